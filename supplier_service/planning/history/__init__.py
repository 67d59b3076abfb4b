"""Problem (16) for orders that come from histories: a sample average approximation, with a margin.

Lines are put on their machines in a `shop`, and `replay` runs them through their orders, so no
model thins the peaks. Each line's levels get their `shape` by themselves, and then the `levels` of
all are shifted together until every promise is kept. A line alone is a shop of one.

No line's shape depends on another's terms. So when one line's terms change, the other shapes are
known, and the answer is still exactly that of planning the whole shop afresh.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in
from shared.demand.margin import earlier_slots
from shared.errors import UnmeetableTermsError
from shared.limits import MAX_DELAY, MAX_STAGE_SLOTS, MIN_MEAN_DEMAND
from shared.protocol import Lateness
from shared.terms import Kind
from supplier_service.planning import budget
from supplier_service.planning.arrangement import arrange, as_plan, service_levels
from supplier_service.planning.chains import RecurrentChain, observed_decay_rate
from supplier_service.planning.costs import CostEstimate
from supplier_service.planning.history import replay
from supplier_service.planning.history.levels import Promises
from supplier_service.planning.history.shape import best_shape
from supplier_service.planning.history.shop import Machine, Orders, Routing, Shop
from supplier_service.planning.problem import ServiceLevel
from supplier_service.planning.results import Plan, Quote, Trial
from supplier_service.plant.book import Book, Line, LinedUp, line_up

FEWEST_STOCKOUTS = 5
"""A history in which a promise allows fewer stockouts than this says little about it."""
_SHORT_HISTORY = (
    f"The history is too short to test so strict a promise, which allows fewer than "
    f"{FEWEST_STOCKOUTS} misses in it. The plan extends the tail of the peaks that it has seen, "
    "but higher ones may come; a longer history would tell more."
)
_FEW_REPLAYS = (
    "The work budget allowed few replays of the breakdowns and lead times, so the plan may not "
    "have met their worst. Treat its cost and chances as rough."
)
_QUOTED_TAILS = (
    1, 0.7, 0.5, 0.4, 0.3, 0.25, 0.2, 0.16, 0.13, 0.1, 0.08, 0.06, 0.045, 0.03, 0.02, 0.015, 0.01,
    0.007, 0.005, 0.003, 0.002, 0.001, 0,
)  # fmt: skip

Progress = Callable[[], object]


class _Shaped(NamedTuple):
    orders: Orders
    levels: list[ServiceLevel]
    multiples: Floats


@dataclass(frozen=True)
class Solved:
    """Levels that keep every promise of lines that share machines, and their replay."""

    book: Book
    shop: Shop
    promises: Promises
    multiples: Floats
    """[stage of any line]: its level over its line's index."""
    warnings: tuple[str, ...]
    """Those that concern the lines together."""

    @cached_property
    def replayed(self) -> replay.Replayed:
        """The runs on the history, with each line's final stage watched."""
        floor, runs, on_history, _ = self.promises.replays
        finals = self.promises.firsts[:-1].astype(np.uint32)
        return replay.replay(floor, runs.only(slice(on_history)), self.multiples, finals)

    @cached_property
    def backlogs(self) -> Floats:
        """[line, run, counted slot]"""
        return np.maximum(self.replayed.lacking[..., self.promises.replays.runs.burn_in :], 0)

    @cached_property
    def costs(self) -> Floats:
        """[line, run]: (14)."""
        rates = np.concatenate([one.tree.holding_costs for one in self.shop.routings])
        firsts = self.promises.firsts[:-1]
        echelons = np.add.reduceat(rates[:, None] * self.replayed.stocks.T, firsts)
        costs: Floats = echelons + np.add.reduceat(rates, firsts)[:, None] * self.backlogs.mean(2)
        return costs

    @cached_property
    def decay_rates(self) -> list[float]:
        """[machine]: θ for a unit of its time, from the work that came."""
        orders = np.array([one.amounts[0, self.shop.lead_in :] for one in self.promises.orders])
        return [
            observed_decay_rate(work * machine.capacity.mean / machine.mean, machine.capacity)
            if work.any()
            else math.inf
            for machine, work in zip(self.shop.machines, self.shop.work @ orders, strict=True)
        ]


