"""What came of a contract between two dates, from order lines that either company has.

Only the contract and the lines go in, so both companies get the same figures. Units and rebates
belong to the day of their order, and a slot's service to the day on which the slot ends. So
statements for dates that follow each other add up, whatever the length of a slot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.contracts.term import Dated, running_totals, span, within_ceiling
from shared.demand.drift import drift
from shared.errors import InputError
from shared.limits import MAX_PERIODS_IN_TERMS
from shared.periods import Period
from shared.protocol import Contract
from shared.report.numbers import amount, fill_rate, percent

_UNLIKELY = 0.025
"""A miss is put down to chance unless a supplier that keeps its word does as badly this seldom.

The length of a spell is only estimated, so this is half of the 5% of false alarms that is meant.
"""
_FEWEST_FOR_SMOOTHNESS = 7
_MONTHS: dict[Period, int] = {"month": 1, "quarter": 3, "year": 12}
_ROUNDING = 1e-9
_OPEN = 10**9
"""The slot in which an open line is shipped."""


class Line(NamedTuple):
    """An order, or the part of one that was shipped at one time."""

    ordered: date
    quantity: float
    shipped: date | None


@dataclass(frozen=True)
class Figures:
    """Volume, service and rebate over some days. A share of nothing is None."""

    ordered: float
    past_ceiling: float
    """The units ordered that are outside the promise and earn no rebate."""
    rebate_due: float
    slots: int
    excused_slots: int
    """Slots whose orders, with those just before, passed the ceiling. They are not judged."""
    late_slots: int
    stockout_probability: float | None
    fill_rate: float | None
    mean_backlog: float | None
    worst_backlog: float | None
    longest_delay: int
    """In slots. An order that is still open counts up to the last of them."""
    within_chance: bool | None
    """Whether chance explains a miss of the promise; None if it was kept."""
    lateness_within_chance: bool | None
    """Likewise for a mean backlog above the quoted one."""
    order_change: float | None
    """The mean change in the order from one slot to the next."""
    agreed_order_change: float | None
    smooth: bool | None
    """Whether that is no more than agreed, but for chance; None without a history or a week."""


@dataclass(frozen=True)
class Statement:
    """A contract's figures from `first` to `last`, and from its own first day to `last`."""

    contract: Contract
    period: Period
    first: date
    last: date
    figures: Figures
    to_date: Figures
    findings: list[str]
    """The figures against the contract, in sentences."""
    warnings: list[str]
    """They go on the page for the other company, so they name no file and no secret."""

    @property
    def quoted_mean_backlog(self) -> float | None:
        """The mean of the lateness that the supplier quoted."""
        return _quoted_mean(self.contract)


@dataclass(frozen=True)
class Statements:
    """The statements that were made from one export."""

    products: dict[str, Statement | str]
    """Each product's statement or, in a catalogue, why it has none."""
    catalogue: bool
    notes: Sequence[str]
    warnings: Sequence[str]
    """Of the export. Each statement has its own too."""

    @property
    def made(self) -> dict[str, Statement]:
        """The products that have a statement."""
        return {name: one for name, one in self.products.items() if isinstance(one, Statement)}

    @property
    def rebate_due(self) -> float:
        """The rebates of all of them."""
        return sum(one.figures.rebate_due for one in self.made.values())


def statement(
    contract: Contract,
    lines: Sequence[Line],
    first: date | None = None,
    last: date | None = None,
    *,
    later: Sequence[Dated] = (),
    transit: int = 0,
    period: Period | None = None,
) -> Statement:
    """Return the statement, by default from the contract's first day to the last order.

    `later` are the contracts signed after this one. Where the lines have the dates of receipt,
    `transit` is the slots that goods spend on the way. `period` is for a contract that names none.

    >>> terms = {"demand": {"levels": [10], "transitions": [[1]]}, "stockout_probability": 0.3}
    >>> signed = Contract(
    ...     id="c", status="signed", terms=terms, baseline=terms, rebate=2, signed_at="2027-01-01"
    ... )
    >>> days = [date(2027, 1, day) for day in (1, 2, 3, 4)]
    >>> lines = [Line(days[0], 10, days[0]), Line(days[1], 5, days[3]), Line(days[3], 5, days[3])]
    >>> found = statement(signed, lines, period="day").figures
    >>> found.ordered, found.stockout_probability, found.fill_rate, found.rebate_due
    (20.0, 0.5, 0.75, 8.0)
    """
    days, warnings = span(contract, later), []
    named = contract.terms.period or contract.baseline.period
    if named and period not in (None, named):
        raise InputError(f"The contract counts in {named}s; leave out --period.")
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}.")
    if not (named or period):
        warnings.append("The contract names no period, so a slot is taken as a day; see --period.")
    unit, end = named or period or "day", days.last or date.max
    if last is None:
        newest = max((line.ordered for line in lines), default=days.first)
        last = max(min(newest, end), first or days.first)
    first = first or min(days.first, last)
    if first < days.first or last > end:
        warnings.append(
            f"The contract is in force from {days.first}{f' to {end}' * bool(days.last)}; "
            "other days count for nothing here."
        )
    book = _Book(contract, lines, days.first, min(last, end), unit, transit, closed=last >= end)
    figures, to_date = book.figures(first), book.figures(days.first)
    if not figures.ordered and figures.slots:
        warnings.append("The export has no order on these days; check its dates and its product.")
    warnings += book.doubts(first)
    findings = _findings(contract, figures, unit, to_date=False)
    if to_date != figures:
        findings += _findings(contract, to_date, unit, to_date=True)
    warnings += [sentence for sentence, serious in findings if serious]
    sentences = [sentence for sentence, _ in findings]
    return Statement(contract, unit, first, last, figures, to_date, sentences, warnings)


