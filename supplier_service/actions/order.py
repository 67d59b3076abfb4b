"""What each stage should start now, under the echelon base-stock policy of a plan.

A stage starts the least of its capacity, what its parts on hand allow, and what brings its echelon
position back to its hedging point. A plan sets a shared part aside for each of its uses, while a
stock table has one count for it. That count is divided here so that all uses lie equally far
below their hedging points, in units of product, which is how the plan leaves them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np

from shared.arrays import Floats
from supplier_service import planning
from supplier_service.importing.stock_table import StockCounts
from supplier_service.plant.case import Line
from supplier_service.plant.model import Plant, Stage

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Start:
    """One stage's instruction. Amounts are in the units of its own part."""

    name: str
    start: float
    hedging_point: float
    position: float
    """The part on hand, on order and built into all stock downstream, less unmet demand."""
    limited_by: Literal["capacity", "parts"] | None
    short_parts: tuple[str, ...]
    """The parts that hold it back, if parts do."""


@dataclass(frozen=True, eq=False)
class Order:
    """What a line should start now."""

    line: Line
    stages: tuple[Start, ...]
    warnings: tuple[str, ...]


def order(line: Line, stock: StockCounts) -> Order:
    """Plan the line, and say what each stage should start from this stock."""
    plan = planning.plan(line.plant, line.terms, history=line.received)
    stages = starts(line.plant, plan.hedging_points, stock)
    return Order(line, tuple(stages), line.warnings + plan.warnings)


def starts(plant: Plant, hedging_points: Sequence[float], stock: StockCounts) -> list[Start]:
    """Return each stage's start. There is a hedging point for each use, in its part's units.

    A cart takes two wheels. It is 13 short of its point, but only 8 wheels are on hand:

    >>> cart = Stage(name="cart", holding_cost=1)
    >>> wheel = Stage(name="wheel", holding_cost=1, feeds="cart", quantity=2)
    >>> stock = StockCounts(on_hand=(-3, 8), on_order=(10, 60))
    >>> [one.start for one in starts(Plant(stages=(cart, wheel)), [20, 100], stock)]
    [4.0, 18.0]
    """
    units = np.array([use.units for use in plant.uses])
    points = np.array(hedging_points) / units
    echelons, positions = _echelons(plant, points, stock)
    noise = _ROUNDING * max(np.abs(points).max(), np.abs(positions).max())
    wanted = np.where(points - positions > noise, points - positions, 0)
    possible, scarcest = wanted.copy(), dict[int, int]()
    for place, use in enumerate(plant.uses):
        if (fed := use.successor) is not None:
            on_hand = max(echelons[place] - positions[fed], 0)
            if on_hand < possible[fed] - noise:
                possible[fed], scarcest[fed] = on_hand, use.stage

    result = []
    for number, (stage, places) in enumerate(zip(plant.stages, _places(plant), strict=True)):
        asked = float(units[places] @ possible[places])
        start = _in_batches(stage, min(asked, _most(stage)))
        short = [plant.stages[scarcest[place]].name for place in places if place in scarcest]
        capped = start < asked - noise * plant.units[number]
        result.append(
            Start(
                stage.name,
                start,
                hedging_point=float(units[places] @ points[places]),
                position=float(units[places] @ positions[places]),
                limited_by="capacity" if capped else "parts" if short else None,
                short_parts=() if capped else tuple(dict.fromkeys(short)),
            )
        )
    return result


def _most(stage: Stage) -> float:
    """A capacity that varies counts at its highest; on a worse day the stage starts what it can."""
    return max(stage.capacity.levels) if stage.capacity else math.inf


def _in_batches(stage: Stage, amount: float) -> float:
    """Round up, even past capacity: the plan counts on a source that never idles in arrears."""
    return stage.batch * math.ceil(amount / stage.batch - 1e-9) if stage.batch else amount


def _places(plant: Plant) -> list[list[int]]:
    places: list[list[int]] = [[] for _ in plant.stages]
    for place, use in enumerate(plant.uses):
        places[use.stage].append(place)
    return places


def _echelons(plant: Plant, points: Floats, stock: StockCounts) -> tuple[Floats, Floats]:
    """Return each use's echelon stock X and its position, in units of product."""
    numbers = {stage.name: number for number, stage in enumerate(plant.stages)}
    graph = {stage.name: stage.quantities for stage in plant.stages}
    echelons, positions, every = np.zeros(len(points)), np.zeros(len(points)), _places(plant)
    for number in map(numbers.__getitem__, TopologicalSorter(graph).static_order()):
        places, on_hand = every[number], stock.on_hand[number]
        uses = [plant.uses[place] for place in places]
        below = np.array([0 if use.successor is None else positions[use.successor] for use in uses])
        units, gaps = np.array([use.units for use in uses]), points[places] - below
        echelons[places] = below + _divided(on_hand, gaps, units)
        positions[places] = below + _divided(on_hand + stock.on_order[number], gaps, units)
    return echelons, positions


def _divided(total: float, gaps: Floats, units: Floats) -> Floats:
    """Return max(gaps − s, 0), with s such that it comes to `total` parts; one entry for each use.

    This is water-filling: s is the largest of the levels at which the k widest gaps take it all.
    """
    if len(gaps) == 1:
        return total / units
    widest = np.argsort(-gaps)
    level = ((np.cumsum((units * gaps)[widest]) - total) / np.cumsum(units[widest])).max()
    shares: Floats = np.maximum(gaps - level, 0)
    return shares
