"""Check that a contract is what the supplier signed: on receipt, offline, and against its ledger.

A copy cannot vouch for itself, since anyone can sign it again with a key of their own. So the
supplier's public key is fetched when a contract is received, and kept apart from the copy: in a
file beside it, and in the user's own settings, for a copy that is moved.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import typer

from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.contracts.records import COPIES, OWN_KEYS, Copy, checksum, write_json
from shared.contracts import term
from shared.errors import InputError, ServiceError, SupplyContractsError
from shared.files.reading import read_json
from shared.files.writing import make_folder
from shared.protocol import Contract

Key = dict[str, Any]
"""A public key as a JWK. Once kept, it has the address that it came from as `supplier`."""

_KEY_FILES = "supplier-key-*.json"
_TAKE_IT_UP = "take it up with the supplier"


class MismatchError(SupplyContractsError):
    """A copy of a contract, the buyer's or the supplier's, is not what was signed."""


@dataclass(frozen=True)
class Comparison:
    """What the supplier's ledger says of the buyer's contracts for one product."""

    held: tuple[Copy, ...]
    """The buyer's copies, with any notice that the supplier has recorded."""
    confirmed: frozenset[str]
    """The ids of those that both sides hold to have days left."""
    warnings: tuple[str, ...]


def receive(contract: Contract, supplier: SupplierClient, folder: Path) -> None:
    """Check a new contract's signature and its volume, and keep the key."""
    from shared.contracts import signatures

    if not (contract.signature or contract.starts):
        return  # A release before signatures.
    try:
        keys = supplier.keys()
    except ServiceError as error:
        raise InputError(f"its signature could not be checked. {error}") from None
    if flaw := signatures.flaw(supplier.as_sent(contract), keys) or _unfair_volume(contract):
        raise MismatchError(
            f"Contract {contract.id}, as the supplier sent it, {flaw}",
            remedy=f"do not order by it, and {_TAKE_IT_UP}",
        )
    _keep_keys(contract, keys, supplier.url, folder)


def compare(copies: Sequence[Copy], supplier: SupplierClient, *, alone: bool = False) -> Comparison:
    """Compare the latest copy, and each that has days left, with the supplier's.

    With `alone`, the supplier may well have a later contract than these.
    """
    held, confirmed, warnings, day = list(copies), set(), [], term.today()
    for number, copy in enumerate(copies):
        later = copies[number + 1 :]
        if later and not term.span(copy, later).reaches(day):
            continue
        if (theirs := supplier.copy_of(copy.contract)) is None:
            warnings.append(_not_held(copy, supplier))
            continue
        held[number] = copy = reconcile(copy, theirs, supplier)
        if copy.ending and (copy.ending != copies[number].ending or not later):
            warnings.append(notice_given(theirs))
        if term.status(copy, later, day) == theirs.status == "signed":
            confirmed.add(copy.id)
        elif term.status(copy, later, day) == "signed" and not alone:
            warnings.append(
                f"The supplier says that a later contract has replaced {copy.id}, but "
                f"{copy.path.parent} has no copy of one. Was it signed from another folder?"
            )
    return Comparison(tuple(held), frozenset(confirmed), tuple(warnings))


def reconcile(copy: Copy, theirs: Contract, supplier: SupplierClient) -> Copy:
    """Raise if the supplier's copy differs, and return the buyer's with any new notice saved."""
    ours, sent = copy.contract, supplier.as_sent(theirs)
    # A migrated ledger may name the buyer and the notice of a contract that was signed without.
    free = {"status", "ending", *(() if ours.signature else ("buyer", "notice_days"))}
    differing = [key for key, value in ours if key not in free and getattr(theirs, key) != value]
    if ours.ending and not (theirs.ending and theirs.ending.last_day <= ours.ending.last_day):
        differing.append("ending")
    flaw = f"differs from yours in {', '.join(differing)}" if differing else None
    if ours.signature:
        from shared.contracts import signatures

        keys = kept_keys(copy.path.parent, anywhere=False)
        named = [ours.signature, *([theirs.ending.signature] if theirs.ending else [])]
        if not all(signatures.key_of(signature, keys) for signature in named):
            keys += supplier.keys()
        check_own(copy, keys)
        flaw = flaw or signatures.flaw(sent, keys)
    if flaw:
        raise MismatchError(
            f"The supplier's copy of contract {copy.id} has changed: it {flaw}. Nothing was signed",
            remedy=f"keep {copy.path}, and {_TAKE_IT_UP}",
        )
    if theirs.ending != ours.ending:
        copy = Copy.of(copy.document | {"ending": sent["ending"]}, copy.path)
    with suppress(InputError):  # A run that only reads its records must still go on.
        if ours.signature:
            _keep_keys(theirs, keys, copy.supplier or supplier.url, copy.path.parent)
        if theirs.ending != ours.ending and copy.path.match(COPIES) and copy.path.exists():
            copy.save()
    return copy


def check_own(copy: Copy, keys: Sequence[Key] = ()) -> None:
    """Raise if the signed part of the buyer's copy has changed, as far as a key at hand shows."""
    from shared.contracts import signatures

    known = keys or kept_keys(copy.path.parent)
    if (keys or signatures.key_of(copy.document["signature"], known)) and (
        flaw := signatures.flaw(_without_own_keys(copy.document), known)
    ):
        raise MismatchError(flaw, place=copy.path, remedy="restore it from a backup")


