"""What each stage should start now, under the echelon base-stock policy of its line's plan.

A stage starts the least of what brings its echelon position back to its hedging point, what its
parts on hand allow, and its share of its machine. A plan sets stock aside for each line and each
use of a part, while a stock table may have one count for several. That count is divided here so
that all lie equally far below their hedging points, in slots of their own demand, which is how a
plan leaves them.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple, get_args

import numpy as np

from shared.demand.drift import FOUR_WEEKS
from shared.errors import InputError
from shared.report.numbers import amount
from shared.tables.reading_log import counted
from shared.tables.sheet import Source
from supplier_service.actions import alerts
from supplier_service.actions.alerts import Alert
from supplier_service.actions.policies import Progress, Store, part_of, unwatched
from supplier_service.importing.stock_table import StockCounts, read_plant_stocks
from supplier_service.plant.book import Book, Line
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.model import Plant, Stage
from supplier_service.plant.site import slots_between

_ROUNDING = 1e-11
_STALE_DAYS = 7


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

    line: CaseLine
    stages: tuple[Start, ...]
    as_of: date | None
    """The date of the last slot that its levels know of."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class MachineTime:
    """A machine's time in this slot."""

    name: str
    wanted: float
    """By all its stages, within their parts."""
    available: float


@dataclass(frozen=True)
class Purchase:
    """A bought-in part of one name, added up over the lines that take it."""

    name: str
    start: float
    lines: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Orders:
    """The morning's list."""

    case: Case
    day: date
    lines: tuple[Order, ...]
    """Those that did not fail."""
    machines: tuple[MachineTime, ...]
    parts: tuple[Purchase, ...]
    exceptions: tuple[Alert, ...]
    """The most urgent first."""
    warnings: tuple[str, ...]

    @property
    def failures(self) -> dict[str, str]:
        """Why each line that failed has no order."""
        return {one.name: one.message for one in self.exceptions if one.kind == "error"}


class Standing(NamedTuple):
    """Where a line stands: a hedging point for each use, in its part's units, and its stock."""

    hedging_points: Sequence[float]
    stock: StockCounts


def stocks_of(
    case: Case, source: Source, open_orders: Source | None
) -> tuple[dict[str, StockCounts | InputError], Sequence[str], Sequence[str]]:
    """Read each line's stock, or why it has none, with the notes and the warnings on the files."""
    if not case.lines:
        return {}, (), ()
    found = read_plant_stocks(source, {line.name: line.plant for line in case.lines}, open_orders)
    stocks: dict[str, StockCounts | InputError] = {}
    for line in case.lines:
        try:
            stocks[line.name] = found.of(line.name)
        except InputError as error:
            if not case.listed:
                raise
            stocks[line.name] = error
    return stocks, found.notes, found.warnings


