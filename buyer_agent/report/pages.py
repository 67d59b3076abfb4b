"""The pages of a negotiation, with their charts. Of the supplier they hold only its answers."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from buyer_agent.actions.negotiate import Catalogue
from buyer_agent.buyer import Buyer
from buyer_agent.contracts.deal import Deal
from buyer_agent.negotiation.ordering import StockPath
from buyer_agent.report import negotiation
from buyer_agent.report.deal import view_of
from buyer_agent.report.orders import by_sentence
from shared.demand.drift import FOUR_WEEKS
from shared.periods import IN_A_YEAR
from shared.report.numbers import amount
from shared.report.page import BLUE, GREY, ORANGE, chart, render_page, shortened

_MOST_PRODUCTS = 15


def product_page(name: str, deal: Deal) -> str:
    """Return the page for one product."""
    view, charts = view_of(deal), (levels, prices, rounds, split, orders, stock, level, sources)
    drawn = {chart.__name__: chart for chart in charts}
    return render_page(__package__, view.template, name=name, deal=deal, view=view, charts=drawn)


def catalogue_page(catalogue: Catalogue) -> str:
    """Return the page that ranks a catalogue."""
    better = {name: deal for name, deal in catalogue.deals.items() if deal.outcome.improved}
    return render_page(
        __package__,
        "catalogue.html",
        headline=negotiation.catalogue_headline(catalogue),
        chart=ranking(better) if better else "",
        products=negotiation.ranking(catalogue),
        errors=catalogue.failures,
        warnings=by_sentence(negotiation.warnings_of(catalogue)),
        standings=negotiation.standings(catalogue),
    )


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


def rounds(deal: Deal) -> Markup:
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
        _finish(axes)

    return chart("Savings and your cost in each round", draw, height=2.3)


def split(deal: Deal) -> Markup:
    """Draw where the supplier's savings go."""
    rebate, cost = view_of(deal).rebate(), deal.outcome.adjustment_cost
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
    _finish(axes)


def _finish(axes: Axes) -> None:
    """Add the grid, and the legend above the chart."""
    axes.grid(axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def orders(buyer: Buyer, paths: dict[str, StockPath]) -> Markup:
    """Draw demand, and the orders that the last path makes of it."""

    def draw(axes: Axes) -> None:
        title, path = list(paths.items())[-1]
        before = "Demand" if path.agreed.terms.pack_size else "Demand, and orders before"
        axes.plot(np.array(buyer.history), color=GREY, lw=0.7, label=before)
        label = f"Orders {title.lower()}"
        axes.plot(path.orders, color=BLUE, lw=0.9, label=label)
        axes.set(ylabel=f"Units per {buyer.slot}", ylim=(0, None))
        _time_axis(axes, buyer)

    return chart("Demand and orders through the history", draw, height=2.1)


def stock(buyer: Buyer, paths: dict[str, StockPath]) -> Markup:
    """Draw net stock, with the last path's shortages marked."""

    def draw(axes: Axes) -> None:
        for (title, path), colour in zip(paths.items(), (GREY, BLUE), strict=False):
            net = path.net_stock
            axes.plot(net, color=colour, lw=0.7, label=f"Stock {title.lower()}")
        axes.plot(np.flatnonzero(net < 0), net[net < 0], ".", color=ORANGE, label="Short")
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set_ylabel("Units on hand")
        _time_axis(axes, buyer)

    return chart("Your stock through the history, before and after", draw, height=2.1)


def level(buyer: Buyer, paths: dict[str, StockPath]) -> Markup:
    """Draw each path's order-up-to level, over the demand that it must cover."""
    span = FOUR_WEEKS[buyer.known_period]
    demand = np.convolve(np.array(buyer.history), np.ones(span), "valid")

    def draw(axes: Axes) -> None:
        for (title, path), colour in zip(paths.items(), (GREY, BLUE), strict=False):
            axes.plot(path.levels, color=colour, lw=1.2, label=f"Level {title.lower()}")
        label = "Demand in the last four weeks" if span > 1 else "Demand"
        axes.plot(np.arange(len(demand)) + span - 1, demand, color=ORANGE, lw=0.9, label=label)
        axes.set(ylabel="Units", ylim=(0, None))
        _time_axis(axes, buyer)

    return chart("Your order-up-to level as demand moves", draw, height=2.1)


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
    count, slots = buyer.terms.kind.slots, IN_A_YEAR.get(buyer.known_period)
    axes.set_xlim(0, count - 1)
    if buyer.first_date and slots:
        ticks = np.linspace(0, count - 1, 7).round()
        days = np.datetime64(buyer.first_date) + (ticks * 365.25 / slots + 1).astype(int)
        axes.set_xticks(ticks, np.datetime_as_string(days, "M"))
    else:
        axes.set_xlabel(buyer.slot.capitalize())
    _finish(axes)
