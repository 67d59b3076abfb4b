"""A site: the machines that the stages of its products share, and the days on which they work."""

import unicodedata
from collections import Counter
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from shared.arrays import Floats
from shared.demand.markov import MarkovProcess
from shared.limits import MAX_MACHINES
from shared.model import Model
from shared.periods import Period

WEEK = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DAYS: dict[Period | None, int] = {"day": 1, "week": 7}
_MONTHS: dict[Period | None, int] = {"month": 1, "quarter": 3, "year": 12}


def _weekday(written: Any) -> str:
    for day in WEEK:
        if isinstance(written, str) and written[2:] and day.lower().startswith(written.lower()):
            return day[:3]
    raise ValueError(f'{written!r} is no day of the week; write "Mon", "Tue" and so on')


def _date(written: Any) -> Any:
    if isinstance(written, str):
        try:
            return date.fromisoformat(written)
        except ValueError:
            pass
    if type(written) is not date:  # pydantic would take a number as seconds since 1970.
        raise ValueError(f"{written} is no date; write it as 2027-12-24")
    return written


MachineName = Annotated[
    str, Field(min_length=1), AfterValidator(lambda name: unicodedata.normalize("NFC", name))
]


class Machine(Model):
    """Time that stages compete for."""

    name: MachineName
    capacity: MarkovProcess
    """The time that it has in a working slot."""
    working_days: tuple[Annotated[str, BeforeValidator(_weekday)], ...] | None = None
    closed: tuple[Annotated[date, BeforeValidator(_date)], ...] = ()

    @model_validator(mode="after")
    def _check_calendar(self) -> Self:
        if self.working_days == ():
            raise ValueError(
                'working_days has no working day; list them, as ["Mon", "Tue"], or remove the key'
            )
        return self

    @property
    def has_calendar(self) -> bool:
        """Whether it rests on any day."""
        return bool(self.closed) or not all(self._week)

    @property
    def _week(self) -> list[bool]:
        return [self.working_days is None or day[:3] in self.working_days for day in WEEK]

    def usual_share(self, period: Period | None) -> float:
        """Return the share of slots that it works in a week with no closed date."""
        days = {"day": self._week, "workday": self._week[:5]}.get(period or "", [True])
        return sum(days) / len(days)

    def working(self, first_date: date, period: Period, count: int) -> Floats:
        """Return the share of its capacity that it has in each of `count` slots.

        A day is worked or not. A longer slot loses the share of its working days that are closed.

        >>> oven = Machine(
        ...     name="oven",
        ...     capacity=MarkovProcess.constant(8),
        ...     working_days=["Mon", "Tue", "Wed", "Thu", "Fri"],
        ...     closed=[date(2027, 12, 24)],
        ... )
        >>> oven.working(date(2027, 12, 23), "day", 5).tolist()  # From a Thursday.
        [1.0, 0.0, 0.0, 0.0, 1.0]
        >>> oven.working(date(2027, 12, 20), "week", 2).tolist()
        [0.8, 1.0]
        """
        starts = slot_starts(first_date, period, count + 1)
        ends = starts[:-1] + 1 if period == "workday" else starts[1:]
        worked = np.busday_count(starts[:-1], ends, self._week, self.closed)
        shares: Floats = worked / np.maximum(np.busday_count(starts[:-1], ends, self._week), 1)
        return shares


class Site(Model):
    """The machines of a site file. At any site, a product's buyers share its stages' capacities."""

    machines: Annotated[tuple[Machine, ...], Field(max_length=MAX_MACHINES)] = ()
    period: Period | None = None
    """The length of one slot."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name, count in Counter(machine.name for machine in self.machines).items():
            if count > 1:
                raise ValueError(f'two machines are named "{name}"; names must be unique')
        return self


def slot_starts(
    first_date: date, period: Period, count: int, *, first: int = 0
) -> NDArray[np.datetime64]:
    """Return the first day of each of `count` slots, from slot `first`. Slot 0 has `first_date`."""
    origin, slots = np.datetime64(first_date, "D"), first + np.arange(count)
    if period == "workday":
        return np.busday_offset(origin, slots, roll="forward")
    if period in _DAYS:
        return origin + slots * _DAYS[period]
    months = origin.astype("datetime64[M]") + slots * _MONTHS[period]
    starts: NDArray[np.datetime64] = months.astype("datetime64[D]") + min(first_date.day - 1, 27)
    return starts


def slots_between(first: date, later: date, period: Period) -> int:
    """Return the number of slots from one date to another, to the nearest."""
    if period == "workday":
        return int(np.busday_count(first, later))
    days = (later - first).days
    return round(days / (_DAYS.get(period) or _MONTHS[period] * 365.25 / 12))
