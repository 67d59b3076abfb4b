"""The buyer's reports. They hold nothing of the supplier's but the answers that it gave."""

from buyer_agent import tables, wording
from buyer_agent.deal import Deal, Summary, failures
from buyer_agent.report import charts
from shared.report.page import render_page


def product_page(name: str, deal: Deal) -> str:
    """Return the page for one product."""
    return render_page(
        __name__,
        "product.html",
        name=name,
        deal=deal,
        wording=wording,
        charts=charts,
        states=tables.states(deal),
    )


def catalogue_page(summary: Summary) -> str:
    """Return the page that ranks a catalogue."""
    deals = {name: deal for name, deal in summary.items() if isinstance(deal, Deal)}
    better = {name: deal for name, deal in deals.items() if deal.outcome.improved}
    return render_page(
        __name__,
        "catalogue.html",
        headline=wording.catalogue_headline(summary),
        chart=charts.ranking(better) if better else "",
        products=tables.products(summary),
        errors=failures(summary),
    )
