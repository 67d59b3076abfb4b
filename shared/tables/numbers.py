"""Read a column of numbers, deciding its decimal mark from all its cells."""

import math
import re
from collections.abc import Iterable

import numpy as np

from shared.arrays import Floats
from shared.limits import MAX_AMOUNT
from shared.tables import DecimalMark
from shared.tables.cells import PATTERNS, Cell, Kind, NumberShape, number_shape, text_of
from shared.tables.reading_log import ReadingLog, listed, quoted, rows_named
from shared.tables.table import Column
from shared.tables.words import Words, folded

_PLAIN = {"point": str.maketrans("", "", ", "), "comma": str.maketrans(",", ".", ". ")}
_SAMPLE = 500
_THOUSANDS = re.compile(
    r"(?i)\b(thousands|tsd|tausend|milliers|miles de|migliaia)\b"
    r"|[(\[](in |x ?)?(('|1[,.]?)?000'?s?|k)( [^\W\d]+)?[)\]]|(\bin |\bx ?|')(1[,.]?)?000"
)
_SIGNS = frozenset(
    ["$", "r$", "us$", "€", "£", "¥", "₹", "₽", "usd", "eur", "gbp", "chf", "kr", "zł"]
)
_PIECES = """ea each pc pcs pce piece pieces unit units unit(s) un u nos st stk stck stuck einheit
    einheiten unite unites unite(s) unidad unidades ud uds pz pza stuk stuks szt x шт 个"""
# What each unit measures, and its size in pieces, kilograms, metres or litres.
_SIZES: dict[str, dict[str, float]] = {
    "count": {_PIECES: 1, "dozen dozens dz doz dutzend": 12, "pair pairs pr paar": 2},
    "mass": {
        "kg kgs kilo kilos kilogram kilograms kilogramm": 1,
        "g gr gram grams gramm grammes gramos": 1e-3,
        "mg": 1e-6, "t tonne tonnes": 1e3, "lb lbs pound pounds": 0.45359237,
        "oz ounce ounces": 0.028349523125,
    },
    "length": {
        "m meter meters metre metres mtr": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3,
        "in inch inches": 0.0254, "ft foot feet": 0.3048, "yd yard yards": 0.9144,
    },
    "volume": {"l ltr liter liters litre litres": 1, "ml": 1e-3, "cl": 1e-2, "dl": 0.1, "hl": 100},
}  # fmt: skip
_UNITS = {
    word: (measured, size)
    for measured, sizes in _SIZES.items()
    for words, size in sizes.items()
    for word in words.split()
}


def conversion(unit: str, into: str) -> float | None:
    """Return how many of `into` one `unit` is, or `None` if that is not known.

    >>> conversion("g", "KG"), conversion("Stk", "each"), conversion("kg", "pcs")
    (0.001, 1.0, None)
    """
    one, other = (_UNITS.get(w := folded(text).rstrip("."), (w, 1)) for text in (unit, into))
    return one[1] / other[1] if one[0] == other[0] else None


def is_unit(text: str) -> bool:
    """Whether a text is a known unit of count, mass, length or volume."""
    return folded(text).rstrip(".") in _UNITS


def unit_in(text: str, *, per: bool = False) -> str:
    """Return the unit in a heading such as "Qty (kg)"; with `per`, that in "Cost per 100 g"."""
    if per:
        found = re.findall(
            r"(?i)(?:\b(?:per|pro|je|par|por) |/) ?[\d,. ]*([^\W\d_]+)", text.replace("_", " ")
        )
    elif "%" in text or Words.of(text).has("percent"):
        return "%"
    else:
        own = re.split(r"(?i)/|[ _](?:per|pro|je|par|por)[ _]", text)[0].strip()
        found = re.findall(r"(?i)(?:[(\[]|^|[ _](?!in$))([^\W\d_]+)[)\]]?$", own)
    return next((unit for unit in found if is_unit(unit) and not is_piece(unit)), "")


def holds_units(column: Column) -> bool:
    """Whether each of a column's cells is a unit, or empty."""
    return column.kind == Kind.TEXT and bool(column.where(lambda t: not t or is_unit(t)).all())


def in_thousands(header: str) -> bool:
    """Whether a heading is as "Units (000s)"."""
    return bool(_THOUSANDS.search(header))


def is_piece(unit: str) -> bool:
    """Whether a unit is a single piece, which a bare number counts too."""
    return conversion(unit, "piece") == 1


def rough_numbers(column: Column) -> Floats:
    """Return a column's numbers, well enough to judge what it holds; NaN for other cells."""

    def value(cell: str) -> float:
        shape = number_shape(cell)
        return _value(shape, _marks(shape)[0]) if shape else math.nan

    numbers = column.grid.plain[0][column.codes]
    if (other := np.isnan(numbers) & (column.kinds > 0)).any():
        rest = column.only(other)
        numbers[other] = rest.spread([value(text_of(cell)) for cell in rest.cells])
    return np.where(np.abs(numbers) < 1e300, numbers, np.nan)


def unit_of(column: Column) -> str:
    """Return the unit or currency that a column's numbers are written with, if any."""
    worded = column.only(np.isnan(column.grid.plain[0][column.codes]))
    return max((shape.unit for shape in _shapes(worded.cells[:_SAMPLE])), default="")


