"""The rows of the tables that the terminal, the reports and the CSV file share."""

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.deal import NOT_REACHED, Deal, Summary
from buyer_agent.report import messages
from buyer_agent.report.stock_paths import StockPath, stock_paths
from shared.report.numbers import amount, fill_rate, percent, probability
from shared.report.table import Cell, TextTable, csv_text


def figure(value: float | None) -> str:
    """Write a number, or a dash where there is none."""
    return "–" if value is None else amount(value)


def states(deal: Deal) -> TextTable:
    """Return each state's level and price signal, before and after."""
    first, last = deal.outcome.iterations[0], deal.outcome.iterations[-1]
    unknown = [None] * len(first.levels)
    columns = first.levels, last.levels, first.price_signals, last.price_signals
    numbers = zip(*(column or unknown for column in columns), strict=True)
    shares = deal.buyer.demand.stationary.tolist()
    return TextTable(
        ("State", "Share of time", "Order before", "Order after", "Price before", "Price after"),
        [
            (str(state), percent(share), *map(figure, row))
            for state, (share, row) in enumerate(zip(shares, numbers, strict=True), start=1)
        ],
    )


def stocks(deal: Deal) -> TextTable:
    """Return what the history would have been like for a buyer with `[stock]`, before and after."""
    paths = stock_paths(deal)
    columns = [_stock_figures(path, deal.buyer) for path in paths]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    return TextTable(("On your history", *(path.title for path in paths)), rows, words=(0,))


def _stock_figures(path: StockPath, buyer: Buyer) -> dict[str, str]:
    assert buyer.stock
    level, exposure, terms = path.rule.order_up_to, path.exposure, path.terms
    held, figures = exposure.mean_stock(level), {}
    if terms.stockout_probability:
        figures["Supplier's stockout probability"] = probability(terms.stockout_probability)
    if terms.fill_rate:
        figures["Supplier's fill rate"] = fill_rate(terms.fill_rate)
    return figures | {
        "Smoothing": amount(path.rule.smoothing),
        "Order-up-to level": amount(level, 5),
        "Standard deviation of orders": amount(round(float(exposure.orders.std()), 9)),
        "Your mean stock": amount(held),
        "Your highest stock": amount(exposure.peak_stock(level)),
        f"Cost of your stock per {buyer.slot}": amount(buyer.stock.holding_cost * held),
        f"Share of {buyer.slot}s that you run short": percent(exposure.shortages(level)),
    }


def products(summary: Summary) -> TextTable:
    """Return the ranking of a catalogue."""
    money = "Net savings", "Supplier saves", "Your cost", "Rebate"
    rows = []
    for name, deal in summary.items():
        if isinstance(deal, Deal):
            stop = deal.outcome.stop_reason.replace("_", " ")
            words = deal.buyer.slot, messages.status(deal), stop
            rows.append((name, *map(figure, _money(deal)), *words))
        elif deal != NOT_REACHED:
            rows.append((name, *[figure(None)] * len(money), "", "failed", ""))
    return TextTable(("Product", *money, "Per", "Status", "Stop"), rows, words=(0, 5, 6, 7))


def products_csv(summary: Summary) -> str:
    """Return the ranking as CSV."""
    money = ["net_savings", "supplier_savings", "adjustment_cost", "rebate"]
    header = ["product", *money, "period", "status", "stop_reason", "contract", "error"]
    rows: list[list[Cell]] = []
    for name, deal in summary.items():
        if isinstance(deal, Deal):
            words = deal.buyer.slot, messages.status(deal), deal.outcome.stop_reason
            contract = deal.contract.id if deal.contract else None
            rows.append([name, *_money(deal), *words, contract, None])
        else:
            status = "interrupted" if deal == NOT_REACHED else "failed"
            rows.append([name, *[None] * len(money), None, status, None, None, deal])
    return csv_text(header, rows)


def _money(deal: Deal) -> tuple[float | None, ...]:
    outcome, rebate = deal.outcome, deal.contract.rebate if deal.contract else None
    return outcome.net_savings, outcome.supplier_savings, outcome.adjustment_cost, rebate
