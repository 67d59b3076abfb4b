"""Which part goes into which: from a parent column, a level number or an outline."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise, product

from shared.tables.names import key_of
from shared.tables.reading_log import rows_named
from shared.tables.sheet import Sheet
from shared.tables.table import Column
from shared.tables.words import is_total

UNLISTED = ""
"""The key of a product that has no row of its own."""

_OUTLINE = re.compile(r"\d+(?:[.,-]\d+)*\.?")
_LEVEL = re.compile(r"(?i)(?:[-.…*+_> ]*|0[.,](?=[1-9]$)|l|level )(\d{1,3})(?:[.,]0+)?[.]*")


@dataclass(frozen=True)
class Link:
    """A row that puts a part into a parent. Rows are counted from 0, within the sheet."""

    index: int
    parent: str
    part: str
    head: int | None
    """The row that begins this listing of the parent's parts, if the form has one."""


@dataclass(frozen=True)
class Structure:
    """A bill's links, between parts that are known by `key_of`."""

    links: list[Link]
    spellings: dict[str, str]
    own_rows: dict[str, list[int]]
    """The rows on which each part stands in the column of parts."""
    indented: bool
    """Whether a link's head is its parent's own row, rather than the first of its lines."""


def read_structure(sheet: Sheet) -> Structure:
    """Find the form of a bill, and read its links."""
    outline = _outline_column(sheet)
    levels = None if outline else sheet.column("level")
    parent_column, part_column = key_columns(sheet, outline, indented=bool(outline or levels))
    parts = keys_in(sheet.use(part_column, "part"))
    parents = keys_in(parent_column) if parent_column else [""] * len(parts)
    rows = _rows_with_parts(sheet, part_column)
    _refuse_nameless_lines(sheet, parents, parts, rows[-1])
    heads = None
    if outline:
        heads = _heads_by_outline(sheet, rows)
    elif levels:
        heads = _heads_by_level(sheet, rows, strict=not parent_column)
    if heads is not None and _agree(heads, parents, parts):
        links = _indented_links(sheet, heads, parents, parts)
    elif parent_column:
        links, heads = _listed_links(sheet, rows, parents, parts), None
        sheet.used = {c: role for c, role in sheet.used.items() if role not in ("level", "outline")}
    else:
        links = [Link(index, UNLISTED, parts[index], None) for index in rows]
    spellings: dict[str, str] = {}
    for column in filter(None, [part_column, parent_column and sheet.use(parent_column, "parent")]):
        for text in sheet.texts_of(column):
            spellings.setdefault(key_of(text), text)
    own_rows = defaultdict(list)
    for index in rows:
        own_rows[parts[index]].append(index)
    return Structure(links, spellings, dict(own_rows), indented=heads is not None)


def _outline_column(sheet: Sheet) -> Column | None:
    """Return the column of entries such as 1.2.1, which many systems head "Item No."."""
    if "outline" in sheet.source.columns:
        return sheet.column("outline")
    columns = [c for role in ("outline", "level", "item") for c in sheet.candidates(role)]
    for column in columns + [c for c in sheet.table.columns[:1] if not sheet.role(c)]:
        paths = [_path(text) for text in column.texts if _OUTLINE.fullmatch(text)]
        known, deep = set(paths), [path for path in paths if path[1:]]
        nested = 2 * sum(path[:-1] in known for path in deep) > len(deep)
        levels = any(text.startswith("..") for text in column.texts)
        if nested and not levels and paths[0][0] in (0, 1, 10):
            return sheet.use(column, "outline")
    return None


def _path(text: str) -> tuple[int, ...]:
    """Split an outline number. Some write 1.0 for the assembly of 1.1 and 1.2."""
    return tuple(map(int, re.findall(r"\d+", re.sub(r"(?<=\d)([.,]0+)+$", "", text))))


