"""How long a plant takes to forget its past, which sets the warm-up and the batches."""

import numpy as np

from shared.demand.markov import MarkovProcess
from supplier_service.plant.model import Plant


def longest_path(plant: Plant) -> int:
    """Return the most slots that a part can need to reach the final shelf, if nothing waits."""
    slots = {stage.name: stage.lead_time.longest + 1 for stage in plant.stages}
    names = ((plant.stages[use.stage].name, *use.path) for use in plant.uses)
    return max(sum(slots[name] for name in path) for path in names)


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
