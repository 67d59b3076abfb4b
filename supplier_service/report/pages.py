"""The supplier's pages. They hold its secrets, and are for its own eyes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from shared.contracts.term import running_totals
from shared.demand.drift import FOUR_WEEKS
from shared.periods import IN_A_YEAR
from shared.report.numbers import amount
from shared.report.page import BLUE, GREY, ORANGE, chart, render_page, shortened
from supplier_service.plant.case import CaseLine
from supplier_service.plant.model import Plant

if TYPE_CHECKING:  # The morning's page has no chart, and needs no planner.
    from matplotlib.axes import Axes

    from supplier_service.actions.backtest import Backtests
    from supplier_service.actions.order import Orders
    from supplier_service.actions.plan import Plans
    from supplier_service.actions.replay import Load, Run

_CHARTED = 8
"""How many of a site's machines, and of its lines, get a chart."""
_FAINTEST_MARK = 0.05
_LONGEST_ODDS = 1e-9  # Longer odds would run into each other on the axis.


def plan_page(result: "Plans") -> str:
    """Return the page of one plan, or of a site."""
    from supplier_service.report import backtest, plan

    if result.case.listed:
        dearest = sorted(result.lines, key=lambda one: -one.plan.cost)
        return _site_page(
            result,
            title="Stock plan",
            headline=plan.site_headline(result),
            lines=plan.lines_table(result),
            explanations=[
                "The plans were made for these very orders; backtest tries them on others."
            ],
            runs=[(one.line, one.run) for one in dearest if one.run],
            stages=plan.stages_table(result),
        )
    (one,) = result.lines
    line, run = one.line, one.run
    measure = "stockout chance" if line.terms.stockout_probability else "fill rate"
    draw = partial(_draw_costs, line, one.service_costs or {}, measure)
    return _render(
        "plan.html",
        line=line,
        plan=one.plan,
        warnings=result.warnings,
        stage_figures=one.figures,
        messages=plan,
        history=_section(line, run, backtest.headline(line, run.replay)) if run else "",
        outline=outline(line.plant),
        chart=chart(f"Cost of stock against the promised {measure}", draw, height=2.4),
    )


def backtest_page(result: "Backtests") -> str:
    """Return the page of one backtest, or of a site's."""
    from supplier_service.actions.replay import excess
    from supplier_service.report import backtest

    if result.case.listed:
        worst = sorted(result.lines, key=lambda one: -excess(one.line.terms, one.replay))
        return _site_page(
            result,
            title="Backtest",
            headline=backtest.site_headline(result),
            lines=backtest.lines_table(result),
            explanations=backtest.site_explanations(result),
            runs=[(one.line, one.run) for one in worst],
            stages=None,
        )
    (one,) = result.lines
    unseen = one.unseen and partial(_draw, one.line, one.unseen.usual.run)
    return _render(
        "backtest.html",
        line=one.line,
        result=one,
        warnings=result.warnings,
        messages=backtest,
        section=_section(one.line, one.run),
        unseen_chart=unseen and chart("Stock under plans from the past alone", unseen),
    )


def order_page(result: "Orders") -> str:
    """Return the morning's list."""
    from supplier_service.report import order

    return _render("order.html", result=result, messages=order)


def _render(template: str, **values: object) -> str:
    return render_page("supplier_service.report", template, **values)


def _site_page(
    result: "Plans | Backtests", runs: Sequence[tuple[CaseLine, "Run"]], **values: object
) -> str:
    from supplier_service.report.plan import machines_table

    first, machines = (
        result.lines[0].line,
        [m for m in result.machines if m.needed is not None and m.lines],
    )
    loads = [
        (
            machine,
            chart(
                f"The load of machine {number}, {machine.name}",
                partial(_draw_load, first, machine),
                height=2.1,
            ),
        )
        for number, machine in enumerate(machines[:_CHARTED], 1)
    ]
    stocks = [
        (line, chart(f"Orders and stock of {line.name}", partial(_draw, line, run), height=2.1))
        for line, run in runs[:_CHARTED]
    ]
    shown = {"loads": loads, "stocks": stocks, "machines": machines_table(result.machines)}
    return _render("site.html", result=result, first=first, **shown, **values)


