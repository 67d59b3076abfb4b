"""Which part goes into which: from a parent column, a level number or an outline."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np

from shared.errors import InputError
from shared.tables.cells import Kind
from shared.tables.names import Names, key_of
from shared.tables.reading_log import listed, rows_named
from shared.tables.sheet import Sheet
from shared.tables.table import Column
from shared.tables.words import Words, is_total, vocabulary, words_of

UNLISTED = ""
"""The key of a product that has no row of its own."""

_OUTLINE = re.compile(r"\d+(?:[.,-]\d+)*\.?")
_KEY_ROLES = "part", "item", "name", None
_DESIGNATORS = re.compile(r"(?i)(?:[a-z]{1,4}\d{1,4}[a-z]?(?:[,; -]+|$))+")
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


class Clues(NamedTuple):
    """What is known besides the bill, which helps to tell its columns apart."""

    product: str | None
    parts: Sheet | None


def read_structure(sheet: Sheet, clues: Clues) -> Structure:
    """Find the form of a bill, and read its links."""
    outline = _outline_column(sheet)
    levels = None if outline else sheet.column("level")
    parent_column, part_column = _key_columns(
        sheet, outline, clues, indented=bool(outline or levels)
    )
    parts = _keys_in(sheet.use(part_column, "part"))
    parents = _keys_in(sheet.use(parent_column, "parent")) if parent_column else [""] * len(parts)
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
    for column in filter(None, [part_column, parent_column]):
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
    # Only a flat list that starts with a heading has them; elsewhere such a row lacks its quantity.
    flat = not any(role in ("parent", "level", "outline") for role in sheet.used.values())
    headed = flat and filled[rows[0]] == 1 < len(sheet.table.columns) - 1
    parents = [c.texts for c, role in sheet.used.items() if role == "parent"]
    groups = {text for text, count in zip(texts, filled, strict=True) if count == 1}.union(*parents)
    known = set(map(words_of, groups)) if any(map(is_total, set(texts))) else set()
    quantities = sheet.texts_of(next(iter(sheet.candidates("quantity")), None))

    def is_no_line(index: int) -> bool:
        if not is_total(text := texts[index]) or "count" in (words := words_of(text)):
            return bool(headed and filled[index] == 1)
        rest = words - vocabulary("total of_totals instead")
        is_code = any(map(str.isdigit, text)) and " " not in text
        return not is_code and (
            not rest
            or rest in known
            or not (quantities[index] or text in groups or "level" in sheet.used.values())
        )

    if others := set(filter(is_no_line, rows)):
        named = rows_named(sheet.rows[index] for index in others)
        sheet.notes.append(f"Left out {named}, as totals or headings.")
    return [index for index in rows if index not in others] or rows


def _refuse_nameless_lines(sheet: Sheet, parents: list[str], parts: list[str], last: int) -> None:
    """A row with a quantity needs a part, unless it is a total or a parent's own row."""
    quantities = sheet.candidates("quantity")[:1] or sheet.candidates("total_quantity")
    for index, quantity in enumerate(sheet.texts_of(next(iter(quantities), None))):
        if (
            parts[index]
            or not re.search("[1-9]", quantity)
            or (index > last and not parents[index])
        ):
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
    known, tops = set(parts), dict[int, int]()
    for index, head in heads.items():
        top = index
        while top not in tops and (above := heads[top]) is not None:
            top = above
        top = tops[index] = tops.get(top, top)
        if head is None and parents[index] not in ("", parts[index]) and parents[index] in known:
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
            raise sheet.refusal(
                "part", index, f"has no parent in {sheet.column('parent')}", "give it one"
            )
    return links


def _keys_in(column: Column) -> list[str]:
    """Return each row's key."""
    return [key_of(text) for text in column.texts]


