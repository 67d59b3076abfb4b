"""What to start now, as tables, JSON and CSV. A list of lines has its exceptions first."""

import math
from dataclasses import asdict
from typing import Any

from shared.report.numbers import amount, at_least, percent
from shared.report.table import TextTable, csv_text, show_table
from shared.tables.reading_log import counted, listed
from shared.terminal import say
from supplier_service.actions.order import Order, Orders, Start, is_bought
from supplier_service.plant.site import slot_starts

_COLUMNS = "Stage", "Start\nnow", "Echelon\nposition", "Hedging\npoint", "Limited by"
KINDS = {
    "error": "Failed", "short": "Short", "soon_short": "Soon short", "capacity": "Capacity",
    "range": "Out of range", "ceiling": "Ceiling", "ending": "Contract",
}  # fmt: skip
ADVICE = "Start each amount, or as much of it as the stage can. Round up, if the parts allow."


def headline(result: Orders) -> str:
    """Count the lines, the starts and the exceptions."""
    starts = sum(start.start > 0 for one in result.lines for start in one.stages)
    failed = f" {counted(len(result.failures), 'line')} failed." * bool(result.failures)
    return (
        f"For {result.day:%A} {result.day}: {counted(starts, 'start')} on "
        f"{counted(len(result.lines), 'line')}, "
        f"and {counted(len(result.exceptions), 'exception')}.{failed}"
    )


def dating(result: Orders) -> list[str]:
    """Say up to which day the levels know of the orders."""
    days = sorted({one.as_of for one in result.lines if one.as_of and one.line.follows})
    if not days:
        return []
    age, span = (result.day - days[0]).days, f"{days[0]}" + f" to {days[-1]}" * (len(days) > 1)
    ago = f", {'up to ' * (len(days) > 1)}{counted(age, 'day')} ago" * (age > 1)
    return [f"The levels follow the orders up to {span}{ago}."]


def tables(result: Orders) -> dict[str, TextTable]:
    """Return a list's tables that have any rows, by title. Lines with exceptions come first."""
    urgent = {one.name: place for place, one in [*enumerate(result.exceptions)][::-1]}
    lines = sorted(result.lines, key=lambda one: urgent.get(one.line.name, math.inf))
    busy = [one for one in result.machines if one.wanted > one.available]
    found = {
        "Exceptions": TextTable(
            ("Line or machine", "Exception", ""),
            [(one.name, KINDS[one.kind], one.message) for one in result.exceptions],
            words=(0, 1, 2),
        ),
        "What to start": TextTable(
            ("Line", *_COLUMNS),
            [(one.line.name, *_cells(start)) for one in lines for start in one.stages],
            words=(0, 1, 5),
        ),
        "Parts that several lines buy": TextTable(
            ("Part", "Order\nin all", "Lines"),
            [(one.name, _quantity(one.start), listed(one.lines)) for one in result.parts],
            words=(0, 2),
        ),
        "Machines that are divided": TextTable(
            ("Machine", "Time\nwanted", "Time\ntoday", "Each stage\nstarts"),
            [
                (m.name, amount(m.wanted), amount(m.available), percent(m.available / m.wanted))
                for m in busy
                if result.case.site
            ],
            words=(0,),
        ),
    }
    return {title: table for title, table in found.items() if table.rows}


def show(result: Orders) -> None:
    """Print the starts for a planner."""
    if result.case.listed:
        say(headline(result), *dating(result))
        exceptions = [f"{KINDS[one.kind]}, {one.name}: {one.message}" for one in result.exceptions]
        say(*[""] * bool(exceptions), *exceptions)
        for title, table in tables(result).items():
            if title != "Exceptions":
                show_table(table)
    else:
        say(*dating(result))
        show_table(TextTable(_COLUMNS, [*map(_cells, result.lines[0].stages)], words=(0, 4)))
    say(ADVICE)
    say(
        *(
            f'"{m.name}" does not work on {result.day}.'
            for m in result.machines
            if m.wanted and not m.available
        )
    )
    for one in result.lines:
        shared = {stage.name for stage in one.line.plant.stages if len(stage.quantities) > 1}
        if any(shared.intersection(start.short_parts) for start in one.stages):
            return say("Any of a shared part that is left is set aside for its other uses.")
    return None


def document(result: Orders) -> dict[str, Any]:
    """Return what `order --json` prints."""
    whole: dict[str, Any] = {
        "date": result.day.isoformat(),
        "exceptions": [
            {"product": one.name, "kind": one.kind, "message": one.message}
            for one in result.exceptions
        ],
        "machines": [vars(one) for one in result.machines],
        "warnings": result.warnings,
    }
    if not result.case.listed:
        return _document(*result.lines) | whole
    products = {one.line.name: one.line.names | _document(one) for one in result.lines}
    watched = (one for one in result.exceptions if one.kind not in {"error", "short", "soon_short"})
    whole["warnings"] = [*(f"{one.name}: {one.message}" for one in watched), *result.warnings]
    products |= {name: {"error": cause} for name, cause in result.failures.items()}
    return whole | {"products": products, "parts": [vars(one) for one in result.parts]}


def csv(result: Orders) -> str:
    """Return one line's stages as in `document`, or a list's starts as order lines for an ERP."""
    if not result.case.listed:
        stages = result.lines[0].stages
        rows = [asdict(one) | {"short_parts": ", ".join(one.short_parts)} for one in stages]
        return csv_text(list(rows[0]), [list(row.values()) for row in rows])
    lines = []
    for one in result.lines:
        line = one.line
        for stage, start in zip(line.plant.stages, one.stages, strict=True):
            if start.start > 0:
                due, slots = None, math.ceil(stage.lead_time.mean - 1e-9)
                if line.period:
                    due = str(slot_starts(result.day, line.period, 1, first=slots)[0])
                action = "buy" if is_bought(line.plant, stage) else "make"
                what = stage.name, float(f"{start.start:.10g}"), action, result.day.isoformat(), due
                lines.append((*what, line.product, line.buyer, stage.machine))
    header = "item", "quantity", "action", "start_date", "due_date", "product", "buyer", "machine"
    return csv_text(header, lines)


def _document(one: Order) -> dict[str, Any]:
    return {
        "stages": [vars(start) for start in one.stages],
        "as_of": one.as_of and one.as_of.isoformat(),
        "warnings": one.warnings,
    }


def _cells(one: Start) -> tuple[str, ...]:
    limit = ", ".join(one.short_parts) or one.limited_by or "–"
    return (
        one.name,
        _quantity(one.start),
        amount(one.position, 5),
        at_least(one.hedging_point),
        limit,
    )


def _quantity(start: float) -> str:
    return at_least(float(f"{start:.10g}"))
