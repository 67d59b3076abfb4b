"""`buyer-agent verify`, `statement` and `end`."""

import os
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from shared.statements import LinesPath, Request, statement_command
from shared.terminal import JsonFlag, date_option, print_json, say, tell, warn

if TYPE_CHECKING:
    from buyer_agent.client.supplier_client import SupplierClient
    from shared.contracts.statement import Statements

ContractPath = Annotated[
    Path,
    typer.Argument(
        metavar="CONTRACT", help="Your copy of a contract, or its folder.", readable=False
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE.pem", help="Trust this authority for an https:// supplier."),
]


def connected(address: str, ca_file: Path | None) -> "SupplierClient":
    """Return a client with the key from the environment, having warned if it is exposed."""
    from buyer_agent.client.connection import KEY_VARIABLE
    from buyer_agent.client.supplier_client import SupplierClient

    client = SupplierClient(address, key=os.environ.get(KEY_VARIABLE, ""), ca_file=ca_file)
    warn(client.warnings)
    return client


def verify(
    contract: ContractPath,
    keys: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.json", help="The supplier's public keys, in place of those kept."
        ),
    ] = None,
    supplier: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also compare the supplier's copy, and save any notice."),
    ] = None,
    ca_file: CaFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that a copy is what the supplier signed. It needs no network."""
    from buyer_agent.actions import contract as actions

    if ca_file and not supplier:
        raise InputError("--ca-file is for reaching the supplier; give --supplier too.")
    with connected(supplier, ca_file) if supplier else nullcontext() as client:
        result = actions.verify(contract, keys, client)
    rows = [
        {
            "file": str(one.path),
            "contract": one.contract.id,
            "key": one.key["kid"],
            "supplier": one.key.get("supplier"),
        }
        for one in result.verified
    ]
    if as_json:
        print_json({"verified": rows, "failures": result.failures, "warnings": result.warnings})
    else:
        for row in rows:
            origin = f", which came from {row['supplier']}" * bool(row["supplier"])
            say(f"Contract {row['contract']} is as signed with the key {row['key']}{origin}.")
    warn(result.warnings)
    for failure in result.failures:
        tell(failure)
    if result.failures:
        raise typer.Exit(1)


@statement_command
def statement(
    buyer_file: Annotated[
        Path, typer.Argument(metavar="BUYER", help="Your buyer file, or a folder.", readable=False)
    ],
    agreed: Annotated[
        Path, typer.Argument(metavar="AGREED", help="Your contract, or its folder.", readable=False)
    ],
    lines: LinesPath,
    *,
    request: Request,
) -> "Statements":
    """Say what was ordered, how late the supplier was, and what rebate is due."""
    from buyer_agent.actions.contract import statements

    return statements(buyer_file, agreed, request)


def end(
    contract: ContractPath,
    supplier: Annotated[str, typer.Option(metavar="URL", help="The supplier's address.")],
    last_day: Annotated[
        date | None, date_option("Its last day, if later than the earliest that its notice allows.")
    ] = None,
    ca_file: CaFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Give notice to end a contract. It cannot be taken back."""
    from buyer_agent.actions import contract as actions

    with connected(supplier, ca_file) as client:
        waiting = f"Waiting for another run on {contract} to end."
        ended = actions.end(contract, client, last_day, lambda: tell(waiting))
    if as_json:
        document = ended.contract.model_dump(mode="json", exclude_none=True)
        print_json(
            {"contract": document, "last_day": str(ended.last_day), "warnings": ended.warnings}
        )
    else:
        say(f"The last day of contract {ended.contract.id} is {ended.last_day}.")
    warn(ended.warnings)