def order(
    case: Case,
    stocks: Mapping[str, StockCounts | InputError],
    day: date,
    store: Store | None = None,
    progress: Progress = unwatched,
) -> Orders:
    """Say what every stage should start, given each line's stock by name.

    In a list, a line that fails is an exception, and stops no other.
    """
    failures = {name: one for name, one in stocks.items() if isinstance(one, InputError)}
    failures |= case.failures
    books, standings, said, warnings = [], {}, {}, [*case.warnings, *alerts.planned_apart(case)]
    busy: list[Alert] = []
    for number, group in enumerate(case.groups):
        if all(line.name in failures for line in group.lines):
            continue
        try:
            policies = (store or Store(None)).policies(
                group, part_of(progress, number, len(case.groups))
            )
        except InputError as error:
            if case.site or not case.listed:
                raise
            failures[group.lines[0].name] = error
            continue
        books.append(group.book)
        warnings += policies.warnings
        busy += alerts.nearing_capacity(group, alerts.latest_orders(group), 1)
        for line, policy in zip(group.lines, policies.lines, strict=True):
            if line.name not in failures and isinstance(stock := stocks[line.name], StockCounts):
                points = [multiple * line.index_now for multiple in policy.multiples]
                standings[line.name], said[line.name] = Standing(points, stock), policy.warnings
    if case.site and failures:
        warnings.append(
            "The machines are divided without the lines that failed, so leave time for those."
        )

    started, machines = starts(books, standings, day)
    orders, exceptions = [], [Alert(name, "error", str(error)) for name, error in failures.items()]
    apart: list[tuple[CaseLine, Sequence[str]]] = []  # From the exceptions, which a list shows.
    for line in (line for line in case.lines if line.name in started):
        as_of = line.date_of(len(line.so_far) - 1) if len(line.so_far) else None
        watched = [*alerts.left_the_range(line), *alerts.of_the_contract(line, day)]
        others = [
            *line.warnings,
            *alerts.misleading(case, line),
            *said[line.name],
            *_age(line, as_of, day),
        ]
        own = (*others, *(alert.message for alert in watched))
        orders.append(Order(line, started[line.name], as_of, own))
        exceptions += [*_shortage(line, started[line.name], standings[line.name].stock), *watched]
        apart.append((line, others if case.listed else own))
    warnings += [*case.about(apart), *_stale(orders if case.listed else [], day)]
    warnings += [] if case.listed else [alert.message for alert in busy]
    exceptions = sorted([*exceptions, *busy], key=lambda one: get_args(alerts.Kind).index(one.kind))
    return Orders(
        case, day, tuple(orders), machines, _purchases(orders), tuple(exceptions), tuple(warnings)
    )


def starts(
    books: Sequence[Book], standings: Mapping[str, Standing], day: date
) -> tuple[dict[str, tuple[Start, ...]], tuple[MachineTime, ...]]:
    """Return the starts of each line that has a standing, by name, and the machines' times.

    A cart takes two wheels. It is 13 short of its point, but only 8 wheels are on hand:

    >>> from shared.terms import HistoryTerms
    >>> cart = Stage(name="cart", holding_cost=1)
    >>> wheel = Stage(name="wheel", holding_cost=1, feeds="cart", quantity=2)
    >>> book = Book.alone(Plant(stages=(cart, wheel)), HistoryTerms(history=(5,)))
    >>> standing = Standing([20, 100], StockCounts(on_hand=(-3, 8), on_order=(10, 60)))
    >>> started, _ = starts([book], {"the plant": standing}, date(2027, 1, 4))
    >>> [one.start for one in started["the plant"]]
    [4.0, 18.0]
    """
    lines = [line for book in books for line in book.lines if line.name in standings]
    shelves = {line.name: _Shelves(line, standings[line.name]) for line in lines}
    _count([*shelves.values()])
    started, times = {}, list[MachineTime]()
    for book in books:
        routes = {
            line.name: route.tolist()
            for line, route in zip(book.lines, book.runs_on, strict=True)
            if line.name in shelves
        }
        wanted = [0.0] * (len(book.machines) + 1)  # The last is for stages with no limit.
        for name, route in routes.items():
            for machine, stage, asked in zip(
                route, shelves[name].plant.stages, shelves[name].asked, strict=True
            ):
                wanted[machine] += asked * stage.time_per_unit
        # A capacity that varies counts at its highest; on a worse day a stage starts what it can.
        available = [
            max(machine.capacity.levels)
            * (
                float(machine.working(day, book.period, 1)[0])
                if machine.has_calendar and book.period
                else 1
            )
            for machine in book.machines
        ]
        names = (machine.name for machine in book.machines)
        times += map(MachineTime, names, wanted, available)
        available.append(math.inf)
        for name, route in routes.items():
            allowed = [
                asked / wanted[at] * available[at] if wanted[at] > available[at] else asked
                for asked, at in zip(shelves[name].asked, route, strict=True)
            ]
            started[name] = shelves[name].starts(allowed)
    return started, tuple(times)


