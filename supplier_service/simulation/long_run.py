"""A long run under a chain's demand, with standard errors by the method of batch means."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.markov import MarkovProcess
from supplier_service.plant.book import check_plant
from supplier_service.plant.model import Plant
from supplier_service.simulation.exposure import (
    HedgingPoints,
    by_use,
    final_first,
    memory,
)
from supplier_service.simulation.shop_floor import ShopFloor, Sums

_FEWEST_BATCHES, _MOST_BATCHES = 10, 100
_MEMORIES_IN_A_BATCH = 10
_AFFORDABLE_BURN_IN = 1_000_000
_SHORTEST_HOLD = 100
_FEWEST_DRAWS = 1_000
_STEPS_BETWEEN_INTERRUPTS = 50_000_000  # Compiled code does not hear Ctrl-C.


@dataclass(frozen=True)
class SimulatedUse:
    """What happened to the stock that is set aside for one use of a part."""

    path: tuple[str, ...]
    hedging_point: float
    stockout_probability: float
    stockout_probability_error: float


@dataclass(frozen=True)
class SimulatedStage:
    """What happened at one stage."""

    name: str
    hedging_point: float
    """For a shared part, the sum over its uses."""
    stockout_probability: float
    """The share of slots that ended with X ≤ 0; for a shared part, in its worst use."""
    stockout_probability_error: float
    stockouts_are_scarce: bool
    """Too few batches saw a stockout for the probability or its error to be trusted."""
    uses: tuple[SimulatedUse, ...] = ()
    """Empty, unless the part has several."""


@dataclass(frozen=True)
class Simulation:
    """Means for one slot. Errors are standard errors, from the means of long batches."""

    cost: float
    cost_error: float
    expected_backlog: float
    stages: tuple[SimulatedStage, ...]
    """In the order of the plant file."""
    slots: int
    slots_needed: int
    """In a shorter run the batches are not independent, and the errors are too small."""
    fill_rate: float = math.nan
    """The share of units shipped in the slot in which they were ordered."""
    fill_rate_error: float = math.nan
    lead_time_draws: int | None = None
    """How often the lead times were drawn, if any vary."""


def simulate(
    plant: Plant, demand: MarkovProcess, hedging_points: HedgingPoints, *, slots: int, seed: int
) -> Simulation:
    """Run the plant for a warm-up, and then measure `slots` slots, which must be at least 2.

    Hedging points are in the order of the plant file, each in its own part's units. That of a
    shared part is a sequence with one for each use. Their sum will do, but is divided by a rule
    of thumb, and so not just as a plan divides it.

    Lead times that vary are drawn again now and then. The plant is left to settle after each
    draw, unmeasured, so that the means are those of a mixture of plants with fixed times.
    """
    check_plant(plant, site=None)
    plant.check_load(demand.mean)
    variance = float(demand.stationary @ (np.array(demand.levels) - demand.mean) ** 2)
    points = by_use(plant, hedging_points, mean=demand.mean, variance=variance)
    settling = memory(plant, demand)
    batch_cycle = max((s.batch or 0) / u for s, u in zip(plant.stages, plant.units, strict=True))
    long_batch = math.ceil(_MEMORIES_IN_A_BATCH * (settling + batch_cycle / demand.mean))
    burn_in = min(long_batch, max(slots, _AFFORDABLE_BURN_IN))
    batches = min(max(slots // long_batch, _FEWEST_BATCHES), _MOST_BATCHES, slots)
    lengths = _even_parts(slots, batches)
    varies = any(stage.lead_time.varies for stage in plant.stages)
    settle = math.ceil(min(settling, burn_in / _MEMORIES_IN_A_BATCH)) if varies else 0
    hold = max(2 * settle, _SHORTEST_HOLD) if varies else None

    total = burn_in + slots if hold is None else 2 * (burn_in + slots) + (batches + 1) * settle
    floor = ShopFloor(plant, demand, points, slots=total, seed=seed)
    totals, counts, draws = np.zeros((batches + 1, len(Sums._fields))), [], []
    for length, batch in zip([burn_in, *lengths.tolist()], totals, strict=True):
        draws.append(_run_batch(floor, length, settle, hold, len(plant.uses), batch))
        counts.append(floor.stockouts)
    sums, stockouts = floor.in_products(totals[1:]), np.diff(counts, axis=0)

    unfilled, unfilled_error = _ratio_and_error(sums.unfilled, sums.demand)
    uses = [
        SimulatedUse(use.path, point, *_ratio_and_error(counts, lengths))
        for use, point, counts in zip(plant.uses, points, stockouts.T, strict=True)
    ]
    return Simulation(
        *_ratio_and_error(sums.cost, lengths),
        expected_backlog=float(sums.backlog.sum() / slots),
        fill_rate=1 - unfilled,
        fill_rate_error=unfilled_error,
        stages=tuple(_fold(plant, uses, stockouts)),
        slots=slots,
        slots_needed=max(_FEWEST_BATCHES * long_batch, _FEWEST_DRAWS * (hold or 0)),
        lead_time_draws=sum(draws[1:]) if varies else None,
    )


def _fold(plant: Plant, uses: list[SimulatedUse], stockouts: Ints) -> Iterator[SimulatedStage]:
    """Gather each stage's uses. `stockouts[batch, use]` counts slots."""
    for stage, places in sorted(final_first(plant).items()):
        worst = max(places, key=lambda place: uses[place].stockout_probability)
        yield SimulatedStage(
            plant.stages[stage].name,
            math.fsum(uses[place].hedging_point for place in places),
            uses[worst].stockout_probability,
            uses[worst].stockout_probability_error,
            stockouts_are_scarce=bool(np.count_nonzero(stockouts[:, worst]) < _FEWEST_BATCHES),
            uses=tuple(uses[place] for place in places if len(places) > 1),
        )


def _run_batch(
    floor: ShopFloor, slots: int, settle: int, hold: int | None, uses: int, sums: Floats
) -> int:
    """Measure `slots` slots, at most `hold` for each draw of lead times. Return the draws made."""
    step = _STEPS_BETWEEN_INTERRUPTS // uses
    hold = hold or step
    step, draws = max(step // hold, 1) * hold, 0
    for done in range(0, slots, step):
        length = min(step, slots - done)
        holds = _even_parts(length, math.ceil(length / hold))
        lengths = np.column_stack([np.full_like(holds, settle), holds])
        floor.run(lengths, floor.draw_lead_times(len(holds)), sums)
        draws += len(holds)
    return draws


def _even_parts(total: int, parts: int) -> Ints:
    return np.diff(np.arange(parts + 1) * total // parts)


def _ratio_and_error(totals: Floats | Ints, sizes: Floats | Ints) -> tuple[float, float]:
    """Return the ratio of two sums over batches, and its standard error by the delta method."""
    if not sizes.any():
        return 0.0, 0.0
    ratio = totals.sum() / sizes.sum()
    error = np.std(totals - ratio * sizes, ddof=1) / sizes.mean() / math.sqrt(len(sizes))
    return float(ratio), float(error)
