"""Read the history of one product, or of every product in a sheet."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.choices import NONE, Choices
from shared.history.columns import (
    check_formulas,
    demand_column,
    is_code,
    narrowed,
    point_out_mixing,
    product_column,
    product_columns,
    rows_by_product,
    rows_with,
)
from shared.history.layout import choose_table
from shared.history.rows import data_rows
from shared.history.slots import (
    PeriodError,
    Slots,
    as_orders,
    net_returns,
    place_rows,
    warn_of_the_future,
)
from shared.history.timeline import Timeline, find_dates, find_numbering
from shared.limits import MAX_AMOUNT, MAX_HISTORY_CELLS, MAX_PERIODS
from shared.periods import Period
from shared.tables.cells import Kind
from shared.tables.headers import is_label
from shared.tables.numbers import read_numbers
from shared.tables.reading_log import ReadingLog, counted, listed, quoted, rows_named
from shared.tables.table import Column, Table


@dataclass(frozen=True)
class Reading:
    """What a file holds, and an account of how it was read."""

    series: dict[str, Floats]
    """For each product or column, by name, the amount in each period."""

    period: Period | None
    dates: list[date] | None
    """The date of each period."""

    notes: list[str]
    warnings: list[str]

    @property
    def amounts(self) -> Floats:
        """The amount in each period, where one product was read."""
        (amounts,) = self.series.values()
        return amounts


def read_history(
    path: Path, choices: Choices, *, every_product: bool = False, hint: str = ""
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
    spare = [c for c in table.columns if c not in (labels, *(timeline.columns if timeline else ()))]
    numeric = [column for column in spare if column.kind == Kind.NUMBER]
    if choices.column is not None:
        demands = [table.named(choices.column, "column")]
        check_formulas(demands[0], 0.5)
        if demands[0] not in spare or Kind.NUMBER not in demands[0].kinds:
            raise demands[0].error(
                "does not hold quantities", f"give another {table.option('column')}"
            )
    elif table.is_wide:
        demands = table.columns[-1:]
    elif every_product and not labels:
        demands = product_columns(table, numeric, timeline, log)
    else:
        demands = [demand_column(table, numeric, timeline, log, "" if labels else hint)]
    spare = [column for column in spare if column not in demands]
    if not timeline and choices.date_column is None:
        timeline = find_numbering(spare, [*spare, *filter(None, [labels])], log)
    mixed = [c for c in spare if is_label(c) or is_code(c, timeline)]
    mixed = [c for c in mixed if not (c.meaning == "product" and choices.product_column == NONE)]

    asked = np.zeros(len(table.rows), bool)
    if labels and choices.product is not None:
        asked = rows_with(labels, choices.product)
    keep = data_rows(table, demands, timeline, asked, log)
    table, demands = table.only(keep), [column.only(keep) for column in demands]
    timeline = timeline and timeline._replace(times=timeline.times[keep])
    slots = place_rows(table, timeline, choices.period, log)

    subject = counted(len(demands), "column") if len(demands) > 1 else str(demands[0])
    groups = {"": np.arange(len(table.rows))}
    if labels:
        labels = labels.only(keep)
        groups = rows_by_product(labels, choices.product, every_product, hint, log)
        several = f" for {counted(len(groups), 'product')} in {labels}"
        subject += several if every_product else f" for the product {quoted(*groups)}"
    _check_size(table, slots, len(groups) * len(demands))
    series = _series(table, demands, groups, slots, choices, log)
    used, sums = np.concatenate([*groups.values()]), slots.of_rows
    if sums is not None:
        starts = np.arange(len(groups)) * (slots.count + 1) + 1
        sums = sums[used] + np.repeat(starts, [*map(len, groups.values())])
    for column in (column for column in mixed if not (timeline and column in timeline.columns)):
        point_out_mixing(column.only(np.flatnonzero(keep)[used]), sums, log)

    span = _span(max(map(len, series.values())), slots, timeline)
    notes = [f"Read {subject} from {table.where}: {span}.", *log.notes, log.rows_left_out()]
    return Reading(series, slots.period, slots.dates, notes, log.warnings)


def read_in_period(path: Path, choices: Choices, period: Period | None) -> Reading:
    """Read one product, in the period that another file has fixed, if any has."""
    try:
        return read_history(path, choices.model_copy(update={"period": period or choices.period}))
    except PeriodError as error:
        if period:
            raise error.advising(f"give a history with each {period}'s orders") from None
        raise


def _series(
    table: Table,
    demands: list[Column],
    groups: dict[str, Ints],
    slots: Slots,
    choices: Choices,
    log: ReadingLog,
) -> dict[str, Floats]:
    """Sum each group's rows of each column into periods."""
    others = [c for c in table.columns if c.meaning in {None, "quantity", "amount", "money"}]
    used = np.bincount(np.concatenate([*groups.values()]), minlength=len(table.rows)) > 0
    series, empty = dict[str, Floats](), np.zeros_like(used)
    for column in demands:
        numbers, read = np.zeros(len(used)), used | (column.kinds == Kind.NUMBER)
        numbers[read] = read_numbers(column.only(read), others, choices.decimal, log)
        empty |= np.isnan(numbers)
        numbers = as_orders(table, column, np.nan_to_num(numbers) * used, log)
        for product, rows in groups.items():
            if (name := product or column.header or str(column)) in series:
                raise column.error("is the name of two columns", "give each product its own name")
            series[name] = slots.totals(numbers, rows)
    if empty.any():  # A workbook's #N/A reaches us as an empty cell.
        cell = "an empty cell" if column.grid.separator else "an empty cell or an error"
        log.note(f"Counted {cell} as zero in {rows_named(table.rows[empty])}.")
    if max(np.abs(amounts).max() for amounts in series.values()) > MAX_AMOUNT:
        raise InputError(f"a period's total is past the limit of {MAX_AMOUNT:g}", place=table.where)
    if len({len(amounts) for amounts in series.values()}) == 1:
        warn_of_the_future(np.abs([*series.values()]).sum(axis=0), slots, log)
    return net_returns(series, log)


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
