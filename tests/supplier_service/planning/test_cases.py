"""The reference cases, and random plants, against plain simulation."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.random_plants import random_case
from shared.demand.markov import MarkovProcess
from supplier_service.planning import chain, cost, gradient, plan
from supplier_service.plant.model import Plant
from supplier_service.simulation import simulate
from tests.plants import case, hedging_points, line, terms_of
from tests.support import CASES

NAMES = sorted(path.parent.name for path in CASES.glob("*/terms.json"))
NAMES.remove("tree100")  # It has no reference answer.


def confirm(plant, terms, slots):
    """Check a plan's promises and means by simulation, and return the plan and the true cost."""
    best = plan(plant, terms)
    run = simulate(plant, terms.demand, hedging_points(best), slots=slots, seed=7)
    assert best.cost == approx(run.cost, rel=0.01)
    assert best.warnings == ()
    for planned, seen in zip(best.stages, run.stages, strict=True):
        low, high = planned.stockout_probability_interval
        room = 3 * seen.stockout_probability_error
        if promised := planned.promised_probability:
            assert high <= promised
            assert seen.stockout_probability <= 1.1 * promised + room
        if not seen.stockouts_are_scarce and seen.stockout_probability > 5 * room:
            assert low - room <= seen.stockout_probability <= high + room
    return best, run.cost


@pytest.mark.parametrize("name", NAMES)
def test_a_reference_case_is_planned_within_one_percent(name):
    plant, terms, expected = case(name)
    _, true_cost = confirm(plant, terms, 20_000_000)
    assert true_cost <= 1.01 * expected["best_known_cost"]


@pytest.mark.parametrize("seed", [3, 10, 12, 19])
def test_a_random_plant_keeps_its_promises(seed):
    _, plant, terms = random_case(seed, exponents=(1.5, 3))
    confirm(plant, terms, 5_000_000)


def test_an_upstream_promise_that_is_kept_anyway_costs_nothing():
    _, plant, terms = random_case(182, exponents=(0.7, 12))
    free = [stage.model_copy(update={"stockout_probability": None}) for stage in plant.stages]
    assert list(plant.stages) != free
    _, true_cost = confirm(plant, terms, 5_000_000)
    assert true_cost == approx(cost(Plant(stages=free), terms), rel=0.01)


def test_an_ample_stage_still_slows_the_recovery_from_a_breakdown_upstream():
    machine = MarkovProcess(levels=[0, 8], transitions=[[0.8, 0.2], [0.02, 0.98]])
    plant = line({"capacity": MarkovProcess.constant(1.2)}, {"capacity": machine})
    confirm(plant, terms_of(MarkovProcess.constant(1), 0.01), 5_000_000)


@pytest.mark.slow
def test_a_long_line_of_equal_machines_is_neither_short_nor_overstocked():
    plant, terms, _ = case("paper")
    long_line = line(*[{"capacity": plant.stages[1].capacity}] * 15)
    confirm(long_line, terms_of(terms.demand, 2e-3), 50_000_000)


def test_the_papers_example_has_the_reference_cost_and_gradient():
    plant, terms, expected = case("paper")
    assert cost(plant, terms) == approx(expected["best_known_cost"], rel=0.01)
    assert gradient(plant, terms).gradient == approx(expected["gradient"], rel=0.05)


def test_the_service_gradient_matches_the_costs_of_other_promises():
    plant, terms, _ = case("paper")
    looser, stricter = (cost(plant, terms_of(terms.demand, 1e-5 * np.exp(s))) for s in (2, -2))
    assert gradient(plant, terms).service_gradient == approx((looser - stricter) / 4, rel=0.05)


def test_without_capacities_cost_scales_with_demand():
    plant, terms, _ = case("camera")
    free = Plant(stages=[stage.model_copy(update={"capacity": None}) for stage in plant.stages])
    slope = np.dot(terms.demand.levels, gradient(free, terms).gradient)
    assert slope == approx(cost(free, terms), rel=0.05)


def test_stock_on_hand_and_in_transit_adds_up_to_the_cost():
    plant, terms, _ = case("camera")
    best, stages = plan(plant, terms), range(len(plant.stages))
    value = [stage.holding_cost for stage in plant.stages]  # Of a unit, with all that is in it.
    for index in reversed(stages[1:]):
        value[plant.successors[index]] += value[index]
    on_hand = sum(value[i] * best.stages[i].expected_stock for i in stages)
    inputs = [
        (value[i] - plant.stages[i].holding_cost) * plant.stages[i].lead_time.mean for i in stages
    ]
    assert on_hand + sum(inputs) * terms.demand.mean == approx(best.cost, rel=0.005)


def test_the_same_terms_get_the_same_answer_on_one_thread_or_two(monkeypatch):
    plant, terms, _ = case("paper")
    answers = []
    for threads in "12":
        monkeypatch.setenv("SUPPLY_CONTRACTS_THREADS", threads)
        chain.solve.cache_clear()
        answers.append((plan(plant, terms), gradient(plant, terms), cost(plant, terms)))
    assert answers[0] == answers[1]
    assert answers[0][0].cost == answers[0][2]
