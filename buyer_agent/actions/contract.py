"""What a buyer does with a contract that it holds: verify it, end it, and draw up statements."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from buyer_agent.actions import comparing
from buyer_agent.buyer import Buyer, load_buyer, load_product
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.contracts.agreed import Agreements, Found, contract_in
from buyer_agent.contracts.records import COPIES, Copy, copies_in, locked, with_its_fellows
from buyer_agent.negotiation.kinds import kind_of
from shared.contracts import term
from shared.contracts.statement import Statement, Statements
from shared.errors import InputError, SupplyContractsError
from shared.files.reading import product_files, product_name, read_json
from shared.protocol import Contract
from shared.tables.reading_log import listed, quoted

if TYPE_CHECKING:
    from shared.statements import Request

_NOTHING_DUE = "holds no signed contract, so nothing is due"


@dataclass(frozen=True)
class Verified:
    """A copy that is what the supplier signed."""

    path: Path
    contract: Contract
    key: comparing.Key


@dataclass(frozen=True)
class Verification:
    """What came of checking one copy, or each in a folder."""

    verified: list[Verified]
    failures: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Ended:
    """A contract on which notice has been given."""

    contract: Contract
    last_day: date
    warnings: list[str]


def verify(
    path: Path, keys: Path | None = None, supplier: SupplierClient | None = None
) -> Verification:
    """Check each copy's signature. With a `supplier`, compare its copy too, and save any notice."""
    paths = sorted([*path.glob(COPIES), *path.glob(f"*/{COPIES}")]) if path.is_dir() else [path]
    if not paths:
        raise InputError("holds no contract", place=path, remedy="give a copy, or its folder")
    given = comparing.keys_in(keys) if keys else None
    result = Verification([], [], [])
    for file in paths:
        try:
            document = _signed_document(file)
            key = comparing.verified(document, file, given or comparing.kept_keys(file.parent))
            copy = Copy.of(document, file)
            if supplier:
                compared = comparing.compare([copy], supplier, alone=True)
                copy = compared.held[0]
                result.warnings.extend(compared.warnings)
        except (comparing.MismatchError, InputError) as error:
            if not path.is_dir():
                raise
            result.failures.append(str(error))
        else:
            result.verified.append(Verified(file, copy.contract, key))
    return result


def end(
    path: Path,
    supplier: SupplierClient,
    last_day: date | None = None,
    on_wait: Callable[[], object] = lambda: None,
) -> Ended:
    """Give notice on a copy's contract, or on the one in force of a product's folder.

    The supplier keeps the first notice, so after a crash the same call only saves it.
    """
    day = term.today()
    if not path.is_dir():
        copy = Copy.of(_signed_document(path), path)
    elif held := copies_in(path):
        copy = term.nearest(held, day)
    else:
        raise InputError("holds no contract", place=path, remedy="give contracts/NAME, or a copy")
    with locked(copy.path.parent, supplier.pause, on_wait):
        held = with_its_fellows(copy, copy.path.parent)
        later = held[[other.id for other in held].index(copy.id) + 1 :]
        if (theirs := supplier.copy_of(copy.contract)) is None:
            cause = f"The supplier at {supplier.url} has no contract {copy.id} of yours"
            raise comparing.MismatchError(cause, remedy="check the address and your key")
        copy = comparing.reconcile(copy, theirs, supplier)
        if theirs.status == "signed":
            term.notice_day(theirs, day, last_day)
            theirs = supplier.end(theirs, last_day)
            copy = comparing.reconcile(copy, theirs, supplier)
    warnings = [
        f"Contract {other.id} takes over on {term.span(other).first}; to end that one too, give "
        f"{other.path}."
        for other in later
        if term.span(other).reaches(day)
    ]
    if (last := term.span(theirs, later).last) is None or theirs.status != "signed":
        cause = f"Contract {copy.id} is no longer in force, so it needs no notice."
        raise InputError(" ".join([cause, *warnings]))
    if last_day and last_day != last:
        warnings.append(f"It was to end before {last_day} already, and notice cannot put that off.")
    if last < (first := term.span(theirs).first):
        warnings.append(f"That is before its first day, {first}, so it will never be in force.")
    return Ended(theirs, last, warnings)


def statements(buyers: Path, agreed: Path, request: "Request") -> Statements:
    """Return the statement of a buyer file, or of each in a folder. One failure stops no other."""
    agreements, export, day = Agreements(agreed), request.lines, request.day
    products: dict[str, Statement | str] = {}
    if not buyers.is_dir():
        buyer = load_buyer(buyers)
        name = buyer.product or product_name(buyers)
        products[name] = _statement(agreements.find(buyers, name, day), buyer, name, request)
        return Statements(products, False, export.notes, export.warnings)
    if request.product or not export.products:
        raise InputError(
            "A folder's statements need an export that names each line's product",
            remedy="leave out --product, and if need be give --column product=HEADING",
        )
    unsigned = []
    for name, file in product_files(buyers).items():
        try:
            if (found := agreements.find(file, name, day)).never_signed:
                unsigned.append(quoted(name))
            else:
                products[name] = _statement(found, load_product(file), name, request)
        except SupplyContractsError as error:
            products[name] = str(error)
    if unsigned and not products:
        raise InputError(_NOTHING_DUE, place=agreed, remedy="give your folder of contracts")
    passed = [f"Nothing is due on {listed(unsigned)}, for which you hold no contract."]
    return Statements(products, True, export.notes, export.warnings + passed * bool(unsigned))


def _statement(found: Found, buyer: Buyer, name: str, request: "Request") -> Statement:
    if not (copy := found.copy):
        raise InputError(_NOTHING_DUE, place=found.path, remedy="give your copy of one")
    contract = copy.contract
    if buyer.product and contract.terms.product not in (None, buyer.product):
        raise InputError("is for another product than the buyer file", place=found.path)
    if contract.signature:
        comparing.check_own(copy)
    if not (contract.terms.period or contract.baseline.period):
        request = replace(request, period=request.period or buyer.known_period)
    result = request.statement(contract, found.later, name, kind_of(buyer).transit_time)
    others = [
        f"Contract {other.id} was in force on some of these days too; give its copy for those."
        for other in term.during(found.held, result.first, result.last)
        if other.id != copy.id
    ]
    return replace(result, warnings=[*result.warnings, *others])


def _signed_document(path: Path) -> dict[str, object]:
    content = read_json(path)
    signed = isinstance(content, dict) and "signature" in content
    if not isinstance(document := content if signed else contract_in(content), dict):
        raise InputError("holds no contract", place=path, remedy="give your copy of one")
    return document