def _rows_with_parts(sheet: Sheet, column: Column) -> list[int]:
    """Return the rows that name a part, less the totals and remarks at the foot."""
    texts, filled = column.texts, sum(other.kinds > 0 for other in sheet.table.columns)
    rows = [index for index, text in enumerate(texts) if text]
    assert not isinstance(filled, int)
    while rows and (
        is_total(texts[rows[-1]], alone=True) or (filled[rows[-1]] == 1 and " " in texts[rows[-1]])
    ):
        rows.pop()
    if not rows:
        raise column.error("names no part", f"choose another with {sheet.advice('part')}")
    if below := sheet.rows[rows[-1] + 1 :]:
        sheet.notes.append(f"Left out {rows_named(below)}, below the last part.")
    return rows


def _refuse_nameless_lines(sheet: Sheet, parents: list[str], parts: list[str], last: int) -> None:
    """A row with a quantity needs a part, unless it is a total or a parent's own row."""
    quantities = sheet.candidates("quantity")[:1] or sheet.candidates("total_quantity")
    for index, quantity in enumerate(sheet.texts_of(next(iter(quantities), None))):
        if parts[index] or not re.search(r"\d", quantity) or (index > last and not parents[index]):
            continue
        heads_lines = parents[index] and parents[index + 1 : index + 2] == [""]
        if not heads_lines and not any(
            is_total(sheet.texts_of(c)[index]) for c in sheet.table.columns
        ):
            raise sheet.table.error(
                sheet.rows[index], "has a quantity but no part", "name the part, or delete the row"
            )


def _heads_by_outline(sheet: Sheet, rows: list[int]) -> dict[int, int | None]:
    """Return the row of each row's parent: the nearest above with its number, or else below."""
    texts = sheet.texts("outline")
    for index in (index for index in rows if not _OUTLINE.fullmatch(texts[index])):
        raise sheet.refusal(
            "outline", index, "is not an outline number such as 1.2.1", "correct it"
        )
    paths = {index: _path(texts[index]) for index in rows}
    places = {path: index for index, path in reversed(paths.items())}
    top, heads = min(map(len, paths.values())), dict[int, int | None]()
    for index, path in paths.items():
        places[path], above = index, path[:-1]
        if len(above) == 2 and above not in places:  # A spreadsheet turns 1.10 into 1.1.
            above = (above[0], int(str(above[1]).rstrip("0") or 0))
        if len(path) > top and above not in places:
            raise sheet.refusal("outline", index, "has no row for its assembly", "add that row")
        heads[index] = places.get(above or (0,) * (path != (0,)))
    return heads


def _heads_by_level(sheet: Sheet, rows: list[int], *, strict: bool) -> dict[int, int | None] | None:
    """Return the row of each row's parent, the nearest above on a higher level."""
    texts, heads = sheet.texts("level"), dict[int, int | None]()
    trail: list[tuple[int, int]] = []
    for index in rows:
        level = _level(texts[index])
        first = trail[0][0] if trail else level
        while trail and level is not None and trail[-1][0] >= level:
            trail.pop()
        if level is None or level != (trail[-1][0] + 1 if trail else first):
            if not strict:
                return None
            complaint = "is not a level" if level is None else "has no assembly one level above it"
            raise sheet.refusal("level", index, complaint, "correct it, and keep the rows' order")
        heads[index] = trail[-1][1] if trail else None
        trail.append((level, index))
    return heads


def _level(text: str) -> int | None:
    """Read 2, ..2, L2 or two marks. A spreadsheet turns .1 into 0.1."""
    if match := _LEVEL.fullmatch(text):
        return int(match[1])
    return len(text.replace(" ", "")) if re.fullmatch(r"[-.*+> ]+", text) else None


def _agree(heads: dict[int, int | None], parents: list[str], parts: list[str]) -> bool:
    """Whether a parent column, if there is one, names each row's assembly or its product."""
    for index, head in heads.items():
        top = index
        while (above := heads[top]) is not None:
            top = above
        if head is None and parents[index] not in ("", parts[index]) and parents[index] in parts:
            return False
        if head is not None and parents[index] not in ("", parts[head], parts[top], parents[top]):
            return False
    return True


