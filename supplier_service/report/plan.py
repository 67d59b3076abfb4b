"""A plan as sentences, tables, JSON and CSV."""

import math
from collections.abc import Sequence
from typing import Any

from shared.periods import IN_A_YEAR
from shared.report.numbers import amount, at_least, fill_rate, per_period, percent, probability
from shared.report.table import TextTable, csv_text, show_table
from shared.tables.reading_log import counted, listed
from shared.terminal import say
from supplier_service.actions.plan import TRACE, Figures, Planned, Plans
from supplier_service.actions.replay import Load
from supplier_service.planning.results import Plan, StagePlan
from supplier_service.plant.case import CaseLine


def hedging_point(point: float, demand: float) -> str:
    """Write the hedging point of a part with this mean demand, or of one of its uses."""
    return "none" if 0 < point <= TRACE * demand else at_least(point)


def titles(line: CaseLine) -> tuple[str, ...]:
    """Return the headers of `cells`."""
    cost = "Cost\na year" if line.period else "Cost\nper slot"
    return "Safety\nstock", "Mean\non hand", f"{line.slot.title()}s\nof cover", cost


def cells(line: CaseLine, stage: Figures) -> tuple[str, ...]:
    """Write a stage's figures for a table."""
    cost = stage.cost * IN_A_YEAR.get(line.period, 1)
    return amount(stage.safety_stock), amount(stage.on_hand), amount(stage.cover, 3), amount(cost)


_NEGLIGIBLE = 1e-6  # As a share of the strictest promise.


def headline(line: CaseLine, plan: Plan) -> str:
    """Say what the promise costs."""
    terms, promises = line.terms, []
    if terms.stockout_probability:
        promises.append(f"be out of stock {_how_often(terms.stockout_probability, line.period)}")
    if terms.fill_rate:
        promises.append(f"ship at least {promised_fill_rate(terms.fill_rate)} of units on time")
    cost = per_period(plan.cost, line.period)
    return f"Stock costs {cost}, for a promise to {' and to '.join(promises)}."


def basis(line: CaseLine, plan: Plan) -> str:
    """Say how sure the cost is, or on which history it was found."""
    if slots := len(line.agreed if line.planned_for is None else line.planned_for):
        return f"The figures are those of a replay of {line.slots(slots)} of past orders."
    low, high = plan.cost_interval
    return f"The cost's 95% interval is {amount(low)} to {amount(high)}."


def as_of(line: CaseLine, plan: Plan) -> list[str]:
    """Say for which day the levels and the loads stand, where that is not for the terms alone."""
    said = []
    if line.follows:
        day = line.date_of(len(line.so_far) - 1) or f"the last {line.slot} that is known"
        said.append(
            f"The levels follow demand. These are for {day}, when its index was "
            f"{amount(plan.index)} a {line.slot}; `order --history` gives each {line.slot}'s. "
            "The other figures are means over the history."
        )
    if line.received and line.planned_for is None:
        said.append("The loads are those of the orders received; the plan is that of the terms.")
    return said


def bottleneck(plan: Plan) -> str:
    """Name the most heavily loaded stage."""
    if plan.bottleneck is None:
        return "There is no bottleneck: every capacity is unlimited."
    load = max(stage.load for stage in plan.stages)
    return f'The bottleneck is "{plan.bottleneck}", at a load of {percent(load)}.'


def service(line: CaseLine, plan: Plan) -> TextTable:
    """Set the plan beside each promise. The product's two measures show, promised or not."""
    final, rate = line.plant.final, line.terms.fill_rate
    rows: list[tuple[str, ...]] = [
        (
            f"Stockout chance, {stage.name}",
            probability(promise) if promise else "–",
            chance(line, stage.stockout_probability),
            _range(
                [
                    probability(end * _matters(line, end))
                    for end in stage.stockout_probability_interval
                ]
            ),
        )
        for place, (stage, promise) in enumerate(zip(plan.stages, line.promises, strict=True))
        if promise or place == final
    ]
    rows.append(
        (
            "Fill rate",
            promised_fill_rate(rate) if rate else "–",
            fill_rate(plan.fill_rate),
            _range([*map(fill_rate, plan.fill_rate_interval)]),
        )
    )
    return TextTable(("Service", "Promise", "This plan", "95% interval"), rows, words=(0,))


