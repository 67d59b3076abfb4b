"""Read the history of one product, or of every product in a sheet."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.choices import NONE, Choices
from shared.history.columns import (
    buyer_column,
    check_formulas,
    demand_column,
    in_one_unit,
    is_code,
    is_unit_column,
    narrowed,
    point_out_mixing,
    product_column,
    product_columns,
    rows_by_buyer,
    rows_by_product,
    rows_with,
    stockouts,
)
from shared.history.layout import choose_table
from shared.history.rows import data_rows
from shared.history.slots import (
    PeriodError,
    Sequel,
    Slots,
    as_orders,
    closing_zeros,
    doubts_on_the_end,
    net_returns,
    place_rows,
)
from shared.history.timeline import Timeline, find_dates, find_numbering
from shared.limits import MAX_AMOUNT, MAX_HISTORY_CELLS, MAX_PERIODS
from shared.periods import Period
from shared.tables.cells import Kind
from shared.tables.headers import is_label
from shared.tables.names import Names
from shared.tables.numbers import read_numbers
from shared.tables.reading_log import ReadingLog, counted, listed, quoted, rows_named
from shared.tables.row_status import is_about_rows, order_signs
from shared.tables.table import Column, Table


@dataclass(frozen=True)
class Reading:
    """What a file holds, and an account of how it was read."""

    series: dict[str, Floats]
    """For each product or column, by name, the amount in each period."""

    period: Period | None
    dates: list[date] | None
    """The date of each period."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    where: str = "the file"
    own_warnings: dict[str, list[str]] = field(default_factory=dict)
    """Those on one product alone, where every product was read."""

    lists_zeros: bool = True
    """Whether the file has rows for periods without orders, as order lines have not."""

    absent_is_zero: bool = False
    """Whether a product may have no row just because it had no order."""

    @property
    def amounts(self) -> Floats:
        """The amount in each period, where one product was read."""
        (amounts,) = self.series.values()
        return amounts

    @property
    def first_date(self) -> date | None:
        """The date of the first slot."""
        return self.dates[0] if self.dates else None

    @cached_property
    def _names(self) -> Names:
        return Names(self.series)

    def name_of(self, product: str) -> str | None:
        """Return a product's name as the file spells it."""
        return self._names.find(product)

    def of(self, product: str) -> "Reading":
        """Return one of every product, with only the warnings that are its own."""
        if (name := self.name_of(product)) is not None:
            series, warnings = {name: self.series[name]}, self.own_warnings.get(name, [])
        elif self.absent_is_zero:
            series = {product: np.zeros(len(next(iter(self.series.values()))))}
            warnings = [f"{self.where} has no row for {quoted(product)}, so it had no orders."]
        else:
            cause, remedy = f"has no product {quoted(product)}", self._names.hint(product)
            raise InputError(cause, place=self.where, remedy=remedy)
        return replace(self, series=series, notes=[], warnings=list(warnings))


def read_history(
    path: Path,
    choices: Choices,
    *,
    every_product: bool = False,
    hint: str = "",
    sequel: Sequel | None = None,
) -> Reading:
    """Read a file. `hint` ends the advice that is given where it may hold several products."""
    table, log = choose_table(path, choices)
    table, choices = narrowed(table, choices, log)
    timeline = find_dates(table, choices, log)
    labels = product_column(table, choices, every_product)
    if not labels and choices.product is not None:
        either = f"{table.option('product-column')} or {table.option('column')}"
        fault = f"no column has the product {quoted(choices.product)}, or is known to name products"
        raise InputError(fault, place=table.where, remedy=f"give {either}")
    buyers = buyer_column(table) if sequel and sequel.by_buyer else None
    spare = [
        c
        for c in table.columns
        if c not in (labels, buyers, *(timeline.columns if timeline else ()))
    ]
    numeric = [column for column in spare if column.kind == Kind.NUMBER]
    one_quantity = buyers and (len(numeric) == 1 or any(c.meaning == "quantity" for c in numeric))
    if choices.column is not None:
        demands = [table.named(choices.column, "column")]
        check_formulas(demands[0], 0.5)
        if demands[0] not in spare or Kind.NUMBER not in demands[0].kinds:
            raise demands[0].error(
                "does not hold quantities", f"give another {table.option('column')}"
            )
    elif table.is_wide:
        demands = table.columns[-1:]
    elif every_product and not labels and not one_quantity:
        demands = product_columns(table, numeric, timeline, log)
    else:
        demands = [demand_column(table, numeric, timeline, log, "" if labels else hint)]
    spare = [column for column in spare if column not in demands]
    if not timeline and choices.date_column is None:
        timeline = find_numbering(spare, [*spare, *filter(None, [labels])], log)
    mixed = [c for c in spare if is_label(c) or is_code(c, timeline)]
    mixed = [c for c in mixed if not is_unit_column(c) and not is_about_rows(c)]
    mixed = [c for c in mixed if not (c.meaning == "product" and choices.product_column == NONE)]

    asked = np.zeros(len(table.rows), bool)
    if labels and choices.product is not None:
        asked = rows_with(labels, choices.product)
    keep = data_rows(table, demands, timeline, asked, log)
    table, demands = table.only(keep), [column.only(keep) for column in demands]
    timeline = timeline and timeline._replace(times=timeline.times[keep])
    slots = place_rows(table, timeline, choices.period, sequel, log)

    subject = counted(len(demands), "column") if len(demands) > 1 else str(demands[0])
    groups = {"": np.arange(len(table.rows))}
    if labels:
        labels = labels.only(keep)
        groups = rows_by_product(labels, choices.product, every_product, hint, log)
        several = f" for {counted(len(groups), 'product')} in {labels}"
        subject += several if every_product else f" for the product {quoted(*groups)}"
    if buyers and buyers is not labels:
        groups = rows_by_buyer(groups, buyers.only(keep))
    _check_size(table, slots, len(groups) * len(demands))
    found = _series(table, demands, groups, slots, choices, log)
    series = {name: one.amounts for name, one in found.items()}
    used, sums = np.concatenate([*groups.values()]), slots.of_rows
    if sums is not None:
        starts = np.arange(len(groups)) * (slots.count + 1) + 1
        sums = sums[used] + np.repeat(starts, [*map(len, groups.values())])
    for column in (column for column in mixed if not (timeline and column in timeline.columns)):
        point_out_mixing(column.only(np.flatnonzero(keep)[used]), sums, log)

    lists_zeros = any(one.lists_zeros for one in found.values())
    own = {name: one.warnings for name, one in found.items()}
    if not every_product:
        log.warnings += [warning for warnings in own.values() for warning in warnings]
    elif not sequel:
        own = {n: [*own[n], *_stopped(series[n], slots)] for n in own}
    if len({len(amounts) for amounts in series.values()}) == 1:
        total = np.abs([*series.values()]).sum(axis=0)
        log.warnings += doubts_on_the_end(total, slots, zeros_too=not sequel)
    series = net_returns(series, log, backwards=not sequel)
    order_lines = timeline and (labels or buyers) and not (lists_zeros or table.is_wide)
    span = _span(max(map(len, series.values())), slots, timeline)
    notes = [f"Read {subject} from {table.where}: {span}.", *log.notes, log.rows_left_out()]
    return Reading(
        series, slots.period, slots.dates, notes, log.warnings, table.where, own,
        lists_zeros, absent_is_zero=bool(sequel and order_lines),
    )  # fmt: skip


