"""Open a file, whatever its name says, as the grids that it holds."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files import read_bytes
from shared.history.reading.account import Account, listed, quoted
from shared.history.reading.choices import Choices
from shared.history.reading.decoding import decode
from shared.history.reading.delimited import read_delimited
from shared.history.reading.grid import Grid
from shared.history.reading.words import folded
from shared.limits import MAX_HISTORY_BYTES

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED = 4 * MAX_HISTORY_BYTES


def read_grids(path: Path, choices: Choices, account: Account) -> dict[str, Grid]:
    """Return a text file's one grid, or a workbook's visible or chosen sheets, by name."""
    content = read_bytes(path, limit=MAX_HISTORY_BYTES)
    if content.startswith((_ZIP, _OLD_OFFICE)):
        return _sheets(content, path, choices.sheet)
    if choices.sheet is not None:
        raise InputError(f"{path}: is a text file, which has no sheets; leave out --sheet.")
    names = choices.column, choices.date_column, choices.product_column, choices.product
    text, code_page = decode(content, filter(None, names))
    del content
    if code_page:
        account.notes.append(f"The text is not Unicode, and was read in code page {code_page}.")
    return {"": read_delimited(text, str(path), choices.decimal)}


def _sheets(content: bytes, path: Path, wanted: str | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if content.startswith(_ZIP):
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(part.file_size for part in parts) > _MOST_UNPACKED:
                raise InputError(f"{path}: unpacks past the limit of {_MOST_UNPACKED / 1e9:g} GB.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        elif not (names := [one.name for one in sheets if folded(one.name) == folded(wanted)]):
            known = listed([quoted(sheet.name) for sheet in sheets])
            raise InputError(f"{path}: has no sheet {quoted(wanted)} for --sheet; it has {known}.")
        return {
            name: Grid.of(
                _rows(book.get_sheet_by_name(name)),
                f"{path}, sheet {quoted(name)}" if len(sheets) > 1 else str(path),
            )
            for name in names
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # A panic in the Rust parser is not an `Exception`.
        raise InputError(
            f"{path}: is damaged, locked by a password, or not a workbook; "
            "open it and save it again as xlsx or CSV."
        ) from None


def _rows(sheet: Any) -> Iterator[list[Any]]:
    if sheet.start is not None:
        margin = [""] * sheet.start[1]
        for row in sheet.iter_rows():
            yield margin + [str(cell) if isinstance(cell, bool) else cell for cell in row]
