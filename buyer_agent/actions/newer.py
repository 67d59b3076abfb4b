"""A file of newer demand, which is read once and joined to any product's history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shared.demand.series import Series, When
from shared.errors import InputError
from shared.history.choices import Choices
from shared.history.newer import join, read_newer
from shared.history.reader import Reading
from shared.periods import Period

_AROUND, _TELLING = 60, 6
"""So many orders, within so many slots on either side, do not repeat by chance."""


@dataclass(frozen=True)
class Extended:
    """One product's demand in the newer file, alone and after its history."""

    own: Series
    names: list[str | int]
    """What the file calls each slot: a date, or its number."""

    series: Series
    """The history and what follows it, up to the file's last slot."""

    start: int
    """The file's first slot in `series`; negative if that is before the history began."""

    notes: list[str]
    warnings: list[str]


class Newer:
    """Reads a file when it is first needed, in each period that some product has."""

    def __init__(self, path: Path, choices: Choices, *, catalogue: bool) -> None:
        if catalogue and choices.product is not None:
            raise InputError("--product picks one product, and a folder has its own; leave it out.")
        self._path, self._choices, self._catalogue = path, choices, catalogue
        self._readings: dict[tuple[Period | None, int], Reading | InputError] = {}

    @property
    def notes(self) -> list[str]:
        """How the file was read."""
        return list(dict.fromkeys(note for one in self._read() for note in one.notes))

    @property
    def warnings(self) -> list[str]:
        """The doubts about the whole file."""
        return list(dict.fromkeys(text for one in self._read() for text in one.warnings))

    def after(
        self,
        past: Series,
        product: str,
        left_out: Sequence[When],
        leave_out: Sequence[When] = (),
        *,
        must_join: bool = True,
    ) -> Extended:
        """Join a product's demand to its history, with a usual amount in the slots left out.

        `left_out` are those that its buyer file lists, and `leave_out` those just asked for. Where
        nothing rests on the history, a file that does not join it stands alone, with a warning.
        """
        reading = self._of(past, product)
        amounts, (name,) = reading.amounts.copy(), reading.series
        own = Series(amounts, reading.period, reading.first_date)
        names: list[str | int] = [*map(str, reading.dates or ())] or [*range(1, len(amounts) + 1)]
        olds = [slot for slot in map(past.slot, left_out) if slot is not None]
        for old in olds:  # The history has a usual amount there already.
            if (new := _same_slot(own, past, old, olds)) is not None:
                amounts[new] = past.amounts[old]
        try:
            joined = join(past.amounts, past.first_date, replace(reading, series={name: amounts}))
        except InputError as error:
            if must_join:
                raise
            gap = [str(error)] if len(past.amounts) else []
            own = _without(own, leave_out, self._path)
            return Extended(own, names, own, 0, [], reading.warnings + gap)
        series, start = replace(past, amounts=joined.amounts), int(joined.slots[0])
        later = [when for when in left_out if (series.slot(when) or 0) >= len(past.amounts)]
        series = _without(series, [*later, *leave_out], self._path)
        for slot in series.slots([*later, *leave_out]):
            if slot >= start:
                amounts[slot - start] = series.amounts[slot]
        notes = list(joined.notes) if must_join else []
        return Extended(own, names, series, start, notes, [*reading.warnings, *joined.warnings])

    def _of(self, past: Series, product: str) -> Reading:
        """Return a product's demand, in the slots of its history."""
        first = past.first_date
        key = past.period, first.weekday() if first and past.period == "week" else 0
        if key not in self._readings:
            try:
                self._readings[key] = read_newer(
                    self._path,
                    self._choices,
                    past.period,
                    first,
                    product=None if self._catalogue else product,
                    every_product=self._catalogue,
                )
            except InputError as error:
                self._readings[key] = error
        if isinstance(whole := self._readings[key], InputError):
            raise whole
        own = whole.of(product) if self._catalogue else whole
        return replace(own, warnings=[text for text in own.warnings if text not in whole.warnings])

    def _read(self) -> list[Reading]:
        return [one for one in self._readings.values() if isinstance(one, Reading)]


def _without(series: Series, whens: Sequence[When], path: Path) -> Series:
    try:
        return series.without(whens)
    except InputError as error:
        raise error.within(path) from None


def _same_slot(file: Series, past: Series, slot: int, left_out: list[int]) -> int | None:
    """Find a slot of the history in a file: by its date, or else by the amounts around it."""
    if file.first_date and isinstance(day := past.name(slot), date):
        return file.slot(day)
    known = past.amounts.copy()
    known[left_out] = np.nan
    ours, theirs = (
        sliding_window_view(np.pad(amounts, _AROUND, constant_values=np.nan), 2 * _AROUND + 1)
        for amounts in (known, file.amounts)
    )
    same = np.isclose(theirs, ours[slot])
    fits = (same | np.isnan(theirs) | np.isnan(ours[slot])).all(axis=1)
    found = np.flatnonzero(fits & ((same & (theirs > 0)).sum(axis=1) >= _TELLING))
    return int(found[0]) if len(found) else None
