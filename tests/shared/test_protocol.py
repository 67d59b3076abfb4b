import json

import pytest

from shared.errors import InputError
from shared.files.reading import validated
from shared.protocol import Comparison
from shared.terms import Terms, load_terms

HALVES = [[0.5, 0.5], [0.5, 0.5]]


def terms(levels=(1, 3), transitions=HALVES, **keys):
    demand = {"levels": levels, "transitions": transitions}
    return {"demand": demand, "stockout_probability": 0.01} | keys


def load(tmp_path, content):
    (tmp_path / "terms.json").write_text(json.dumps(content))
    return load_terms(tmp_path / "terms.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (terms(transitions=[[0.5, 0.5], [0.5, 0.45]]), "row 2 of demand.transitions sums to 0.95;"),
        (terms(transitions=[[1, 0], [0, 1]]), "demand.transitions has 2 closed classes"),
        (terms(transitions=[[0.5, 0.5]]), "demand.transitions has 1 rows for 2 levels"),
        (terms(transitions=[[1], [1]]), "row 1 of demand.transitions has 1 entries; it needs 2"),
        (terms(transitions=[0.5, 0.5]), "row 1 of demand.transitions must be a list"),
        (terms(transitions=[[1, 0], [-1, 2]]), "row 2, column 1 of demand.transitions must not be"),
        (terms([1, -3]), "entry 2 of demand.levels must not be negative"),
        (terms([1, float("nan")]), "entry 2 of demand.levels must be a finite number"),
        (terms([float("inf"), 1]), "entry 1 of demand.levels must be a finite number"),
        (terms([1, 10**400]), "entry 2 of demand.levels "),
        (terms([1, "3"]), "entry 2 of demand.levels must be a number"),
        (terms([True, 3]), "entry 1 of demand.levels must be a number"),
        (terms([]), "demand.levels must not be empty"),
        (terms([0, 0]), "the mean of demand.levels is below the limit"),
        (
            terms([1] * 33, [[1 / 33] * 33] * 33),
            "demand.levels has more entries than the limit of 32",
        ),
        (terms(stockout_probability=9e-16), "stockout_probability is below the limit of 1e-15"),
        (terms(stockout_probability=1), "stockout_probability must be below 1"),
        (terms(product=""), "product must not be empty"),
        (terms(product="\ud800"), "product "),
        ({"demand": terms()["demand"]}, "stockout_probability is missing"),
        ({"demand": terms()["demand"], "stockout": 0.1}, "stockout is an unknown key"),
        ([terms()], "the content must be a table"),
    ],
)
def test_bad_terms_name_the_file_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError) as caught:
        load(tmp_path, content)
    assert str(caught.value).startswith(f"{tmp_path / 'terms.json'}: {message}")
    assert "\n" not in str(caught.value)


def test_terms_at_the_limits_are_taken(tmp_path):
    content = terms(list(range(32)), [[1 / 32] * 32] * 32, stockout_probability=1e-15)
    assert load(tmp_path, content).demand.mean == pytest.approx(15.5)


@pytest.mark.parametrize(
    ("proposed", "cause"),
    [
        (terms([1, 3.001]), "same mean demand"),
        (terms(transitions=[[0.6, 0.4], [0.4, 0.6]]), "same transitions"),
        (terms([2], [[1]]), "same transitions"),
        (terms(product="other"), "same product"),
    ],
)
def test_only_like_terms_can_be_compared(proposed, cause):
    with pytest.raises(InputError, match=cause):
        validated(Comparison, {"baseline": terms(), "terms": proposed}, "request")


def test_levels_and_service_may_differ_in_a_comparison():
    pair = {"baseline": terms(), "terms": terms([2, 2], stockout_probability=0.1)}
    assert validated(Comparison, pair, "request").terms.demand.levels == (2, 2)


@pytest.mark.parametrize("deviation", [0, 0.5, 5, 30, 150])
def test_independent_demand_keeps_its_mean_and_standard_deviation(deviation):
    demand = Terms(demand={"mean": 10, "standard_deviation": deviation}, fill_rate=0.9).demand
    variance = demand.stationary @ [(level - 10) ** 2 for level in demand.levels]
    assert (demand.mean, variance**0.5) == pytest.approx((10, deviation))
    assert len(set(demand.transitions)) == 1


def test_smoothed_orders_are_an_exponential_average_and_packs_are_whole():
    history, demand = [0.0, 8.0] * 10, {"mean": 4, "standard_deviation": 0}
    terms = Terms(demand=demand, fill_rate=0.9, history=history, smoothing=0.5)
    assert terms.orders[:3] == pytest.approx([2, 5, 2.5])
    packed = terms.model_copy(update={"pack_size": 3.0}).orders
    assert set(packed % 3) == {0} and packed.sum() == pytest.approx(80, abs=3)
