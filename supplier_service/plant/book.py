"""The book: every line that a site serves, the machines that they load, and their common days.

A *line* is one buyer's terms for one product, with its own stages, stock and promise. A line alone
is a book of one with no site.
"""

import zlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.extending import whole_year
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MAX_LINES, MAX_LOAD
from shared.periods import Period
from shared.report.numbers import at_least
from shared.terms import Kind
from supplier_service.plant.model import Plant, WrongPeriodError
from supplier_service.plant.site import Machine, Site, slot_starts, slots_between

_NAMED = 5
"""How many lines a message names."""
_SLOTS_OF_CHAINS = 7_280
"""How many slots are drawn where no line has a history: twenty years of days."""
_A_MONDAY = date(1900, 1, 1)
_YEARS = range(1901, 2200)


@dataclass(frozen=True)
class Line:
    """One buyer's terms for one product."""

    buyer: str | None
    product: str
    plant: Plant
    terms: Kind

    @property
    def name(self) -> str:
        """What messages call it."""
        return f"{self.buyer}: {self.product}" if self.buyer else self.product


class Overload(NamedTuple):
    """A machine whose mean load is past the limit."""

    machine: int
    load: float
    lines: tuple[int, ...]
    """Those that run on it, the heaviest first."""


@dataclass(frozen=True)
class Book:
    """Lines that are planned together. Without a site, each has its plant to itself.

    Two buyers that each take 70% of a product's capacity overload it, once they share it:

    >>> from shared.demand.markov import MarkovProcess
    >>> from shared.terms import ChainTerms
    >>> stage = {"name": "press", "holding_cost": 1, "capacity": MarkovProcess.constant(10)}
    >>> terms = ChainTerms(demand=MarkovProcess.constant(7), stockout_probability=0.01)
    >>> lines = tuple(Line(buyer, "lid", Plant(stages=[stage]), terms) for buyer in "AB")
    >>> Book(lines).loads.tolist(), Book(lines, Site()).overloads
    ([0.7, 0.7], (Overload(machine=0, load=1.4, lines=(0, 1)),))
    """

    lines: tuple[Line, ...]
    site: Site | None = None

    def __post_init__(self) -> None:
        if len(self.lines) > MAX_LINES:
            raise InputError(
                f"there are {len(self.lines):,} lines, and the limit for a site is {MAX_LINES:,}",
                remedy="plan products that share no machine as separate sites",
            )
        for line in self.lines:
            try:
                check_plant(line.plant, self.site)
            except InputError as error:
                raise error.within(line.product) from None
        self._check_periods()
        self._check_calendars()

    @classmethod
    def alone(cls, plant: Plant, terms: Kind) -> Self:
        """Return the book of one line that has its plant to itself."""
        return cls((Line(None, "the plant", plant, terms),))

    def with_terms(self, line: int, terms: Kind) -> Self:
        """Return the book with other terms for one line."""
        changed = replace(self.lines[line], terms=terms)
        return replace(self, lines=(*self.lines[:line], changed, *self.lines[line + 1 :]))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.lines, self.site))

    def __getstate__(self) -> dict[str, Any]:
        return {"lines": self.lines, "site": self.site}  # Another process hashes text otherwise.

    @cached_property
    def period(self) -> Period | None:
        """The length of one slot, if anything gives it."""
        return next((period for _, period in self._periods()), None)

    @property
    def machines(self) -> tuple[Machine, ...]:
        """The site's, and then one for each stage's own capacity."""
        return self._routing[0]

    @property
    def runs_on(self) -> tuple[Ints, ...]:
        """[line][stage]: the number of its machine, or −1."""
        return self._routing[1]

    @cached_property
    def _routing(self) -> tuple[tuple[Machine, ...], tuple[Ints, ...]]:
        machines = [*self.site.machines] if self.site else []
        numbers: dict[Hashable, int] = {None: -1} | {m.name: n for n, m in enumerate(machines)}
        routes = []
        for number, line in enumerate(self.lines):
            route = []
            for stage in line.plant.stages:
                own = line.product if self.site else number, stage.name
                if stage.capacity and own not in numbers:
                    numbers[own], name = len(machines), f"{line.product}/{stage.name}"
                    machines.append(Machine.model_construct(name=name, capacity=stage.capacity))
                route.append(numbers[own if stage.capacity else stage.machine])
            routes.append(np.array(route, np.int64))
        return tuple(machines), tuple(routes)

    @cached_property
    def work(self) -> Floats:
        """[machine, line]: the time that one product takes."""
        work = np.zeros((len(self.machines) + 1, len(self.lines)))
        for times, line, route in zip(work.T, self.lines, self.runs_on, strict=True):
            each = [stage.time_per_unit for stage in line.plant.stages]
            np.add.at(times, route, np.multiply(each, line.plant.units))
        return work[:-1]

    @cached_property
    def capacities(self) -> Floats:
        """[machine]: its mean time in a slot, with days off counted but not closed dates."""
        return np.array([m.capacity.mean * m.usual_share(self.period) for m in self.machines])

    @cached_property
    def _means(self) -> Floats:
        return np.array([line.terms.mean for line in self.lines])

    @cached_property
    def loads(self) -> Floats:
        """[machine]: the mean time that the lines need, over `capacities`."""
        needed = self.work @ self._means
        loads = np.where(needed > 0, np.inf, 0.0)
        return np.divide(needed, self.capacities, loads, where=self.capacities > 0)

    @cached_property
    def overloads(self) -> tuple[Overload, ...]:
        """The machines that are loaded past the limit, the worst first."""
        found = []
        for machine in np.flatnonzero(self.loads > MAX_LOAD * (1 + 1e-9)).tolist():
            times = self.work[machine] * self._means
            lines = np.argsort(-times, kind="stable")[: np.count_nonzero(times)]
            found.append(Overload(machine, float(self.loads[machine]), tuple(lines.tolist())))
        return tuple(sorted(found, key=lambda overload: -overload.load))

    def refusal(self, overload: Overload) -> UnmeetableTermsError:
        """Return the error that names the machine and its lines. It must never reach a buyer."""
        machine, capacity = self.machines[overload.machine], self.capacities[overload.machine]
        times = self.work[overload.machine] * self._means
        load = f"a load of {100 * overload.load:.4g}%" if capacity else "an overload"
        lines = [f"{self.lines[line].name} ({times[line]:.4g})" for line in overload.lines]
        return UnmeetableTermsError(
            f"its mean capacity is {capacity:.6g} in a slot, and {_listed(lines)} "
            f"need{'s' * (len(lines) == 1)} {times.sum():.6g}, {load}",
            place=f'machine "{machine.name}"',
            remedy=f"the limit is {MAX_LOAD:.0%}, so it needs "
            f"{at_least(float(times.sum() / MAX_LOAD - capacity), 4)} more",
        )

    def check_loads(self) -> None:
        """Refuse a book that overloads a machine, naming the worst."""
        if self.overloads:
            raise self.refusal(self.overloads[0])

    def _periods(self) -> Iterator[tuple[str, Period]]:
        if self.site and self.site.period:
            yield "the site", self.site.period
        for line in self.lines:
            if line.plant.period:
                yield f'the plant of "{line.product}"', line.plant.period
            if line.terms.period:
                yield f'the terms of "{line.name}"', line.terms.period

    def _check_periods(self) -> None:
        named = {period: where for where, period in [*self._periods()][::-1]}
        for other in named.keys() - {self.period}:
            assert self.period
            raise WrongPeriodError(
                f'period is "{other}" in {named[other]}, but "{self.period}" in '
                f"{named[self.period]}",
                remedy="lines that are planned together must count time alike",
            )

    def _check_calendars(self) -> None:
        used = {stage.machine for line in self.lines for stage in line.plant.stages}
        machines = self.site.machines if self.site else ()
        resting = [machine for machine in machines if machine.name in used and machine.has_calendar]
        histories = [line for line in self.lines if line.terms.slots]
        if not resting:
            return
        key = "working_days" if resting[0].working_days else "closed"
        place = f'machine "{resting[0].name}"'
        if not self.period:
            raise InputError(
                f"has {key}, but nothing says how long a slot is",
                place=place,
                remedy='put period = "day" at the top of the site file',
            )
        if histories and not any(_first_date(line) for line in histories):
            raise InputError(
                f"has {key}, but the histories have no dates",
                place=place,
                remedy=f"add first_date to the terms of {_listed([h.name for h in histories])}",
            )


