"""`buyer-agent negotiate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from buyer_agent.commands.terms import BuyerPath
from buyer_agent.negotiation.method import MAX_ROUNDS, Method
from shared.errors import InputError
from shared.terminal import JsonFlag, tell

_JOBS = 4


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
    from buyer_agent.actions.negotiate import run_catalogue, run_product
    from buyer_agent.client.connection import KEY_VARIABLE
    from buyer_agent.client.supplier_client import SupplierClient

    if renew and not sign:
        raise InputError("--renew signs a new contract; give --sign too.")
    key = os.environ.get(KEY_VARIABLE, "")
    with SupplierClient(supplier, key=key, ca_file=ca_file) as client:
        for warning in client.warnings:
            tell(f"Warning: {warning}")
        agent = Agent(client, method, max_rounds, sign, renew, on_wait=tell)
        if path.is_dir():
            done = run_catalogue(agent, path, as_json, report, csv, jobs or _JOBS)
        elif (csv or jobs) and path.exists():
            raise InputError(f"{path}: is one file, and --csv and --jobs are for a folder.")
        else:
            done = run_product(agent, path, as_json, report)
    if not done:
        raise typer.Exit(1)
