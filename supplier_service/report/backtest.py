"""A backtest as sentences, a table and JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from shared.periods import IN_A_YEAR
from shared.report.numbers import amount, fill_rate, per_period
from shared.report.table import TextTable, show_table
from shared.terminal import say
from supplier_service.actions.backtest import Backtest, RollingOrigin, counted, excess, share
from supplier_service.plant.case import Line
from supplier_service.simulation import Replay


def headline(line: Line, run: Replay) -> str:
    """Say how a plan fared."""
    return (
        f"Over {line.slots(counted(run))} of orders, the plan ran out in "
        f"{share(run.stockout_probability)} of {line.slot}s and filled "
        f"{fill_rate(run.fill_rate)} of units on time. "
        f"Stock cost {per_period(run.cost, line.period)}."
    )


def table(result: Backtest) -> TextTable:
    """Set each replay beside the promise."""
    line = result.line
    chance, rate, slot = line.terms.stockout_probability, line.terms.fill_rate, line.slot
    runs = {"This plan": result.replay, "The plan from the chain alone": result.chain_alone}
    if unseen := result.unseen:
        runs["Plans from the past alone"] = unseen.usual.replay
        if trial := unseen.with_margin:
            runs[f"Those with a margin of {trial.margin:.0%}"] = trial.replay
        if trial := unseen.more_often:
            runs[f"Those reviewed {line.every(trial.interval)}"] = trial.replay
    costs = {f"Cost a {slot}": 1.0}
    if line.period not in (None, "year"):
        costs["Cost a year"] = IN_A_YEAR[line.period]
    promise = share(chance) if chance else "–", fill_rate(rate) if rate else "–"
    rows = [("Promised", "", *promise, *[""] * len(costs))]
    rows += [
        (
            name,
            f"{counted(run):,}",
            share(run.stockout_probability),
            fill_rate(run.fill_rate),
            *(amount(run.cost * slots) for slots in costs.values()),
        )
        for name, run in runs.items()
        if run
    ]
    return TextTable(("", f"{slot.title()}s", "Stockouts", "Fill rate", *costs), rows, words=(0,))


def explanations(result: Backtest) -> Iterator[str]:
    """Say what the table's rows are, and whether the orders look like the terms."""
    line = result.line
    if not result.tested:
        yield "This plan was made for these very orders, so expect less of it in future."
    if unseen := result.unseen:
        yield (
            f"Plans from the past alone were made {line.every(unseen.usual.interval)}, from at "
            f"most the last {line.slots(unseen.window)}, and judged on the {line.slot}s that "
            "followed."
        )
    if result.replay.replays > 1:
        yield "Capacities or lead times vary, so each figure is a mean over many replays."
    if (alike := result.drift) and alike.alike:
        yield f"The orders look like the terms, within chance: {alike.sentence}."


def show(result: Backtest) -> None:
    """Print a backtest for a planner."""
    line = result.line
    say(headline(line, result.replay))
    show_table(table(result))
    say(*explanations(result))


def document(result: Backtest) -> dict[str, Any]:
    """Return what `backtest --json` prints."""
    line = result.line
    alike = result.drift
    return _figures(result.replay) | {
        "period": line.period,
        "stages": [{"name": s.name, "hedging_point": s.hedging_point} for s in result.plan.stages],
        "unseen": _unseen(line, result.unseen) if result.unseen else None,
        "chain_alone": _figures(result.chain_alone) if result.chain_alone else None,
        "looks_like_terms": alike.alike if alike else None,
        "comparison": [asdict(measure) for measure in alike.measures] if alike else None,
        "warnings": result.warnings,
    }


def _figures(run: Replay) -> dict[str, Any]:
    return {
        "stockout_probability": run.stockout_probability,
        "fill_rate": run.fill_rate,
        "cost": run.cost,
        "slots": counted(run),
    }


def _unseen(line: Line, unseen: RollingOrigin) -> dict[str, Any]:
    often = unseen.more_often
    kept = often and excess(line.terms, often.replay) <= 1
    return _figures(unseen.usual.replay) | {
        "review_interval": unseen.usual.interval,
        "margin_needed": unseen.with_margin.margin if unseen.with_margin else None,
        "review_interval_needed": often.interval if often and kept else None,
    }
