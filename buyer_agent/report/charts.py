"""The pictures in the buyer's reports."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from buyer_agent.contracts.deal import Deal
from buyer_agent.report import messages
from shared.report.numbers import amount
from shared.report.page import BLUE, GREY, ORANGE, chart, shortened

_MOST_PRODUCTS = 15


def levels(deal: Deal) -> Markup:
    """Draw each state's order, before and after."""

    def draw(axes: Axes) -> None:
        axes.axhline(deal.buyer.demand.mean, color=ORANGE, linestyle="--", lw=1, label="Mean")
        _before_and_after(axes, deal.buyer.demand.levels, deal.outcome.terms.demand.levels)
        axes.set_ylabel(f"Order per {deal.buyer.slot}")

    return chart("The order in each state, before and after", draw, height=2.3)


def prices(deal: Deal) -> Markup:
    """Draw each state's price signal, before and after."""
    rows = deal.outcome.iterations
    before, after = (row.price_signals or [None] * len(row.levels) for row in (rows[0], rows[-1]))

    def draw(axes: Axes) -> None:
        _before_and_after(axes, before, after)
        axes.set_ylabel("Cost of one more unit")

    return chart("The price signal in each state, before and after", draw, height=2.3)


def path(deal: Deal) -> Markup:
    """Draw the savings and the buyer's cost, round by round."""
    rows = deal.outcome.iterations
    lines = (
        ("Supplier saves", GREY, [row.supplier_savings for row in rows]),
        ("Net savings", BLUE, [row.net_savings for row in rows]),
        ("Your cost", ORANGE, [row.adjustment_cost for row in rows]),
    )

    def draw(axes: Axes) -> None:
        for label, colour, values in lines:
            axes.plot([row.iteration for row in rows], values, "o-", ms=4, c=colour, label=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="Round", ylabel=f"Per {deal.buyer.slot}")
        finish(axes)

    return chart("Savings and your cost in each round", draw, height=2.3)


def split(deal: Deal) -> Markup:
    """Draw where the supplier's savings go."""
    rebate, cost = messages.rebate(deal), deal.outcome.adjustment_cost
    parts = (
        ("Covers your cost", ORANGE, max(cost, 0)),
        ("Your gain", BLUE, rebate - max(cost, 0)),
        ("The supplier's gain", GREY, deal.outcome.supplier_savings - rebate),
    )

    def draw(axes: Axes) -> None:
        left = 0.0
        for label, colour, value in parts:
            axes.barh(0, value, left=left, color=colour, label=f"{label}: {amount(value)}")
            left += value
        axes.set(xlim=(0, left))
        axes.set_axis_off()
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)

    return chart("How the supplier's savings are split", draw, height=0.8)


def ranking(deals: dict[str, Deal]) -> Markup:
    """Draw the products that save most."""
    best = list(deals.items())[:_MOST_PRODUCTS]
    values = [deal.outcome.net_savings for _, deal in best]
    labels = [f"{amount(d.outcome.net_savings)} per {d.buyer.slot}" for _, d in best]

    def draw(axes: Axes) -> None:
        axes.bar_label(axes.barh(range(len(best)), values), labels, padding=3)
        axes.set_yticks(range(len(best)), [shortened(name) for name, _ in best])
        axes.set(xlabel="Net savings", xmargin=0.25, ylim=(len(best) - 0.4, -0.6))

    return chart("The products that save most", draw, height=0.7 + 0.25 * len(best))


def _before_and_after(
    axes: Axes, before: Sequence[float | None], after: Sequence[float | None]
) -> None:
    states = np.arange(1, len(before) + 1)
    axes.bar(states - 0.2, [x or 0 for x in before], 0.4, color=GREY, label="Before")
    axes.bar(states + 0.2, [x or 0 for x in after], 0.4, color=BLUE, label="After")
    axes.set(xticks=states, xlabel="State")
    finish(axes)


def finish(axes: Axes) -> None:
    """Add the grid, and the legend above the chart."""
    axes.grid(axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