def _key_columns(
    sheet: Sheet, outline: Column | None, clues: Clues, *, indented: bool
) -> tuple[Column | None, Column]:
    """Return the columns of parents and of parts.

    "Item" can head either, or a position number. Two columns that share a value are the pair,
    since an assembly is a parent in some rows and a part in another.
    """
    given = sheet.source.columns
    parents = sheet.candidates("parent") + sheet.candidates("parent_name") * ("parent" not in given)
    items = sorted((c for c in sheet.candidates("item") if c != outline), key=_counts_rows)
    unknown = [
        c for c in sheet.table.columns if c.header and c not in sheet.used and not sheet.role(c)
    ]
    unknown = [c for c in unknown if not Words.of(c.header).has("dimension|designator")]
    parts = _part_columns(sheet, items, unknown, clues.parts)
    if "parent" in given and not parents:
        return None, parts[0]
    items = [c for c in items if not _counts_rows(c) and not _holds_designators(sheet, c)]
    items.sort(key=lambda column: column.position)
    # Position numbers are met by chance in any column of lengths or weights.
    real = [column for column in parts if not _counts_rows(column)] or parts
    for parent, part in product(parents or ([] if indented else items + unknown), parts):
        sure = bool(parents) or (part in real and _could_be_parents(parent, part))
        if sure and _interlock(parent, part):
            return parent, part
    for column in unknown * bool(parents and "parent" not in given):
        # The known column may name only the product, and this one each part's own assembly.
        shares = set(_keys_in(column)) & set(_keys_in(parents[0])) - {""}
        if shares and _could_be_parents(column, parts[0]) and _interlock(column, parts[0]):
            return column, parts[0]
    if parents:
        return _one_of(sheet, "parent", parents, clues.product), _one_of(sheet, "part", parts, None)
    return _beside_the_parts(sheet, parts, items, unknown, clues, indented=indented)


def _part_columns(
    sheet: Sheet, items: list[Column], unknown: list[Column], table: Sheet | None
) -> list[Column]:
    """Return the columns that could name the parts, the likeliest first."""
    parts, names = sheet.candidates("part"), sheet.candidates("name")
    if "part" in sheet.source.columns:
        if not parts:
            raise sheet.lacks("part", "the parts")
        return parts
    # Beside a description alone, only 1, 2, 3, … is taken for a position.
    alone = len(parts) + len(items) == 1
    late = [c for c in items if alone and _keys_in(c) == _counting(len(sheet.rows))]
    late += [c for c in items if c not in late and _holds_designators(sheet, c)]
    parts += [c for c in items if c not in late] + names + late
    if table:
        known = Names(
            t for c in table.table.columns if table.role(c) in _KEY_ROLES for t in c.texts
        )

        def fits(column: Column) -> bool:
            listed_there = column.where(lambda text: text and known.find(text))
            return bool(2 * listed_there.sum() > np.count_nonzero(column.kinds))

        # A part is also looked up by its description, unless its own column is no key at all.
        if not (parts and parts[0] not in late and any(map(fits, [parts[0], *names]))):
            texts = [c for c in unknown if c.kind == Kind.TEXT]
            parts = [c for c in parts + texts if not _counts_rows(c) and fits(c)][:1] + parts
    if not parts:
        raise sheet.lacks("part", "the parts")
    return list(dict.fromkeys(parts))


def _beside_the_parts(
    sheet: Sheet,
    parts: list[Column],
    items: list[Column],
    unknown: list[Column],
    clues: Clues,
    *,
    indented: bool,
) -> tuple[Column | None, Column]:
    """Find a column that names each row's product, though no heading calls it the parent.

    It has the same name over several parts. So has a column of materials or of suppliers, but that
    neither holds the product that was asked for, nor keeps its rows together before the parts.
    """
    names, wanted = sheet.candidates("name"), Names(filter(None, [clues.product]))
    found = []
    for column in items + names + unknown:
        others = [c for c in parts if c != column and not _counts_rows(c)]
        others = [c for c in others if c not in names] or others * (column not in items)
        if not others or not _could_be_parents(column, others[0]):
            continue
        keys, own = [*filter(None, _keys_in(column))], set(_keys_in(others[0])) - {""}
        over_several = len(set(keys)) < len(own)
        together = len([*groupby(keys)]) == len(set(keys)) and column.position < others[0].position
        asked = any(map(wanted.find, set(keys))) and not any(map(wanted.find, own))
        if asked:
            fits = over_several or column.position < others[0].position
        elif column in items and not indented:
            fits = over_several and (together or not clues.product or _describes(clues, keys))
        else:
            headed = column not in unknown and sheet.role(others[0]) in {"part", "item"}
            fits = over_several and together and headed and _has_no_top(sheet)
        if fits:
            found.append((not asked, column, others[0]))
    if found:
        return min(found, key=lambda one: one[0])[1:]
    return None, _one_of(sheet, "part", parts, None)