def check_plant(plant: Plant, site: Site | None) -> None:
    """Refuse a plant with a stage on a machine that the site lacks."""
    for stage in (stage for stage in plant.stages if stage.machine):
        names = [machine.name for machine in site.machines] if site else []
        if stage.machine not in names:
            close = get_close_matches(stage.machine or "", names, n=1, cutoff=0)
            raise InputError(
                f'machine "{stage.machine}" is ' + ("not at the site" if site else "at no site"),
                place=f'stage "{stage.name}"',
                remedy=f'the nearest name is "{close[0]}"'
                if close
                else "plan from a folder that also has a site file with [[machines]]",
            )


@dataclass(frozen=True, eq=False)
class LinedUp:
    """The lines' demands and the machines' calendars, over the same slots."""

    demand: Floats
    """[line, slot]: before any order rule."""
    starts: Ints
    """[line]: the first slot of its own history."""
    ends: Ints
    """[line]: the slot after the last of its own. A line with a chain has none of its own."""
    first_date: date | None
    working: Floats
    """[machine, slot]: the share of its capacity that it has."""
    warnings: tuple[str, ...]


def line_up(book: Book, seed: int = 0) -> LinedUp:
    """Lay the histories side by side by date, because products peak together.

    Slots that a history lacks are filled from its own whole years or weeks, and a chain is drawn.
    """
    lengths = np.array([line.terms.slots for line in book.lines])
    starts, first_date, warnings = _starts(book, lengths)
    slots = int((starts + lengths).max(initial=0)) or _SLOTS_OF_CHAINS
    demand = np.empty((len(book.lines), slots))
    namesakes: dict[str, int] = {}
    for number, line in enumerate(book.lines):
        # Draws go by name, so that they stay the same when other lines come and go.
        namesakes[line.name] = namesakes.get(line.name, 0) + 1
        stream = seed, zlib.crc32(line.name.encode(errors="replace")), namesakes[line.name]
        demand[number] = line.terms.demand_over(slots, int(starts[number]), book.period, stream)
    if short := [line.name for line in book.lines if 0 < line.terms.slots < 0.9 * slots]:
        warnings.append(
            f"The history of {_listed(short)} covers only part of the site's {slots:,} "
            f"{book.period or 'slot'}s, so the rest is filled in by repeating it."
        )
    working = _working(book, first_date, slots, warnings)
    return LinedUp(demand, starts, starts + lengths, first_date, working, tuple(warnings))