class _Book:
    """The orders of a contract's days up to `last`, by line and by slot. Its first slot is 0."""

    def __init__(
        self,
        contract: Contract,
        lines: Sequence[Line],
        first: date,
        last: date,
        period: Period,
        transit: int,
        closed: bool,
    ) -> None:
        self.contract, self.period, self.first, self.transit = contract, period, first, transit
        self.count = int(self._slots([last])[0]) + 1 if last >= first else 0
        if self.count > MAX_PERIODS_IN_TERMS:
            raise InputError(
                f"{last} is over {MAX_PERIODS_IN_TERMS:,} {period}s after the contract's first day",
                remedy="give an earlier --to",
            )
        self.days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
        self.slot_of_day = self._slots(self.days)
        # A slot that runs on past the last day is left to the next statement, if there can be one.
        unfinished = self._slots([np.datetime64(last) + 1])[0] < self.count and not closed
        self.ended = self.count - int(unfinished and self.count > 0)

        ours = [line for line in lines if first <= line.ordered <= last]
        self.before = [line for line in lines if line.ordered < first]
        self.dates = np.array([line.ordered for line in ours], dtype="datetime64[D]")
        self.quantities = np.array([line.quantity for line in ours], dtype=float)
        self.ordered = self._slots(self.dates)
        shipped = self._slots([line.shipped or first for line in ours]) - transit
        self.shipped = np.where([line.shipped is None for line in ours], _OPEN, shipped)
        self.too_early = int((self.shipped < self.ordered).sum())
        self.shipped = np.maximum(self.shipped, self.ordered)

        self.orders = self.covered = self._by_slot(self.ordered, self.quantities)
        self.excused = np.zeros(self.count, dtype=bool)
        if contract.ceiling and (slots := contract.ceiling_slots) and self.count:
            self.covered = within_ceiling(self.orders, contract.ceiling, slots)
            self.excused = running_totals(self.orders, slots) > contract.ceiling * (1 + _ROUNDING)
        # Of a slot that passes the ceiling, the units shipped first are taken as the promised ones.
        self.promised = self._covered_first(self.shipped)
        self.late = (self.shipped > self.ordered) & (self.promised > 0)
        self.backlogs = self._waiting(self.promised * self.late) * (self._waiting(self.late) > 0)

    def figures(self, first: date) -> Figures:
        """Return the figures from `first` on."""
        contract, since = self.contract, np.datetime64(first)
        lines, days = self.dates >= since, self.days >= since
        slots = np.arange(self.slot_of_day[days].min(initial=self.ended), self.ended)
        judged = slots[~self.excused[slots]]
        ordered = float(self.quantities[lines].sum())
        covered = float(self._covered_first(self.dates)[lines].sum())
        rebate = contract.rebate * self._in_slots(self.days[days])
        if contract.rebate_per_unit is not None:
            rebate = contract.rebate_per_unit * covered

        backlogs, units = self.backlogs[judged], float(self.orders[judged].sum())
        late = self.late & np.isin(self.ordered, judged)
        stockouts = float((backlogs > 0).mean()) if len(judged) else None
        unfilled = float(self.promised[late].sum()) / units if units else None
        mean_backlog = float(backlogs.mean()) if len(judged) else None
        terms = contract.terms
        misses = [
            _within_chance(backlogs > 0, stockouts, terms.stockout_probability),
            _within_chance(backlogs > 0, unfilled, terms.fill_rate and 1 - terms.fill_rate),
        ]
        waited = (
            self.late & (self.shipped > judged.min(initial=_OPEN)) & (self.ordered < self.ended)
        )
        waited &= ~self.excused[self.ordered]
        delays = np.minimum(self.shipped, self.ended) - self.ordered
        changes, smooth = self._smoothness(self.orders[slots])
        return Figures(
            ordered=ordered,
            past_ceiling=ordered - covered if ordered - covered > _ROUNDING * ordered else 0.0,
            rebate_due=rebate,
            slots=len(slots),
            excused_slots=len(slots) - len(judged),
            late_slots=int((backlogs > 0).sum()),
            stockout_probability=stockouts,
            fill_rate=None if unfilled is None else 1 - unfilled,
            mean_backlog=mean_backlog,
            worst_backlog=float(backlogs.max()) if len(judged) else None,
            longest_delay=int(delays[waited].max(initial=0)),
            within_chance=min((miss for miss in misses if miss is not None), default=None),
            lateness_within_chance=_within_chance(
                backlogs > 0, mean_backlog, _quoted_mean(contract), self._least_share
            ),
            order_change=changes[0],
            agreed_order_change=changes[1],
            smooth=smooth,
        )

    def doubts(self, first: date) -> list[str]:
        """Say where the lines may not mean what the figures take them to."""
        doubts = []
        if self.too_early:
            doubts.append(
                f"{self.too_early:,} of the lines left the supplier before they were ordered, and "
                f"are taken as on time; check the dates{', and transit_time' * bool(self.transit)}."
            )
        if (
            self.transit
            and (self.shipped[self.ordered >= self.count - 1 - self.transit] == _OPEN).any()
        ):
            doubts.append(
                "Goods that are not yet received count as unshipped, though they may be on their "
                "way; export the lines again once those of the last day could have arrived."
            )
        waiting = sum(line.quantity for line in self.before if line.shipped is None)
        if waiting and first <= self.first:
            doubts.append(
                f"{amount(waiting)} units that were ordered before the contract's first day are "
                "still open. They count for nothing here."
            )
        return doubts

    @property
    def _least_share(self) -> float:
        """The least share of late slots that a quote, which comes from the history, can show."""
        return 1 / max(self.contract.terms.kind.slots, 1)

    def _slots(self, dates: object) -> Ints:
        """Return the slot of each date. A weekend belongs to the next workday.

        Weeks start on the weekday on which the history did, or else on Monday.
        """
        days = np.append(np.datetime64(self.first), np.array(dates, dtype="datetime64[D]"))
        if self.period == "workday":
            numbers = np.busday_count(np.datetime64("0001-01-01"), days)
        elif self.period in _MONTHS:
            numbers = days.astype("datetime64[M]").astype(int) // _MONTHS[self.period]
        else:
            origin = np.datetime64(self.contract.terms.first_date or date.min)
            numbers = (days - origin).astype(int) // (7 if self.period == "week" else 1)
        slots: Ints = numbers[1:] - numbers[0]
        return slots

    def _in_slots(self, days: "np.ndarray[tuple[int], np.dtype[np.datetime64]]") -> float:
        """Return how many slots these days make, each day as its share of its own slot."""
        if self.period == "workday":
            return float(np.is_busday(days).sum())
        if not (months := _MONTHS.get(self.period)):
            return len(days) / (7 if self.period == "week" else 1)
        starts = (days.astype("datetime64[M]").astype(int) // months * months).astype(
            "datetime64[M]"
        )
        lengths = (starts + months).astype("datetime64[D]") - starts.astype("datetime64[D]")
        return round(float((1 / lengths.astype(int)).sum()), 12)

    def _by_slot(self, slots: Ints, amounts: Floats) -> Floats:
        return np.bincount(np.minimum(slots, self.count), amounts, self.count + 1)[:-1].astype(
            float
        )

    def _waiting(self, amounts: "np.typing.NDArray[np.generic]") -> Floats:
        """Return the total, at the end of each slot, over lines ordered and not yet shipped."""
        weights = amounts.astype(float)
        return np.cumsum(
            self._by_slot(self.ordered, weights) - self._by_slot(self.shipped, weights)
        )

    def _covered_first(self, turns: "np.typing.NDArray[np.generic]") -> Floats:
        """Return each line's units within the ceiling, if a slot's lines take these turns."""
        order = np.lexsort((turns, self.ordered))
        slots, quantities = self.ordered[order], self.quantities[order]
        ahead = np.cumsum(quantities) - quantities - (np.cumsum(self.orders) - self.orders)[slots]
        units = self.quantities.copy()
        passed = (self.covered < self.orders)[slots]
        units[order[passed]] = np.clip(self.covered[slots] - ahead, 0, quantities)[passed]
        return np.where(units > _ROUNDING * self.quantities, units, 0.0)

    def _smoothness(self, orders: Floats) -> tuple[tuple[float | None, float | None], bool | None]:
        agreed = self.contract.terms.orders
        if agreed is None or len(orders) < _FEWEST_FOR_SMOOTHNESS:
            return (None, None), None
        (jumps,) = (m for m in drift(agreed, orders, self.period).measures if m.name == "jumps")
        return (jumps.received, jumps.agreed), not (jumps.differs and jumps.received > jumps.agreed)


