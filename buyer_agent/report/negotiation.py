"""Show a negotiation, of one product or a catalogue: in a terminal, as JSON and as CSV."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from buyer_agent.actions.negotiate import NOT_REACHED, Catalogue
from buyer_agent.buyer import Buyer
from buyer_agent.contracts.deal import Deal
from buyer_agent.negotiation.results import Round
from buyer_agent.report.deal import figure, round_cells, view_of
from buyer_agent.report.orders import tell_each
from shared.errors import InputError, SupplyContractsError
from shared.report.numbers import amount, fill_rate, probability
from shared.report.table import TextTable, csv_text, show_table
from shared.tables.reading_log import counted
from shared.terminal import drop_output, print_json, say, tell, warn

_PROMISE: tuple[tuple[str, str, Callable[[float], str]], ...] = (
    ("stockout_probability", "Stockouts", probability),
    ("fill_rate", "Fill rate", fill_rate),
    ("smoothing", "Smoothing", amount),
)


def show_round(buyer: Buyer, row: Round, *, stderr: bool = False) -> None:
    """Print one round, after the header if it is the first."""
    (cells, least), file = round_cells(buyer, row), sys.stderr if stderr else sys.stdout
    widths = {title: max(len(title), least) for title in cells}
    if row.iteration == 1:
        print("Round", *(title.rjust(widths[title]) for title in cells), file=file)
    texts = (text.rjust(widths[title]) for title, text in cells.items())
    print(f"{row.iteration:5}", *texts, file=file, flush=True)


def show_deal(deal: Deal, *, sign: bool = False, as_json: bool = False) -> None:
    """Print one product's result."""
    view, calls = view_of(deal), deal.outcome.calls
    if as_json:
        print_json(deal.document(sign=sign))
        for sentence in (view.stop(), view.headline(), view.settlement(), deal.standing):
            tell(sentence)
        if deal.copy:
            tell(f"Your copy: {deal.copy}")
    else:
        say("", view.stop(), f"Calls: {calls.gradient} for gradients, {calls.savings} for savings.")
        if table := view.table():
            show_table(table)
        if backtest := view.backtest():
            say(*backtest, "")
        say(*view.footnote, view.headline(), view.service(), view.settlement(), deal.standing)
        if deal.contract:
            say("", *view.kind.instructions(deal.outcome), "")
            say(f"Your copy, with every digit: {deal.copy}")
    warn(deal.warnings)
    if deal.resumed and deal.contract:
        tell("These terms are from an earlier run. To negotiate and sign again, add --renew.")


def show_catalogue(catalogue: Catalogue, *, sign: bool, as_json: bool) -> None:
    """Print a catalogue's ranking, and then each warning and error."""
    deals, errors = catalogue.deals, catalogue.errors
    if as_json:
        products = {name: deal.document(sign=sign) for name, deal in deals.items()}
        print_json({"products": products | {name: {"error": e} for name, e in errors.items()}})
    else:
        show_table(ranking(catalogue))
        say(catalogue_headline(catalogue))
        if copies := [deal.copy for deal in deals.values() if deal.copy]:
            say(f"Your copies, which say what to order, are in {copies[0].parents[1]}.")
    tell_each("Note", standings(catalogue))
    tell_each("Warning", warnings_of(catalogue))
    for name, error in catalogue.failures.items():
        tell(f'Product "{name}" failed: {error}')
    if NOT_REACHED in errors.values():
        tell("Interrupted: run the same command again to carry on.")


def warnings_of(catalogue: Catalogue) -> dict[str, list[str]]:
    """Return each product's warnings."""
    return {name: deal.warnings for name, deal in catalogue.deals.items()}


def standings(catalogue: Catalogue) -> dict[str, list[str]]:
    """Say which terms are in force wherever the table does not show them."""
    return {
        name: [deal.standing]
        for name, deal in catalogue.deals.items()
        if deal.held
        and not (deal.contract and deal.in_force and deal.contract.id == deal.in_force.id)
    }