def chance(line: CaseLine, value: float) -> str:
    """Write a stockout probability. That a history shows none does not rule one out."""
    if _matters(line, value):
        return probability(value)
    return "none seen" if len(line.orders) else "none"


def _matters(line: CaseLine, value: float) -> bool:
    return value >= _NEGLIGIBLE * line.strictest


def promised_fill_rate(rate: float) -> str:
    """Write a fill rate with every digit that the terms gave."""
    return f"{100 * rate:.10g}%"


def use_name(path: Sequence[str]) -> str:
    """Name a use by the stages that it goes through, leaving off the product that all end in."""
    return "for " + " → ".join(path[:-1] or path)


def _range(ends: list[str]) -> str:
    return " to ".join(ends) if ends[0] != ends[1] else "–"


def _how_often(share: float, period: str | None) -> str:
    """Write a probability as a share of slots, without rounding 0.03 to 1 in 33."""
    slots, slot = float(f"{1 / share:.12g}"), period or "slot"
    often = (
        f"1 {slot} in {slots:,.0f}" if slots.is_integer() else f"{amount(100 * share)}% of {slot}s"
    )
    return f"{'on' if slot.endswith('day') else 'in'} at most {often}"


def site_headline(result: Plans) -> str:
    """Say what the lines cost together, and name the bottleneck."""
    cost = per_period(result.cost, result.lines[0].line.period)
    return (
        f"Stock for {counted(len(result.lines), 'line')} costs {cost}. {busiest(result.machines)}"
    )


def busiest(machines: Sequence[Load]) -> str:
    """Name the first machine as the bottleneck."""
    if not any(machine.lines for machine in machines):
        return "There is no bottleneck: every capacity is unlimited."
    return f'The bottleneck is "{machines[0].name}", at a load of {percent(machines[0].load)}.'


def machines_table(machines: Sequence[Load]) -> TextTable:
    """List the machines with the lines that load them most."""
    rows: list[tuple[str, ...]] = [
        (one.name, percent(one.load), listed(one.lines) if one.lines else "–") for one in machines
    ]
    return TextTable(("Machine", "Load", "Lines, the heaviest first"), rows, words=(0, 2))


def promised(line: CaseLine) -> str:
    """Write a line's promise for a cell."""
    chance, rate = line.terms.stockout_probability, line.terms.fill_rate
    said = [chance and f"{probability(chance)}", rate and f"fill {promised_fill_rate(rate)}"]
    return ", ".join(part for part in said if part)


def lines_table(result: Plans) -> TextTable:
    """Set each line's plan beside its promise, the dearest first."""
    period = result.lines[0].line.period
    rows: list[tuple[str, ...]] = [
        (
            one.line.name,
            "follow" if one.line.follows else "fixed",
            amount(one.line.terms.mean),
            promised(one.line),
            chance(one.line, one.plan.stages[one.line.plant.final].stockout_probability),
            fill_rate(one.plan.fill_rate),
            amount(one.plan.cost * IN_A_YEAR.get(period, 1)),
        )
        for one in sorted(result.lines, key=lambda one: -one.plan.cost)
    ]
    cost = "Cost\na year" if period else "Cost\nper slot"
    header = "Line", "Levels", "Mean\norder", "Promise", "Stockout\nchance", "Fill rate", cost
    return TextTable(header, rows, words=(0, 1))


def stages_table(result: Plans) -> TextTable:
    """List every line's stages."""
    rows: list[tuple[str, ...]] = [
        (
            one.line.name,
            stage.name,
            hedging_point(stage.hedging_point, own.demand),
            *cells(one.line, own),
        )
        for one in result.lines
        for stage, own in zip(one.plan.stages, one.figures, strict=True)
    ]
    header = "Line", "Stage", "Hedging\npoint", *titles(result.lines[0].line)
    return TextTable(header, rows, words=(0, 1))


