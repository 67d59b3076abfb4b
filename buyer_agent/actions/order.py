"""Order by agreed terms: now, or in each period of a history."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from buyer_agent.buyer import load_buyer
from buyer_agent.contracts.agreed import load_agreed
from shared.errors import InputError
from shared.files.reading import product_name
from shared.history.choices import Choices
from shared.history.reader import Reading, read_in_period
from shared.limits import MAX_AMOUNT
from shared.report.numbers import amount

_MEAN_TOLERANCE = 0.05


@dataclass(frozen=True)
class Order:
    """What to order now, and the figures that give it."""

    product: str
    position: float
    smoothing: float
    order_up_to: float
    order: float
    pack_size: float | None
    warnings: list[str]


@dataclass(frozen=True)
class Replay:
    """What would have been ordered in each period of a history."""

    periods: list[dict[str, str | float]]
    """A record for each period, which begins with its `period` and its `demand`."""

    figures: dict[str, float]
    verdict: str
    unit: str
    reading: Reading
    warnings: list[str]
    """The reading has its own."""


def order(buyer: Path, agreed: Path, *, on_hand: float, on_order: float = 0) -> Order:
    """Apply the order rule once."""
    for option, value, least in (("--on-hand", on_hand, -MAX_AMOUNT), ("--on-order", on_order, 0)):
        if not least <= value <= MAX_AMOUNT:
            raise InputError(f"{option}: must be a number from {least:g} to {MAX_AMOUNT:g}.")
    file, position = load_buyer(buyer), on_hand + on_order
    product = file.product or product_name(buyer)
    rule = load_agreed(agreed, file, product)
    try:
        figures = rule.order(position)
    except InputError as error:
        raise error.within(buyer) from None
    warnings = list(rule.warnings)
    if rule.terms.history != file.history:
        warnings.append(
            f"{agreed} was negotiated on another history than {buyer} has; "
            "check that it is for this product."
        )
    return Order(product, position, **figures, pack_size=rule.terms.pack_size, warnings=warnings)


def replay(buyer: Path, history: Path, agreed: Path, choices: Choices | None = None) -> Replay:
    """Replay a history, which may be longer or newer than the one that was fitted."""
    file = load_buyer(buyer)
    rule = load_agreed(agreed, file, file.product or product_name(buyer))
    reading = read_in_period(history, choices or Choices(), file.known_period)
    demand, mean = reading.amounts, rule.terms.demand.mean
    try:
        replayed = rule.replay(demand)
    except InputError as error:
        raise error.within(buyer) from None
    warnings = replayed.warnings + rule.warnings
    if abs(demand.mean() - mean) > _MEAN_TOLERANCE * mean:
        warnings.append(
            f"the terms are for a mean of {amount(mean)}, and this history has "
            f"{amount(demand.mean())}. If demand has changed, fit and negotiate again."
        )
    names = map(str, reading.dates) if reading.dates else range(1, len(demand) + 1)
    rows = zip(names, demand.tolist(), *replayed.columns.values(), strict=True)
    keys, orders = ("period", "demand", *replayed.columns), replayed.columns["order"]
    means = {"mean_demand": float(demand.mean()), "mean_order": float(np.mean(orders))}
    return Replay(
        [dict(zip(keys, row, strict=True)) for row in rows],
        means | replayed.figures,
        replayed.verdict,
        file.known_period or "period",
        reading,
        warnings,
    )
