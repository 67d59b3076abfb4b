"""Read a table with each stage's stock on hand and on order."""

from dataclasses import dataclass
from difflib import get_close_matches

from shared.errors import InputError
from shared.tables.names import key_of
from shared.tables.reading_log import listed, quoted, rows_named
from shared.tables.sheet import Sheet, Source, best_sheet, read_sheets
from shared.tables.table import Column
from shared.tables.words import is_total
from supplier_service.importing.roles import RULES
from supplier_service.plant.model import Plant

STOCK_ROLES = "stage", "on_hand", "on_order"


@dataclass(frozen=True)
class StockCounts:
    """For each stage, in the plant's order and in the units of its own part."""

    on_hand: tuple[float, ...]
    """Less unmet demand, at the final stage."""
    on_order: tuple[float, ...]
    """Started or ordered, and not yet in stock."""


def read_stock(source: Source, plant: Plant) -> tuple[StockCounts, list[str]]:
    """Return the count, and sentences on whatever was left out or assumed."""
    sheet = best_sheet(read_sheets(source, RULES), STOCK_ROLES)
    for role in STOCK_ROLES[1:]:
        if not sheet.column(role, even_empty=True):
            raise sheet.lacks(role, f"the stock {role.replace('_', ' ')}")
    indices = _rows_of_stages(sheet, plant)
    on_hand, on_order, empty = [], [], []
    for stage, index in zip(plant.stages, indices, strict=True):
        held, coming = sheet.measure("on_hand", index), sheet.measure("on_order", index)
        if held is None and not sheet.texts("on_hand")[index]:
            raise sheet.table.error(
                sheet.rows[index],
                f"stage {quoted(stage.name)} has no stock on hand given",
                "enter it, even as 0",
            )
        if held and held.value < 0 and stage.feeds:
            raise sheet.refusal(
                "on_hand",
                index,
                "is negative, but only the final stage has unmet demand",
                "count it again",
            )
        if coming and coming.value < 0:
            raise sheet.refusal("on_order", index, "is negative", "enter what is on its way, or 0")
        empty += [sheet.rows[index]] * (coming is None)
        on_hand.append(held.value if held else 0.0)
        on_order.append(coming.value if coming else 0.0)
    if empty:
        sheet.notes.append(f"Nothing is taken to be on order in {rows_named(empty)}.")
    plain = len(sheet.used) == len(sheet.table.columns)
    return StockCounts(tuple(on_hand), tuple(on_order)), sheet.notes if plain else sheet.reading()


def _rows_of_stages(sheet: Sheet, plant: Plant) -> list[int]:
    """Return each stage's row, counting from 0. A stage "749 Frame" answers to 749 too."""
    names = [stage.name for stage in plant.stages]
    spellings: dict[str, set[str]] = {}
    for name in names:
        number = name.partition(" ")[0]
        for key in {key_of(name), number if number.isdigit() else key_of(name)}:
            spellings.setdefault(key, set()).add(name)

    def stages_named(text: str) -> set[str]:
        return {text} if text in names else spellings.get(key_of(text), set())

    def hits(column: Column) -> int:
        return sum(bool(stages_named(text)) for text in column.texts)

    columns = sheet.candidates("stage") or [c for c in sheet.table.columns if c not in sheet.used]
    if not columns:
        raise sheet.lacks("stage", "the stages")
    found: dict[str, int] = {}
    for index, text in enumerate(sheet.use(max(columns, key=hits), "stage").texts):
        row, matches = sheet.rows[index], stages_named(text)
        counted = any(
            map(str.isdigit, sheet.texts("on_hand")[index] + sheet.texts("on_order")[index])
        )
        if not matches and (not counted or is_total(text, alone=True)):
            sheet.notes.append(f"Left out row {row}, which counts no stage.")
            continue
        if len(matches) != 1:
            near = get_close_matches(text, sorted(matches) or names, n=1)
            advice = f"the nearest is {quoted(near[0])}" if near else _all_of(names)
            raise sheet.table.error(
                row, f"{quoted(text)} is no stage of the plant", f"correct or delete it ({advice})"
            )
        (name,) = matches
        if found.setdefault(name, index) != index:
            raise sheet.table.error(
                row,
                f"stage {quoted(name)} is in row {sheet.rows[found[name]]} too",
                "add the two up in one row",
            )
    if missing := [quoted(name) for name in names if name not in found]:
        raise InputError(
            f"has no row for stage {listed(missing)}",
            place=sheet.table.where,
            remedy="add one for each stage, with 0 where there is no stock",
        )
    return [found[name] for name in names]


def _all_of(names: list[str]) -> str:
    return f"its stages are {listed([quoted(name) for name in names])}"
