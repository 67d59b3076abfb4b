"""Read what was agreed: from a contract's copy, from a negotiation's JSON, or from TERMS."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.records import copies_in
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.ordering import Agreed
from buyer_agent.negotiation.results import OrderRule
from shared.errors import InputError
from shared.files.reading import composed, read_json, validated
from shared.model import Model
from shared.protocol import Lateness
from shared.terms import terms_in


class _Rule(Model):
    order_rule: OrderRule | None
    lateness: Lateness | None


def load_agreed(path: Path, buyer: Buyer, product: str) -> Agreed:
    """Return what the buyer is to order by."""
    path = _file(path)
    content = _document(path, product)
    terms = terms_in(content, path)
    saved = validated(_Rule, {key: content.get(key) for key in _Rule.model_fields}, path)
    agreed = kind_of(buyer).agreed(terms, saved.order_rule, saved.lateness, str(path))
    if path.match("contract-*.json") and path in (copies := copies_in(path.parent))[:-1]:
        superseded = f"{path} is superseded by {copies[-1].name}; give its folder instead."
        return replace(agreed, warnings=[*agreed.warnings, superseded])
    return agreed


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