def show(result: Plans) -> None:
    """Print the plans for a planner."""
    if result.case.listed:
        say(site_headline(result))
        if result.machines:
            show_table(machines_table(result.machines))
        show_table(lines_table(result))
        show_table(stages_table(result))
        if any(one.line.follows for one in result.lines):
            say("Hedging points that follow demand are the latest; the other figures are means.")
    else:
        _show_one(*result.lines)
    say("A hedging point counts a part on order, on hand and in all stock downstream.")
    say("Round it up, never down.")


def document(result: Plans) -> dict[str, Any]:
    """Return what `plan --json` prints."""
    whole = {"machines": machine_documents(result.machines), "warnings": result.warnings}
    if not result.case.listed:
        return _document(*result.lines) | whole
    return {
        "cost": result.cost,
        "period": result.lines[0].line.period,
        "plans": [one.line.names | _document(one) for one in result.lines],
    } | whole


def machine_documents(machines: Sequence[Load]) -> list[dict[str, Any]]:
    """Return the machines as JSON has them."""
    return [{"name": one.name, "load": one.load, "lines": one.lines} for one in machines]


def csv(result: Plans) -> str:
    """Return the stages of `document`, with what each feeds and the intervals split in two."""
    rows = [
        (one.line.names if result.case.listed else {}) | row
        for one in result.lines
        for row in _rows(one)
    ]
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])


def _show_one(result: Planned) -> None:
    line, plan = result.line, result.plan
    say(headline(line, plan), basis(line, plan), *as_of(line, plan), bottleneck(plan))
    header = ("Stage", "Load", "Hedging\npoint", *titles(line), "Stockout\nchance")
    rows: list[tuple[str, ...]] = []
    for stage, own in zip(plan.stages, result.figures, strict=True):
        load = percent(stage.load) if stage.load else "–"
        point = hedging_point(stage.hedging_point, own.demand)
        rows.append(
            (stage.name, load, point, *cells(line, own), chance(line, stage.stockout_probability))
        )
        rows += [
            (f"  {use_name(use.path)}", "", hedging_point(use.hedging_point, own.demand))
            for use in stage.uses
        ]
    show_table(TextTable(header, rows, words=(0,)))
    show_table(service(line, plan))


def _document(result: Planned) -> dict[str, Any]:
    line, plan, stages = result.line, result.plan, []
    for stage, own in zip(plan.stages, result.figures, strict=True):
        uses = [{"path": use.path, "hedging_point": use.hedging_point} for use in stage.uses]
        stages.append(_fields(stage) | _figures(own) | ({"uses": uses} if uses else {}))
    return {
        "cost": plan.cost,
        "cost_interval": plan.cost_interval,
        "fill_rate": plan.fill_rate,
        "fill_rate_interval": plan.fill_rate_interval,
        "period": line.period,
        "index": plan.index if line.follows else None,
        "bottleneck": plan.bottleneck,
        "stages": stages,
        "warnings": result.warnings,
    }


def _rows(result: Planned) -> list[dict[str, Any]]:
    line, plan, rows = result.line, result.plan, []
    for given, stage, own in zip(line.plant.stages, plan.stages, result.figures, strict=True):
        row = {"name": given.name, "feeds": ", ".join(given.quantities)} | _fields(stage)
        del row["stockout_probability_interval"]
        low, high = stage.stockout_probability_interval
        row |= {"stockout_probability_low": low, "stockout_probability_high": high}
        uses = (f"{' → '.join(use.path)}: {use.hedging_point!r}" for use in stage.uses)
        rows.append(row | _figures(own) | {"uses": " | ".join(uses)})
    return rows


def _fields(stage: StagePlan) -> dict[str, Any]:
    return {
        "name": stage.name,
        "hedging_point": stage.hedging_point,
        "expected_stock": stage.expected_stock,
        "expected_shortfall": stage.expected_shortfall,
        "load": stage.load,
        "decay_rate": stage.decay_rate if math.isfinite(stage.decay_rate) else None,
        "promised_probability": stage.promised_probability,
        "stockout_probability": stage.stockout_probability,
        "stockout_probability_interval": stage.stockout_probability_interval,
    }


def _figures(own: Figures) -> dict[str, float]:
    return {"safety_stock": own.safety_stock, "cover": own.cover, "cost": own.cost}
