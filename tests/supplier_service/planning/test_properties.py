"""What must hold on any plant, within the error of the estimates."""

import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks.random_plants import random_case
from supplier_service.planning import cost
from supplier_service.planning.arrangement import arrange
from supplier_service.planning.network import Network
from supplier_service.plant.model import Plant
from tests.plants import terms_of

ERROR = 0.01
quick = settings(max_examples=4, deadline=None, derandomize=True, database=None)
cases = (
    st.integers(1000, 100_000)
    .map(lambda seed: random_case(seed, exponents=(3, 8))[1:])
    .filter(lambda case: len(case[0].stages) < 5 and max(case[0].loads(case[1].demand.mean)) < 0.8)
)


def times(process, factor):
    return process and process.with_levels(factor * np.array(process.levels))


def with_capacities(plant, factor):
    stages = [s.model_copy(update={"capacity": times(s.capacity, factor)}) for s in plant.stages]
    return Plant(stages=stages)


@quick
@given(cases, st.sampled_from([1e-3, 0.7, 4e4]))
def test_scaling_all_quantities_scales_the_cost(case, factor):
    plant, terms = case
    scaled = terms_of(times(terms.demand, factor), terms.stockout_probability)
    assert cost(with_capacities(plant, factor), scaled) == approx(factor * cost(*case), rel=ERROR)


@quick
@given(cases, st.integers())
def test_renaming_and_reordering_stages_leaves_the_cost_alone(case, seed):
    plant, terms = case
    stages = [
        stage.model_copy(
            update={"name": stage.name[::-1], "feeds": stage.feeds and stage.feeds[::-1]}
        )
        for stage in plant.stages
    ]
    random.Random(seed).shuffle(stages)
    assert cost(Plant(stages=stages), terms) == approx(cost(*case), rel=ERROR)


@quick
@given(cases, st.floats(0.001, 0.9))
def test_a_stricter_promise_never_costs_less(case, factor):
    plant, terms = case
    stricter = terms_of(terms.demand, factor * terms.stockout_probability)
    assert cost(plant, stricter) >= cost(*case) * (1 - ERROR)


@settings(quick, max_examples=40)
@given(cases, st.floats(1.001, 3))
def test_more_capacity_never_lowers_a_stages_decay_rate(case, factor):
    plant, terms = case
    before, after = (
        Network.of(arrange(p).tree, terms.demand) for p in (plant, with_capacities(plant, factor))
    )
    assert (after.decay_rates >= before.decay_rates).all()