@dataclass(frozen=True)
class SolvedLine:
    """One line of a solved shop."""

    solved: Solved
    line: int
    terms: Kind
    """Those whose history the plan's hedging points stand at the end of."""

    @property
    def index(self) -> float:
        """The line's index at the end of its history."""
        terms = self.terms.as_history
        return float(terms.index_of(terms.orders)[-1]) if terms.index else 1.0

    @property
    def multiples(self) -> Floats:
        """The levels of the tree's stages over the index, in units of product."""
        return self.solved.multiples[self._stages]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that concern all the lines that it was planned with."""
        return self.solved.warnings

    def quote(self) -> Quote:
        """Return C_M of all the shop's lines, and this one's lateness."""
        solved = self.solved
        return Quote(float(solved.costs.mean(axis=1).sum()), _lateness(solved.backlogs[self.line]))

    def plan(self) -> Plan:
        """Return the plan, with the figures of the replay."""
        solved, (plant, terms) = self.solved, (self._line.plant, self._line.terms)
        shop, book, orders = solved.shop, solved.book, solved.promises.orders[self.line]
        first = shop.lead_in + solved.promises.replays.runs.burn_in
        rows = self._outcomes(orders.amounts[0, first:])
        errors = rows.std(axis=0) / math.sqrt(max(len(rows) - 1, 1))
        _, machines, times = shop.routings[self.line]
        rates = np.append(solved.decay_rates, math.inf)[machines] * np.where(machines < 0, 1, times)
        slots = round(shop.own[self.line] * shop.demand.shape[1])
        strictest = min(*terms.allowances, *(s.stockout_probability or 1 for s in plant.stages))
        warnings = [_SHORT_HISTORY] * (strictest * (slots - burn_in(slots)) < FEWEST_STOCKOUTS)
        return as_plan(
            plant,
            terms,
            arrange(plant),
            self.multiples,
            CostEstimate.of(rows.mean(axis=0), errors),
            rates,
            warnings + [_FEW_REPLAYS] * shop.short_of_runs,
            loads=np.append(book.loads, 0)[book.runs_on[self.line]].tolist(),
            index=self.index,
            mean_index=float(orders.indexes[0, first:].mean()),
        )

    @property
    def _line(self) -> Line:
        return self.solved.book.lines[self.line]

    @property
    def _stages(self) -> slice:
        return slice(*self.solved.promises.firsts[self.line : self.line + 2])

    def _outcomes(self, orders: Floats) -> Floats:
        """Return a row for each run, in the layout of `costs.outcomes`."""
        solved, stages = self.solved, self._stages
        backlogs, found = solved.backlogs[self.line], solved.replayed
        late = np.minimum(backlogs, orders).mean(axis=1)
        finals = solved.costs[self.line], backlogs.mean(axis=1), late, 0 * late + orders.mean()
        return np.column_stack([*finals, found.stocks[:, stages], found.stockouts[:, stages]])


def solve(book: Book, *, margin: bool = True, on_line: Progress = lambda: None) -> Solved:
    """Solve for lines that share machines. Without `margin`, levels only just fit the histories."""
    _check(book)
    return _solve(book, _setting(_Unnegotiable(book)), margin=margin, on_line=on_line)


def raised(book: Book, multiples: Floats, orders: Floats) -> SolvedLine:
    """Raise the levels of a line alone until it keeps its promises on these orders too."""
    terms = book.lines[0].terms
    as_received = replace(terms.as_history, smoothing=1.0, pack_size=None, cover=0.0)
    book = book.with_terms(0, replace(as_received, history=tuple(orders.tolist())))
    _check(book)
    setting = _setting(_Unnegotiable(book))
    shapes = (None, multiples) if multiples[1:].size else (None,)
    found = (_solve(book, setting, floors=multiples, shape=shape) for shape in shapes)
    return SolvedLine(min(found, key=lambda solved: solved.costs.sum()), 0, terms)


def backtest(book: Book, line: int) -> Trial:
    """Plan on the earlier slots of one line's history alone, and replay its later ones."""
    _check(book)
    whole = _setting(_Unnegotiable(book))
    start, end = int(whole.lined_up.starts[line]), int(whole.lined_up.ends[line])
    seen = earlier_slots(end - start, book.period)
    terms = book.lines[line].terms.as_history
    book = book.with_terms(line, replace(terms, history=terms.history[:seen]))  # For the index.
    earlier = _Setting(whole.shop.until(start + seen), whole.lined_up)
    if not earlier.shop.demand.any(axis=1).all():
        raise UnmeetableTermsError("the earlier part of a history holds no orders.")
    multiples = _solve(book, earlier).multiples
    shop = whole.shop.until(end)
    orders = [shop.orders(number, one.terms.as_history) for number, one in enumerate(book.lines)]
    promises = Promises(shop, orders, [[ServiceLevel(0, 1)]] * len(orders))
    promises.replays = promises.replays._replace(
        runs=promises.replays.runs._replace(burn_in=start + seen)
    )
    later = Solved(book, shop, promises, multiples, ())
    amounts, backlogs = orders[line].amounts[0, seen + start - end :], later.backlogs[line]
    late = np.minimum(backlogs, amounts).mean() / amounts.mean() if amounts.any() else 0
    return Trial(
        seen=seen,
        cost=float(later.costs.mean(axis=1).sum()),
        stockout_probability=float(later.replayed.stockouts[:, promises.firsts[line]].mean()),
        fill_rate=float(1 - late),
        lateness=_lateness(backlogs),
    )


