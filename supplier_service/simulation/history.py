"""Run the lines of a book through given orders, with real stocks and levels that may move.

In each slot every stage works out what it would start, within its parts. If the stages on a machine
need more time than it has, each starts the same fraction of that. A stage above its level starts
nothing, and sends nothing back. Without a site, each use of a part has a fixed share of its
capacity.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Ints
from shared.compiling import kernel
from shared.contracts.order_rule import burn_in
from shared.errors import InputError
from shared.terms import HistoryTerms
from supplier_service.plant.book import Book
from supplier_service.plant.model import Plant
from supplier_service.simulation.exposure import (
    HedgingPoints,
    by_use,
    draw_lead_times,
    final_first,
    longest_path,
)

_FEWEST_REPLAYS, _MOST_REPLAYS = 200, 2_000
_AFFORDABLE_STEPS = 100_000_000
_ROUNDING = 1e-9
"""Stock within this share of the mean order is no stock, and likewise for a batch."""
_USE = np.dtype(
    [
        ("line", "i8"),
        ("stage", "i8"),  # Counted through all the lines.
        ("successor", "i8"),  # −1 for a final stage.
        ("machine", "i8"),  # −1 for none.
        ("queue", "i8"),  # The uses in one queue start the same fraction.
        ("share", "f8"),  # That queue's, of the machine.
        ("time", "f8"),  # For one product, as are the next two.
        ("holding_cost", "f8"),
        ("batch", "f8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Replay:
    """For each slot, a mean over the replays. Stocks are the final stage's, at the slot's end."""

    orders: Floats
    net_stock: Floats
    """X: the stock on the shelf, less the backlog."""
    backlog: Floats
    stockouts: Floats
    """The share of replays in which X ≤ 0."""
    filled: Floats
    """The units of the slot's order that were shipped in it."""
    costs: Floats
    """The holding cost of the whole plant."""
    replays: int
    first_counted: int
    """The slots before this one count toward no mean."""

    @property
    def stockout_probability(self) -> float:
        """The share of slots that ended with X ≤ 0."""
        return float(self.stockouts[self.first_counted :].mean())

    @property
    def fill_rate(self) -> float:
        """The share of units shipped in the slot in which they were ordered."""
        ordered = self.orders[self.first_counted :].sum()
        return float(self.filled[self.first_counted :].sum() / ordered) if ordered else 1.0

    @property
    def cost(self) -> float:
        """The mean holding cost for one slot."""
        return float(self.costs[self.first_counted :].mean())


@dataclass(frozen=True, eq=False)
class BookReplay:
    """Each line's replay, and the machines' time as means over the replays."""

    lines: tuple[Replay, ...]
    available: Floats
    """[machine, slot]"""
    wanted: Floats
    """[machine, slot]: the time for all that its stages would have started."""
    used: Floats
    """[machine, slot]"""

    @property
    def cost(self) -> float:
        """The mean holding cost of all the lines, for one slot."""
        return sum(line.cost for line in self.lines)


def replay(
    plant: Plant,
    orders: Floats | Sequence[float],
    hedging_points: HedgingPoints | Floats,
    *,
    changes: Mapping[int, HedgingPoints] | None = None,
    seed: int = 0,
    replays: int | None = None,
) -> Replay:
    """Run one plant through the orders. See `replay_book`.

    An array `hedging_points[slot, use]` gives levels that move. Or `changes` gives other hedging
    points from some slots on.

    A machine that makes 2 in a slot takes two more slots to make up for an order of 6:

    >>> machine = {"levels": [2], "transitions": [[1]]}
    >>> plant = Plant(stages=[{"name": "press", "holding_cost": 1, "capacity": machine}])
    >>> replay(plant, [1, 6, 0, 0], [3]).net_stock.tolist()
    [3.0, -1.0, 1.0, 3.0]
    """
    orders = np.asarray(orders, float)
    if not orders.any():
        raise InputError("the history has no orders to replay.")
    if isinstance(hedging_points, np.ndarray) and hedging_points.ndim == 2 and not changes:
        levels = hedging_points
    else:
        firsts, plans = zip(*sorted({0: hedging_points, **(changes or {})}.items()), strict=True)
        if firsts[0] < 0 or firsts[-1] >= len(orders):
            raise ValueError("hedging points can change only within the history")
        rows = np.array(
            [by_use(plant, p, mean=orders.mean(), variance=orders.var()) for p in plans]
        )
        levels = rows.repeat(np.diff([*firsts, len(orders)]), axis=0) if changes else rows[0]
    book = Book.alone(plant, HistoryTerms(history=tuple(orders.tolist())))
    return replay_book(book, orders[None], [levels], seed=seed, replays=replays).lines[0]


