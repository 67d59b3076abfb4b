"""Add the orders that have been received to a case, and take out any that will not recur.

Newer orders move a level that follows demand, and change no plan. There are two exceptions. Terms
with a chain alone have no other history, so their plan is made for the orders too. And so is a
fixed plan for a single line with no site, if it is asked for.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from shared.demand.drift import without_peak
from shared.demand.series import left_out
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MIN_MEAN_DEMAND, MIN_PERIODS_IN_TERMS
from shared.report.numbers import amount
from supplier_service.plant.case import Case, CaseLine, Received

if TYPE_CHECKING:
    from shared.history.choices import Choices
    from shared.history.reader import Reading

_SUSPICIOUS_RATIO = 2


def with_history(case: Case, path: Path | None, choices: "Choices", *, replan: bool) -> Case:
    """Read `--history`, if it is given. With `replan`, a lone fixed plan is made for it too."""
    if path is None:
        if choices.options:
            cause, remedy = "applies to a history", "give --history FILE"
            raise InputError(cause, place=choices.options[0], remedy=remedy)
        return case
    for line in case.lines:
        if line.period and choices.period not in {None, line.period}:
            cause = f"is {choices.period}, but the plant and terms count by the {line.period}"
            raise InputError(cause, place="--period", remedy="leave it out")
    if case.listed and choices.product is not None:
        raise InputError(
            "picks one product, but there is a list of terms",
            place="--product",
            remedy="leave it out",
        )

    reader, lines, failures = _Reader(case, path, choices), [], dict(case.failures)
    for line in case.lines:
        try:
            reading = reader.of(line)
            lines.append(with_orders(case, line, reading, path, replan=replan, notes=reader.notes))
        except _UnreadableError as error:
            raise error.args[0] from None
        except InputError as error:
            lines.append(line)
            failures[line.name] = error
    notes = (*case.notes, *dict.fromkeys(reader.notes))
    case = replace(
        case,
        lines=tuple(lines),
        failures=failures,
        notes=notes,
        warnings=(*case.warnings, *dict.fromkeys(reader.warnings)),
    )
    return case if case.listed else case.whole()


def with_orders(
    case: Case, line: CaseLine, reading: "Reading", place: object, *, replan: bool, notes: list[str]
) -> CaseLine:
    """Place one line's orders after its history, and add to the `notes` on how."""
    from shared.history.newer import join

    amounts, past, warnings = reading.amounts, line.past, [*line.warnings, *reading.warnings]
    places, newer, sole = np.arange(len(amounts)), amounts, not past.history
    if not sole:
        joined = join(past.history, past.first_date, reading)
        unsure = joined.warnings or not (past.first_date and reading.dates)
        if unsure and (past.smoothing < 1 or past.cover or past.pack_size):
            # On days that the history has too, the orders may have come by the rule.
            by_rule = join(line.agreed, past.first_date, reading)
            joined = min(joined, by_rule, key=lambda one: (len(one.warnings), len(one.newer)))
        places, newer = joined.slots, joined.newer
        notes += joined.notes
        warnings += joined.warnings
    if sole or _lone_and_fixed(case, line):
        try:
            _check_for_planning(line, reading, place)
        except InputError as error:
            if not case.listed:
                raise
            return replace(
                line, warnings=(*warnings, f"{error} The plan is that of the chain alone.")
            )
    if past.smoothing < 1 and not case.listed:
        notes.append(
            f"{place} is taken as the orders that came, and the terms' smoothing is not applied."
        )
    mean, enough = float(amounts.mean()), len(amounts) >= MIN_PERIODS_IN_TERMS
    if enough and not 1 / _SUSPICIOUS_RATIO < mean / line.terms.mean < _SUSPICIOUS_RATIO:
        warnings.append(
            f"{place} averages {amount(mean)} a {reading.period or line.slot}, but the terms "
            f"{amount(line.terms.mean)}; check its product, units and period."
        )
    planned_for = sole or (replan and _lone_and_fixed(case, line))
    dates = tuple(reading.dates or ())
    received = Received(amounts, dates, reading.period, places, newer, planned_for, sole)
    return replace(line, received=received, warnings=tuple(warnings))