def _quoted_mean(contract: Contract) -> float | None:
    if not (quote := contract.lateness):
        return None
    backlogs = np.array(quote.backlogs)
    return float(np.diff(quote.shares) @ (backlogs[1:] + backlogs[:-1]) / 2)


def _within_chance(
    late: "np.typing.NDArray[np.bool_]", seen: float | None, agreed: float | None, least: float = 0
) -> bool | None:
    """Say whether chance explains a measure of lateness above the agreed one.

    Keeping its word, with each late slot as bad as these were, the supplier would have been late
    in fewer slots in proportion.
    """
    if seen is None or agreed is None or seen <= agreed * (1 + _ROUNDING):
        return None
    count, spells = int(late.sum()), int(np.count_nonzero(np.diff(late * 1, prepend=0) > 0))
    share = max(late.mean() * agreed / seen, least)
    return chance_of(count, len(late), float(share), count / spells) >= _UNLIKELY


def chance_of(count: int, slots: int, share: float, spell: float) -> float:
    """Return the chance of at least `count` late slots, if `share` of all slots are late.

    A plant that is behind stays behind, so slots are not independent. They follow a chain of two
    states, in which a spell of lateness lasts `spell` slots on average.

    >>> round(chance_of(2, slots=2, share=0.1, spell=4), 6)  # 0.1 to be late, and 3/4 to stay so.
    0.075
    """
    share = min(share, 1 - _ROUNDING)
    recovers = min(1 / spell, (1 - share) / share)
    fails = recovers * share / (1 - share)
    # For each number of late slots so far, short of `count`, the chance of being in either state.
    on_time, late = np.zeros(count), np.zeros(count)
    on_time[0], late[0] = 1 - share, share
    for _ in range(slots):
        behind = on_time * fails + late * (1 - recovers)
        on_time = on_time + late - behind
        late = np.append(0.0, behind[:-1])
    return float(1 - on_time.sum() - late.sum())


