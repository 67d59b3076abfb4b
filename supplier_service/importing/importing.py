"""One import, from the files to the text of a plant file that is known to load."""

import tomllib
from dataclasses import dataclass
from datetime import date

from shared.errors import InputError
from shared.files.reading import validated
from shared.periods import Period
from shared.tables.reading_log import Account, quoted
from supplier_service.importing.headings import Role
from supplier_service.importing.lines import Bill
from supplier_service.importing.parts import TIME_ROLES, Parts
from supplier_service.importing.plant_text import plant_text
from supplier_service.importing.product import choose_product, recipes_of
from supplier_service.importing.sheet import Sheet, Source, best_sheet, read_sheets
from supplier_service.importing.stages import ImportedStage, stages_of
from supplier_service.plant.model import Plant, Stage

PART_ROLES: tuple[Role, ...] = (
    "part", "name", "unit", "phantom", "type", "cost", "price_unit", "currency", *TIME_ROLES,
    "time_deviation", "time_unit", "batch", "lot",
)  # fmt: skip
BILL_ROLES: tuple[Role, ...] = (
    "parent", "level", "outline", "quantity", "total_quantity", "parent_quantity", "base_quantity",
    "scrap", "yield", "valid_from", "valid_to", "status", "obsolete", "version", *PART_ROLES,
)  # fmt: skip


@dataclass(frozen=True)
class Imported:
    """A plant file, and sentences for the planner."""

    text: str
    stages: list[ImportedStage]
    """The final stage comes first."""
    reading: list[str]
    assumptions: list[str]
    warnings: list[str]
    to_add: list[str]


def import_plant(
    bill_source: Source,
    parts_source: Source,
    *,
    product: str | None,
    holding_rate: float,
    period: Period,
    day: date,
) -> Imported:
    """Read one product's lines that are in force on `day`. The sources may be the same file."""
    account = Account()
    bill_sheet, parts_sheet = _sheets(bill_source, parts_source)
    parts = Parts(Bill(bill_sheet, day, account), parts_sheet)
    stages = stages_of(
        parts, recipes_of(parts, choose_product(parts, product)), holding_rate, period
    )
    assumptions, warnings = ([*dict.fromkeys(said)] for said in (account.notes, account.warnings))
    to_add = _to_add(stages)
    text = plant_text(stages, period, {"Check": warnings, "Assumed": assumptions, "To add": to_add})
    _check_limits(text, bill_sheet.table.where)
    reading = [sentence for sheet in reversed(parts.sheets) for sentence in sheet.account()]
    return Imported(text, stages, reading, assumptions, warnings, to_add)


def _sheets(bill: Source, parts: Source) -> tuple[Sheet, Sheet | None]:
    """Return the bill and any table of parts, which may be another sheet of its workbook."""
    structure: tuple[Role, ...] = "parent", "part", "level", "outline", "quantity"
    sheet = best_sheet(read_sheets(bill), structure)
    if parts.path != bill.path:
        return sheet, best_sheet(read_sheets(parts), ("cost", *TIME_ROLES))
    others = read_sheets(parts) if sheet.table.sheet else []
    others = [other for other in others if other.table.sheet != sheet.table.sheet]
    if not (parts.sheet or parts.columns):
        others = [one for one in others if any(map(one.candidates, ("cost", *TIME_ROLES)))]
    elif not others:
        raise InputError(f"{bill.path}: has no other sheet of parts; give --parts a table of them.")
    return sheet, best_sheet(others, ("cost", *TIME_ROLES)) if others else None


def _check_limits(text: str, where: str) -> None:
    content = tomllib.loads(text)
    stages = [validated(Stage, s, f"{where}, part {quoted(s['name'])}") for s in content["stages"]]
    validated(Plant, content | {"stages": stages}, where)


def _to_add(stages: list[ImportedStage]) -> list[str]:
    bought = [stage for stage in stages if stage.bought]
    wanted = {
        "A capacity wherever output is limited. All are unlimited now, and a limit needs more "
        "stock.": True,
        "The spread of each lead time that varies, as lead_time = { mean = 28, standard_deviation "
        "= 11 }. A plan on mean times runs out more often than it promises.": not all(
            stage.deviation for stage in bought
        ),
        "A batch for each bought-in part that is ordered in multiples.": not any(
            stage.batch for stage in bought
        ),
    }
    return [sentence for sentence, applies in wanted.items() if applies]
