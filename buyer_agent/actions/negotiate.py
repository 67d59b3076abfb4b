"""One run of `negotiate`: check the outputs, deal, and write the results."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from buyer_agent.actions.agent import Agent, UnsavedError
from buyer_agent.actions.catalogue import negotiate_catalogue
from buyer_agent.buyer import load_buyer
from buyer_agent.contracts.deal import NOT_REACHED, Deal, Summary, failures
from buyer_agent.contracts.records import records_folder
from buyer_agent.report import messages, tables, terminal
from shared.errors import InputError, SupplyContractsError
from shared.files.reading import product_files, product_name
from shared.files.writing import check_outputs, write_text
from shared.terminal import drop_output, print_json, tell

_MOST_NAMED = 3


def run_product(
    agent: Agent, path: Path, as_json: bool = False, report: Path | None = None
) -> bool:
    """Negotiate one file, and return whether the run came to its end."""
    buyer = load_buyer(path)
    check_outputs([report], inputs=[path])
    on_round = partial(terminal.show_round, buyer, stderr=as_json)
    try:
        if agent.sign:
            deal = agent.deal(path, buyer, on_round)
        else:
            deal = Deal(buyer, agent.explore(path, buyer, on_round))
    except UnsavedError as error:
        tell(str(error))
        if as_json:
            print_json(error.deal.document(sign=True))
        return False
    with _naming_contracts([deal]):
        if as_json:
            print_json(deal.document(sign=agent.sign))
            for sentence in (messages.stop, messages.headline, messages.settlement):
                tell(sentence(deal))
            if deal.copy:
                tell(f"Your copy: {deal.copy}")
        else:
            terminal.show_deal(deal)
        for warning in deal.warnings:
            tell(f"Warning: {warning}")
        if deal.resumed and deal.contract:
            tell("These terms are from an earlier run. To negotiate and sign again, add --renew.")
        if report:
            from buyer_agent.report.pages import product_page

            write_text(report, product_page(buyer.product or product_name(path), deal))
    return not deal.interrupted


def run_catalogue(
    agent: Agent, folder: Path, as_json: bool, report: Path | None, csv: Path | None, jobs: int
) -> bool:
    """Negotiate a folder, and return whether every product came to its end."""
    files = product_files(folder)
    check_outputs([report, csv], inputs=list(files.values()))
    records = records_folder(folder)
    with terminal.progress_bar(len(files)) as advance:
        summary = negotiate_catalogue(agent, files, jobs=jobs, on_done=advance)
    deals = [deal for deal in summary.values() if isinstance(deal, Deal)]
    if resumed := sum(deal.resumed for deal in deals):
        tell(f"Products taken from an earlier run, as saved in {records}: {resumed}.")
    with _naming_contracts(deals):
        if as_json:
            products = {
                name: deal.document(sign=agent.sign) if isinstance(deal, Deal) else {"error": deal}
                for name, deal in summary.items()
            }
            print_json({"products": products})
        else:
            terminal.show_summary(summary)
        _warn(summary)
        for name, error in failures(summary).items():
            tell(f'Product "{name}" failed: {error}')
        if NOT_REACHED in summary.values():
            tell("Interrupted: run the same command again to carry on.")
        if csv:
            write_text(csv, tables.products_csv(summary))
        if report:
            from buyer_agent.report.pages import catalogue_page

            write_text(report, catalogue_page(summary))
    unfinished = any(deal.interrupted or (deal.contract and not deal.copy) for deal in deals)
    return len(deals) == len(summary) and not unfinished


def _warn(summary: Summary) -> None:
    """Give each warning once, with the products that it is about."""
    products: dict[str, list[str]] = {}
    for name, deal in summary.items():
        for warning in deal.warnings if isinstance(deal, Deal) else ():
            products.setdefault(warning, []).append(f'"{name}"')
    for warning, names in products.items():
        others = len(names) - _MOST_NAMED
        more = f" and {others} more" if others > 0 else ""
        tell(f"Warning, for {', '.join(names[:_MOST_NAMED])}{more}: {warning}")


@contextmanager
def _naming_contracts(deals: Iterable[Deal]) -> Iterator[None]:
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