def leaving_out(case: Case, entries: Sequence[str]) -> Case:
    """Put a usual amount in each slot that `--leave-out [NAME=]DATE` names."""
    if not entries:
        return case
    whens = left_out(entries, [*(line.name for line in case.lines), *case.failures])
    lines, notes = [], [*case.notes]
    for line in case.lines:
        known = line.known
        try:
            slots = [] if line.name in case.failures else known.slots(whens[line.name])
        except InputError as error:
            raise error.within(
                f"The history of {line.name}" if case.listed else "The history"
            ) from None
        changed = line
        for slot in slots:
            changed = _without(changed, slot)
            was, now = amount(known.amounts[slot]), amount(changed.known.amounts[slot])
            said = f"Left out the {was} of {known.phrase(slot)}, and put {now} in its place."
            notes += case.about([(line, [said])])
        lines.append(changed)
    return replace(case, lines=tuple(lines), notes=tuple(notes))


def _without(line: CaseLine, slot: int) -> CaseLine:
    amounts, count = without_peak(line.known.amounts, slot), len(line.past.history)
    terms, received = line.terms, line.received
    if slot < count:
        terms = replace(line.past, history=tuple(amounts[:count].tolist()))
    if received:
        own = np.where(received.places == slot, amounts[slot], received.amounts)
        received = replace(received, amounts=own, newer=amounts[count:])
    return replace(line, terms=terms, received=received)


def _lone_and_fixed(case: Case, line: CaseLine) -> bool:
    return not (case.listed or case.site or line.follows)


def _check_for_planning(line: CaseLine, reading: "Reading", place: object) -> None:
    mean = float(reading.amounts.mean())
    if len(reading.amounts) < MIN_PERIODS_IN_TERMS:
        raise InputError(
            "is too short to test a promise on",
            place=str(place),
            remedy=f"give at least {MIN_PERIODS_IN_TERMS} {reading.period or 'slot'}s of orders",
        )
    if mean < MIN_MEAN_DEMAND:
        raise InputError("shows no orders at all", place=str(place), remedy="give another --column")
    try:
        line.plant.check_load(mean)
    except UnmeetableTermsError as error:
        raise error.within(f"{place} overloads {line.plant_file}") from None


class _UnreadableError(Exception):
    """The file that all lines share cannot be read, which is no one line's failure."""


class _Reader:
    """Reads each file once for each calendar."""

    def __init__(self, case: Case, path: Path, choices: "Choices") -> None:
        self._case, self._path, self._choices = case, path, choices
        self._buyers = Counter(line.product for line in case.lines)
        self._by_buyer = any(line.buyer for line in case.lines)
        self._readings: dict[object, Reading] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def of(self, line: CaseLine) -> "Reading":
        from shared.history.newer import read_newer
        from shared.history.reader import read_in_period

        path, choices, first = self._path, self._choices, line.past.first_date
        if not self._case.listed:
            if line.follows or (line.past.history and self._case.site):
                reading = read_newer(path, choices, line.period, first, product=line.product)
            else:
                reading = read_in_period(path, choices, line.period)
            self.notes += reading.notes
            return reading
        key = line.period, first and line.period == "week" and first.weekday()
        if key not in self._readings:
            try:
                self._readings[key] = read_newer(
                    path, choices, line.period, first, every_product=True, by_buyer=self._by_buyer
                )
            except InputError as error:
                if len(self._case.lines) > 1:
                    raise _UnreadableError(error) from None
                # A book of one line needs no column of products.
                reading = read_newer(path, choices, line.period, first, product=line.product)
                self.notes += reading.notes
                return reading
            self.notes += self._readings[key].notes
            self.warnings += self._readings[key].warnings
        return self._own(self._readings[key], line)

    def _own(self, reading: "Reading", line: CaseLine) -> "Reading":
        names, several = [line.name], self._buyers[line.product] > 1
        names += [line.buyer] if line.buyer and len(self._buyers) == 1 else []
        names += [] if several else [line.product]
        for name in names:
            if reading.name_of(name) is not None:
                return reading.of(name)
        if len(reading.series) == len(self._case.lines) == 1 and not reading.absent_is_zero:
            return replace(reading, notes=[], warnings=[])
        if several and (reading.name_of(line.product) or not reading.absent_is_zero):
            raise InputError(
                f'does not say which orders of "{line.product}" are those of "{line.buyer}"',
                place=self._path,
                remedy="give it a column of buyers, with the names that the terms have",
            )
        return reading.of(line.name)
