"""The supplier's public Python API. Every other module of this package is private."""

from collections.abc import Sequence

import numpy as np

from shared.errors import InputError, SupplyContractsError, UnmeetableTermsError
from shared.protocol import Gradient
from shared.terms import Terms, load_terms
from supplier_service.actions import backtest as _backtest
from supplier_service.actions import order as _order
from supplier_service.actions.backtest import Backtest
from supplier_service.actions.order import Order
from supplier_service.importing.stock_table import StockCounts
from supplier_service.planning import Plan, gradient, plan
from supplier_service.plant.case import Line
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant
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
    return _backtest.backtest(_line(plant, terms, history))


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
    return _order.order(_line(plant, terms, history), StockCounts(tuple(on_hand), tuple(on_order)))


def _line(plant: Plant, terms: Terms, history: Sequence[float] | None) -> Line:
    received = None if history is None else np.array(history, float)
    if received is not None and not (np.isfinite(received) & (received >= 0)).all():
        raise InputError("must hold amounts of 0 or more", place="history")
    return Line(plant, terms, received=received)
