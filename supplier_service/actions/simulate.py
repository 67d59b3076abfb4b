"""Check a plan, or the planner's own hedging points, by running the plant slot by slot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from shared.demand.fitting import demand_under
from supplier_service import simulation
from supplier_service.plant.case import Line
from supplier_service.plant.model import Plant

_FEWEST_RARE_DRAWS = 10
_STEPS_FOR_VARYING_TIMES = 2 * 10**9


@dataclass(frozen=True, eq=False)
class Simulated:
    """A line's long run."""

    line: Line
    run: simulation.Simulation
    warnings: tuple[str, ...]


def simulate(
    line: Line, points: Sequence[float | Sequence[float]] | None, slots: int | None, seed: int
) -> Simulated:
    """Run the line by these hedging points, or else by those of its plan."""
    warnings = line.warnings
    if points is None:
        from supplier_service.planning import plan

        planned = plan(line.plant, line.terms)
        points, warnings = planned.hedging_points, planned.warnings + warnings
    slots = slots or _default_slots(line.plant)
    run = simulation.simulate(line.plant, demand_under(line.terms), points, slots=slots, seed=seed)
    return Simulated(line, run, warnings + _doubts(line, run))


def _default_slots(plant: Plant) -> int:
    """Hundreds of slots go by between draws of lead times, so those call for a longer run."""
    uses = len(plant.uses)
    if any(stage.lead_time.varies for stage in plant.stages):
        return min(10**8, round(_STEPS_FOR_VARYING_TIMES // uses, -6))
    return 10**8 if uses <= 10 else 10**7 if uses <= 100 else 10**6


def _doubts(line: Line, run: simulation.Simulation) -> tuple[str, ...]:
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