class _Shelves:
    """A line's stock. Each list has an entry for each use, in units of product."""

    def __init__(self, line: Line, standing: Standing) -> None:
        self.plant, self.stock, self.rate = line.plant, standing.stock, line.terms.mean
        self.uses = line.plant.uses
        self.points = [
            point / use.units for point, use in zip(standing.hedging_points, self.uses, strict=True)
        ]
        self.echelons, self.positions = [0.0] * len(self.uses), [0.0] * len(self.uses)
        self.places: list[list[int]] = [[] for _ in line.plant.stages]
        for place, use in enumerate(self.uses):
            self.places[use.stage].append(place)
        self.pools = standing.stock.pools or [
            (line.name, stage.name) for stage in line.plant.stages
        ]

    def below(self, place: int) -> float:
        """Return the position of the use that this one feeds."""
        return 0.0 if (fed := self.uses[place].successor) is None else self.positions[fed]

    @cached_property
    def _noise(self) -> float:
        return _ROUNDING * max(map(abs, self.points + self.positions))

    @cached_property
    def _within_parts(self) -> tuple[list[float], dict[int, str]]:
        """What each use could start, and the scarcest part of those that are held back."""
        gaps = (
            point - position for point, position in zip(self.points, self.positions, strict=True)
        )
        possible, scarcest = [gap if gap > self._noise else 0.0 for gap in gaps], {}
        for place, use in enumerate(self.uses):
            if (fed := use.successor) is not None:
                on_hand = max(self.echelons[place] - self.positions[fed], 0)
                if on_hand < possible[fed] - self._noise:
                    possible[fed], scarcest[fed] = on_hand, self.plant.stages[use.stage].name
        return possible, scarcest

    @cached_property
    def asked(self) -> list[float]:
        """What each stage would start if it had the time, in its own units."""
        return self._by_stage(self._within_parts[0])

    def starts(self, allowed: list[float]) -> tuple[Start, ...]:
        """Return the instructions, given what each stage has time for."""
        scarcest, units, result = self._within_parts[1], self.plant.units, []
        points, positions = self._by_stage(self.points), self._by_stage(self.positions)
        for number, stage in enumerate(self.plant.stages):
            start = _in_batches(stage, allowed[number])
            short = [scarcest[place] for place in self.places[number] if place in scarcest]
            capped = start < self.asked[number] - self._noise * units[number]
            limit: Literal["capacity", "parts"] | None = (
                "capacity" if capped else "parts" if short else None
            )
            parts = () if capped else tuple(dict.fromkeys(short))
            result.append(Start(stage.name, start, points[number], positions[number], limit, parts))
        return tuple(result)

    def _by_stage(self, amounts: list[float]) -> list[float]:
        return [sum(self.uses[at].units * amounts[at] for at in places) for places in self.places]


def _count(lines: list[_Shelves]) -> None:
    """Fill in each use's echelon stock X and its position, from the final stages up."""
    pools: dict[Hashable, list[tuple[_Shelves, int]]] = {}
    graph: dict[Hashable, set[Hashable]] = {}
    for line in lines:
        for place, use in enumerate(line.uses):
            pools.setdefault(pool := line.pools[use.stage], []).append((line, place))
            fed = [] if use.successor is None else [line.pools[line.uses[use.successor].stage]]
            graph.setdefault(pool, set()).update(fed)
    try:
        in_order = [*TopologicalSorter(graph).static_order()]
    except CycleError:
        raise InputError(
            "The stock table has one count for parts that go into each other in different products",
            remedy="give it a column of products",
        ) from None
    for members in map(pools.__getitem__, in_order):
        stock, stage = members[0][0].stock, members[0][0].uses[members[0][1]].stage
        claims = [
            (line.points[at] - line.below(at), line.uses[at].units, line.rate)
            for line, at in members
        ]
        held = _divided(stock.on_hand[stage], claims)
        owned = _divided(stock.on_hand[stage] + stock.on_order[stage], claims)
        for (line, at), on_hand, in_all in zip(members, held, owned, strict=True):
            line.echelons[at], line.positions[at] = (
                line.below(at) + on_hand,
                line.below(at) + in_all,
            )


