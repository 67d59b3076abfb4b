"""The supplier's public Python API. Every other module of this package is private."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shared.contracts.term import today
from shared.errors import InputError, SupplyContractsError, UnmeetableTermsError
from shared.protocol import Gradient
from shared.terms import Terms, load_terms
from supplier_service.actions import backtest as _backtest
from supplier_service.actions import order as _order
from supplier_service.actions.backtest import Backtest
from supplier_service.actions.order import Order
from supplier_service.importing.stock_table import StockCounts
from supplier_service.planning import Plan, gradient, plan
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant
from supplier_service.plant.received import with_orders
from supplier_service.simulation import Simulation, simulate

__all__ = [
    "Backtest",
    "Gradient",
    "InputError",
    "Order",
    "Plan",
    "Plant",
    "Simulation",
    "SupplyContractsError",
    "Terms",
    "UnmeetableTermsError",
    "backtest",
    "gradient",
    "load_plant",
    "load_terms",
    "order",
    "plan",
    "simulate",
]


def backtest(plant: Plant, terms: Terms, *, history: Sequence[float] | None = None) -> Backtest:
    """Replay the plan through `history`, orders as they came, or else through the terms' own."""
    result = _backtest.backtest(_case(plant, terms, history, replan=False))
    return replace(result.lines[0], warnings=result.warnings)


def order(
    plant: Plant,
    terms: Terms,
    *,
    on_hand: Sequence[float],
    on_order: Sequence[float],
    history: Sequence[float] | None = None,
) -> Order:
    """Say what each stage should start now. Counts are for each stage, in the plant's order."""
    for name, counts in (("on_hand", on_hand), ("on_order", on_order)):
        if len(counts) != len(plant.stages) or not np.isfinite(counts).all():
            raise InputError(f"needs a number for each of {len(plant.stages)} stages", place=name)
    parts = [held for held, stage in zip(on_hand, plant.stages, strict=True) if stage.feeds]
    if min(*on_order, *parts, 0) < 0:
        raise InputError("Only the final stage's stock on hand may be negative.")
    case = _case(plant, terms, history, replan=True)
    stocks = {case.lines[0].name: StockCounts(tuple(on_hand), tuple(on_order))}
    result = _order.order(case, stocks, today(local=True))
    return replace(result.lines[0], warnings=result.warnings)


def _case(plant: Plant, terms: Terms, history: Sequence[float] | None, *, replan: bool) -> Case:
    from shared.history.reader import Reading

    line = CaseLine(None, terms.product or "the plant", plant, terms.kind)
    if history is None:
        return Case((line,))
    received = np.array(history, float)
    if not (
        received.ndim == 1 and len(received) and (np.isfinite(received) & (received >= 0)).all()
    ):
        raise InputError("must be a series of amounts of 0 or more", place="history")
    reading = Reading({"": received}, line.period, None, where="history")
    return Case((with_orders(Case((line,)), line, reading, "history", replan=replan, notes=[]),))