def replay_book(
    book: Book,
    orders: Floats,
    levels: Sequence[Floats],
    working: Floats | None = None,
    *,
    seed: int = 0,
    replays: int | None = None,
) -> BookReplay:
    """Run all the lines through `orders[line, slot]`, as often as chance in the plants calls for.

    `levels[line]` is `[use]` or `[slot, use]`, in the parts' own units. A slot's level is the one
    to order by once its order is known. `working[machine, slot]` is a calendar, as from `line_up`.

    Each replay draws its lead times once. It starts from full shelves, and fills its pipelines on
    mean orders and mean calendars for as long as the longest path.
    """
    orders, random = np.asarray(orders, float), np.random.default_rng(seed)
    plants, slots = [line.plant for line in book.lines], orders.shape[1]
    if len(orders) != len(plants):
        raise ValueError(f"there are orders for {len(orders)} lines, but {len(plants)} lines")
    usual = [1.0 if working is None else m.usual_share(book.period) for m in book.machines]
    working = np.ones((len(usual), slots)) if working is None else working
    uses, targets = _uses(book, levels, slots)
    run = _Run(
        uses,
        targets,
        np.ascontiguousarray(np.vstack([orders.mean(axis=1), orders.T])),
        np.ascontiguousarray(np.vstack([usual, working.T])),
        *_chains(book),
        lead_in=max(map(longest_path, plants)),
    )
    if not replays:
        varies = any(stage.lead_time.varies for plant in plants for stage in plant.stages)
        fails = any(machine.capacity.levels[1:] for machine in book.machines)
        affordable = _AFFORDABLE_STEPS // ((run.lead_in + slots) * (len(uses) + 1))
        replays = min(max(affordable, _FEWEST_REPLAYS), _MOST_REPLAYS) if varies or fails else 1
    by_line, by_machine = np.zeros((slots, len(plants), 5)), np.zeros((slots, len(usual), 3))
    for times in np.hstack([draw_lead_times(plant, replays, random) for plant in plants]):
        _play(run, times[uses["stage"]], random, by_line, by_machine)
    net, backlog, stockouts, unfilled, costs = by_line.T / replays
    filled, first = np.maximum(orders - unfilled, 0), burn_in(slots)
    lines = (
        Replay(orders[n], net[n], backlog[n], stockouts[n], filled[n], costs[n], replays, first)
        for n in range(len(plants))
    )
    return BookReplay(tuple(lines), *by_machine.T / replays)


class _Run(NamedTuple):
    """A book in units of product. Row 0 of `orders` and `working` serves for the lead-in."""

    uses: NDArray[np.void]
    """Each after the one that it feeds."""
    levels: Floats
    """[slot, use], or one row if none moves."""
    orders: Floats
    """[1 + slot, line]"""
    working: Floats
    """[1 + slot, machine]"""
    capacities: Floats
    """[machine, state]"""
    moves: Floats
    """[machine, state, next state], cumulative. The last row gives the first state."""
    lead_in: int


def _uses(book: Book, levels: Sequence[Floats], slots: int) -> tuple[NDArray[np.void], Floats]:
    records: list[tuple[float, ...]] = []
    columns, stages = [], 0
    for number, (line, route, given) in enumerate(
        zip(book.lines, book.runs_on, levels, strict=True)
    ):
        plant, units, given = line.plant, line.plant.units, np.asarray(given, float)
        if given.shape not in {(len(plant.uses),), (slots, len(plant.uses))}:
            raise ValueError(f"the levels of {line.name} are not [use] or [slot, use]")
        rows: dict[int | None, int] = {None: -1}
        for place in (place for own in final_first(plant).values() for place in own):
            use, rows[place] = plant.uses[place], len(records)
            stage, machine = plant.stages[use.stage], route[use.stage]
            queue = (machine, 1.0) if book.site else (rows[place], use.share)
            amounts = stage.time_per_unit * use.units, stage.holding_cost * use.units
            places = number, stages + use.stage, rows[use.successor], machine
            records.append((*places, *queue, *amounts, (stage.batch or 0) / units[use.stage]))
            columns.append(np.atleast_1d(given[..., place]) / use.units)
        stages += len(plant.stages)
    return np.array(records, _USE), np.column_stack(np.broadcast_arrays(*columns))


