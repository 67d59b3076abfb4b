"""Plan the reference cases and 88 random plants, and check each plan by plain simulation.

The last 28 have lead times that vary, with shared parts, batches or a promised fill rate.
Beside each plan stands the bare formula (6), with a prefactor of 1: the stockout probability
that it predicts for the same hedging points, over the one that the simulation finds.
The exit status is 1 if any plan breaks its promise or misstates its cost.
"""

import json
import math
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from benchmarks.random_plants import random_case, real_case
from shared.terms import load_terms
from supplier_service import planning
from supplier_service.plant.file import load_plant
from supplier_service.simulation import simulate
from tests.support import CASES

PLANTS, REAL_PLANTS = 60, 28
PILOT_SLOTS = 2_000_000
MOST_STAGE_SLOTS = 1e10
WANTED_ERROR = 0.03


@dataclass
class Verdict:
    label: str
    probability: float
    risk: float
    """The simulated share of misses over what is allowed, for the promise where that is highest."""
    risk_error: float
    kept: bool
    cost_gap: float
    cost_error: float
    over_best: float | None
    bare: float | None
    cautious: bool

    @property
    def passed(self):
        return self.kept and abs(self.cost_gap) <= 0.01 and (self.over_best or 0) <= 0.01


def promises(terms, plan, run):
    """Yield what each promise allows, and the simulated share of misses with its error."""
    for planned, seen in zip(plan.stages, run.stages, strict=True):
        if promised := planned.promised_probability:
            yield promised, seen.stockout_probability, seen.stockout_probability_error
    if terms.fill_rate:
        yield 1 - terms.fill_rate, 1 - run.fill_rate, run.fill_rate_error


def long_enough(plant, terms, plan):
    """Simulate for long enough to see each promise to 3% and the cost to 0.15%, up to a cap."""
    points = plan.hedging_points
    slots, most = PILOT_SLOTS, MOST_STAGE_SLOTS / (len(points) + 1) / (1 + 9 * varies(plant))
    while True:
        run = simulate(plant, terms.demand, points, slots=int(slots), seed=int(slots))
        needed = [run.slots_needed, slots * (run.cost_error / (0.0015 * run.cost or 1)) ** 2]
        for promised, _, error in promises(terms, plan, run):
            needed += [slots * (error / (WANTED_ERROR * promised)) ** 2, 2000 / promised]
        if max(needed) <= slots or slots >= most:
            return run
        slots = min(1.3 * max(needed), most)


def varies(plant):
    return any(stage.lead_time.varies for stage in plant.stages)


def judge(label, plant, terms, best=None):
    plan = planning.plan(plant, terms)
    run = long_enough(plant, terms, plan)
    risks = [(seen / most, error / most) for most, seen, error in promises(terms, plan, run)]
    final, seen = plan.stages[plant.final], run.stages[plant.final]
    bare = math.exp(-final.decay_rate * final.hedging_point)
    verdict = Verdict(
        label,
        terms.allowances[0],
        *max(risks),
        kept=all(risk <= 1.1 + 3 * error for risk, error in risks),
        cost_gap=plan.cost / run.cost - 1 if run.cost else plan.cost,
        cost_error=run.cost_error / (run.cost or 1),
        over_best=best and run.cost / best - 1,
        bare=None if seen.stockouts_are_scarce else bare / seen.stockout_probability,
        cautious=any("work budget" in warning for warning in plan.warnings),
    )
    print(
        f"{label:30}{len(plant.stages):4}{verdict.probability:9.1e}"
        f"{verdict.risk:7.2f} ± {verdict.risk_error:4.2f}"
        f"{verdict.cost_gap:+9.2%} ± {verdict.cost_error:5.2%}"
        f"{'–' if best is None else format(verdict.over_best, '+.2%'):>9}"
        f"{'–' if verdict.bare is None else format(verdict.bare, '.2g'):>10}"
        f"{'  warned' * verdict.cautious}{'  FAILED' * (not verdict.passed)}",
        flush=True,
    )
    return verdict


def reference_case(folder):
    expected = folder / "expected.json"
    best = json.loads(expected.read_text())["best_known_cost"] if expected.exists() else None
    return folder.name, load_plant(folder / "plant.toml"), load_terms(folder / "terms.json"), best


def summarise(title, verdicts):
    bare = [verdict.bare for verdict in verdicts if verdict.bare is not None]
    worst = max(verdicts, key=lambda verdict: verdict.risk)
    print(
        f"\n{title}: {sum(v.passed for v in verdicts)} of {len(verdicts)} pass, "
        f"{sum(v.cautious for v in verdicts)} with a warning of the work budget.\n"
        f"  Simulated P/ε: median {statistics.median(v.risk for v in verdicts):.2f}, "
        f"highest {worst.risk:.2f} ± {worst.risk_error:.2f}.\n"
        f"  Largest gap between claimed and simulated cost: "
        f"{max(abs(v.cost_gap) for v in verdicts):.2%}.\n"
        f"  Of {len(bare)} plans with stockouts to count, formula (6) understates the risk more "
        f"than 1.1 times in {sum(ratio < 1 / 1.1 for ratio in bare)}, more than 10 times in "
        f"{sum(ratio < 0.1 for ratio in bare)}, and overstates it more than 1.1 times in "
        f"{sum(ratio > 1.1 for ratio in bare)}."
    )


def drawn(make, count):
    return [(f"{seed} {label}", *case) for seed in range(count) for label, *case in [make(seed)]]


def main():
    groups = {
        "Reference cases": [reference_case(f.parent) for f in sorted(CASES.glob("*/terms.json"))],
        "Random plants": drawn(random_case, PLANTS),
        "With the traits of real plants": drawn(real_case, REAL_PLANTS),
    }
    print(f"{'plant':28}stages        ε  simulated P/ε   claimed cost gap  vs best  (6) / true")
    with ThreadPoolExecutor(2) as pool:
        verdicts = {
            title: list(pool.map(lambda c: judge(*c), all_)) for title, all_ in groups.items()
        }
    for title, own in verdicts.items():
        summarise(title, own)
    sys.exit(not all(verdict.passed for own in verdicts.values() for verdict in own))


if __name__ == "__main__":
    main()
