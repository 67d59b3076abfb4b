"""Open a file, whatever its name says, and choose the sheet that holds the history."""

from pathlib import Path

import numpy as np

from shared.errors import InputError
from shared.history.choices import Choices
from shared.history.headers import TIME_MEANINGS, meaning
from shared.history.layout import find_table
from shared.history.roles import check_formulas
from shared.tables.cells import UNSAVED, Kind
from shared.tables.column import Column
from shared.tables.reader import read_grids
from shared.tables.reading_log import Account, listed, quoted, rows_named
from shared.tables.table import Table

_FEW_ROWS = 6


def choose_table(path: Path, choices: Choices) -> tuple[Table, Account]:
    """Return the one table that can be the history, passing over covers, notes and price lists."""
    asked = choices.column, choices.date_column, choices.product_column, choices.product
    grids, notes = read_grids(path, choices.sheet, filter(None, asked), meaning, choices.decimal)
    accounts = {name: Account(notes=list(notes)) for name in grids}
    tables = {
        name: one
        for name in grids
        if (one := find_table(grids[name], choices.column, accounts[name]))
    }
    for grid in (grid for grid in grids.values() if not tables and UNSAVED in grid.cells):
        for at in range(grid.codes.shape[1]):
            check_formulas(Column.of(grid, at, "", np.arange(len(grid.codes))), 0)
    if not tables:
        raise InputError(f"{path}: holds no column of numbers; it needs one of quantities.")
    names = list(tables)
    for wanted in filter(None, (choices.column, choices.date_column, choices.product_column)):
        names = [name for name in names if tables[name].matching(wanted)] or names
    names = [name for name in names if len(tables[name].rows) > _FEW_ROWS] or names
    names = [name for name in names if _is_dated(tables[name])] or names
    if len(names) > 1:
        raise InputError(
            f"{path}: the sheets {listed([quoted(name) for name in names])} could each be the "
            "history; choose with --sheet."
        )
    table, account = tables[names[0]], accounts[names[0]]
    if others := [quoted(name) for name in grids if name != names[0]]:
        account.note(f"Sheets not read: {listed(others)}.")
    if hidden := table.rows[np.isin(table.rows, grids[names[0]].hidden)].tolist():
        account.warn(
            f"The sheet has hidden {rows_named(hidden)}, but hidden rows count too; "
            "to leave them out, copy the others to a new sheet."
        )
    return table, account


def _is_dated(table: Table) -> bool:
    return any(one.kind == Kind.DATE or one.meaning in TIME_MEANINGS for one in table.columns)