def read_in_period(
    path: Path,
    choices: Choices,
    period: Period | None,
    *,
    every_product: bool = False,
    sequel: Sequel | None = None,
) -> Reading:
    """Read a file in the period that another has fixed, if any has."""
    choices = choices.model_copy(update={"period": period or choices.period})
    try:
        return read_history(path, choices, every_product=every_product, sequel=sequel)
    except PeriodError as error:
        if period:
            raise error.advising(f"give a history with each {period}'s orders") from None
        raise


class _Series(NamedTuple):
    amounts: Floats
    lists_zeros: bool
    warnings: list[str]


def _series(
    table: Table,
    demands: list[Column],
    groups: dict[str, Ints],
    slots: Slots,
    choices: Choices,
    log: ReadingLog,
) -> dict[str, _Series]:
    """Sum each group's rows of each column into periods."""
    others = [c for c in table.columns if c.meaning in {None, "quantity", "amount", "money"}]
    used = np.bincount(np.concatenate([*groups.values()]), minlength=len(table.rows)) > 0
    spare = [c for c in table.columns if c.position not in {one.position for one in demands}]
    series, empty = dict[str, _Series](), np.zeros_like(used)
    out_of_stock = stockouts(spare)
    for column in demands:
        numbers, read = np.zeros(len(used)), used | (column.kinds == Kind.NUMBER)
        numbers[read] = read_numbers(column.only(read), others, choices.decimal, log)
        empty |= np.isnan(numbers)
        written = np.nan_to_num(numbers) * used
        numbers = in_one_unit(column, spare, written, groups, log)
        numbers[used] *= order_signs([c.only(used) for c in spare], numbers[used], log)
        numbers = as_orders(table, column, numbers, log)
        for product, rows in groups.items():
            name = f"{product}: {column.header}" if product and demands[1:] else product
            if (name := name or column.header or str(column)) in series:
                raise column.error("is the name of two columns", "give each product its own name")
            warnings = [
                f"{shown} shows that stock was out in {rows_named(table.rows[rows][out[rows]])}. "
                "Sales then understate demand, so levels made from them will be too low."
                for shown, out in out_of_stock.items()
                if out[rows].any()
            ]
            series[name] = _Series(slots.totals(numbers, rows), not written[rows].all(), warnings)
    if empty.any():  # A workbook's #N/A reaches us as an empty cell.
        cell = "an empty cell" if column.grid.separator else "an empty cell or an error"
        log.note(f"Counted {cell} as zero in {rows_named(table.rows[empty])}.")
    if max(np.abs(one.amounts).max() for one in series.values()) > MAX_AMOUNT:
        raise InputError(f"a period's total is past the limit of {MAX_AMOUNT:g}", place=table.where)
    return series


def _stopped(amounts: Floats, slots: Slots) -> list[str]:
    zeros, unit = closing_zeros(amounts), slots.period or "period"
    sentence = (
        f"The history ends in {counted(zeros, unit)} of zero, so the product may have stopped."
    )
    return [sentence] * bool(zeros)


def _check_size(table: Table, slots: Slots, series: int) -> None:
    if slots.of_rows is None:
        periods, cells = slots.count // series, slots.count
    else:
        periods, cells = slots.count, slots.count * series
    if periods > MAX_PERIODS or cells > MAX_HISTORY_CELLS:
        raise InputError(
            f"has {periods:,} periods, past the limit of {MAX_PERIODS:,} for one product or "
            f"{MAX_HISTORY_CELLS:,} in all",
            place=table.where,
            remedy="order lines need dates to be summed",
        )


def _span(count: int, slots: Slots, timeline: Timeline | None) -> str:
    length = counted(count, slots.period or "period")
    if not timeline or timeline.kind == "numbers":
        return length
    days = f"{slots.dates[0]} to {slots.dates[-1]}" if slots.dates else "in the company's calendar"
    source = listed(timeline.columns)
    return f"{length}, {days}, dated by {source}" + f" ({timeline.form})" * bool(timeline.form)
