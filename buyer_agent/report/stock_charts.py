"""The pictures for a buyer with `[stock]`."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.deal import Deal
from buyer_agent.report.charts import finish
from buyer_agent.report.stock_paths import StockPath
from shared.periods import IN_A_YEAR
from shared.report.numbers import amount
from shared.report.page import BLUE, GREY, ORANGE, chart


def orders(buyer: Buyer, paths: list[StockPath]) -> Markup:
    """Draw demand, and the orders that the last path makes of it."""

    def draw(axes: Axes) -> None:
        before = "Demand" if paths[0].terms.pack_size else "Demand, and orders before"
        axes.plot(np.array(buyer.history), color=GREY, lw=0.7, label=before)
        label = f"Orders {paths[-1].title.lower()}"
        axes.plot(paths[-1].exposure.orders, color=BLUE, lw=0.9, label=label)
        axes.set(ylabel=f"Units per {buyer.slot}", ylim=(0, None))
        _time_axis(axes, buyer)

    return chart("Demand and orders through the history", draw, height=2.1)


def stock(buyer: Buyer, paths: list[StockPath]) -> Markup:
    """Draw net stock, with the last path's shortages marked."""

    def draw(axes: Axes) -> None:
        for path, colour in zip(paths, (GREY, BLUE), strict=False):
            net = path.exposure.net_stock(path.rule.order_up_to)
            axes.plot(net, color=colour, lw=0.7, label=f"Stock {path.title.lower()}")
        axes.plot(np.flatnonzero(net < 0), net[net < 0], ".", color=ORANGE, label="Short")
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set_ylabel("Units on hand")
        _time_axis(axes, buyer)

    return chart("Your stock through the history, before and after", draw, height=2.1)


def sources(deal: Deal) -> Markup:
    """Draw the supplier's savings, less the cost of the buyer's extra stock."""
    outcome, slots = deal.outcome, IN_A_YEAR.get(deal.buyer.known_period)
    saved, cost, net = (
        value * (slots or 1)
        for value in (outcome.supplier_savings, outcome.adjustment_cost, outcome.net_savings)
    )
    names = "The supplier holds less", f"You hold {'more' if cost >= 0 else 'less'}", "Net savings"

    def draw(axes: Axes) -> None:
        bars = axes.barh(names, [saved, cost, net], left=[0, net, 0], color=[GREY, ORANGE, BLUE])
        axes.bar_label(bars, [amount(value, 3) for value in (saved, -cost, net)], padding=3)
        axes.set(xlabel="A year" if slots else "Per slot", ylim=(2.6, -0.6))
        axes.set_xlim(0, 1.15 * max(saved, net))

    return chart("Where the savings come from", draw, height=1.4)


def _time_axis(axes: Axes, buyer: Buyer) -> None:
    """Label slots by their months, where the history has dates."""
    count, slots = len(buyer.history or ()), IN_A_YEAR.get(buyer.known_period)
    axes.set_xlim(0, count - 1)
    if buyer.first_date and slots:
        ticks = np.linspace(0, count - 1, 7).round()
        days = np.datetime64(buyer.first_date) + (ticks * 365.25 / slots + 1).astype(int)
        axes.set_xticks(ticks, np.datetime_as_string(days, "M"))
    else:
        axes.set_xlabel(buyer.slot.capitalize())
    finish(axes)
