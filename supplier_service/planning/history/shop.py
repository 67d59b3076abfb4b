"""Lines on their machines, and the replays that are to judge their levels.

A shop holds all that a negotiation leaves as it is: the stages, the machines and calendars, each
buyer's demand, and the random draws. Terms only turn that demand into orders.

Series 0 is the history. The others are copies of it with their weeks drawn again, for a history
that holds too few independent stretches. All lines take the same weeks, so they peak together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from shared.arrays import Floats, Indices, Ints, States
from shared.compiling import hot_kernel
from shared.contracts.order_rule import burn_in, gap_widenings, order_for, place_orders, settled_gap
from shared.demand.margin import resampled_slots
from shared.periods import Period
from shared.terms import HistoryTerms
from supplier_service.planning import budget
from supplier_service.planning.chains import RecurrentChain
from supplier_service.planning.draws import Aliases, alias_tables, next_state, noise
from supplier_service.planning.history.replay import MACHINE, STAGE, Floor, Runs
from supplier_service.planning.network import Tree

_ENOUGH_STRETCHES = 20
"""For each stage. With fewer, the history alone cannot show what the lead times may gather."""
_COPIES = 16
_SLOTS_FOR_BREAKDOWNS, _RUNS_FOR_LEAD_TIMES = 100_000, 256
_GROWTH, _GROWN_LOAD = 0.3, 0.96
"""The other lines may grow by this share, short of this load. Past it, no level would help."""
_RARE = 0.1
"""Lead times in a tail of less than this share are sought out."""
_FEWEST_RUNS, _ROUGH_RUNS = 2, 8

register_jitable(order_for)


class Machine(NamedTuple):
    """A capacity, in time."""

    capacity: RecurrentChain
    breakdowns: int
    """A number that the machines which fail together have in common."""
    working: Floats | None = None
    """[slot]: the share of the capacity that its calendar leaves."""

    @property
    def mean(self) -> float:
        """The mean time in a slot."""
        return self.capacity.mean * (1 if self.working is None else float(self.working.mean()))


class Routing(NamedTuple):
    """One line's stages on the shop's machines."""

    tree: Tree
    machines: Ints
    """[stage]: its machine, or −1."""
    times: Floats
    """[stage]: the time there for one product, or 0."""


class Orders(NamedTuple):
    """What one line receives, as [series, slot], the lead-in included."""

    amounts: Floats
    indexes: Floats

    def first(self, series: int) -> "Orders":
        """Return a copy of the first series alone."""
        return Orders(self.amounts[:series].copy(), self.indexes[:series].copy())


class Replays(NamedTuple):
    """Runs on a floor. Those on the history come first."""

    floor: Floor
    runs: Runs
    on_history: int
    weights: Floats
    """[line, run after those]: its likelihood ratio, as those runs seek out rare lead times."""


@dataclass(frozen=True, eq=False)
class Shop:
    """One line alone, or several that share machines."""

    routings: tuple[Routing, ...]
    machines: tuple[Machine, ...]
    demand: Floats
    """[line, slot]: before the buyer's rule has made orders of it."""
    own: Floats
    """[line]: the share of those slots that are not repeats of others."""
    period: Period | None

    @cached_property
    def lead_in(self) -> int:
        """The most slots that a part can take to reach a final shelf."""
        return max(routing.tree.longest_delay for routing in self.routings) + 1

    @cached_property
    def copies(self) -> int:
        """How many copies of the history check the levels. Others help to shape them."""
        slots, stages = self.demand.shape[1], self._stages
        few = any(
            own * slots / (one.tree.mean_delays.max() + 1) < _ENOUGH_STRETCHES * len(one.tree)
            for one, own in zip(self.routings, self.own, strict=True)
        )
        affordable = min(budget.REPLAY / 2 / stages, budget.SAMPLE_VALUES / len(self.routings)) // (
            self.lead_in + slots
        )
        return few * int(min(max(affordable, 1), _COPIES))

    @property
    def short_of_runs(self) -> bool:
        """Whether the work budget leaves too few runs to average out the plant's own chances."""
        wanted = self._runs_for_chance(list(self.routings), np.arange(len(self.machines)))
        return self._whole.on_history < min(wanted, _ROUGH_RUNS)

    def until(self, end: int) -> "Shop":
        """Return the shop with its slots cut off at `end`."""
        machines = (
            m._replace(working=m.working[:end]) if m.working is not None else m
            for m in self.machines
        )
        return replace(self, demand=self.demand[:, :end], machines=tuple(machines))

    def orders(self, line: int, terms: HistoryTerms) -> Orders:
        """Return the orders that these terms make of a line's demand, and their index."""
        history = self._ordered(self.demand[line : line + 1], terms)
        index = terms.index_of(history)
        ahead = np.ones((1, self.lead_in))
        amounts, index = np.c_[ahead * history.mean(), history], np.c_[ahead * index[0, 0], index]
        if self.copies:
            copies = self._ordered(self.demand[line][self._slots], terms)
            amounts, index = np.r_[amounts, copies], np.r_[index, terms.index_of(copies)]
        # A copy may have no orders at all, and a level must still be a multiple of something.
        return Orders(amounts, np.maximum(index, 1e-3 * index[0].mean()))

    def whole(self, orders: list[Orders]) -> Replays:
        """Return the runs of all the lines together, on which their levels are checked."""
        kept = 1 + self.copies
        totals = np.stack([one.amounts[:kept] for one in orders], axis=2).cumsum(axis=1)
        index = np.stack([one.indexes[:kept] for one in orders], axis=2)
        return self._whole._replace(runs=self._whole.runs._replace(totals=totals, indexes=index))

    def alone(self, line: int, orders: Orders) -> Replays:
        """Return fewer runs, of one line without batches, on which its levels are shaped.

        The other lines stand in its way with their demand as it came, whatever their terms.
        """
        replays, series = self._alone(line)
        taken = series, slice(-len(replays.floor.working), None), None
        totals, indexes = orders.amounts[taken].cumsum(axis=1), orders.indexes[taken].copy()
        return replays._replace(runs=replays.runs._replace(totals=totals, indexes=indexes))

    @cached_property
    def _alone(self) -> Callable[[int], tuple[Replays, Ints]]:
        return lru_cache(maxsize=4)(self._drawn_alone)  # The questions come about one line.

    def _drawn_alone(self, line: int) -> tuple[Replays, Ints]:
        """Return one line's runs without their orders, and the series that they are to take."""
        routing, latest = self.routings[line], max(budget.SHAPING_REPLAY // self._stages, 1_500)
        slots = self.lead_in + int(min(self.demand.shape[1], latest))
        used = np.unique(routing.machines[routing.machines >= 0])
        affordable = budget.SHAPING_REPLAY / (self._stages * slots)
        copies = self._shaping_copies(routing)
        wanted = self._runs_for_chance([routing], used) / 4
        on_copies = int(min(max(wanted, copies), max(affordable / 2, 1)))
        on_copies *= bool(copies) or routing.tree.varies
        on_history = int(max(min(wanted, affordable - on_copies), 1))
        series = np.append(0, 1 + self.copies + np.arange(copies))
        replays = self._drawn([routing], used, slots, on_history, on_copies, copies, seed=1)
        runs = replays.runs
        if len(self.routings) > 1:
            runs = runs._replace(queues=self._others(line, used, series)[:, -slots:].copy())
        return replays._replace(floor=replays.floor.without_batches(), runs=runs), series

    @cached_property
    def _stages(self) -> int:
        return sum(len(routing.tree) for routing in self.routings)

    @cached_property
    def _slots(self) -> Ints:
        """[copy, slot]: where in the history each slot of a copy comes from."""
        together = (self.demand / self.demand.mean(axis=1, keepdims=True)).sum(axis=0)
        count = self.copies + max(map(self._shaping_copies, self.routings))
        return resampled_slots(together, self.period, count, self.lead_in)

    def _shaping_copies(self, routing: Routing) -> int:
        """The more stages there are to fit to the same few peaks, the more copies it takes."""
        return min(self.copies, math.ceil(len(routing.tree) / 2))

    @staticmethod
    def _ordered(demand: Floats, terms: HistoryTerms) -> Floats:
        levels = terms.cover * terms.index_of(demand) if terms.cover else None
        orders = np.empty(demand.shape)
        for widenings, mean, row in zip(
            gap_widenings(demand, levels), demand.mean(axis=1).tolist(), orders, strict=True
        ):
            gap = settled_gap(mean, terms.smoothing, terms.pack_size)
            _place_orders(widenings, gap, float(terms.smoothing), terms.pack_size or 0.0, row)
        return orders

    @cached_property
    def _whole(self) -> Replays:
        slots, used = self.lead_in + self.demand.shape[1], np.arange(len(self.machines))
        affordable = budget.REPLAY / (self._stages * slots)
        wanted = self._runs_for_chance(list(self.routings), used)
        varies = any(one.tree.varies for one in self.routings)
        more = varies or bool(self.copies)
        on_history = int(min(wanted, max(affordable / (1 + more), _FEWEST_RUNS)))
        others = max(self.copies, on_history if varies else on_history // 2) * more
        return self._drawn(
            list(self.routings), used, slots, on_history, others, self.copies, seed=2
        )

    def _runs_for_chance(self, routings: list[Routing], used: Ints) -> float:
        """Return how many runs it takes to average out the breakdowns and the lead times."""
        if any(one.tree.varies for one in routings):
            return _RUNS_FOR_LEAD_TIMES
        if any(len(self.machines[number].capacity.levels) > 1 for number in used):
            return min(max(_SLOTS_FOR_BREAKDOWNS / len(self.demand[0]), 16), _RUNS_FOR_LEAD_TIMES)
        return 1

    def _drawn(
        self,
        routings: list[Routing],
        used: Ints,
        slots: int,
        on_history: int,
        on_copies: int,
        copies: int,
        seed: int,
    ) -> Replays:
        """Return these lines on the `used` machines, and orderless runs of the last `slots`."""
        machines, random = [self.machines[number] for number in used], np.random.default_rng(seed)
        failing = {m.breakdowns: m.capacity for m in machines if len(m.capacity.levels) > 1}
        columns = {number: column for column, number in enumerate(failing, start=1)}
        capacities = np.zeros((len(machines) + 1, max([1, *map(_size, failing.values())])))
        for row, machine in zip(capacities[1:], machines, strict=True):
            row[: len(machine.capacity.levels)] = machine.capacity.levels
        dated = np.array([False] + [machine.working is not None for machine in machines])
        working = [np.ones(self.lead_in + self.demand.shape[1])]
        working += [self._with_lead_in(m.working) for m in machines if m.working is not None]
        sizes = [len(one.tree) for one in routings]
        firsts, runs_on = np.cumsum([0, *sizes]), np.concatenate([r.machines for r in routings])
        successors = [
            np.where(one.tree.successors < 0, firsts[-1], one.tree.successors + first)
            for one, first in zip(routings, firsts, strict=False)
        ]
        stages, rows = np.zeros(firsts[-1] + 1, STAGE), np.zeros(len(capacities), MACHINE)
        stages["line"][:-1] = np.repeat(np.arange(len(sizes)), sizes)
        stages["successor"][:-1] = np.concatenate(successors)
        stages["machine"][:-1] = np.searchsorted(used, runs_on, side="right")
        stages["time"][:-1] = np.concatenate([one.times for one in routings])
        stages["batch"][:-1] = np.concatenate([one.tree.batches for one in routings])
        rows["breakdowns"][1:] = [columns.get(machine.breakdowns, 0) for machine in machines]
        rows["calendar"], rows["share"] = dated * dated.cumsum(), 1
        floor = Floor(stages, rows, capacities, np.column_stack(working)[-slots:])
        plain = [_lead_times(one.tree, on_history, random, tilted=False)[0] for one in routings]
        others, weights = zip(
            *(_lead_times(one.tree, on_copies, random, tilted=True) for one in routings),
            strict=True,
        )
        states = np.zeros((on_history + on_copies, slots, len(failing) + 1), np.uint8)
        if failing:
            _draw_states(_aliases(list(failing.values())), seed, states)
        none = np.empty((0, 0, 0))
        series = np.append(
            np.zeros(on_history), bool(copies) + np.arange(on_copies) % max(copies, 1)
        )
        runs = Runs(
            _indices(series),
            _indices(np.vstack([np.hstack(plain), np.hstack(others)])),
            states,
            totals=none,
            indexes=none,
            queues=none,
            lead_in=self.lead_in,
            burn_in=burn_in(self.demand.shape[1]),
        )
        return Replays(floor, runs, on_history, np.array(weights))

    def _with_lead_in(self, working: Floats) -> Floats:
        return np.append(np.full(self.lead_in, working.mean()), working)

    @cached_property
    def work(self) -> Floats:
        """[machine, line]: the time for one product."""
        count = len(self.machines) + 1
        work = [np.bincount(one.machines + 1, one.times, count)[1:] for one in self.routings]
        return np.column_stack(work)

    @cached_property
    def loads(self) -> Floats:
        """[machine]: the mean time needed in a slot, for the demand as it came."""
        loads: Floats = self.work @ self.demand.mean(axis=1)
        return loads

    @cached_property
    def growth(self) -> Floats:
        """[machine]: a factor on its load that levels which follow demand must be ready for.

        A line's index sees its own demand grow, but not that of the other lines on its machines,
        whose queue it must wait in. So the factor is 1 for a machine that a line has to itself.
        """
        loads = np.maximum(self.loads, 1e-300)
        shares = self.work * self.demand.mean(axis=1) / loads[:, None]
        room = _GROWN_LOAD * np.array([machine.mean for machine in self.machines]) / loads
        others = (shares * (1 - shares)).sum(axis=1)
        growth: Floats = np.maximum(np.minimum(1 + _GROWTH * others, room), 1)
        return growth

    def _as_series(self, amounts: Floats) -> Floats:
        history = np.append(np.full(self.lead_in, amounts.mean()), amounts)[None]
        return np.vstack([history, amounts[self._slots]]) if self.copies else history

    @cached_property
    def _crowds(self) -> dict[int, tuple[Floats, Floats]]:
        """For each shared machine, as [series, slot], the work that arrives and that waits."""
        crowds = {}
        for number in np.flatnonzero(np.count_nonzero(self.work, axis=1) > 1).tolist():
            machine, arrives = self.machines[number], self.work[number] @ self.demand
            working = 1 if machine.working is None else self._with_lead_in(machine.working)
            arrives = self._as_series(arrives)
            walk = np.cumsum(arrives - machine.capacity.mean * working, axis=1)
            left = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)  # Lindley's recursion.
            crowds[number] = arrives, np.c_[np.zeros(len(left)), left[:, :-1]]
        return crowds

    def _others(self, line: int, used: Ints, series: Ints) -> Floats:
        """Return the time that the other lines would want, were no line ever short of parts."""
        own = self._as_series(self.demand[line])[series]
        queues = np.zeros((*own.shape, len(used) + 1))
        for column, number in enumerate(used.tolist(), start=1):
            if number in self._crowds:
                (arrives, waits), time = self._crowds[number], self.work[number, line]
                theirs = 1 - time * self.demand[line].mean() / self.loads[number]
                queues[..., column] = arrives[series] - time * own + theirs * waits[series]
        return np.maximum(queues, 0)


_place_orders = hot_kernel(place_orders)


def _indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, np.uint32)