def _findings(
    contract: Contract, found: Figures, unit: str, *, to_date: bool
) -> list[tuple[str, bool]]:
    """Return sentences on the figures, each with whether it is a warning."""
    terms, findings, when = contract.terms, [], "To date" if to_date else "On these days"
    chance = {True: "That is within chance", False: "That is more than chance explains"}
    if found.stockout_probability is not None:
        judged = found.slots - found.excused_slots
        clauses = [f"was late in {found.late_slots:,} of {judged:,} {unit}{'s' * (judged != 1)}"]
        if terms.stockout_probability:
            allowed = f"{amount(100 * terms.stockout_probability, 3)}%"
            clauses[0] += f" ({percent(found.stockout_probability)}, against {allowed} allowed)"
        if terms.fill_rate and found.fill_rate is not None:
            shares = fill_rate(found.fill_rate), fill_rate(terms.fill_rate)
            clauses.append("shipped {} of units on time (against {} promised)".format(*shares))
        verdict = (
            "It kept its promise" if found.within_chance is None else chance[found.within_chance]
        )
        sentence = f"{when}, the supplier {' and '.join(clauses)}. {verdict}."
        missed = found.within_chance is not None
        findings.append((sentence, missed and not (to_date and found.within_chance)))
    if found.lateness_within_chance is not None:
        means = (amount(mean or 0, 3) for mean in (found.mean_backlog, _quoted_mean(contract)))
        sentence = "{}, its mean backlog was {}, against {} quoted. ".format(when, *means)
        verdict = chance[found.lateness_within_chance]
        findings.append((f"{sentence}{verdict}.", not found.lateness_within_chance))
    if found.excused_slots or found.past_ceiling:
        sentence = (
            f"{when}, {amount(found.past_ceiling)} units were past the ceiling and earn no rebate, "
            f"and {found.excused_slots:,} of {found.slots:,} {unit}s count as excused."
        )
        findings.append((sentence, not to_date))
    if found.smooth is False:
        changes = (amount(one or 0, 3) for one in (found.order_change, found.agreed_order_change))
        sentence = (
            "{}, orders were less smooth than agreed: they changed by {} from one {unit} to the "
            "next, against {}."
        )
        findings.append((sentence.format(when, *changes, unit=unit), True))
    elif found.smooth and not to_date:
        findings.append((f"{when}, orders were as smooth as agreed, but for chance.", False))
    return findings
