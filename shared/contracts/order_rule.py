"""The order rule of a buyer that holds stock, and the orders that it makes of a history.

After each slot's demand the buyer orders `smoothing` times the gap between its order-up-to level
and its position. Its orders are then an exponential average of its demand (Balakrishnan, Geunes
and Pangburn 2004). They do not depend on the level, so the supplier can work them out too.
"""

import math
from collections.abc import Sequence

import numpy as np

from shared.arrays import Floats

_BURN_IN = 30


def order_for(gap: float, smoothing: float, pack_size: float | None) -> float:
    """Return the order that closes `smoothing` of a gap, to the nearest whole pack."""
    wanted = max(smoothing * gap, 0.0)
    return pack_size * math.floor(wanted / pack_size + 0.5) if pack_size else wanted


def orders_and_gaps(
    demand: Sequence[float], smoothing: float, pack_size: float | None
) -> tuple[Floats, Floats]:
    """Return each slot's order, and the gap G that is left once it is placed.

    The gap starts at its long-run mean, (1 − α)/α times the mean demand.
    """
    gap = (1 - smoothing) / smoothing * math.fsum(demand) / len(demand)
    orders, gaps = [], []
    for amount in demand:
        orders.append(order_for(gap + amount, smoothing, pack_size))
        gap += amount - orders[-1]
        gaps.append(gap)
    return np.array(orders), np.array(gaps)


def burn_in(periods: int) -> int:
    """Return how many of a history's first slots count toward no mean.

    A replay starts with no backlog, so they would flatter any plan.
    """
    return min(_BURN_IN, periods // 5)
