"""A program that turns the workbook on its standard input into a pickled stream of rows.

It runs in a process of its own, with bounds on memory and time, because a damaged workbook can
make the parser abort or ask for gigabytes. It writes the sheets' names and whether each is
visible, and then for each sheet that is asked for what `_survey` finds, its batches of rows and an
empty batch.
"""

import contextlib
import io
import pickle
import re
import sys
import zipfile
from itertools import islice
from xml.etree import ElementTree

_MOST_SECONDS = 600
_LEAST_MEMORY, _MOST_MEMORY = 1_000_000_000, 8_000_000_000
_MEMORY_FOR_EACH_BYTE = 100
_ROWS_AT_ONCE = 5_000
_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)>\s*<f(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<v>([^<]*))?')


def main() -> None:
    """Answer the parent process."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = pickle.load(sys.stdin.buffer)
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has bounds.
        import resource

        memory = min(_LEAST_MEMORY + _MEMORY_FOR_EACH_BYTE * len(content), _MOST_MEMORY)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    _send({sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets})
    for name in pickle.load(sys.stdin.buffer):
        _send(_survey(content, name, [sheet.name for sheet in sheets].index(name)))
        sheet = book.get_sheet_by_name(name)
        if sheet.start is not None:
            margin, rows = [""] * sheet.start[1], sheet.iter_rows()
            while batch := list(islice(rows, _ROWS_AT_ONCE)):
                _send([[*margin, *map(_plain, row)] for row in batch])
        _send([])


def _survey(content: bytes, name: str, place: int) -> tuple[list[int], list[str], str]:
    """Return what the parser does not tell: hidden rows, unsaved formulas and the last cell."""
    if not content.startswith(b"PK"):  # An xls has a record for each row, after its sheet's.
        sheets = content.split(b"\x09\x08\x10\x00\x00\x06\x10\x00")[place + 1 : place + 2]
        rows = re.findall(rb"(?s)\x08\x02\x10\x00(..).{10}(.)\x01", b"".join(sheets))
        return [int.from_bytes(row, "little") + 1 for row, flags in rows if flags[0] & 32], [], ""
    archive = zipfile.ZipFile(io.BytesIO(content))
    try:
        book = archive.read("xl/workbook.xml")
        (entry,) = (
            e for e in ElementTree.XML(book).findall(".//{*}sheet") if e.get("name") == name
        )
        links = ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
        (link,) = (e.attrib["Target"] for e in links if e.get("Id") in entry.attrib.values())
        xml = archive.read(link[1:] if link.startswith("/") else f"xl/{link}").replace(b"<x:", b"<")
    except (KeyError, ValueError):
        return [], [], ""
    hidden = re.findall(rb'<row (?=[^>]*hidden="[1t])[^>]*?\br="(\d+)"', xml)
    formulas = _FORMULA.findall(xml) if b"<f" in xml else []
    # Some writers save a zero for every formula, and ask for a calculation on opening.
    zeros = b"fullCalcOnLoad" in book and all(value in (b"", b"0") for *_, value in formulas)
    unsaved = [at for at, kind, value in formulas if zeros or not (value or b'"str"' in kind)]
    corner = re.search(rb'<dimension ref="\w+:(\w+)"', xml)
    return (
        [*map(int, hidden)],
        [at.decode() for at in unsaved],
        corner[1].decode() if corner else "",
    )


def _plain(cell: object) -> str | float:
    return (
        float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else str(cell)
    )


def _send(message: object) -> None:
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