def read_numbers(
    column: Column, others: list[Column], chosen: DecimalMark | None, log: ReadingLog
) -> Floats:
    """Return each row's number; NaN for an empty cell. `others` may settle the decimal mark."""
    wrong = ~np.isin(column.kinds, (Kind.EMPTY, Kind.NUMBER))
    if wrong.any():
        raise column.error(
            f"{column.example(wrong)} is not a number", "correct it or delete the row"
        )
    plain, sure = column.grid.plain[0][column.codes], column.grid.plain[1][column.codes]
    if chosen != "comma" and ((sure & (np.abs(plain) <= MAX_AMOUNT)) | (column.kinds == 0)).all():
        return plain
    cells = column.cells
    shapes = [number_shape(cell) if isinstance(cell, str) else None for cell in cells]
    units = sorted({shape.unit.removesuffix("s") for shape in shapes if shape} - {""})
    if len(units) > 1:
        raise column.error(f"mixes {listed([quoted(unit) for unit in units])}", "use one unit")
    if units and units[0] not in _SIGNS and not is_piece(units[0]):
        _check_lone_unit(column, shapes, units[0], log)
    mark = _decimal_mark(column, shapes, others, chosen)
    marked = "".join(shape.digits for shape in shapes if shape)
    if "," in marked or (mark == "comma" and "." in marked):
        log.note("Numbers are written as " + ("1,234.5." if mark == "point" else "1.234,5."))
    numbers = column.spread(
        [
            cell if isinstance(cell, float) else _value(shape, mark) if shape else math.nan
            for cell, shape in zip(cells, shapes, strict=True)
        ]
    )
    if (huge := np.abs(numbers) > MAX_AMOUNT).any():
        raise column.error(f"{column.example(huge)} is past the limit of {MAX_AMOUNT:g}")
    return numbers


def _check_lone_unit(
    column: Column, shapes: list[NumberShape | None], unit: str, log: ReadingLog
) -> None:
    """A unit that only some cells have, as in 40, 25% and 2m, may change what they are worth."""
    has = column.spread([bool(shape and shape.unit) for shape in shapes]) > 0
    if unit == "%":
        raise column.error(f"{column.example(has)} is a share, not a quantity", "correct it")
    if (~has & (np.nan_to_num(rough_numbers(column)) != 0)).any():
        log.warn(
            f"In {column} only some cells have the unit {quoted(unit)}, as in "
            f"{rows_named(column.rows[has])}; all were counted in one unit."
        )


def _decimal_mark(
    column: Column,
    shapes: list[NumberShape | None],
    others: list[Column],
    chosen: DecimalMark | None,
) -> DecimalMark:
    fits = [_marks(shape) if shape else ["point", "comma"] for shape in shapes]
    point, comma = (column.spread([marks == [mark] for marks in fits]) > 0 for mark in PATTERNS)
    if point.any() and comma.any():
        raise column.error(
            f"{column.example(point)} has a decimal point, but {column.example(comma)} has a "
            "decimal comma",
            "write them all one way",
        )
    against = comma if chosen == "point" else point
    if chosen and against.any():
        raise column.error(
            f"{column.example(against)} does not fit {column.option('decimal')} {chosen}"
        )
    marked = [bool(shape and {".", ","} & set(shape.digits)) for shape in shapes]
    if chosen or point.any() or comma.any() or not any(marked):
        return chosen or ("comma" if comma.any() else "point")
    hints = _own_hints(column.cells)
    if column.grid.separator == ",":
        hints.add("point")
    for other in others:
        if other.kind == Kind.NUMBER:
            sure = [
                marks for marks in map(_marks, _shapes(other.cells[:_SAMPLE])) if len(marks) == 1
            ]
            hints.update(marks[0] for marks in sure)
    if len(hints) != 1:
        raise column.error(
            f"{column.example(column.spread(marked) > 0)} could have three decimals or be in the "
            "thousands",
            f"give {column.option('decimal')} point or {column.option('decimal')} comma",
        )
    return hints.pop()


def _own_hints(cells: list[Cell]) -> set[DecimalMark]:
    """Judge a column in which every mark is followed by three digits."""
    digits = [shape.digits for shape in _shapes(cells)]
    marked = [text for text in digits if {".", ","} & set(text)]
    bare = max((float(text) for text in digits if text.isdigit()), default=0)
    as_decimal: DecimalMark = "point" if "." in marked[0] else "comma"
    as_thousands: DecimalMark = "comma" if as_decimal == "point" else "point"
    typed = [abs(cell) for cell in cells if isinstance(cell, float)]
    if len({text[-4] for text in marked}) > 1:
        return {"point", "comma"}
    if len(typed) > len(marked) and np.median(typed) >= 500:  # A workbook's true numbers are large.
        return {as_thousands}
    if bare >= 1000:  # Thousands are not marked here.
        return {as_decimal}
    if bare >= 100 and any(text.endswith("0") for text in marked):
        return {as_thousands}  # A format that keeps the zero of 1.250 would write 980.000 too.
    return set()


def _shapes(cells: Iterable[Cell]) -> list[NumberShape]:
    return [shape for cell in cells if isinstance(cell, str) and (shape := number_shape(cell))]


def _marks(shape: NumberShape) -> list[DecimalMark]:
    marks: list[DecimalMark] = ["point", "comma"]
    if shape.exponent and not shape.digits.isdigit():
        marks = ["comma" if "," in shape.digits else "point"]
    return [mark for mark in marks if PATTERNS[mark].fullmatch(shape.digits)] or ["point"]


def _value(shape: NumberShape, mark: DecimalMark) -> float:
    size = float(shape.digits.translate(_PLAIN[mark]) + shape.exponent)
    return -size if shape.negative else size