def _size(chain: RecurrentChain) -> int:
    return len(chain.levels)


def _lead_times(
    tree: Tree, runs: int, random: np.random.Generator, *, tilted: bool
) -> tuple[Ints, Floats]:
    """Return a Latin hypercube sample as [run, stage], and its runs' weights, whose mean is 1.

    The uses of a part draw alike. In every other `tilted` run, one part's time comes from its tail,
    evenly in the logarithm of its rarity: a defensive mixture (Hesterberg 1995).
    """
    times = dict(zip(tree.parts.tolist(), tree.lead_times, strict=True))
    varying = [part for part, time in times.items() if time.varies]
    drawn, density = {p: np.full(runs, time.longest) for p, time in times.items()}, np.zeros(runs)
    sought = np.arange(1, runs * tilted, 2)
    for number, part in enumerate(varying):
        time, tails = times[part], (random.permutation(runs) + random.random(runs)) / max(runs, 1)
        own, span = (
            sought[number :: len(varying)],
            math.log(2 * _RARE / min(time.probabilities[-1], _RARE)),
        )
        tails[own] = _RARE * np.exp(
            -span * (np.arange(len(own)) + random.random()) / max(len(own), 1)
        )
        within = (tails <= _RARE) & (tails >= _RARE * math.exp(-span))
        density += len(own) * within / (tails * span)
        drawn[part] = np.array(time.values)[
            np.cumsum(time.probabilities[:-1]).searchsorted(1 - tails)
        ]
    weights = 1 / (runs - len(sought) + density)
    stages = np.column_stack([drawn[part] for part in tree.parts.tolist()])
    return stages, weights * runs / (weights.sum() or 1)


def _aliases(chains: list[RecurrentChain]) -> Aliases:
    """Return a table for each chain and state. The last state's is the stationary law."""
    most = max(map(_size, chains))
    rows = np.zeros((len(chains), most + 1, most))
    for table, chain in zip(rows, chains, strict=True):
        table[: _size(chain), : _size(chain)] = chain.matrix
        table[most, : _size(chain)] = chain.stationary
    return alias_tables(rows)


@hot_kernel
def _draw_states(aliases: Aliases, seed: int, states: States) -> None:
    """Fill in [run, slot, chain], but for chain 0, which stays in its one state."""
    for run in range(len(states)):
        for slot in range(states.shape[1]):
            for chain in range(len(aliases)):
                state = states[run, slot - 1, chain + 1] if slot else np.uint8(aliases.shape[1] - 1)
                bits = noise(2 * run + (seed << 32), chain, slot)
                states[run, slot, chain + 1] = next_state(aliases[chain], state, bits)
