"""Find the terms to order by, and whether they are in force.

AGREED is a contract's copy, a product's folder of them, a folder of such folders, what
`negotiate --json` printed, or TERMS.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.records import (
    COPIES,
    PROGRESS,
    Copy,
    Progress,
    copies_in,
    folders_of,
    has_offer_out,
    with_its_fellows,
)
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.ordering import Agreed, Particulars
from shared.contracts import term
from shared.errors import InputError
from shared.files.reading import composed, read_json, validated
from shared.terms import terms_in

_OFFER_OUT = (
    "An offer got no answer, so a later contract may be in force; run the same negotiate --sign "
    "again."
)
_NO_CONTRACT = "No contract has been signed, so this is by your starting terms."
_OLD_LEVEL = " Their level was set before your buyer file changed; negotiate again to renew it."


@dataclass(frozen=True)
class Agreement:
    """The terms by which one product is ordered today."""

    rule: Agreed
    copy: Copy | None
    """The contract, unless nobody has signed these terms."""
    last_day: date | None
    ending: bool
    """Whether the contract is not in force, may not be, or soon ends with no renewal."""
    warnings: list[str]
    """Of its standing today. The rule has its own."""

    def ceiling_warnings(self, order: float, recent: Sequence[float] = ()) -> list[str]:
        """Warn if today's order, after the `recent` ones, comes near the ceiling or passes it."""
        if not (copy := self.copy):
            return []
        orders = [*recent, order]
        warning = term.ceiling_warning(copy.ceiling, copy.ceiling_slots, self.rule.terms, orders)
        return [warning] if warning else []


@dataclass(frozen=True)
class Found:
    """What AGREED has for one product, beside all the product's contracts that are known."""

    path: Path
    document: Any
    copy: Copy | None
    held: list[Copy]

    @property
    def later(self) -> list[Copy]:
        """The contracts that were signed after this one."""
        names = [other.id for other in self.held]
        return self.held[names.index(self.copy.id) + 1 :] if self.copy else []

    @property
    def never_signed(self) -> bool:
        """Whether the records show that there is no contract, and not just that a copy is lost."""
        if self.copy or self.held:
            return False
        if self.path.name != PROGRESS:
            return True
        progress = validated(Progress, self.document, self.path)
        return not (progress.nonce or progress.last_signed)


class Agreements:
    """What AGREED holds, for one product or for many. A file is read only once."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def of(self, buyer_file: Path, buyer: Buyer, product: str) -> Agreement:
        """Return what to order by today. No signature is checked, so that it is quick."""
        day = term.today()
        found = self.find(buyer_file, product, day)
        path, copy, content = found.path, found.copy, found.document
        unsigned = f"Nobody has signed the terms in {path}, so the supplier has not promised them."
        if path.name == PROGRESS:
            content, unsigned = _starting_terms(content, buyer, path)
        terms = terms_in(content, path)
        known = (copy.document if copy else {}) | content  # The supplier's copy lacks the rule.
        given = validated(Particulars, {k: known.get(k) for k in Particulars.model_fields}, path)
        rule = kind_of(buyer).agreed(terms, given, str(path))
        current = term.in_force(found.held, day)
        if copy is None:
            if current:
                unsigned += f" Contract {current.id} is in force; order by {current.path.parent}."
            return Agreement(rule, None, None, False, [unsigned])
        last_day, ending = (
            term.span(copy, found.later).last,
            term.ending_warning(copy, day, found.later),
        )
        if current and current.id != copy.id:
            relation = (
                "is superseded by" if current in found.later else "is not yet in force, unlike"
            )
            ending = f"{path} {relation} {current.path.name}; give its folder instead."
        warnings = [ending] if ending else []
        if has_offer_out(copy.path.parent):
            warnings.append(_OFFER_OUT)
        return Agreement(rule, copy, last_day, bool(warnings), warnings)

    def find(self, buyer_file: Path, product: str, day: date) -> Found:
        """Return a product's part of AGREED. Of a folder, that is its contract for that day."""
        if self._path.is_dir():
            return self._in_folder(buyer_file, product, day)
        content, folders = self._content, folders_of(buyer_file)
        if isinstance(content, dict) and isinstance(content.get("products"), dict):
            content = self._products.get(product)
            if not isinstance(content, dict) or "terms" not in content:
                raise InputError(f'has no terms for the product "{product}"', place=self._path)
        if not (signed := contract_in(content)):
            return Found(self._path, content, None, copies_in(*folders))
        if self._path.match(COPIES):
            folders.insert(0, self._path.parent)
        given = Copy.of(signed, self._path)
        held = with_its_fellows(given, *folders)
        # The copy in the records may have a notice that came after this file was written.
        return Found(self._path, content, next(c for c in held if c.id == given.id), held)

    def _in_folder(self, buyer_file: Path, product: str, day: date) -> Found:
        root = self._path
        inner = root / buyer_file.stem, root / product
        for folder in (*filter(os.path.isdir, inner), root):
            if held := copies_in(folder):
                copy = term.nearest(held, day)
                return Found(copy.path, copy.document, copy, held)
            if (progress := folder / PROGRESS).exists():
                return Found(progress, read_json(progress), None, [])
        remedy = "sign one, or give the folder contracts that is beside the buyer file"
        raise InputError(f'holds no contract for "{product}"', place=root, remedy=remedy)

    @cached_property
    def _content(self) -> Any:
        return read_json(self._path)

    @cached_property
    def _products(self) -> dict[str, Any]:
        return {composed(name): one for name, one in self._content["products"].items()}


def _starting_terms(content: Any, buyer: Buyer, path: Path) -> tuple[dict[str, Any], str]:
    """Return how to order without a deal, which any negotiation works out, and the warning."""
    progress = validated(Progress, content, path)
    if progress.nonce or progress.last_signed:
        cause = "a contract may have been signed, but there is no copy of it"
        raise InputError(cause, place=path.parent, remedy="run negotiate --sign again to get it")
    outcome, changed = progress.outcome, progress.buyer != buyer.fingerprint
    return {
        "terms": buyer.terms,
        "order_rule": outcome.baseline_order_rule,
        "lateness": outcome.baseline_lateness,
        "level_for": outcome.level_for,
    }, _NO_CONTRACT + _OLD_LEVEL * changed


def contract_in(content: Any) -> Any:
    """Return the contract that a JSON document is or that a negotiation ended in, if any."""
    if not isinstance(content, dict):
        return None
    return content if "id" in content and "signed_at" in content else content.get("contract")