def _check(book: Book) -> None:
    for line in book.lines:
        if not line.terms.mean >= MIN_MEAN_DEMAND:
            raise UnmeetableTermsError("the history holds no orders, or not one whole pack.")
        if not book.site:
            line.plant.check_terms(line.terms)
    book.check_loads()


def _solve(
    book: Book,
    setting: "_Setting",
    *,
    margin: bool = True,
    on_line: Progress = lambda: None,
    floors: Floats | None = None,
    shape: Floats | None = None,
) -> Solved:
    budget.keep_blas_to_one_thread()
    shaped = []
    for line, shaping in zip(book.lines, setting.shapings, strict=True):
        shaped.append(shaping(line))
        on_line()
    orders, levels, shapes = map(list, zip(*shaped, strict=True))
    promises = Promises(setting.shop, orders, levels)
    shape = np.concatenate(shapes) if shape is None else shape
    margins = np.repeat([1 + line.plant.margin for line in book.lines], np.diff(promises.firsts))
    floors = np.zeros(len(shape)) if floors is None else floors / margins
    multiples = promises.kept(shape, floors, margin=margin) * margins
    return Solved(book, setting.shop, promises, multiples, setting.lined_up.warnings)


@dataclass(frozen=True, eq=False)
class _Setting:
    """A shop, and the shapes that were last found in it."""

    shop: Shop
    lined_up: LinedUp

    @cached_property
    def shapings(self) -> list[Callable[[Line], _Shaped]]:
        """For each line. Each keeps its baseline, its contract and the terms in question."""
        lines = range(len(self.shop.routings))
        return [lru_cache(maxsize=3)(partial(_shape, self.shop, line)) for line in lines]


def _shape(shop: Shop, number: int, line: Line) -> _Shaped:
    orders = shop.orders(number, line.terms.as_history)
    if not orders.amounts[0].any():
        raise UnmeetableTermsError("the history holds no orders, or not one whole pack.")
    levels = service_levels(line.plant, line.terms, shop.routings[number].tree)
    multiples = best_shape(shop, number, orders, levels)
    return _Shaped(orders.first(1 + shop.copies), levels, multiples)