def _first_date(line: Line) -> date | None:
    """A placeholder such as 0001-01-01 is no date."""
    day = line.terms.as_history.first_date
    return day if day and day.year in _YEARS else None


def _starts(book: Book, lengths: Ints) -> tuple[Ints, date | None, list[str]]:
    """Return the slot in which each history starts, the date of slot 0, and any warnings."""
    period, starts, warnings = book.period, -lengths, []
    dates = {n: day for n, line in enumerate(book.lines) if (day := _first_date(line)) and period}
    undated = [book.lines[n].name for n in np.flatnonzero(lengths) if n not in dates]
    if undated and np.count_nonzero(lengths) > 1:
        warnings.append(
            f"The history of {_listed(undated)} has no dates, so it is taken to end with the "
            "others. If it does not, peaks that come together are missed; add first_date."
        )
    if not (dates and period):
        return np.where(lengths > 0, starts + lengths.max(initial=0), 0), None, warnings
    origin, dated = min(dates.values()), list(dates)
    offsets = np.array([slots_between(origin, day, period) for day in dates.values()])
    end = int((offsets + lengths[dated]).max())
    starts[dated] = offsets - end
    # A history from long before the others would leave the site's days mostly filled in.
    year = whole_year(period)
    if len(old := np.flatnonzero(starts < -2 * lengths.max() - year)):
        starts[old] += -(starts + lengths)[old] // year * year
        warnings.append(
            f"The history of {_listed([book.lines[n].name for n in old])} ends years before the "
            "others, so it is moved forward by whole years."
        )
    first = int(starts.min())
    day = slot_starts(origin, period, 1, first=end + first)[0].item()
    first_date = day if isinstance(day, date) else None  # Thousands of years are no calendar's.
    return np.where(lengths > 0, starts - first, 0), first_date, warnings


def _working(book: Book, first_date: date | None, slots: int, warnings: list[str]) -> Floats:
    working = np.ones((len(book.machines), slots))
    for row, machine in zip(working, book.machines, strict=True):
        if not (machine.has_calendar and book.period):
            continue
        first = first_date or _A_MONDAY
        end = slot_starts(first, book.period, 1, first=slots)[0]
        coming = sorted(day for day in machine.closed if day >= first)
        if coming and np.datetime64(coming[0]) >= end:
            row[:] = _closed_each_year(machine, coming, first).working(first, book.period, slots)
            warnings.append(
                f'None of the closed dates of machine "{machine.name}" falls within the histories, '
                "so it is planned as if it had closed on the same days in each of their years."
            )
        else:
            row[:] = machine.working(first, book.period, slots)
    return working


def _closed_each_year(machine: Machine, coming: list[date], first: date) -> Machine:
    """Repeat the first year of the coming closed dates back to `first`, on the same weekdays."""
    year = [day for day in coming if (day - coming[0]).days < 364]
    weeks = [round(back * 365.2425 / 7) for back in range(1, year[-1].year - first.year + 1)]
    closed = [
        day - timedelta(weeks=w) for day in year for w in weeks if 7 * w <= (day - first).days
    ]
    return machine.model_copy(update={"closed": tuple(closed)})


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:_NAMED], *[f"{len(names) - _NAMED:,} more"] * (len(names) > _NAMED)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
