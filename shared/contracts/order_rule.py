"""The order rule of a buyer that holds stock, and the orders that it makes of a history.

After each slot's demand the buyer orders `smoothing` times the gap between its order-up-to level
and its position. Its orders are then an exponential average of its demand (Balakrishnan, Geunes
and Pangburn 2004), and of the changes in its level. They do not depend on the height of the level,
so the supplier can work them out too.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from shared.arrays import Floats

_BURN_IN = 30


def order_for(gap: float, smoothing: float, pack_size: float | None) -> float:
    """Return the order that closes `smoothing` of a gap, to the nearest whole pack.

    >>> order_for(100, 0.3, pack_size=12)  # 30 is two and a half packs.
    36
    """
    wanted = max(smoothing * gap, 0.0)
    return pack_size * math.floor(wanted / pack_size + 0.5) if pack_size else wanted


def settled_gap(mean: float, smoothing: float, pack_size: float | None) -> float:
    """Return the gap that steady demand leaves once the rule has settled.

    With packs, the rule settles where it wavers between the two orders on either side of the mean.

    >>> settled_gap(10, 0.2, None), settled_gap(10, 0.2, pack_size=500)
    (40.0, 1000.0)
    """
    wanted = (mean // pack_size + 0.5) * pack_size if pack_size else mean
    return (1 - smoothing) / smoothing * wanted


def orders_and_gaps(
    demand: Sequence[float] | Floats,
    smoothing: float,
    pack_size: float | None,
    levels: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return each slot's order, and the gap G that is left once it is placed.

    The gap starts settled. `levels` has each slot's level, or just its moving part, if it moves.

    >>> orders, _ = orders_and_gaps([5, 5, 5, 5], 1.0, None, levels=np.array([20, 23, 16, 16]))
    >>> orders.tolist()  # A level that falls sends nothing back.
    [5.0, 8.0, 0.0, 3.0]
    """
    demand = np.asarray(demand, float)
    gap, orders = settled_gap(float(demand.mean()), smoothing, pack_size), [0.0] * len(demand)
    widenings = gap_widenings(demand, levels)
    place_orders(widenings.tolist(), gap, smoothing, pack_size or 0.0, orders)
    placed = np.array(orders, float)
    return placed, gap + np.cumsum(widenings - placed)


def gap_widenings(demand: Floats, levels: Floats | None) -> Floats:
    """Return what each slot adds to the gap before its order. Slots run along the last axis."""
    return demand if levels is None else demand + np.diff(levels, prepend=levels[..., :1])


def place_orders(
    widenings: Any, gap: float, smoothing: float, pack_size: float, orders: Any
) -> None:
    """Fill in `orders`. This runs on lists, and the supplier compiles it for arrays."""
    for slot in range(len(widenings)):
        gap += widenings[slot]
        orders[slot] = order = order_for(gap, smoothing, pack_size)
        gap -= order


def burn_in(periods: int) -> int:
    """Return how many of a history's first slots count toward no mean.

    A replay starts with no backlog, so they would flatter any plan.
    """
    return min(_BURN_IN, periods // 5)
