"""The planner's speed, as ratios measured in one run. Run it on a quiet machine."""

import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from numba import njit

from buyer_agent.buyer import load_buyer
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import negotiate
from shared.demand.markov import MarkovProcess
from shared.terms import Terms, load_terms
from supplier_service import planning
from supplier_service.plant.file import load_plant
from supplier_service.simulation import simulate
from tests.support import CASES, PAPER, serving

PLANT, TERMS = load_plant(PAPER / "plant.toml"), load_terms(PAPER / "terms.json")


def seconds(action, *arguments, **options):
    start = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - start


def median_on_new_terms(action, terms, repeats=9):
    """Move ε by a few parts in a thousand each time, so that no cache can answer."""
    demand, probability = terms.demand, terms.stockout_probability
    return statistics.median(
        seconds(action, Terms(demand=demand, stockout_probability=probability * (1 - n / 1000)))
        for n in range(1, repeats + 1)
    )


@njit
def bare_loop(slots, random, sums, levels, uptimes, rates, points):
    """Simulate (2) and (3) for this one plant, with nothing else to slow the loop down."""
    state, up, final, frame, motor, stock, stockouts = (
        0,
        np.ones(3, np.int64),
        0.0,
        0.0,
        0.0,
        0.0,
        0,
    )
    chances = np.empty(4)
    for _ in range(slots):
        for chain in range(4):  # SplitMix64, inline.
            random += np.uint64(0x9E3779B97F4A7C15)
            bits = (random ^ (random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            chances[chain] = np.int64(bits >> np.uint64(11)) * 2.0**-53
        state = (chances[3] > sums[state, 0]) + (chances[3] > sums[state, 1])
        for stage in range(3):
            up[stage] = chances[stage] < uptimes[stage, up[stage]]
        demand = levels[state]
        starved = max(frame - points[1], motor - points[2]) + points[0]
        final = max(0.0, demand + max(final - rates[0] * up[0], starved))
        frame = max(0.0, frame + demand - rates[1] * up[1])
        motor = max(0.0, motor + demand - rates[2] * up[2])
        stock -= final + frame + motor
        stockouts += final >= points[0]
    return points.sum() + stock / slots, stockouts / slots


def baseline():
    """Time 10⁸ slots, and scale to 10⁹. Take the best of three, and of `simulate`."""
    best = planning.plan(PLANT, TERMS)
    points = np.array([stage.hedging_point for stage in best.stages])
    arguments = (
        np.uint64(1),
        TERMS.demand.matrix.cumsum(axis=1),
        np.array(TERMS.demand.levels),
        np.array([stage.capacity.matrix[:, 1] for stage in PLANT.stages]),
        np.array([stage.capacity.levels[1] for stage in PLANT.stages]),
        points,
    )
    cost, _ = bare_loop(10**7, *arguments)
    assert abs(cost / best.cost - 1) < 0.01, "The baseline simulates another plant."
    general = seconds(simulate, PLANT, TERMS.demand, points.tolist(), slots=10**8, seed=0)
    return 10 * min(general, *(seconds(bare_loop, 10**8, *arguments) for _ in range(3)))


def in_states(demand, count):
    """Split the states into `count`, with levels a little apart, to leave the load as it is."""
    source = np.arange(count) % len(demand.levels)
    levels = np.array(demand.levels)[source] * np.linspace(0.95, 1.05, count)
    matrix = demand.matrix[source][:, source] / np.bincount(source)[source]
    return MarkovProcess(levels=levels.tolist(), transitions=matrix.tolist())


def plan_alone(case):
    """Return the time of a plan, and the peak memory of the process in GB."""
    plant, terms = load_plant(CASES / case / "plant.toml"), load_terms(CASES / case / "terms.json")
    planning.compile_kernels()
    taken = median_on_new_terms(lambda new: planning.plan(plant, new), terms, repeats=3)
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def row(what, taken, ratio="", target=""):
    print(f"{what:52}{taken:9.3f} s  {ratio:26}{target}", flush=True)


def against_the_baseline():
    slow = baseline()
    row("Baseline: plain simulation of 10⁹ slots", slow)

    def faster(what, taken, target=""):
        row(what, taken, f"{slow / taken:.0f} times faster", target)

    with serving(PAPER / "plant.toml") as server, SupplierClient(server.url) as supplier:
        supplier.gradient(TERMS)
        supplier.savings(TERMS, TERMS)
        taken = median_on_new_terms(lambda new: supplier.savings(TERMS, new), TERMS)
        faster("A checked plan for new terms, over HTTP", taken, "at least 200")
    with serving(PAPER / "plant.toml") as server, SupplierClient(server.url) as supplier:
        faster("A gradient for new terms, over HTTP", median_on_new_terms(supplier.gradient, TERMS))
    whole = median_on_new_terms(lambda new: planning.plan(PLANT, new), TERMS)
    faster("A plan with every stage's risk, in process", whole)
    buyer = load_buyer(PAPER / "buyer.toml")
    for method in Method:
        with serving(PAPER / "plant.toml") as server, SupplierClient(server.url) as supplier:
            taken = seconds(negotiate, buyer, supplier, method=method)
        faster(f"A negotiation by {method.value}", taken, "at least 10")


def growth():
    def longer(what, taken, other, target):
        row(what, taken, f"{taken / other:.1f} times as long", target)

    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        (small, _), (large, memory) = pool.map(plan_alone, ["tree10", "tree100"])
    row("A plan for tree10", small)
    longer(f"A plan for tree100, in {memory:.2f} GB", large, small, "at most 15, under 1 GB")

    usual, strict = (
        median_on_new_terms(
            lambda new: planning.plan(PLANT, new),
            Terms(demand=TERMS.demand, stockout_probability=p),
        )
        for p in (1e-5, 1e-9)
    )
    row("A plan for ε = 10⁻⁵", usual)
    longer("A plan for ε = 10⁻⁹", strict, usual, "at most 3")

    few, many = (
        median_on_new_terms(
            lambda new: planning.gradient(PLANT, new),
            Terms(demand=in_states(TERMS.demand, count), stockout_probability=1e-5),
        )
        for count in (3, 16)
    )
    row("A gradient for 3 demand states", few)
    longer("A gradient for 16 demand states", many, few, "at most 8")


if __name__ == "__main__":
    planning.compile_kernels()
    against_the_baseline()
    growth()