def catalogue_headline(catalogue: Catalogue) -> str:
    """Give a catalogue's result in a sentence. Savings are only added within one unit of time."""
    deals, failed = catalogue.deals.values(), len(catalogue.failures)
    better = [deal for deal in deals if deal.outcome.improved]
    totals: dict[str, float] = {}
    for deal in better:
        totals[deal.buyer.slot] = totals.get(deal.buyer.slot, 0.0) + deal.outcome.net_savings
    saved = " plus ".join(f"{amount(total)} per {unit}" for unit, total in totals.items())
    products = f"{len(better)} of {len(deals) + len(catalogue.errors)} products"
    result = f"New terms for {products} save the two companies {saved}"
    signed = sum(bool(deal.contract) for deal in deals) or "none"
    others = {"failed": failed, "not reached": len(catalogue.errors) - failed}
    counts = "".join(f", {count} {what}" for what, count in others.items() if count)
    misses = {
        "the promise was broken": sum(bool(view_of(deal).breaches()) for deal in deals),
        "such a deal lost money": sum(bool(deal.loss) for deal in deals),
    }
    bad = [f"{what} for {counted(count, 'product')}" for what, count in misses.items() if count]
    caveat = f" But in a backtest {', and '.join(bad)}." if bad else ""
    result = result if better else "No product got better terms"
    return f"{result}; {signed} signed{counts}.{caveat}"


def ranking(catalogue: Catalogue) -> TextTable:
    """Return a row for each product that was tried, without the columns that none of them has."""
    money = "Net savings", "Supplier saves", "Your cost", "Rebate"
    rows = []
    for name, deal in catalogue.deals.items():
        view, reason = view_of(deal), deal.outcome.stop_reason
        promise = view.promise()
        rows.append(
            {"Product": name}
            | dict(zip(money, map(figure, _money(deal)), strict=True))
            | {"Per": deal.buyer.slot, "Status": view.status(), "Stop": reason.replace("_", " ")}
            | {title: write(value) for key, title, write in _PROMISE if (value := promise[key])}
            | ({"Ends": str(ends)} if (ends := view.ends()) else {})
            | ({"Warnings": str(len(deal.warnings))} if deal.warnings else {})
        )
    failed = dict.fromkeys(money, figure(None)) | {"Status": "failed"}
    rows += [{"Product": name} | failed for name in catalogue.failures]
    optional = *(title for _, title, _ in _PROMISE), "Ends", "Warnings"
    used = (title for title in optional if any(title in row for row in rows))
    header = "Product", *money, "Per", "Status", "Stop", *used
    cells = [tuple(row.get(title, "") for title in header) for row in rows]
    return TextTable(header, cells, words=(0, 5, 6, 7))


def ranking_csv(catalogue: Catalogue) -> str:
    """Return the ranking as CSV."""
    money = ["net_savings", "supplier_savings", "adjustment_cost", "rebate"]
    header = ["product", *money, "period", "status", "stop_reason", "contract", "error"]
    header += [*(key for key, _, _ in _PROMISE), "ends", "warnings"]
    rows: list[dict[str, Any]] = []
    for name, deal in catalogue.deals.items():
        view = view_of(deal)
        rows.append(
            {"product": name, **dict(zip(money, _money(deal), strict=True)), **view.promise()}
            | {"period": deal.buyer.slot, "status": view.status()}
            | {
                "stop_reason": deal.outcome.stop_reason,
                "contract": deal.contract and deal.contract.id,
            }
            | {"ends": view.ends(), "warnings": " ".join(deal.warnings)}
        )
    for name, error in catalogue.errors.items():
        status = "interrupted" if error == NOT_REACHED else "failed"
        rows.append({"product": name, "status": status, "error": error})
    return csv_text(header, ([row.get(key) for key in header] for row in rows))


def _money(deal: Deal) -> tuple[float | None, ...]:
    outcome, rebate = deal.outcome, deal.contract.rebate if deal.contract else None
    return outcome.net_savings, outcome.supplier_savings, outcome.adjustment_cost, rebate


@contextmanager
def naming_contracts(deals: Iterable[Deal]) -> Iterator[None]:
    """If the results cannot be written, say first what has been signed."""
    ids = [deal.contract.id for deal in deals if deal.contract]
    try:
        yield
        sys.stdout.flush()
    except (InputError, OSError) as error:
        if not ids:
            raise
        cause = drop_output(error) if isinstance(error, OSError) else error
        signed = f"contract {ids[0]}" if len(ids) == 1 else f"contracts {', '.join(ids)}"
        raise SupplyContractsError(f"Signed as {signed}, but then: {cause}") from None