def _describes(clues: Clues, keys: list[str]) -> bool:
    """Whether the table of parts lists any of some keys, as it would a product."""
    sheet, wanted = clues.parts, Names(keys)
    columns = [c for c in sheet.table.columns if sheet.role(c) in _KEY_ROLES] if sheet else []
    return any(wanted.find(text) for column in columns for text in set(column.texts))


def _has_no_top(sheet: Sheet) -> bool:
    """Whether no row on level 0 names a product."""
    levels = sheet.texts("level") if "outline" not in sheet.used.values() else []
    return 0 not in map(_level, set(levels))


def _one_of(sheet: Sheet, role: str, columns: list[Column], product: str | None) -> Column:
    """Return the surest column, or ask if one as sure would give another bill."""
    first, wanted = columns[0], Names(filter(None, [product]))
    rank = sheet.rules.rank
    rivals = [
        c for c in columns[1:] if rank(c.header) == rank(first.header) and not _counts_rows(c)
    ]
    rivals = [c for c in rivals if sheet.role(c) == role and not _in_step(first, c)]
    if (
        rivals
        and len(named := [c for c in (first, *rivals) if any(map(wanted.find, c.texts))]) == 1
    ):
        return named[0]
    if rivals:
        raise InputError(
            f"{listed([first, *rivals])} could each be the {role}",
            place=sheet.table.where,
            remedy=f"choose with {sheet.advice(role)}",
        )
    return first


def _in_step(one: Column, other: Column) -> bool:
    """Whether two columns name the same things, as a code and a description do."""
    pairs = {pair for pair in zip(_keys_in(one), _keys_in(other), strict=True) if all(pair)}
    return len(pairs) == len(dict(pairs)) == len({second for _, second in pairs})


def _could_be_parents(column: Column, part: Column) -> bool:
    """Whether each row has a parent: its own, the one above, or none since it is a product."""
    parents, parts = _keys_in(column), _keys_in(part)
    known = set(parents)
    orphans = [at for at, key in enumerate(parents) if not key and parts[at] not in known]
    orphans = [at for at in orphans if not is_total(parts[at])]
    once = not any(one and one == other for one, other in pairwise(parents))
    once = once and column.position < part.position
    return any(parents) and (not orphans or (once and any(parents[: orphans[0]])))


def _holds_designators(sheet: Sheet, column: Column) -> bool:
    """Whether a column lists places on a circuit board, as "R1, R2" does for a quantity of 2."""
    texts = [text for text in column.texts if text]
    if Words.of(column.header).has("item|child|mpn") or not all(
        len(t) < 2000 and _DESIGNATORS.fullmatch(t) for t in texts
    ):
        return False
    quantities = sheet.texts_of(next(iter(sheet.candidates("quantity")), None))
    counts = [str(len(re.findall(r"\d+", text))) for text in column.texts]
    several = any(count not in "01" for count in counts) or bool(sheet.candidates("item")[1:])
    return several and 2 * sum(map(str.__eq__, counts, quantities)) > len(texts)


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
        pair for pair in zip(_keys_in(parent), _keys_in(part), strict=True) if pair[0] != pair[1]
    ]
    return bool({one for one, _ in pairs} & {other for _, other in pairs} - {""})