@dataclass(frozen=True)
class _Unnegotiable:
    """A book that equals any other with the same plants, site and demand."""

    book: Book = field(compare=False)
    names: Hashable = field(init=False)
    key: Hashable = field(init=False, hash=False)  # That would take long.

    def __post_init__(self) -> None:
        lines = tuple((line.plant, line.terms.source) for line in self.book.lines)
        object.__setattr__(self, "names", tuple(line.name for line in self.book.lines))
        object.__setattr__(self, "key", (lines, self.book.site, self.book.period))


@lru_cache(maxsize=16)
def _setting(given: _Unnegotiable) -> _Setting:
    book = given.book
    trees = [arrange(line.plant).tree for line in book.lines]
    if (delay := max(tree.longest_delay for tree in trees)) > MAX_DELAY:
        raise UnmeetableTermsError(
            f"a part can take {delay:,} slots to reach the product, and the limit for a plan on a "
            f"history is {MAX_DELAY:,}",
            remedy="check the lead times' period, or plan on a chain",
        )
    lined_up = line_up(book)
    stages, slots = sum(map(len, trees)), lined_up.demand.shape[1]
    if stages * slots > MAX_STAGE_SLOTS:
        raise UnmeetableTermsError(
            f"{stages:,} stages share machines over {slots:,} slots, and the limit on the product "
            f"of the two is {MAX_STAGE_SLOTS:,}",
            remedy="give shorter histories, or leave out cheap parts",
        )
    own = np.where(lined_up.ends > lined_up.starts, (lined_up.ends - lined_up.starts) / slots, 1)
    routings, machines = _on_machines(book, lined_up) if book.site else _alone(book.lines[0])
    return _Setting(Shop(routings, machines, lined_up.demand, own, book.period), lined_up)


def _alone(line: Line) -> tuple[tuple[Routing, ...], tuple[Machine, ...]]:
    """Give each use of a part a machine of its own, with its fixed share of the part's capacity."""
    tree = arrange(line.plant).tree
    limited = np.array([chain is not None for chain in tree.machines])
    pairs = zip(tree.machines, tree.parts.tolist(), strict=True)
    machines = tuple(Machine(chain, part) for chain, part in pairs if chain)
    return (Routing(tree, limited * limited.cumsum() - 1, 1.0 * limited),), machines


def _on_machines(book: Book, lined_up: LinedUp) -> tuple[tuple[Routing, ...], tuple[Machine, ...]]:
    routings = []
    for line, route in zip(book.lines, book.runs_on, strict=True):
        (tree, places), plant = arrange(line.plant), line.plant
        each = [plant.stages[use.stage].time_per_unit * use.units for use in plant.uses]
        times = np.bincount(places, each).astype(float) * (route[tree.parts] >= 0)
        routings.append(Routing(tree, route[tree.parts], times))
    machines = tuple(
        Machine(RecurrentChain.of(machine.capacity), number, row if machine.has_calendar else None)
        for number, (machine, row) in enumerate(zip(book.machines, lined_up.working, strict=True))
    )
    return tuple(routings), machines


def _lateness(backlogs: Floats) -> Lateness:
    """Return the backlog's quantiles, to three digits. When each backlog fell stays secret."""
    shares = tuple(round(1.0 - tail, 6) for tail in _QUOTED_TAILS)
    # The worst of many replays is far worse than the worst of one history is likely to be.
    highest = np.minimum(shares, 1 - 0.5 / backlogs.shape[1] if len(backlogs) > 1 else 1)
    ranked = np.sort(backlogs, axis=None)
    amounts = np.interp(highest * (len(ranked) - 1), np.arange(len(ranked)), ranked)
    return Lateness(shares=shares, backlogs=tuple(float(f"{x:.3g}") for x in amounts))
