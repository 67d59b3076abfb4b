"""What the supplier's operator does with the ledger: register baselines, and find contracts."""

from collections import Counter
from pathlib import Path

from shared.errors import InputError
from shared.files.reading import composed, product_name, read_json, validated
from shared.terms import Terms, load_terms
from supplier_service.ledger.contracts import Entry, list_contracts
from supplier_service.ledger.database import Ledger


def find(ledger: Ledger, start: str) -> Entry:
    """Return the one contract whose id begins so."""
    found = [entry for entry in list_contracts(ledger) if entry.contract.id.startswith(start)]
    if len(found) != 1 or not start:
        cause = "is not the start of one contract's id alone" if found else "is no contract's id"
        raise InputError(f'"{start}" {cause}', remedy="`supplier-service contracts` lists them")
    return found[0]


def load_baselines(path: Path) -> list[Terms]:
    """Read a TERMS file, a JSON list of TERMS, or a folder of TERMS files named by product."""
    baselines = _from_folder(path) if path.is_dir() else _from_file(path)
    if not baselines:
        raise InputError(f"{path}: holds no terms; give JSON, as buyer-agent terms prints it.")
    products = Counter(terms.product and composed(terms.product) for terms in baselines)
    if len(baselines) > 1 and None in products:
        raise InputError(f"{path}: holds several terms, so each must name its product.")
    for product, count in products.items():
        if count > 1:
            raise InputError(f'{path}: has {count} baselines for product "{product}"; keep one.')
    return baselines


def _from_file(path: Path) -> list[Terms]:
    content = read_json(path)
    if not isinstance(content, list):
        return [validated(Terms, content, path)]
    return [validated(Terms, one, f"{path}, entry {n}") for n, one in enumerate(content, start=1)]


def _from_folder(folder: Path) -> list[Terms]:
    baselines = []
    for path in sorted(folder.glob("[!.]*.[jJ][sS][oO][nN]")):
        terms, product = load_terms(path), product_name(path)
        if terms.product and composed(terms.product) != product:
            raise InputError(f'{path}: its product is "{terms.product}", unlike the file\'s name.')
        baselines.append(terms.model_copy(update={"product": product}))
    return baselines