def notice_given(contract: Contract) -> str:
    """Say who has ended a contract, and whether with the notice that it needs."""
    assert contract.ending
    ending, who = contract.ending, {"buyer": "You have", "supplier": "The supplier has"}
    sentence = f"{who[ending.by]} given notice: contract {contract.id} ends on {ending.last_day}."
    with suppress(ValueError, OverflowError):
        given = date.fromisoformat(ending.given_at[:10])
        due = term.notice_day(contract.model_copy(update={"ending": None}), given)
        if ending.last_day < due:
            sentence += f" That is short notice; the contract allows no day before {due}."
    return sentence


def verified(document: dict[str, Any], path: Path, keys: Sequence[Key]) -> Key:
    """Return the key that signed a copy, or raise. Nothing is asked of the network."""
    from shared.contracts import signatures

    address = document.get("supplier")
    theirs = [key for key in keys if not address or key.get("supplier", address) == address]
    signature, remedy = document.get("signature"), ""
    flaw = signatures.flaw(_without_own_keys(document), theirs or keys)
    if not signature:
        remedy = "releases before signatures gave none, so renew the contract to get one"
    elif signatures.key_id(signature) and not signatures.key_of(signature, keys):
        remedy = "if you trust the copy, get the supplier's keys from it and give them as --keys"
    elif not flaw and not (theirs and _checksum_holds(document)):
        flaw = "has the supplier's true signature, but your own part of it has been changed"
    if flaw:
        raise MismatchError(flaw, place=path, remedy=remedy)
    return dict(signatures.key_of(signature, theirs) or {})


def kept_keys(folder: Path, *, anywhere: bool = True) -> list[Key]:
    """Return the keys beside a copy or, if there are none, all that this user has received."""
    paths = sorted(folder.glob(_KEY_FILES))
    if anywhere and not paths:
        paths = sorted(_own_folder().glob(_KEY_FILES))
    return [key for path in paths for key in keys_in(path)]


def keys_in(path: Path) -> list[Key]:
    """Read a JWK, or a set of them."""
    content = read_json(path)
    keys = content.get("keys", [content]) if isinstance(content, dict) else None
    if not (isinstance(keys, list) and keys and all(_is_key(key) for key in keys)):
        remedy = "give what the supplier publishes at /.well-known/jwks.json"
        raise InputError("holds no public keys", place=path, remedy=remedy)
    return keys


def _is_key(key: object) -> bool:
    return isinstance(key, dict) and "kid" in key


def _keep_keys(contract: Contract, keys: Sequence[Key], address: str, folder: Path) -> None:
    from shared.contracts import signatures

    for signature in (contract.signature, contract.ending and contract.ending.signature):
        if key := signatures.key_of(signature, keys):
            digest = hashlib.sha256(f"{address} {key['kid']}".encode(errors="replace")).hexdigest()
            name, kept = _KEY_FILES.replace("*", digest[:16]), {**key, "supplier": address}
            if not (folder / name).exists():
                write_json(folder / name, kept)
                with suppress(InputError):  # An account may have no home folder.
                    if (own := _own_folder()).is_absolute():
                        make_folder(own)
                        write_json(own / name, kept)


def _own_folder() -> Path:
    return Path(typer.get_app_dir("supply-contracts"))


def _without_own_keys(document: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in OWN_KEYS}


def _checksum_holds(document: dict[str, Any]) -> bool:
    with suppress(ValueError):
        return document == _without_own_keys(document) or document.get("checksum") == checksum(
            document
        )
    return False


def _unfair_volume(contract: Contract) -> str | None:
    """Both follow from the offer, so the supplier has no say in them but to be more generous."""
    due = term.volume(contract.terms, contract.rebate, contract.ends)
    for key in ("ceiling", "rebate_per_unit"):
        if (given := getattr(contract, key)) is not None and not given >= 0.999 * due.get(
            key, 1e99
        ):
            return f"has a {key} that does not follow from your offer"
    if contract.ceiling and contract.ceiling_slots != due["ceiling_slots"]:
        return "has ceiling_slots that do not follow from your offer"
    return None


def _not_held(copy: Copy, supplier: SupplierClient) -> str:
    """Raise if the supplier has lost a contract. Another supplier is only warned of."""
    from shared.contracts import signatures

    signature = copy.document.get("signature")
    if signature and supplier.has_key and not copy.document.get("buyer"):
        return f"Contract {copy.id} was signed without a key, so it is not listed under yours."
    if copy.supplier == supplier.url or (
        signature and signatures.key_of(signature, supplier.keys())
    ):
        raise MismatchError(
            f"The supplier's copy of contract {copy.id} is gone, or is another buyer's. "
            "Nothing was signed",
            remedy=f"check your key, and {_TAKE_IT_UP}. To do without that contract, move the "
            f"folder {copy.path.parent} away",
        )
    return (
        f"You hold contract {copy.id} with {copy.supplier}, and the supplier at {supplier.url} "
        "does not know it. If they are one company, that contract is gone from its ledger."
    )