def _chains(book: Book) -> tuple[Floats, Floats]:
    most = max((len(machine.capacity.levels) for machine in book.machines), default=1)
    capacities = np.zeros((len(book.machines), most))
    moves = np.ones((len(book.machines), most + 1, most))
    for number, chain in enumerate(machine.capacity for machine in book.machines):
        states = len(chain.levels)
        capacities[number, :states] = chain.levels
        moves[number, :states, : states - 1] = chain.matrix.cumsum(axis=1)[:, :-1]
        moves[number, -1, : states - 1] = chain.stationary.cumsum()[:-1]
    return capacities, moves


@kernel
def _play(
    run: _Run, lead_times: Ints, random: np.random.Generator, by_line: Floats, by_machine: Floats
) -> None:
    """Replay once, and add up each slot's figures.

    A line's are net stock, backlog, stockouts, units not filled and cost. A machine's are the time
    available, wanted and used.
    """
    uses, count, machines = run.uses, len(run.uses), len(run.capacities)
    # An echelon is the stock here and downstream, less the backlog. A position adds the pipeline.
    echelons = run.levels[0].copy()
    for row in range(count - 1, -1, -1):
        fed = uses[row].successor
        if fed >= 0:
            echelons[fed] = min(echelons[fed], echelons[row])
    positions, unstarted = echelons.copy(), np.zeros(count)
    supplies, starts, backlogs = np.empty(count), np.empty(count), np.empty(run.orders.shape[1])
    rings = np.cumsum(lead_times + 1)
    pipelines, heads, in_transit = np.zeros(rings[-1]), rings - 1, np.zeros(count)
    states, times = np.full(machines, -1), np.empty(machines)
    queues = np.empty(max(count, machines))

    for slot in range(-run.lead_in, len(by_line)):
        orders, levels = run.orders[max(slot + 1, 0)], run.levels[max(slot, 0) % len(run.levels)]
        for machine in range(machines):
            state = 0
            if run.moves[machine, states[machine], 0] < 1:
                chance = random.random()
                while chance >= run.moves[machine, states[machine], state]:
                    state += 1
            states[machine] = state
            times[machine] = run.capacities[machine, state] * run.working[max(slot + 1, 0), machine]

        supplies[:], queues[:] = np.inf, 0.0
        for row in range(count - 1, -1, -1):
            use = uses[row]
            if use.successor >= 0:
                supplies[use.successor] = min(supplies[use.successor], echelons[row])
            parts = max(supplies[row] - positions[row], 0.0)
            positions[row] -= orders[use.line]
            wanted = max(levels[row] - positions[row], 0.0)
            if use.batch:
                batches = np.ceil(max(wanted - unstarted[row], 0.0) / use.batch - _ROUNDING)
                wanted = unstarted[row] + batches * use.batch
            unstarted[row], starts[row] = wanted, min(wanted, parts)
            if use.machine >= 0:
                queues[use.queue] += starts[row] * use.time

        for row in range(count):
            use, started = uses[row], starts[row]
            if use.machine >= 0 and queues[use.queue] > use.share * times[use.machine]:
                started *= use.share * times[use.machine] / queues[use.queue]
            positions[row] += started
            unstarted[row] -= started
            pipelines[heads[row]] = started
            heads[row] += 1 if heads[row] + 1 < rings[row] else -lead_times[row]
            in_transit[row] += started - pipelines[heads[row]]
            echelons[row] = net = positions[row] - in_transit[row]
            if slot < 0:
                continue
            if use.successor < 0:
                net *= abs(net) > _ROUNDING * run.orders[0, use.line]
                backlogs[use.line] = backlog = max(-net, 0.0)
                by_line[slot, use.line, 0] += net
                by_line[slot, use.line, 1] += backlog
                by_line[slot, use.line, 2] += net <= 0
                by_line[slot, use.line, 3] += min(orders[use.line], backlog)
            by_line[slot, use.line, 4] += use.holding_cost * (net + backlogs[use.line])
            if use.machine >= 0:
                by_machine[slot, use.machine, 1] += starts[row] * use.time
                by_machine[slot, use.machine, 2] += started * use.time
        for machine in range(machines * (slot >= 0)):
            by_machine[slot, machine, 0] += times[machine]
