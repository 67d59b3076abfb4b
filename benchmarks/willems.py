"""Plan one end item from each of 38 real supply chains, and check it by plain simulation.

The chains are those of Willems (2008), "Real-World Multi-Echelon Supply Chains Used for Inventory
Optimization", M&SOM 10(1), in a folder that holds 01_stages.csv, 01_arcs.csv and so on.

    python -m benchmarks.willems FOLDER [CHAIN ...]

The exit status is 1 if a plan warns of extra stock, runs out less than 0.7 or more than 1.1 times
as often as promised, or misstates its cost by more than 2%.
"""

import argparse
import csv
import statistics
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from shared.limits import MAX_VARIATION
from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.model import Plant
from supplier_service.simulation import simulate

CHAINS = range(1, 39)
HOLDING_RATE = 0.25 / 365
PILOT_STEPS, MOST_STEPS = 5e7, 6e9
WANTED_ERROR = 0.015


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def lead_time(row, *, final, varying):
    """A stage's time T in days is T slots at the final stage, and T − 1 upstream."""

    def slots(days):
        return max(float(days or 0) - (not final), 0)

    mean, deviation = slots(row["stageTime"]), float(row.get("stdDev stageTime") or 0)
    if not varying:
        return round(mean)
    if listed := [n for n in range(1, 10) if row.get(f"stageTime_%_{n}")]:
        chances = [float(row[f"stageTime_%_{n}"]) for n in listed]
        return {
            "values": [slots(row[f"stageTime_{n}"]) for n in listed],
            "probabilities": [chance / sum(chances) for chance in chances],
        }
    return {"mean": mean, "standard_deviation": deviation} if mean and deviation else mean


def load_end_item(folder, chain, *, varying=True):
    """Return the plant and terms of the chain's end item with the most uses of parts.

    Of several such items, it is the one with the most demand. Its ε is one less its service
    level. Without `varying`, each lead time is its mean, rounded.
    """
    rows = {row["Stage Name"]: row for row in read_table(Path(folder, f"{chain:02}_stages.csv"))}
    parts = defaultdict(list)
    for arc in read_table(Path(folder, f"{chain:02}_arcs.csv")):
        parts[arc["destinationStage"]].append(arc["sourceStage"])

    @cache
    def uses(name):
        return 1 + sum(map(uses, parts[name]))

    demands = {
        name: {"mean": mean, "standard_deviation": float(row["stdDevDemand"])}
        for name, row in rows.items()
        if (mean := float(row["avgDemand"] or 0))
        and float(row["stdDevDemand"]) <= MAX_VARIATION * mean
    }
    item = max(demands, key=lambda name: (uses(name), demands[name]["mean"]))
    names, feeds = [item], defaultdict(dict)
    for name in names:  # The list grows as it is read.
        for part in parts[name]:
            names += [part] * (part not in feeds)
            feeds[part][name] = 1
    stages = [
        {
            "name": name,
            "feeds": feeds.get(name),
            "holding_cost": HOLDING_RATE * float(rows[name]["stageCost"] or 0),
            "lead_time": lead_time(rows[name], final=name == item, varying=varying),
        }
        for name in names
    ]
    promised = round(1 - float(rows[item]["serviceLevel"]), 9)
    return Plant(stages=stages), Terms(demand=demands[item], stockout_probability=promised)


@dataclass
class Verdict:
    risk: float
    """The simulated stockout probability over ε."""
    cost_gap: float
    fill_gap: float
    extra_stock: bool

    @property
    def passed(self):
        return 0.7 <= self.risk <= 1.1 and abs(self.cost_gap) <= 0.02 and not self.extra_stock


def long_enough(plant, terms, plan):
    """Simulate for long enough to see the promise to 1.5% and the cost to 0.3%, up to a cap."""
    points = plan.hedging_points
    slots, most = int(PILOT_STEPS / len(points)), int(MOST_STEPS / len(points))
    while True:
        run = simulate(plant, terms.demand, points, slots=slots, seed=slots)
        error = run.stages[0].stockout_probability_error / terms.stockout_probability
        excess = max(error / WANTED_ERROR, run.cost_error / run.cost / 0.003)
        needed = max(run.slots_needed, slots * excess**2)
        if needed <= slots or slots >= most:
            return run
        slots = min(int(1.3 * needed), most)


def judge(folder, chain):
    plant, terms = load_end_item(folder, chain)
    started = time.thread_time()
    plan = planning.plan(plant, terms)
    seconds = time.thread_time() - started
    run, promised = long_enough(plant, terms, plan), terms.stockout_probability
    verdict = Verdict(
        risk=run.stages[0].stockout_probability / promised,
        cost_gap=plan.cost / run.cost - 1,
        fill_gap=plan.fill_rate - run.fill_rate,
        extra_stock=any("extra stock" in warning for warning in plan.warnings),
    )
    varying = sum(stage.lead_time.varies for stage in plant.stages)
    print(
        f"{chain:5}{len(plant.stages):7}{len(plant.uses):6}{varying:9}{promised:7.3f}{seconds:9.1f}"
        f"{verdict.risk:8.2f} ± {run.stages[0].stockout_probability_error / promised:4.2f}"
        f"{verdict.cost_gap:+10.2%} ± {run.cost_error / run.cost:5.2%}"
        f"{plan.fill_rate:10.2%}{run.fill_rate:11.2%}"
        f"{'  extra stock' * verdict.extra_stock}{'  FAILED' * (not verdict.passed)}",
        flush=True,
    )
    return verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("chains", type=int, nargs="*", default=CHAINS, help="by default, all 38")
    given = parser.parse_args()
    for chain in given.chains:
        if not (given.folder / f"{chain:02}_stages.csv").is_file():
            parser.error(f"{given.folder} has no {chain:02}_stages.csv")
    planning.compile_kernels()
    print(
        "chain stages  uses  varying      ε  plan, s  simulated P/ε  claimed cost gap"
        "  fill rate  simulated"
    )
    with ThreadPoolExecutor(2) as pool:
        verdicts = list(pool.map(lambda chain: judge(given.folder, chain), given.chains))
    risks = [verdict.risk for verdict in verdicts]
    print(
        f"\n{sum(v.passed for v in verdicts)} of {len(verdicts)} pass; "
        f"{sum(v.extra_stock for v in verdicts)} warn of extra stock.\n"
        f"Simulated P/ε: {min(risks):.2f} to {max(risks):.2f}, "
        f"median {statistics.median(risks):.2f}.\n"
        f"Largest gap between claim and simulation: {max(abs(v.cost_gap) for v in verdicts):.2%} "
        f"of the cost, and {100 * max(abs(v.fill_gap) for v in verdicts):.2f} points of fill rate."
    )
    sys.exit(not all(verdict.passed for verdict in verdicts))


if __name__ == "__main__":
    main()
