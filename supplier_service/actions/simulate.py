"""Check a plan, or the planner's own hedging points, by running the plant slot by slot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from shared.errors import InputError
from supplier_service import simulation
from supplier_service.actions.policies import solve
from supplier_service.plant.book import Book
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.model import Plant

_FEWEST_RARE_DRAWS = 10
_STEPS_FOR_VARYING_TIMES = 2 * 10**9


@dataclass(frozen=True, eq=False)
class Simulated:
    """A line's long run."""

    line: CaseLine
    run: simulation.Simulation
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def simulate(
    case: Case, points: Sequence[float | Sequence[float]] | None, slots: int | None, seed: int
) -> Simulated:
    """Run a case's one line by these hedging points, or else by those of its plan."""
    line, *_ = case.lines
    if case.listed or any(stage.machine for stage in line.plant.stages):
        raise InputError(
            "simulate runs one line on its own capacities",
            remedy="backtest plays a list of terms or a site's machines, on histories or chains",
        )
    warnings = (*case.warnings, *line.warnings)
    if points is None:
        (policy,) = solve(Book((line.as_agreed,)))[1].lines
        points, warnings = (
            policy.levels(line.index).mean(axis=0).tolist() if line.follows else policy.multiples,
            policy.warnings + warnings,
        )
    if line.follows:
        warnings += (
            "The terms have levels follow demand, but these stay fixed: the plan's stand at their "
            "mean. backtest replays them as they move.",
        )
    demand, notes = line.terms.as_process()
    run = simulation.simulate(
        line.plant, demand, points, slots=slots or _default_slots(line.plant), seed=seed
    )
    return Simulated(line, run, notes, warnings + _doubts(line, run))


def _default_slots(plant: Plant) -> int:
    """Hundreds of slots go by between draws of lead times, so those call for a longer run."""
    uses = len(plant.uses)
    if any(stage.lead_time.varies for stage in plant.stages):
        return min(10**8, round(_STEPS_FOR_VARYING_TIMES // uses, -6))
    return 10**8 if uses <= 10 else 10**7 if uses <= 100 else 10**6


def _doubts(line: CaseLine, run: simulation.Simulation) -> tuple[str, ...]:
    """Say where the run was too short for its standard errors to mean much."""
    if run.slots < run.slots_needed:
        return (
            f"This plant changes slowly, so {run.slots:,} slots give standard errors that may be "
            f"too small; use --slots {run.slots_needed} or more.",
        )
    final = run.stages[line.plant.final]
    scarce = tuple(
        f'Stage "{stage.name}" ran out too seldom to measure how often, or to trust the standard '
        "error; more --slots would see more."
        for stage, promise in zip(run.stages, line.promises, strict=True)
        if (promise or stage is final) and stage.stockouts_are_scarce
    )
    if scarce or run.lead_time_draws is None:
        return scarce
    # Lead times that come up once in 1/ε draws could break the promise all alone.
    rarest = math.prod(min(stage.lead_time.probabilities) for stage in line.plant.stages)
    if (more := _FEWEST_RARE_DRAWS / max(line.strictest, rarest) / run.lead_time_draws) > 1:
        return (
            f"Lead times were drawn only {run.lead_time_draws:,} times, which may miss rare ones "
            f"that matter to this promise; use --slots {2 * more * run.slots:.0e} or more.",
        )
    return ()