def _indented_links(
    sheet: Sheet, heads: dict[int, int | None], parents: list[str], parts: list[str]
) -> list[Link]:
    """Top rows are products if they are on level 0 or there is only one, and else parts."""
    tops = [index for index, head in heads.items() if head is None]
    on_level_0 = (
        _level(sheet.texts("level")[tops[0]]) == 0 if not sheet.column("outline") else False
    )
    links, named = [], UNLISTED
    for index, head in heads.items():
        if head is not None:
            links.append(Link(index, parts[head], parts[index], head))
        elif parents[index] != parts[index] and not on_level_0:
            named = parents[index] or named
            if named or len(tops) > 1 or len(heads) == 1:
                links.append(Link(index, named, parts[index], None))
    return links


def _listed_links(
    sheet: Sheet, rows: list[int], parents: list[str], parts: list[str]
) -> list[Link]:
    """An empty parent marks a product's own row, unless each parent is written only once."""
    repeats = any(one and one == other for one, other in pairwise(parents))
    once = not repeats and any(parents[: rows[0] + 1]) and not all(parents[i] for i in rows)
    assemblies, lines, levels = set(parents), set(rows), sheet.texts("level")
    links, head = [], 0
    for index, (parent, part) in enumerate(zip(parents, parts, strict=True)):
        head = index if parent else head
        if index not in lines:
            continue
        if parent or (once and part != parents[head]):
            links.append(Link(index, parents[head], part, head if once else None))
        elif part not in assemblies and _level(levels[index]) != 0:
            raise sheet.refusal("part", index, "has no parent", "give it one")
    return links


def keys_in(column: Column) -> list[str]:
    """Return each row's key."""
    return [key_of(text) for text in column.texts]


def key_columns(
    sheet: Sheet, outline: Column | None, *, indented: bool
) -> tuple[Column | None, Column]:
    """Return the columns of parents and of parts.

    "Item" can head either, or a position number. Two columns that share a value are the pair,
    since an assembly is a parent in some rows and a part in another.
    """
    given = sheet.source.columns
    parents = sheet.candidates("parent") + sheet.candidates("parent_name") * ("parent" not in given)
    parts, items = sheet.candidates("part"), [c for c in sheet.candidates("item") if c != outline]
    names = sheet.candidates("name")
    rivals = len(parts) + len(items) > 1
    items.sort(key=_counts_rows)
    if "part" not in given:
        # Beside a description alone, only 1, 2, 3, … is taken for a position.
        late = [c for c in items if not rivals and keys_in(c) == _counting(len(sheet.rows))]
        parts = parts + [c for c in items if c not in late] + names + late
    if not parts:
        raise sheet.lacks("part", "the parts")
    if "parent" in given and not parents:
        return None, parts[0]
    unknown = [c for c in sheet.table.columns if not sheet.role(c) and c.header]
    possible = parents or ([] if indented else sorted(items, key=lambda c: c.position) + unknown)
    for parent, part in product(possible, parts):
        if _interlock(parent, part) and (parents or not _counts_rows(parent)):
            return parent, part
    if not parents and not indented:
        plain = sorted((c for c in items if not _counts_rows(c)), key=lambda c: c.position)
        for parent in plain:
            others = [c for c in parts if c != parent and c not in names and not _counts_rows(c)]
            if others and len(set(keys_in(parent)) - {""}) < len(set(keys_in(others[0])) - {""}):
                return parent, others[0]
    return next(iter(parents), None), parts[0]


def _counting(length: int) -> list[str]:
    return [str(number + 1) for number in range(length)]


def _counts_rows(column: Column) -> bool:
    """Whether a column could hold position numbers, such as 1, 2, 3 or 0010, 0020."""
    texts = column.texts
    numbers = [int(text) for text in texts if text.isascii() and text.isdigit() and len(text) < 6]
    steps = [after - before for before, after in pairwise(numbers)]
    regular = sum(step in (1, 10) for step in steps) >= len(steps) / 3
    return 2 * len(numbers) > len(texts) and numbers[0] in (0, 1, 10) and regular


def _interlock(parent: Column, part: Column) -> bool:
    pairs = [
        pair for pair in zip(keys_in(parent), keys_in(part), strict=True) if pair[0] != pair[1]
    ]
    return bool({one for one, _ in pairs} & {other for _, other in pairs} - {""})
