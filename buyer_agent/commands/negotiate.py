"""`buyer-agent terms` and `negotiate`."""

import os
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from buyer_agent.negotiation import MAX_ROUNDS, Method
from shared.errors import InputError
from shared.terminal import JsonFlag, date_option, print_json, progress_bar, tell

if TYPE_CHECKING:
    from buyer_agent.actions.agent import Agent

_JOBS = 4

BuyerPath = Annotated[
    Path,
    typer.Argument(
        metavar="BUYER",
        help="Your buyer file, or a folder with one for each product.",
        readable=False,
    ),
]


def terms(path: BuyerPath) -> None:
    """Print your starting terms, without your secrets, for the supplier to register."""
    from buyer_agent.buyer import starting_terms

    print_json(starting_terms(path))


def negotiate(
    path: BuyerPath,
    supplier: Annotated[str, typer.Option(metavar="URL", help="The supplier's address.")],
    method: Annotated[
        Method, typer.Option(help="The paper's method, or one that needs fewer rounds.")
    ] = Method.CONDITIONAL_GRADIENT,
    sign: Annotated[
        bool, typer.Option("--sign", help="Offer the terms for a rebate, and sign if you gain.")
    ] = False,
    renew: Annotated[
        bool,
        typer.Option("--renew", help="With --sign: sign again, though a contract is in force."),
    ] = False,
    starts: Annotated[date | None, date_option("With --sign: the first day, if not today.")] = None,
    ends: Annotated[
        date | None, date_option("With --sign: the last day. Levels that follow get a year.")
    ] = None,
    sign_dormant: Annotated[
        bool,
        typer.Option(
            "--sign-dormant", help="For a folder: also sign products with no recent or few orders."
        ),
    ] = False,
    as_json: JsonFlag = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page for a manager.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="For a folder: save the summary.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, max=64, help="For a folder: products at once.", show_default=str(_JOBS)
        ),
    ] = None,
    max_rounds: Annotated[
        int, typer.Option(min=1, max=1000, help="The most rounds for one product.")
    ] = MAX_ROUNDS,
    ca_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE.pem", help="Trust this authority for an https:// supplier."),
    ] = None,
) -> None:
    """Find the terms that are cheapest for you and the supplier together.

    Your key, if the supplier gave you one, goes in the variable SUPPLY_CONTRACTS_KEY.
    """
    # The buyer's matrices are tiny, and starting NumPy's threads would only delay it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from buyer_agent.actions.agent import Agent
    from buyer_agent.client.connection import KEY_VARIABLE
    from buyer_agent.client.supplier_client import SupplierClient

    if renew and not sign:
        raise InputError("--renew signs a new contract; give --sign too.")
    if sign_dormant and not sign:
        raise InputError("--sign-dormant widens what is signed; give --sign too.")
    key = os.environ.get(KEY_VARIABLE, "")
    with SupplierClient(supplier, key=key, ca_file=ca_file) as client:
        for warning in client.warnings:
            tell(f"Warning: {warning}")
        agent = Agent(
            client, method, max_rounds, sign, renew, on_wait=tell, starts=starts, ends=ends
        )
        if path.is_dir():
            done = run_catalogue(agent, path, as_json, report, csv, jobs or _JOBS, sign_dormant)
        elif (csv or jobs or sign_dormant) and path.exists():
            raise InputError(
                f"{path}: is one file, and --csv, --jobs and --sign-dormant are for a folder."
            )
        else:
            done = run_product(agent, path, as_json, report)
    if not done:
        raise typer.Exit(1)


def run_product(
    agent: "Agent", path: Path, as_json: bool = False, report: Path | None = None
) -> bool:
    """Negotiate and show one file, and return whether the run came to its end."""
    from buyer_agent.actions.agent import UnsavedError
    from buyer_agent.actions.negotiate import negotiate_product
    from buyer_agent.buyer import load_buyer
    from buyer_agent.report.negotiation import naming_contracts, show_deal, show_round
    from shared.files.reading import product_name
    from shared.files.writing import check_outputs, write_text

    buyer = load_buyer(path)
    check_outputs([report], inputs=[path])
    try:
        deal = negotiate_product(agent, path, buyer, partial(show_round, buyer, stderr=as_json))
    except UnsavedError as error:
        tell(str(error))
        if as_json:
            print_json(error.deal.document(sign=True))
        return False
    with naming_contracts([deal]):
        show_deal(deal, sign=agent.sign, as_json=as_json)
        if report:
            from buyer_agent.report.pages import product_page

            write_text(report, product_page(buyer.product or product_name(path), deal))
    return not deal.interrupted


def run_catalogue(
    agent: "Agent",
    folder: Path,
    as_json: bool,
    report: Path | None,
    csv: Path | None,
    jobs: int,
    sign_dormant: bool,
) -> bool:
    """Negotiate and show a folder, and return whether every product came to its end."""
    from buyer_agent.actions.negotiate import negotiate_catalogue
    from buyer_agent.contracts.records import records_folder
    from buyer_agent.report.negotiation import naming_contracts, ranking_csv, show_catalogue
    from shared.files.reading import product_files
    from shared.files.writing import check_outputs, write_text

    files = product_files(folder)
    check_outputs([report, csv], inputs=list(files.values()))
    records = records_folder(folder)
    with progress_bar(len(files)) as advance:
        catalogue = negotiate_catalogue(
            agent, files, jobs=jobs, sign_dormant=sign_dormant, on_done=advance
        )
    for failure in catalogue.unsaved:
        tell(failure)
    if resumed := sum(deal.resumed for deal in catalogue.deals.values()):
        tell(f"Products taken from an earlier run, as saved in {records}: {resumed}.")
    with naming_contracts(catalogue.deals.values()):
        show_catalogue(catalogue, sign=agent.sign, as_json=as_json)
        if csv:
            write_text(csv, ranking_csv(catalogue))
        if report:
            from buyer_agent.report.pages import catalogue_page

            write_text(report, catalogue_page(catalogue))
    return catalogue.finished
