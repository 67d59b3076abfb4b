"""The supplier's pages. They hold its secrets, and are for its own eyes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial, singledispatch

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from shared.periods import IN_A_YEAR
from shared.report.numbers import amount
from shared.report.page import BLUE, GREY, ORANGE, chart, render_page
from supplier_service.actions.backtest import Backtest
from supplier_service.actions.plan import Planned
from supplier_service.plant.case import Line
from supplier_service.plant.model import Plant
from supplier_service.report import backtest, plan
from supplier_service.simulation import Replay

_FAINTEST_MARK = 0.05
_LONGEST_ODDS = 1e-9  # Longer odds would run into each other on the axis.


@singledispatch
def page(result: object) -> str:
    """Return the page of an action's result."""
    raise NotImplementedError


@page.register
def _plan_page(result: Planned) -> str:
    line, run = result.line, result.replay
    measure = "stockout chance" if line.terms.stockout_probability else "fill rate"
    draw = partial(_draw_costs, line, result.service_costs or {}, measure)
    return render_page(
        "supplier_service.report",
        "plan.html",
        line=line,
        plan=result.plan,
        warnings=result.warnings,
        stage_figures=result.figures,
        messages=plan,
        history=_section(line, run, backtest.headline(line, run)) if run else "",
        outline=outline(line.plant),
        chart=chart(f"Cost of stock against the promised {measure}", draw, height=2.4),
    )


def _draw_costs(line: Line, costs: Mapping[float, float], measure: str, axes: Axes) -> None:
    promised, slots = line.terms.allowances[0], IN_A_YEAR.get(line.period, 1)
    costs = {chance: cost * slots for chance, cost in costs.items()}
    axes.semilogx(list(costs), list(costs.values()), "o-", color=BLUE)
    axes.plot(promised, costs[promised], "o", color=ORANGE, markersize=10, label="This plan")
    for chance, cost in costs.items():
        change = f" ({cost / costs[promised] - 1:+z.0%})" if costs[promised] else ""
        label = amount(cost) + ("" if chance == promised else change)
        axes.annotate(label, (chance, cost), (0, 9), textcoords="offset points", ha="center")
    if line.terms.stockout_probability:
        odds = [f"1 in {amount(1 / chance)}" for chance in costs]
        axes.set_xticks(list(costs), odds if min(costs) >= _LONGEST_ODDS else None)
    else:
        axes.set_xticks(list(costs), [plan.promised_fill_rate(1 - late) for late in costs])
    axes.minorticks_off()
    axes.set_xlim(2.5 * max(costs), min(costs) / 2.5)
    axes.set_ylim(0, 1.25 * max(costs.values()) or 1)
    axes.set_xlabel(f"Promised {measure} (stricter to the right)")
    axes.set_ylabel("Cost a year" if line.period else "Cost per slot")
    axes.grid(axis="y")
    axes.legend(loc="lower right")


@page.register
def _backtest_page(result: Backtest) -> str:
    line = result.line
    unseen = result.unseen.usual.replay if result.unseen else None
    return render_page(
        "supplier_service.report",
        "backtest.html",
        line=line,
        result=result,
        messages=backtest,
        section=_section(line, result.replay),
        unseen_chart=unseen
        and chart("Stock under plans from the past alone", partial(_draw, line, unseen)),
    )


def _section(line: Line, run: Replay, sentence: str = "") -> Markup:
    drawn = chart(
        "Orders and stock through the history, with stockouts marked", partial(_draw, line, run)
    )
    values = {"line": line, "run": run, "sentence": sentence, "chart": drawn}
    return Markup(render_page("supplier_service.report", "replay.html", **values))


def _draw(line: Line, run: Replay, axes: Axes) -> None:
    """Draw the slots that count. They are the last of the line's orders."""
    assert line.orders is not None
    shown = slice(run.first_counted - len(run.orders), None)
    dates = line.dates
    times = (np.array(dates, "datetime64[D]") if dates else np.arange(len(line.orders)) + 1)[shown]
    stock, stockouts = run.net_stock[shown], run.stockouts[shown]
    axes.plot(times, run.orders[shown], color=GREY, linewidth=0.6, label="Orders")
    axes.plot(times, stock, color=BLUE, linewidth=0.9, label="Finished stock, less unmet orders")
    axes.axhline(0, color="black", linewidth=0.6)
    if (out := stockouts >= _FAINTEST_MARK).any():
        depths, sizes = stock[out].clip(max=0), 8 + 28 * stockouts[out]
        axes.scatter(
            times[out], depths, sizes, ORANGE, marker="v", lw=0, zorder=3, label="Stockout"
        )
    if dates:
        labels = ConciseDateFormatter(axes.xaxis.get_major_locator())  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(labels)
    else:
        axes.set_xlabel(f"{(line.period or 'slot').title()} of the history")
    axes.set_ylabel("Units")
    axes.margins(x=0.01)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)


@dataclass(frozen=True)
class Branch:
    """One row of the outline."""

    stage: int
    """Its place in the plant file."""
    depth: int
    open_depths: tuple[int, ...]
    """The depths whose line runs on past this row, to a part further down the page."""
    has_parts: bool


def outline(plant: Plant) -> list[Branch]:
    """List the stages, each once, below the first stage that it feeds.

    A stage's simplest parts come first, so that few lines are open at once.
    """
    places = {stage.name: place for place, stage in enumerate(plant.stages)}
    successors = [next((places[fed] for fed in stage.quantities), None) for stage in plant.stages]
    sizes = [0] * len(successors)
    at: int | None
    for at in range(len(successors)):
        while at is not None:
            sizes[at], at = sizes[at] + 1, successors[at]
    by_size = sorted(range(len(successors)), key=sizes.__getitem__)

    rows, waiting = [], [Branch(plant.final, 0, (), len(sizes) > 1)]
    while waiting:
        row = waiting.pop()
        rows.append(row)
        parts, depth = [part for part in by_size if successors[part] == row.stage], row.depth + 1
        for part in reversed(parts):
            runs_on = () if part == parts[-1] else (depth,)
            waiting.append(Branch(part, depth, row.open_depths + runs_on, sizes[part] > 1))
    return rows
