"""Read what was agreed: from a contract's copy, from a negotiation's JSON, or from TERMS."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.records import copies_in
from buyer_agent.stock.rule import Exposure, OrderRule
from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from shared.files.reading import composed, read_json, validated
from shared.model import Model
from shared.protocol import Lateness
from shared.report.numbers import amount
from shared.terms import Terms, terms_in

_OTHER_FILE = "give the buyer file with which these terms were negotiated"


class _Rule(Model):
    order_rule: OrderRule | None
    lateness: Lateness | None


@dataclass(frozen=True)
class AgreedRule:
    """How a buyer with `[stock]` is to order, and how late it was told that the supplier is."""

    terms: Terms
    rule: OrderRule
    lateness: Lateness | None
    warnings: list[str]


def load_agreed(path: Path, buyer: Buyer, product: str) -> MarkovProcess:
    """Return the agreed order for each of the buyer's states."""
    path = _file(path)
    terms = terms_in(_document(path, product), path)
    agreed, own = terms.demand, buyer.demand
    if terms.history:
        raise InputError(f"{path}: is for a buyer with [stock]; {_OTHER_FILE}.")
    if len(agreed.levels) != len(own.levels) or np.abs(agreed.matrix - own.matrix).max() > 1e-6:
        raise InputError(f"{path}: has other states than the buyer file; {_OTHER_FILE}.")
    return agreed


def load_agreed_rule(path: Path, buyer: Buyer, product: str) -> AgreedRule:
    """Return the agreed rule. The supplier's own copy lacks the level, which is worked out anew."""
    assert buyer.stock
    path = _file(path)
    content = _document(path, product)
    terms = terms_in(content, path)
    saved = validated(_Rule, {key: content.get(key) for key in _Rule.model_fields}, path)
    if not terms.history or not (saved.order_rule or saved.lateness):
        raise InputError(
            f"{path}: has no order rule; give your copy of the contract, or what negotiate --json "
            "printed for a buyer with [stock]."
        )
    ours = buyer.terms
    for key, own in (("product", buyer.product), ("period", ours.period)):
        if own and getattr(terms, key) not in {None, own}:
            raise InputError(f"{path}: is for another {key} than the buyer file; {_OTHER_FILE}.")
    if terms.pack_size != ours.pack_size:
        raise InputError(f"{path}: has another pack_size than the buyer file; negotiate again.")
    smoothing = terms.smoothing or 1.0
    exposure = Exposure.of(terms.history, buyer.stock, smoothing, saved.lateness)
    level = exposure.order_up_to(buyer.stock.shortage_probability)
    rule, warnings = saved.order_rule or OrderRule(smoothing=smoothing, order_up_to=level), []
    if not math.isclose(rule.order_up_to, level, rel_tol=1e-3):
        warnings.append(
            f"{path} orders up to {amount(rule.order_up_to, 5)}, but the transit_time and "
            f"shortage_probability in your buyer file call for {amount(level, 5)}; negotiate again."
        )
    if path.match("contract-*.json") and path in (copies := copies_in(path.parent))[:-1]:
        warnings.append(f"{path} is superseded by {copies[-1].name}; give its folder instead.")
    return AgreedRule(terms, rule, saved.lateness, warnings)


def _file(path: Path) -> Path:
    """Let a folder of copies stand for the latest."""
    if not path.is_dir():
        return path
    if not (copies := copies_in(path)):
        raise InputError(f"{path}: holds no contract; give contracts/NAME, for the file NAME.toml.")
    return copies[-1]


def _document(path: Path, product: str) -> Any:
    content: Any = read_json(path)
    if isinstance(content, dict) and isinstance(content.get("products"), dict):
        content = {composed(name): one for name, one in content["products"].items()}.get(product)
        if not isinstance(content, dict) or "terms" not in content:
            raise InputError(f'{path}: has no terms for the product "{product}".')
    return content
