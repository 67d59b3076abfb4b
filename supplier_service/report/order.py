"""What to start now, as a table, as JSON and as CSV."""

from dataclasses import asdict
from typing import Any

from shared.report.numbers import amount, at_least
from shared.report.table import TextTable, csv_text, show_table
from shared.terminal import say
from supplier_service.actions.order import Order


def show(result: Order) -> None:
    """Print the starts for a planner."""
    plant, starts = result.line.plant, result.stages
    rows: list[tuple[str, ...]] = [
        (
            one.name,
            at_least(float(f"{one.start:.10g}")),
            amount(one.position, 5),
            at_least(one.hedging_point),
            ", ".join(one.short_parts) or one.limited_by or "–",
        )
        for one in starts
    ]
    header = "Stage", "Start\nnow", "Echelon\nposition", "Hedging\npoint", "Limited by"
    show_table(TextTable(header, rows, words=(0, 4)))
    say("Start each amount, or as much of it as the stage can. Round up, if the parts allow.")
    shared = {stage.name for stage in plant.stages if len(stage.quantities) > 1}
    if any(shared.intersection(one.short_parts) for one in starts):
        say("Any of a shared part that is left is set aside for its other uses.")


def document(result: Order) -> dict[str, Any]:
    """Return what `order --json` prints."""
    return {"stages": [asdict(start) for start in result.stages], "warnings": result.warnings}


def csv(result: Order) -> str:
    """Return the stages of `document`."""
    rows = [
        asdict(start) | {"short_parts": ", ".join(start.short_parts)} for start in result.stages
    ]
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])
