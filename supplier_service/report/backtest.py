"""A backtest as sentences, a table and JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from shared.periods import IN_A_YEAR
from shared.report.numbers import amount, fill_rate, per_period
from shared.report.table import TextTable, show_table
from shared.tables import reading_log
from shared.terminal import say
from supplier_service.actions.backtest import Backtest, Backtests, counted, margin_to_set, share
from supplier_service.actions.replay import excess
from supplier_service.actions.rolling_origin import RollingOrigin
from supplier_service.plant.case import CaseLine
from supplier_service.report import plan
from supplier_service.simulation import Replay


def headline(line: CaseLine, run: Replay) -> str:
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
    if len(line.orders) and (line.planned_for is not None or not len(line.newer)):
        yield "This plan was made for these very orders, so expect less of it in future."
    if unseen := result.unseen:
        past = (
            f"at most the last {line.slots(unseen.window)}"
            if unseen.window
            else "all earlier orders"
        )
        yield (
            f"Plans from the past alone were made {line.every(unseen.usual.interval)}, "
            f"from {past}, and judged on the {line.slot}s that followed."
        )
    if result.replay.replays > 1:
        yield "Capacities or lead times vary, so each figure is a mean over many replays."
    if (alike := result.drift) and alike.alike:
        verdict = "look like the terms, within chance"
        if not alike.close:
            verdict = "differ from the terms, but so did stretches of the terms' own orders"
        yield f"The orders {verdict}: {alike.sentence}."


def site_headline(result: Backtests) -> str:
    """Say how many of the lines kept their promises, and at what cost."""
    kept = sum(excess(one.line.terms, one.replay) <= 1 for one in result.lines)
    cost = per_period(sum(one.replay.cost for one in result.lines), result.lines[0].line.period)
    lines = reading_log.counted(len(result.lines), "line")
    busiest = plan.busiest(result.machines)
    return f"The plans kept the promise on {kept:,} of {lines}. Stock cost {cost}. {busiest}"


def lines_table(result: Backtests) -> TextTable:
    """Set each line's replays beside its promise, the worst first."""
    line, rows = result.lines[0].line, list[tuple[str, ...]]()
    for one in sorted(result.lines, key=lambda one: -excess(one.line.terms, one.replay)):
        chance, rate = one.line.terms.stockout_probability, one.line.terms.fill_rate
        promises = [chance and share(chance), rate and f"fill {fill_rate(rate)}"]
        unseen = ["–", "–"]
        if one.unseen:
            run = one.unseen.usual.replay
            unseen = [share(run.stockout_probability), fill_rate(run.fill_rate)]
        run = one.replay
        figures = share(run.stockout_probability), fill_rate(run.fill_rate), amount(run.cost)
        rows.append(
            (
                one.line.name,
                f"{counted(run):,}",
                ", ".join(p for p in promises if p),
                *figures,
                *unseen,
            )
        )
    header = (
        "Line",
        f"{line.slot.title()}s",
        "Promise",
        "Stockouts",
        "Fill rate",
        f"Cost\na {line.slot}",
    )
    return TextTable((*header, "Unseen\nstockouts", "Unseen\nfill rate"), rows, words=(0,))


def site_explanations(result: Backtests) -> list[str]:
    """Say what the columns are."""
    said = ["The unseen figures are those of plans made from the past alone."]
    if not all(len(one.line.newer) and one.line.planned_for is None for one in result.lines):
        said.append("The others are of plans made for these very orders; expect less in future.")
    if not all(len(one.line.orders) for one in result.lines):
        said.append("Lines with no history were run on orders drawn afresh from their chains.")
    return said


def show(result: Backtests) -> None:
    """Print a backtest for a planner."""
    if result.case.listed:
        say(site_headline(result))
        if result.machines:
            show_table(plan.machines_table(result.machines))
        show_table(lines_table(result))
        say(*site_explanations(result))
    else:
        (one,) = result.lines
        say(headline(one.line, one.replay))
        show_table(table(one))
        say(*explanations(one))


def document(result: Backtests) -> dict[str, Any]:
    """Return what `backtest --json` prints."""
    whole = {"machines": plan.machine_documents(result.machines), "warnings": result.warnings}
    if not result.case.listed:
        return _document(*result.lines) | whole
    return {
        "cost": sum(one.replay.cost for one in result.lines),
        "period": result.lines[0].line.period,
        "plans": [one.line.names | _document(one) for one in result.lines],
    } | whole


def _document(result: Backtest) -> dict[str, Any]:
    line, alike = result.line, result.drift
    levels = zip(line.plant.stages, result.hedging_points.T.tolist(), strict=True)
    return _figures(result.replay) | {
        "period": line.period,
        "stages": [
            {"name": stage.name, "hedging_point": own[-1], "hedging_points": own}
            for stage, own in levels
        ],
        "first_date": result.run.dates[0].isoformat() if result.run.dates else None,
        "net_stock": result.replay.net_stock.tolist(),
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


def _unseen(line: CaseLine, unseen: RollingOrigin) -> dict[str, Any]:
    often = unseen.more_often
    kept = often and excess(line.terms, often.replay) <= 1
    return _figures(unseen.usual.replay) | {
        "review_interval": unseen.usual.interval,
        "margin_needed": margin_to_set(line.plant, unseen.with_margin.margin)
        if unseen.with_margin
        else None,
        "review_interval_needed": often.interval if often and kept else None,
    }