def _draw_costs(line: CaseLine, costs: Mapping[float, float], measure: str, axes: "Axes") -> None:
    from supplier_service.report.plan import promised_fill_rate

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
        axes.set_xticks(list(costs), [promised_fill_rate(1 - late) for late in costs])
    axes.minorticks_off()
    axes.set_xlim(2.5 * max(costs), min(costs) / 2.5)
    axes.set_ylim(0, 1.25 * max(costs.values()) or 1)
    axes.set_xlabel(f"Promised {measure} (stricter to the right)")
    axes.set_ylabel("Cost a year" if line.period else "Cost per slot")
    axes.grid(axis="y")
    axes.legend(loc="lower right")


def _section(line: CaseLine, run: "Run", sentence: str = "") -> Markup:
    drawn = chart(
        "Orders and stock through the history, with stockouts marked", partial(_draw, line, run)
    )
    moving = line.follows and chart(
        "The level, moving with demand", partial(_draw_level, line, run), height=2.3
    )
    return Markup(
        _render(
            "replay.html", line=line, run=run.replay, sentence=sentence, chart=drawn, moving=moving
        )
    )


def _draw(line: CaseLine, whole: "Run", axes: "Axes") -> None:
    """Draw the slots that count."""
    run, shown = whole.replay, slice(whole.replay.first_counted, None)
    times = _times(line, whole.dates, len(run.orders), axes)[shown]
    stock, stockouts = run.net_stock[shown], run.stockouts[shown]
    axes.plot(times, run.orders[shown], color=GREY, linewidth=0.6, label="Orders")
    axes.plot(times, stock, color=BLUE, linewidth=0.9, label="Finished stock, less unmet orders")
    if line.follows:
        levels = _final_levels(line, whole)[shown]
        axes.plot(times, levels, color="black", linewidth=0.9, label="Hedging point")
    axes.axhline(0, color="black", linewidth=0.6)
    if (out := stockouts >= _FAINTEST_MARK).any():
        depths, sizes = stock[out].clip(max=0), 8 + 28 * stockouts[out]
        axes.scatter(
            times[out], depths, sizes, ORANGE, marker="v", lw=0, zorder=3, label="Stockout"
        )
    _finish(axes, "Units")


def _draw_level(line: CaseLine, run: "Run", axes: "Axes") -> None:
    """Draw the final stage's level beside the orders of as many slots as it covers."""
    levels, orders = _final_levels(line, run), run.replay.orders
    span = max(round(levels.mean() / (orders.mean() or 1)), 1)
    times = _times(line, run.dates, len(orders), axes)
    month = min(FOUR_WEEKS[line.period], len(orders))
    recent = running_totals(orders, month)[month - 1 :] * span / month
    label = f"Orders in {line.slots(span)}, at the rate of the last {month}"
    axes.plot(times[month - 1 :], recent, color=GREY, linewidth=1.2, label=label)
    name = shortened(line.plant.stages[line.plant.final].name)
    axes.plot(times, levels, color=BLUE, linewidth=1.4, label=f"Hedging point of {name}")
    axes.set_ylim(bottom=0)
    _finish(axes, "Units")


def _draw_load(line: CaseLine, machine: "Load", axes: "Axes") -> None:
    """Draw means over four weeks, since stock carries a machine through shorter peaks."""
    assert machine.needed is not None and machine.available is not None
    span = min(FOUR_WEEKS[line.period], len(machine.needed))
    needed, available = (
        running_totals(time, span)[span - 1 :] / span
        for time in (machine.needed, machine.available)
    )
    times = _times(line, machine.dates, len(machine.needed), axes)[span - 1 :]
    axes.plot(times, needed, color=BLUE, linewidth=1.2, label="Time that the orders take")
    axes.plot(times, available, color="black", linewidth=0.9, label="Capacity")
    if (over := needed > available).any():
        axes.fill_between(times, needed, available, over, color=ORANGE, lw=0, label="Past capacity")
    axes.set_ylim(0, 1.1 * max(needed.max(), available.max()) or 1)
    _finish(axes, f"Time a {line.slot}")


def _final_levels(line: CaseLine, run: "Run") -> Any:
    return run.levels[:, line.plant.successors.index(None)]


def _times(line: CaseLine, dates: Sequence[date], count: int, axes: "Axes") -> Any:
    """Return the slots' places on the axis, and label it."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if not dates:
        axes.set_xlabel(f"{line.slot.title()} of the history")
        return np.arange(count) + 1
    axes.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return np.array(dates, "datetime64[D]")


def _finish(axes: "Axes", unit: str) -> None:
    axes.set_ylabel(unit)
    axes.margins(x=0.01)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)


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
