"""Find the tables in a file, each under its headers, and choose the one that is meant."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shared.errors import InputError
from shared.tables.cells import Kind, text_of
from shared.tables.headers import TOP_ROWS, Rules, header_row
from shared.tables.opening import read_grids
from shared.tables.reading_log import listed, quoted, rows_named
from shared.tables.sheet import SUMMABLE, Sheet, Source
from shared.tables.table import Column, Grid, Table, filled_down
from shared.tables.words import folded


class NoRowsError(InputError):
    """A file has its headers, and nothing below them."""


def read_sheets(source: Source, rules: Rules) -> list[Sheet]:
    """Return each table in a file."""
    named = {folded(name) for name in source.columns.values()}

    def known(heading: str) -> bool:
        return bool(rules.role(heading)) or folded(heading) in named

    grids, notes = read_grids(source.path, source.sheet, source.option, (), known, headed=True)
    tables = [table for name in grids if (table := _table(grids[name], name, notes, known))]
    if not tables:
        headed = any(known(text) for grid in grids.values() for text in map(text_of, grid.cells))
        raise (NoRowsError if headed else InputError)(
            "holds no table",
            place=source.path,
            remedy="it needs a row of headers and rows below it",
        )
    return [Sheet(table, source, rules) for table in tables]


def read_sheet(source: Source, rules: Rules, roles: tuple[str, ...]) -> Sheet:
    """Return the one table that has most of the roles. An option may add columns up, as "A+B"."""
    sheet, columns = best_sheet(read_sheets(source, rules), roles), dict[str, str]()
    for role, name in source.columns.items():
        adds = role in SUMMABLE and not sheet.table.matching(name)
        first, *others = name.split("+") if adds else [name]
        columns |= {role: first} | {f"{role} {n}": other for n, other in enumerate(others, 2)}
    return (
        sheet
        if columns == source.columns
        else Sheet(sheet.table, replace(source, columns=columns), rules)
    )


def _table(
    grid: Grid, sheet: str, notes: list[str], known: Callable[[str], object]
) -> Table | None:
    kinds = grid.kinds[grid.codes]
    rows = np.flatnonzero(kinds.any(axis=1))
    header = header_row(grid, rows[:TOP_ROWS].tolist(), known)
    if header is None:
        return None
    names, header = _headers(grid, header, known)
    body = rows[(rows > header) & (grid.codes[rows] != grid.codes[header]).any(axis=1)]
    grid.check_widths(header, body)
    columns = [
        Column.of(grid, at, name, body)
        for at, name in enumerate(names)
        if name or kinds[body, at].any()
    ]
    if hidden := np.intersect1d(grid.hidden, body + 1).astype(int).tolist():
        notes = [*notes, f"Read {rows_named(hidden)} too, which the sheet has hidden."]
    return Table(grid.where, columns, sheet, notes) if len(body) else None


def _headers(grid: Grid, row: int, known: Callable[[str], object]) -> tuple[list[str], int]:
    """Return the headings and their last row. Two rows are joined if more are then known.

    Item   Quantity             Value
           On hand   On order   On hand
    """
    found = [(grid.texts(row), row)]
    for last in {row, row + 1} - {0, len(grid.codes)}:
        upper, lower = grid.texts(last - 1), grid.texts(last)
        spans = any(own and not group for group, own in zip(upper, lower, strict=True))
        worded = np.isin(grid.kinds[grid.codes[last - 1 : last + 1]], (Kind.EMPTY, Kind.TEXT)).all()
        if spans and worded and sum(map(bool, upper)) > 1 < sum(bool(known(t)) for t in lower if t):
            pairs = zip(filled_down(upper), upper, lower, strict=True)
            found.append(([f"{g} {own}".strip() if own else top for g, top, own in pairs], last))
    return max(found, key=lambda one: len({name for name in one[0] if name and known(name)}))


def best_sheet(sheets: list[Sheet], roles: tuple[str, ...]) -> Sheet:
    """Return the sheet that has columns for most of the roles."""

    def score(sheet: Sheet) -> int:
        found = {sheet.role(column) for column in sheet.table.columns}
        named = sum(bool(sheet.table.matching(name)) for name in sheet.source.columns.values())
        return len(found & set(roles)) + len(roles) * named

    best = [sheet for sheet in sheets if score(sheet) == max(map(score, sheets))]
    if len(best) > 1:
        names, source = listed([quoted(sheet.table.sheet) for sheet in best]), best[0].source
        raise InputError(
            f"the sheets {names} could each be meant",
            place=source.path,
            remedy=f"give {source.prefix}sheet",
        )
    return best[0]
