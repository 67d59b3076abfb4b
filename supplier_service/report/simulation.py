"""A simulation as a table and as JSON."""

from typing import Any

from shared.report.numbers import amount, fill_rate, per_period, probability
from shared.report.table import TextTable, show_table
from shared.terminal import say
from supplier_service.actions.simulate import Simulated
from supplier_service.report.plan import hedging_point, promised_fill_rate, use_name
from supplier_service.simulation import SimulatedStage, SimulatedUse

_TITLES = ("Hedging\npoint", "Stockout\nchance", "Standard\nerror", "Promise")


def show(result: Simulated) -> None:
    """Print a simulation for a planner."""
    line, run = result.line, result.run
    promised = line.terms.fill_rate
    say(
        f"Over {run.slots:,} {line.period or 'slot'}s, stock cost "
        f"{per_period(run.cost, line.period, 5)}, with a standard error of "
        f"{amount(run.cost_error, 2)}.",
        f"The fill rate was {fill_rate(run.fill_rate)}, with a standard error of "
        f"{amount(100 * run.fill_rate_error, 2)} points"
        + (f"; the promise is {promised_fill_rate(promised)}." if promised else "."),
        f"The mean backlog was {amount(run.expected_backlog)}.",
        *result.notes,
    )
    rows: list[tuple[str, ...]] = []
    for stage, promise, units in zip(run.stages, line.promises, line.plant.units, strict=True):
        demand = units * line.terms.mean
        rows.append((stage.name, *_cells(stage, demand), probability(promise) if promise else "–"))
        rows += [(f"  {use_name(use.path)}", *_cells(use, demand)) for use in stage.uses]
    show_table(TextTable(("Stage", *_TITLES), rows, words=(0,)))


def document(result: Simulated) -> dict[str, Any]:
    """Return what `simulate --json` prints."""
    run, stages = result.run, []
    for stage in run.stages:
        uses = [{"path": use.path} | _fields(use) for use in stage.uses]
        stages.append({"name": stage.name} | _fields(stage) | ({"uses": uses} if uses else {}))
    return {
        "cost": run.cost,
        "cost_error": run.cost_error,
        "fill_rate": run.fill_rate,
        "fill_rate_error": run.fill_rate_error,
        "expected_backlog": run.expected_backlog,
        "slots": run.slots,
        "stages": stages,
        "warnings": result.warnings,
    }


def _cells(result: SimulatedStage | SimulatedUse, demand: float) -> tuple[str, ...]:
    return (
        hedging_point(result.hedging_point, demand),
        probability(result.stockout_probability),
        probability(result.stockout_probability_error),
    )


def _fields(result: SimulatedStage | SimulatedUse) -> dict[str, Any]:
    return {
        "hedging_point": result.hedging_point,
        "stockout_probability": result.stockout_probability,
        "stockout_probability_error": result.stockout_probability_error,
    }
