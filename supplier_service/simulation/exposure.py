"""What a plant's stock must cover, and for how long: lead times, and queues for machines.

Rough figures for them set the burn-in and the batches of a run, and divide a shared part's hedging
point among its uses where only the sum is given.
"""

from collections.abc import Sequence

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from supplier_service.plant.model import Plant, Use

HedgingPoints = Sequence[float | Sequence[float]]
"""In the parts' own units: a number for each of the plant's uses, or an entry for each stage.

A shared part's entry is a sequence with a number for each of its uses, or their sum.
"""


def longest_path(plant: Plant) -> int:
    """Return the most slots that a part can need to reach the final shelf, if nothing waits."""
    slots = {stage.name: stage.lead_time.longest + 1 for stage in plant.stages}
    names = ((plant.stages[use.stage].name, *use.path) for use in plant.uses)
    return max(sum(slots[name] for name in path) for path in names)


def draw_lead_times(plant: Plant, count: int, random: np.random.Generator) -> Ints:
    """Return `[draw, stage]`: a lead time for each stage, which all its uses share.

    The draws form a Latin hypercube (McKay, Beckman and Conover 1979): each is unbiased, and
    together they hold each value in nearly its due proportion.
    """
    times = np.empty((len(plant.stages), count), np.int64)
    for row, stage in zip(times, plant.stages, strict=True):
        law = stage.lead_time
        row[:] = law.longest
        if law.varies:
            shares = (random.permutation(count) + random.random()) / count
            row[:] = np.take(law.values, np.cumsum(law.probabilities)[:-1].searchsorted(shares))
    return times.T


def memory(plant: Plant, demand: MarkovProcess) -> float:
    """Return, in slots, the longest that any use takes to settle and reach the final shelf.

    A queue that drifts down by μ in a slot, with variance σ², settles in about 2σ²/μ² slots.
    When lead times upstream shorten, it must also work off the parts that arrive at once.
    """
    demand_mixing, demand_variance = mixing_and_variance(demand)
    settling, catching_up = [demand_mixing] * len(plant.stages), [0.0] * len(plant.stages)
    for place, (stage, units) in enumerate(zip(plant.stages, plant.units, strict=True)):
        if stage.capacity:
            drift = stage.capacity.mean / units - demand.mean
            catching_up[place] = demand.mean / drift
            if min(stage.capacity.levels) < units * max(demand.levels):
                mixing, variance = mixing_and_variance(stage.capacity)
                settling[place] += mixing + 2 * (demand_variance + variance / units**2) / drift**2

    longest = 0.0
    for first, use in enumerate(plant.uses):
        slots, spread, burst = settling[use.stage], 0, 0.0
        at: int | None = first
        while at is not None:
            place, at = plant.uses[at].stage, plant.uses[at].successor
            time, burst = plant.stages[place].lead_time, max(burst, spread * catching_up[place])
            slots, spread = slots + time.longest + 1, spread + time.longest - time.values[0]
        longest = max(longest, slots + burst)
    return longest


def mixing_and_variance(process: MarkovProcess) -> tuple[float, float]:
    """Return the chain's slowest time scale, and about how fast its total's variance grows."""
    visited = process.stationary > 0
    gaps = np.sort(abs(1 - np.linalg.eigvals(process.matrix[np.ix_(visited, visited)])))[1:]
    mixing = 1 / max(float(gaps.min(initial=1)), 1e-15)
    spread = float(process.stationary @ (np.array(process.levels) - process.mean) ** 2)
    return mixing, spread * (2 * mixing - 1)


def by_use(
    plant: Plant, hedging_points: HedgingPoints, *, mean: float, variance: float
) -> list[float]:
    """Return a hedging point for each of the plant's uses, given one slot's demand."""
    if len(hedging_points) == len(plant.uses) > len(plant.stages):
        return [float(point) for point in np.array(hedging_points)]
    if len(hedging_points) != len(plant.stages):
        raise InputError(
            f"{len(hedging_points)} hedging points were given for {len(plant.stages)} stages; "
            "give one for each stage."
        )
    uses, points = plant.uses, np.zeros(len(plant.uses))
    for stage, places in final_first(plant).items():
        given = np.atleast_1d(hedging_points[stage])
        if len(given) == len(places):
            points[places] = given
        elif len(given) == 1:
            own = [uses[place] for place in places]
            floors = [points[fed := use.successor or 0] / uses[fed].units for use in own]
            moments = [_exposure(plant, use, mean, variance) for use in own]
            points[places] = _divide(given[0], own, np.array(floors), np.array(moments))
        else:
            raise InputError(
                f'stage "{plant.stages[stage].name}" was given {len(given)} hedging points, but '
                f"its number of uses is {len(places)}; give one for each use, or their sum."
            )
    return [float(point) for point in points]


def _exposure(plant: Plant, use: Use, mean: float, variance: float) -> tuple[float, float]:
    """Return, roughly, the mean and the deviation of what a use's hedging point must cover.

    That is demand while a part goes this way to the shelf, and the longest queue for a machine
    on the way, which is about exponential with mean σ²/2μ (Kingman 1962).
    """
    names = {plant.stages[use.stage].name, *use.path}
    slots, spread, queue = float(len(use.path)), 0.0, 0.0
    for stage, units in zip(plant.stages, plant.units, strict=True):
        if stage.name in names:
            slots, spread = slots + stage.lead_time.mean, spread + stage.lead_time.variance
            if stage.capacity:
                drift = max(stage.capacity.mean / units - mean, 0.01 * mean)
                noise = variance + mixing_and_variance(stage.capacity)[1] / units**2
                queue = max(queue, noise / (2 * drift))
    deviation = (slots * variance + mean**2 * spread + queue**2) ** 0.5
    return slots * mean + queue, max(deviation, 1e-6 * mean)


def _divide(total: float, uses: list[Use], floors: Floats, moments: Floats) -> Floats:
    """Divide a shared part's sum so that its uses have the same safety factor.

    This is the equal fractile rule of Eppen and Schrage (1981). No use gets less than its floor,
    the hedging point that it feeds, unless the sum is too small for that. Floors and `moments[use]`
    are in products.
    """
    units, (means, deviations) = np.array([use.units for use in uses]), moments.T
    if total <= floors @ units:
        return np.array(floors * units * total / (floors @ units or 1))
    # The sum is piecewise linear in the factor, with a corner where each use leaves its floor.
    corners = np.sort([*(floors - means) / deviations, total / (deviations @ units)])
    sums = np.maximum(floors, means + corners[:, None] * deviations) @ units
    return np.array(
        units * np.maximum(floors, means + np.interp(total, sums, corners) * deviations)
    )


def final_first(plant: Plant) -> dict[int, list[int]]:
    """Return the places of each stage's uses, with every stage after all those that it feeds."""
    places: dict[int, list[int]] = {}
    for place, use in enumerate(plant.uses):
        places.setdefault(use.stage, []).append(place)
    order, waiting = [plant.final], {stage: len(own) for stage, own in places.items()}
    parts: dict[int | None, list[int]] = {}
    for use in plant.uses:
        parts.setdefault(use.successor, []).append(use.stage)
    for stage in order:  # The list grows as it is read.
        for part in (part for place in places[stage] for part in parts.get(place, [])):
            waiting[part] -= 1
            order += [] if waiting[part] else [part]
    return {stage: places[stage] for stage in order}
