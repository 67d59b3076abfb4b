"""The commands that read and write the ledger: `buyers` and `contracts`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from shared.terminal import JsonFlag, new_app, print_json, tell

if TYPE_CHECKING:
    from supplier_service.ledger.database import Ledger

Database = Annotated[
    str, typer.Option(metavar="URL", help="The ledger: an SQLAlchemy URL of SQLite or PostgreSQL.")
]
DEFAULT_DATABASE = "sqlite:///ledger.db"

buyers = new_app("Register buyers, and look after their keys and baselines.")


def register(app: typer.Typer) -> None:
    """Add these commands to the command line."""
    app.command()(contracts)
    app.add_typer(buyers, name="buyers")


@contextmanager
def opened(database: str) -> Iterator["Ledger"]:
    """Open the ledger. Say if it is new, since that may mean a wrong folder or URL."""
    from supplier_service.ledger.database import Ledger

    with closing(Ledger(database)) as ledger:
        if ledger.migrate():
            tell(f"There was no ledger at {ledger.name}, so a new one has been started.")
        yield ledger


def contracts(
    database: Database = DEFAULT_DATABASE,
    as_json: JsonFlag = False,
    terms: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Print this contract's terms, for plan, backtest or order."
        ),
    ] = None,
) -> None:
    """List the signed contracts, oldest first."""
    from supplier_service.actions.ledger import find
    from supplier_service.ledger.contracts import list_contracts
    from supplier_service.report.ledger import show_contracts

    with opened(database) as ledger:
        if terms is None:
            return show_contracts(list_contracts(ledger), as_json=as_json)
        contract = find(ledger, terms).contract
    if contract.status == "superseded":
        tell("Warning: a later contract has superseded this one.")
    return print_json(contract.terms.model_dump(exclude_none=True))


def _checked(name: str) -> str:
    if not (0 < len(name) <= 255 and name.isprintable() and name == name.strip()):
        raise InputError("NAME: must be 1 to 255 printable characters, with no space at an end.")
    return name


Name = Annotated[str, typer.Argument(metavar="NAME", help="The buyer's name.", callback=_checked)]
Baseline = Annotated[
    Path,
    typer.Option(
        metavar="TERMS",
        help="The terms that savings are reckoned against: what buyer-agent terms prints, "
        "or a folder of TERMS files named by product.",
    ),
]


@buyers.command()
def add(name: Name, baseline: Baseline, database: Database = DEFAULT_DATABASE) -> None:
    """Register a buyer, and print its key. From then on, every buyer needs a key."""
    from supplier_service.actions.ledger import load_baselines
    from supplier_service.ledger.buyers import add_buyer

    baselines = load_baselines(baseline)
    with opened(database) as ledger:
        print(add_buyer(ledger, name, baselines))
    tell(f'Registered "{name}". Its key is not stored, and cannot be shown again.')


@buyers.command()
def update(name: Name, baseline: Baseline, database: Database = DEFAULT_DATABASE) -> None:
    """Register new baselines for a buyer. Its other products keep theirs."""
    from supplier_service.actions.ledger import load_baselines
    from supplier_service.ledger.buyers import update_baselines

    baselines = load_baselines(baseline)
    with opened(database) as ledger:
        update_baselines(ledger, name, baselines)
    tell(f'Baselines registered for "{name}": {len(baselines)}.')


@buyers.command("list")
def list_all(database: Database = DEFAULT_DATABASE, as_json: JsonFlag = False) -> None:
    """List the buyers."""
    from supplier_service.ledger.buyers import list_buyers
    from supplier_service.report.ledger import show_buyers

    with opened(database) as ledger:
        show_buyers(list_buyers(ledger), as_json=as_json)


@buyers.command()
def revoke(name: Name, database: Database = DEFAULT_DATABASE) -> None:
    """Stop a buyer's key from working. Its contracts stand."""
    from supplier_service.ledger.buyers import revoke_key

    with opened(database) as ledger:
        revoke_key(ledger, name)
    tell(f'Revoked the key of "{name}".')


@buyers.command("replace-key")
def replace(name: Name, database: Database = DEFAULT_DATABASE) -> None:
    """Print a new key for a buyer, revoked or not. The old one stops working."""
    from supplier_service.ledger.buyers import replace_key

    with opened(database) as ledger:
        print(replace_key(ledger, name))
    tell(f'Replaced the key of "{name}". It is not stored, and cannot be shown again.')