def _divided(total: float, claims: list[tuple[float, float, float]]) -> list[float]:
    """Return max(gap − s·rate, 0) for each claim (gap, units, rate), to make `total` parts.

    This is water-filling: s is the largest of the levels at which the k widest gaps take it all.
    A backlog is divided by the rates.

    >>> _divided(25, [(20, 1, 1), (10, 2, 1), (3, 1, 1)])
    [15.0, 5.0, 0.0]
    """
    if len(claims) == 1:
        return [total / claims[0][1]]
    gaps, units, rates = np.array(claims, float).T
    if total < 0:
        return list(total * rates / (units @ rates))
    widest = np.argsort(-gaps / rates)
    level = ((np.cumsum((units * gaps)[widest]) - total) / np.cumsum((units * rates)[widest])).max()
    return [float(share) for share in np.maximum(gaps - level * rates, 0)]


def _in_batches(stage: Stage, amount: float) -> float:
    """Round up, even past capacity: the plan counts on a source that never idles in arrears."""
    return stage.batch * math.ceil(amount / stage.batch - 1e-9) if stage.batch else amount


def is_bought(plant: Plant, stage: Stage) -> bool:
    """Say whether a stage is a bought-in part: one that is made of nothing, on no machine."""
    made = stage.machine or any(stage.name in other.quantities for other in plant.stages)
    return bool(stage.feeds) and not made


def _purchases(orders: list[Order]) -> tuple[Purchase, ...]:
    parts: dict[str, dict[str, float]] = {}
    for one in orders if len(orders) > 1 else []:
        for stage, start in zip(one.line.plant.stages, one.stages, strict=True):
            if is_bought(one.line.plant, stage):
                parts.setdefault(stage.name, {})[one.line.name] = start.start
    return tuple(
        Purchase(name, sum(by.values()), tuple(by)) for name, by in parts.items() if len(by) > 1
    )


def _shortage(line: CaseLine, stages: tuple[Start, ...], stock: StockCounts) -> Iterator[Alert]:
    """Name a backlog, or a position that recent orders would use up before more can arrive."""
    final, time = stages[line.plant.final], line.plant.stages[line.plant.final].lead_time.mean
    recent = line.so_far[-FOUR_WEEKS[line.period] :]
    needed = time * (recent.mean() if len(line.newer) else line.terms.mean)
    held = f", held back by {', '.join(final.short_parts) or 'capacity'}" * bool(final.limited_by)
    if (on_hand := stock.on_hand[line.plant.final]) < 0:
        yield Alert(line.name, "short", f"{amount(-on_hand)} ordered and not yet shipped{held}.")
    elif final.position + final.start < needed:
        yield Alert(
            line.name,
            "soon_short",
            f"{amount(final.position + final.start)} on hand or under way{held}, and about "
            f"{amount(needed)} will be ordered before more can be ready.",
        )


def _age(line: CaseLine, as_of: date | None, day: date) -> Iterator[str]:
    """Say how old a level is that should follow demand, if it has no newer orders to follow."""
    if not line.follows or len(line.so_far) > len(line.agreed):
        return
    age = "at the end of the history, which has no dates"
    if as_of and line.period:
        if slots_between(as_of, day, line.period) <= 1:
            return
        age = f"of {as_of}, {counted((day - as_of).days, 'day')} old"
    yield f"The levels are those {age}. To move them, give --history with the orders since."


def _stale(orders: list[Order], day: date) -> Iterator[str]:
    """A morning's run is unattended, so warn if its file of orders is not being renewed."""
    for one in orders:
        line = one.line
        if line.follows and len(line.newer) and one.as_of and line.period:
            if (day - one.as_of).days > _STALE_DAYS and slots_between(
                one.as_of, day, line.period
            ) > 2:
                yield f"The orders end on {one.as_of}, so the levels are old; export again."
            return
