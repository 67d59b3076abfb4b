"""The index of demand, against a loop written from its description."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from shared.demand.index import demand_index
from shared.terms import Terms

DAYS = np.arange(1200)
LUMPY = np.where(DAYS * 7919 % 101 < 4, DAYS % 17, 0.0)
SEASONAL = np.floor((20 + DAYS / 100) * (1 + (DAYS % 365 > 300)) * ((DAYS * 7919) % 13) / 6)


def average(values, start, half_life):
    kept, averages = 0.5 ** (1 / half_life), []
    for value in values:
        averages.append(start := kept * start + (1 - kept) * value)
    return np.array(averages)


def usual(errors, lag):
    start = np.mean(errors[: 365 - lag])
    return np.append([start] * lag, (average(errors, start, 28) + average(errors, start, 365)) / 2)


def test_the_index_of_days_is_what_the_manual_says():
    days = SEASONAL
    rate = np.mean([average(days, days[:365].mean(), life) for life in (7, 28, 224)], axis=0)
    forecast = []
    for today in DAYS:
        befores = [then for back in (365, 730, 1096) if (then := today - back - 7) >= 0]
        ratios = [min(days[then + 1 : then + 29].mean() / rate[then], 4) for then in befores]
        forecast.append(rate[today] * np.mean([1, *ratios]))
    fortnights = [abs(days[day - 13 : day + 1].mean() - forecast[day - 14]) for day in DAYS[14:]]
    expected = forecast + usual(fortnights, 14) + usual((days[1:] - forecast[:-1]) ** 2, 1) ** 0.5
    assert demand_index(days, "day", 730) == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("period", "stored"),
    [
        ("day", [33.898879273, 55.710308821, 1.6087080718, 2.6501563651]),
        ("workday", [35.150006471, 64.100861511, 1.6276911888, 2.6382902595]),
        ("week", [37.745677159, 67.113731533, 1.248238193, 2.9892154687]),
        ("month", [35.364274226, 75.444564895, 2.6548118305, 2.8754879998]),
        ("quarter", [39.272616642, 63.731224751, 2.6516235504, 2.875828472]),
        ("year", [35.364274226, 63.773198531, 2.6548118305, 2.9429665686]),
    ],
)
def test_version_1_gives_the_numbers_that_contracts_were_signed_on(period, stored):
    found = demand_index(np.array([SEASONAL, LUMPY]), period, 200)[:, [0, 1199]]
    assert found.ravel() == approx(stored, rel=1e-9)


@pytest.mark.parametrize("period", ["day", "workday", "week", "month", "quarter", "year", None])
@pytest.mark.parametrize("known", [100, 500])
def test_no_slot_after_the_history_depends_on_a_later_one(period, known):
    whole = demand_index(SEASONAL, period, known)
    for last in (known, known + 1, 513, 800, 1100):
        assert (demand_index(SEASONAL[:last], period, known) == whole[:last]).all()


def test_lumpy_demand_is_followed_slowly():
    """One order in every eight weeks is more of the same, but in steady demand it is news."""
    lumps, steady = np.resize([560.0] + [0] * 55, 1000), np.full(1000, 10.0)
    steady[896:903] = 86
    index = demand_index(np.array([lumps, steady]), "day", 730)
    assert index[0, 896:910].max() < 1.1 * index[0, 895] and index[1, 902] > 4 * index[1, 895]


def test_many_series_at_once_get_the_index_that_each_gets_alone():
    late_start = np.where(DAYS < 400, 0, SEASONAL)
    together = demand_index(np.array([SEASONAL, late_start]), "day", 730)
    assert together[1] == approx(demand_index(late_start, "day", 730)) and together.min() > 0


def test_a_long_gap_leaves_a_level_to_start_again_from():
    index = demand_index(np.append(np.full(400, 20.0), np.zeros(365)), "day", 400)
    assert 2 < index[-1] < 20


@pytest.mark.parametrize(
    ("history", "cause"),
    [([5.0] * 60, "60 days is too short"), ([5.0] * 3 + [0.0] * 200, "only 3 of its days")],
)
def test_terms_cannot_follow_a_history_that_is_short_or_thin(history, cause):
    demand = {"levels": [np.mean(history)], "transitions": [[1]]}
    with pytest.raises(ValidationError, match=cause):
        Terms(demand=demand, stockout_probability=0.1, history=history, period="day", index=1)
