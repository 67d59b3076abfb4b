"""What plants at the stated limits cost in time and memory, and which get a warning."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.speed import PLANT, TERMS, in_states
from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.model import Plant, Stage


def case(stages, *, feeders=1, load=0.7, lead_time=0, states=None):
    """Return equal machines in a tree where each stage has `feeders`, and the example's terms."""
    machine, demand = PLANT.stages[1].capacity, TERMS.demand
    if states:
        machine, demand = in_states(machine, states), in_states(demand, states)
    machine = machine.with_levels(np.array(machine.levels) * demand.mean / machine.mean / load)
    keys = {"holding_cost": 1, "capacity": machine, "lead_time": lead_time}
    plant = Plant(
        stages=[
            Stage(name=str(n), feeds=str((n - 1) // feeders) if n else None, **keys)
            for n in range(stages)
        ]
    )
    return plant, Terms(demand=demand, stockout_probability=TERMS.stockout_probability)


CASES = {
    "the example": (PLANT, TERMS),
    "the example, with 32 states of demand": (
        PLANT,
        TERMS.model_copy(update={"demand": in_states(TERMS.demand, 32)}),
    ),
    "3 stages, 32 states in every chain": case(3, states=32),
    "4 stages, lead times of 1,000": case(4, lead_time=1000),
    "3 stages at 98.9% load": case(3, load=0.989),
    "12 stages in a line": case(12),
    "30 stages in a line": case(30),
    "499 stages that feed one": case(500, feeders=499),
    "500 stages, 3 feeding each": case(500, feeders=3),
    "500 stages in a line": case(500),
    "every limit at once": case(500, load=0.989, lead_time=1000, states=32),
}


def measure(name):
    """Return the seconds of a plan and of its gradient, the peak memory in GB, and the warnings."""
    planning.compile_kernels()
    (plant, terms), start = CASES[name], time.perf_counter()
    plan = planning.plan(plant, terms)
    planned = time.perf_counter()
    planning.gradient(plant, terms.loosened(1.001))  # Other terms, so that it solves afresh.
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return planned - start, time.perf_counter() - planned, memory, plan.warnings


def main():
    print(f"{'':40}{'plan, s':>9}{'gradient, s':>13}{'ratio':>7}{'GB':>6}  warnings")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name, (plan, more, memory, said) in zip(CASES, pool.map(measure, CASES), strict=True):
            kinds = [kind for kind in ("extra stock", "rough") if kind in " ".join(said)]
            print(
                f"{name:40}{plan:9.2f}{more:13.2f}{more / plan:7.1f}{memory:6.2f}  "
                f"{', '.join(kinds)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
