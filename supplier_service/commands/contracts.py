"""`supplier-service contracts`"""

from rich.table import Column, Table

from shared.terminal import JsonFlag, console, plain, print_json
from supplier_service.commands.ledger_option import DEFAULT_DATABASE, Database, opened


def contracts(database: Database = DEFAULT_DATABASE, as_json: JsonFlag = False) -> None:
    """List the signed contracts, oldest first."""
    from supplier_service.ledger.contracts import list_contracts

    with opened(database) as ledger:
        entries = list_contracts(ledger)
    if as_json:
        print_json(
            [
                entry.contract.model_dump(exclude_none=True)
                | {"buyer": entry.buyer or None, "product": entry.product, "savings": entry.savings}
                for entry in entries
            ]
        )
    elif entries:
        headers = ("id", "signed", "buyer", "product", "status", "savings", "rebate")
        table = Table(*(Column(header, overflow="fold") for header in headers), box=None)
        for entry in entries:
            contract = entry.contract
            table.add_row(
                contract.id,
                contract.signed_at[:10],
                plain(entry.buyer or "(anonymous)"),
                plain(entry.product),
                contract.status,
                f"{entry.savings:.6g}",
                f"{contract.rebate:.6g}",
            )
        console().print(table)
    else:
        print("No contract has been signed.")
