"""Compare the planner with stockpyl's simulation-based optimiser, on a case that both express.

The case is the first row of Table 1 in Shang and Song (2003): four stages in a line, Poisson
demand and no capacities. stockpyl prices a backlog where we promise a service level, so it goes
first, and we then plan for the service that its plan gives. Plain simulation judges both.

Times are processor seconds, summed over cores. stockpyl also has an exact algorithm for such a
line, which is far quicker than its search but cannot take a capacity or a Markov demand.
"""

import json
import math
import subprocess
import time
from pathlib import Path

from benchmarks import release
from shared.demand.markov import MarkovProcess
from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.model import Plant, Stage
from supplier_service.simulation import simulate

VERSION = "1.0.2"
HERE = Path(__file__).resolve().parent

HOLDING_COSTS, MEAN, PENALTY, PUBLISHED_OPTIMUM = [0.25] * 4, 4, 9, 12.688
PERIODS, CAP_SECONDS = 1000, 120
SLOTS = 50_000_000

POISSON = [math.exp(-MEAN) * MEAN**n / math.factorial(n) for n in range(24)]
DEMAND = MarkovProcess(levels=list(range(24)), transitions=[POISSON] * 24)
PLANT = Plant(
    stages=[
        Stage(name=str(n), feeds=str(n - 1) if n else None, holding_cost=h, lead_time=int(n == 0))
        for n, h in enumerate(HOLDING_COSTS)
    ]
)


def their_search():
    python = release.python_with("stockpyl", VERSION)
    case = {"holding_costs": HOLDING_COSTS, "mean": MEAN, "penalty": PENALTY}
    effort = {"periods": PERIODS, "cap": CAP_SECONDS}
    command = [python, "-I", HERE / "stockpyl_search.py"]
    return json.loads(subprocess.check_output(command, input=json.dumps(case | effort), text=True))


def judge(name, seconds, points):
    """Print one row, and return the plan's stockout probability."""
    run = simulate(PLANT, DEMAND, points, slots=SLOTS, seed=1)
    final = run.stages[0]
    # stockpyl's objective, by the conversion in tests/cases/README.md.
    penalised = run.cost + PENALTY * run.expected_backlog - MEAN * sum(HOLDING_COSTS[1:])
    print(
        f"{name:9} {seconds:8.3f} {run.cost:7.3f} ± {run.cost_error:.3f} "
        f"{final.stockout_probability:7.4f} ± {final.stockout_probability_error:.4f} "
        f"{penalised:13.3f}  {', '.join(f'{point:.2f}' for point in points)}"
    )
    return final.stockout_probability


def main():
    print(f"Running stockpyl {VERSION} for at most {CAP_SECONDS} s.", flush=True)
    theirs = their_search()
    print(
        f"It {'finished' if theirs['finished'] else 'was stopped'} after {theirs['candidates']} "
        f"candidates, each simulated for {PERIODS} periods. It puts its cost with "
        f"the penalty at {theirs['cost']:.3f}; the published optimum is {PUBLISHED_OPTIMUM}.\n"
    )
    print(f"{'':9} {'seconds':>8} {'cost':>15} {'P[X ≤ 0]':>16} with penalty  hedging points")
    service = judge("stockpyl", theirs["seconds"], theirs["hedging_points"])

    planning.compile_kernels()
    start = time.process_time()
    plan = planning.plan(PLANT, Terms(demand=DEMAND, stockout_probability=service))
    seconds = time.process_time() - start
    judge("ours", seconds, [stage.hedging_point for stage in plan.stages])
    print(f"\nstockpyl's time over ours: {theirs['seconds'] / seconds:,.0f}")


if __name__ == "__main__":
    main()
