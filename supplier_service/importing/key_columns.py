"""Tell the columns of parents and of parts from each other, and from position numbers."""

from itertools import pairwise, product

from shared.tables.column import Column
from supplier_service.importing.headings import role_of
from supplier_service.importing.sheet import Sheet, key_of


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
    unknown = [c for c in sheet.table.columns if not role_of(c.header) and c.header]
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
