"""Make a plant file, which is known to load, from a bill of materials."""

import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from shared.files.reading import validated
from shared.files.writing import write_new
from shared.periods import Period
from shared.tables.reading_log import ReadingLog, quoted
from shared.tables.sheet import Source
from supplier_service.importing.bill import Bill
from supplier_service.importing.parts import Parts, choose_product, recipes_of
from supplier_service.importing.roles import read_sheets_of
from supplier_service.importing.stages import ImportedStage, plant_text, stages_of
from supplier_service.importing.structure import Clues
from supplier_service.plant.model import Plant, Stage


@dataclass(frozen=True)
class Imported:
    """A plant file, and sentences for the planner."""

    plant: Path
    period: Period
    stages: list[ImportedStage]
    """The final stage comes first."""
    reading: list[str]
    assumptions: list[str]
    warnings: list[str]
    to_add: list[str]


def import_plant(
    bill_source: Source,
    parts_source: Source,
    out: Path,
    *,
    product: str | None,
    holding_rate: float,
    period: Period,
    day: date,
    force: bool = False,
) -> Imported:
    """Write the plant of one product's lines in force on `day`. The sources may be one file."""
    log = ReadingLog()
    bill_sheet, parts_sheet = read_sheets_of(bill_source, parts_source)
    parts = Parts(Bill(bill_sheet, Clues(product, parts_sheet), day, log), parts_sheet)
    stages = stages_of(
        parts, recipes_of(parts, choose_product(parts, product)), holding_rate, period
    )
    assumptions, warnings = ([*dict.fromkeys(said)] for said in (log.notes, log.warnings))
    to_add = _to_add(stages)
    text = plant_text(stages, period, {"Check": warnings, "Assumed": assumptions, "To add": to_add})
    _check_limits(text, bill_sheet.table.where)
    reading = [sentence for sheet in reversed(parts.sheets) for sentence in sheet.reading()]
    write_new({out: text}, inputs=[bill_source.path, parts_source.path], force=force)
    return Imported(out, period, stages, reading, assumptions, warnings, to_add)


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
