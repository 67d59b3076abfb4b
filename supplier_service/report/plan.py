"""A plan as sentences, tables, JSON and CSV."""

import math
from collections.abc import Sequence
from typing import Any

from shared.periods import IN_A_YEAR
from shared.report.numbers import amount, at_least, fill_rate, per_period, percent, probability
from shared.report.table import TextTable, csv_text, show_table
from shared.terminal import say
from supplier_service.actions.plan import TRACE, Figures, Planned
from supplier_service.planning.results import Plan, StagePlan
from supplier_service.plant.case import Line


def hedging_point(point: float, demand: float) -> str:
    """Write the hedging point of a part with this mean demand, or of one of its uses."""
    return "none" if 0 < point <= TRACE * demand else at_least(point)


def titles(line: Line) -> tuple[str, ...]:
    """Return the headers of `cells`."""
    cost = "Cost\na year" if line.period else "Cost\nper slot"
    return "Safety\nstock", "Mean\non hand", f"{(line.period or 'slot').title()}s\nof cover", cost


def cells(line: Line, stage: Figures) -> tuple[str, ...]:
    """Write a stage's figures for a table."""
    cost = stage.cost * IN_A_YEAR.get(line.period, 1)
    return amount(stage.safety_stock), amount(stage.on_hand), amount(stage.cover, 3), amount(cost)


_NEGLIGIBLE = 1e-6  # As a share of the strictest promise.


def headline(line: Line, plan: Plan) -> str:
    """Say what the promise costs."""
    terms, promises = line.terms, []
    if terms.stockout_probability:
        promises.append(f"be out of stock {_how_often(terms.stockout_probability, line.period)}")
    if terms.fill_rate:
        promises.append(f"ship at least {promised_fill_rate(terms.fill_rate)} of units on time")
    cost = per_period(plan.cost, line.period)
    return f"Stock costs {cost}, for a promise to {' and to '.join(promises)}."


def basis(line: Line, plan: Plan) -> str:
    """Say how sure the cost is, or on which history it was found."""
    if line.orders is not None:
        slots = f"{len(line.orders):,} {line.period or 'slot'}s"
        return f"The figures are those of a replay of {slots} of past orders."
    low, high = plan.cost_interval
    return f"The cost's 95% interval is {amount(low)} to {amount(high)}."


def bottleneck(plan: Plan) -> str:
    """Name the most heavily loaded stage."""
    if plan.bottleneck is None:
        return "There is no bottleneck: every capacity is unlimited."
    load = max(stage.load for stage in plan.stages)
    return f'The bottleneck is "{plan.bottleneck}", at a load of {percent(load)}.'


def service(line: Line, plan: Plan) -> TextTable:
    """Set the plan beside each promise. The product's two measures show, promised or not."""
    final, promised = line.plant.final, line.terms.fill_rate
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
            promised_fill_rate(promised) if promised else "–",
            fill_rate(plan.fill_rate),
            _range([*map(fill_rate, plan.fill_rate_interval)]),
        )
    )
    return TextTable(("Service", "Promise", "This plan", "95% interval"), rows, words=(0,))


def chance(line: Line, value: float) -> str:
    """Write a stockout probability. That a history shows none does not rule one out."""
    if _matters(line, value):
        return probability(value)
    return "none" if line.orders is None else "none seen"


def _matters(line: Line, value: float) -> bool:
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


def show(result: Planned) -> None:
    """Print a plan for a planner."""
    line, plan = result.line, result.plan
    say(headline(line, plan), basis(line, plan), bottleneck(plan))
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
    say("A hedging point counts a part on order, on hand and in all stock downstream.")
    say("Round it up, never down.")


def document(result: Planned) -> dict[str, Any]:
    """Return what `plan --json` prints."""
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
        "bottleneck": plan.bottleneck,
        "stages": stages,
        "warnings": result.warnings,
    }


def csv(result: Planned) -> str:
    """Return the stages of `document`, with what each feeds and the intervals split in two."""
    line, plan, rows = result.line, result.plan, []
    for given, stage, own in zip(line.plant.stages, plan.stages, result.figures, strict=True):
        row = {"name": given.name, "feeds": ", ".join(given.quantities)} | _fields(stage)
        del row["stockout_probability_interval"]
        low, high = stage.stockout_probability_interval
        row |= {"stockout_probability_low": low, "stockout_probability_high": high}
        uses = (f"{' → '.join(use.path)}: {use.hedging_point!r}" for use in stage.uses)
        rows.append(row | _figures(own) | {"uses": " | ".join(uses)})
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])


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
