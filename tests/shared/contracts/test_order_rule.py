"""The buyer's order rule, against a loop with a real position."""

import numpy as np
import pytest
from pytest import approx

from shared.contracts.order_rule import orders_and_gaps
from tests.two_companies import generated

DEMAND = generated("steady", 400, seed=0)


def test_a_moving_level_is_ordered_up_to_and_sends_nothing_back():
    levels = 100 + 60 * np.sin(np.arange(400) / 3)
    position, expected = levels[0] - DEMAND.mean(), []  # At a half, the gap settles at the mean.
    for wanted, level in zip(DEMAND, levels, strict=True):
        expected.append(max((level - position + wanted) / 2, 0))
        position += expected[-1] - wanted
    orders, gaps = orders_and_gaps(DEMAND, 0.5, None, levels)
    assert orders == approx(expected) and min(expected) == 0
    assert levels[-1] - gaps[-1] == approx(position)


@pytest.mark.parametrize("smoothing", [0.5, 0.1, 0.01])
def test_with_a_pack_above_any_days_demand_smoothing_changes_no_order(smoothing):
    smoothed, plain = (orders_and_gaps(DEMAND, share, 300.3)[0] for share in (smoothing, 1.0))
    assert (smoothed == plain).all() and plain.any()
