"""The commands that read and write the ledger: `contracts`, `end`, `buyers`, `signing-keys`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError, SupplyContractsError
from shared.terminal import JsonFlag, date_option, new_app, print_json, tell, warn

if TYPE_CHECKING:
    from supplier_service.ledger.database import Ledger
    from supplier_service.plant.file import LoadedCatalogue

Database = Annotated[
    str, typer.Option(metavar="URL", help="The ledger: an SQLAlchemy URL of SQLite or PostgreSQL.")
]
DEFAULT_DATABASE = "sqlite:///ledger.db"
_Plants = Annotated[
    Path | None,
    typer.Option(
        "--plant",
        metavar="PLANT",
        help="Say if the book overloads this plant, or this folder's site.",
    ),
]

buyers = new_app("Register buyers, and look after their keys and baselines.")
signing_keys = new_app("List and replace the keys with which contracts are signed.")


def register(app: typer.Typer) -> None:
    """Add these commands to the command line."""
    app.command()(contracts)
    app.command()(end)
    app.add_typer(buyers, name="buyers")
    app.add_typer(signing_keys, name="signing-keys")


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
    csv: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the list.")] = None,
    plant: _Plants = None,
) -> None:
    """List the signed contracts, oldest first, and check that none has been changed."""
    from shared.files.writing import check_outputs, write_text
    from supplier_service.actions.ledger import list_all
    from supplier_service.report.ledger import contracts_csv, show_contracts

    if terms is not None:
        if csv or plant:
            raise InputError("--terms: prints no list; leave out --csv and --plant.")
        return _print_terms(database, terms)
    with opened(database) as ledger:
        check_outputs([csv], inputs=[Path(ledger.name)])
        listing = list_all(ledger, _catalogue(plant))
    if csv:
        write_text(csv, contracts_csv(listing.entries))
    show_contracts(listing.entries, as_json=as_json)
    warn(listing.warnings)
    if any(entry.flaw for entry in listing.entries):
        raise SupplyContractsError("The ledger has failed its check; restore it from a backup.")
    return None


def _print_terms(database: str, start: str) -> None:
    from supplier_service.actions.ledger import find

    with opened(database) as ledger:
        entry = find(ledger, start)
    if entry.flaw:
        raise SupplyContractsError(f"Contract {entry.contract.id} {entry.flaw}.")
    if entry.contract.status == "superseded":
        warn(["this contract has ended, or a later one has superseded it."])
    priced = entry.terms.model_dump(mode="json", exclude_none=True)
    print_json(entry.contract.terms.model_dump(mode="json", exclude_none=True) | priced)


def end(
    id: Annotated[str, typer.Argument(metavar="ID", help="The contract's id, or its start.")],
    last_day: Annotated[
        date | None, date_option("Its last day, if later than the earliest that its notice allows.")
    ] = None,
    database: Database = DEFAULT_DATABASE,
    as_json: JsonFlag = False,
) -> None:
    """Give notice to end a contract. Tell the buyer: it is not told until its agent next asks."""
    from supplier_service.actions import ledger as actions
    from supplier_service.report.ledger import show_ending

    with opened(database) as ledger:
        ended = actions.end(ledger, id, last_day)
    show_ending(ended.entries[0], as_json=as_json)
    warn(ended.warnings)


@signing_keys.command("list")
def list_keys(database: Database = DEFAULT_DATABASE, as_json: JsonFlag = False) -> None:
    """List the public keys. Read the last one's name to a buyer that wants to check it."""
    from supplier_service.ledger.signing_keys import list_signing_keys
    from supplier_service.report.ledger import show_signing_keys

    with opened(database) as ledger:
        show_signing_keys(list_signing_keys(ledger), as_json=as_json)


@signing_keys.command("replace")
def replace_signing_key(database: Database = DEFAULT_DATABASE, as_json: JsonFlag = False) -> None:
    """Sign with a new key from now on, on every server. What the old ones signed still holds."""
    from supplier_service.ledger import signing_keys as keys
    from supplier_service.report.ledger import show_signing_keys

    with opened(database) as ledger:
        keys.replace_signing_key(ledger)
        show_signing_keys(keys.list_signing_keys(ledger), as_json=as_json)


def _catalogue(plant: Path | None) -> "LoadedCatalogue | None":
    from supplier_service.plant.file import read_catalogue

    return read_catalogue(plant) if plant else None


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
def add(
    name: Name, baseline: Baseline, database: Database = DEFAULT_DATABASE, plant: _Plants = None
) -> None:
    """Register a buyer, and print its key. From then on, every buyer needs a key."""
    from supplier_service.actions import ledger as actions

    baselines, catalogue = actions.load_baselines(baseline), _catalogue(plant)
    with opened(database) as ledger:
        registration = actions.register(ledger, name, baselines, catalogue, is_new=True)
    print(registration.key)
    tell(f'Registered "{name}". Its key is not stored, and cannot be shown again.')
    warn(registration.warnings)


@buyers.command()
def update(
    name: Name,
    baseline: Baseline,
    database: Database = DEFAULT_DATABASE,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show how they differ from the registered ones.")
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask first, even at a terminal.")
    ] = False,
    plant: _Plants = None,
) -> None:
    """Show how a buyer's new baselines differ, and register them. Other products keep theirs."""
    from supplier_service.actions import ledger as actions
    from supplier_service.report.ledger import show_renewal

    if dry_run and plant:
        raise InputError("--plant: checks what has been registered; leave out --dry-run.")
    baselines, catalogue = actions.load_baselines(baseline), _catalogue(plant)
    with opened(database) as ledger:
        renewal = actions.compare_baselines(ledger, name, baselines)
        show_renewal(renewal)
        warn(renewal.warnings)
        asks = not yes and sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()
        if dry_run or (asks and not typer.confirm("Register?")):
            tell("Nothing has been registered.")
            raise typer.Exit(0 if dry_run else 1)
        registration = actions.register(ledger, name, baselines, catalogue, is_new=False)
    tell(f'Baselines registered for "{name}": {len(baselines)}.')
    warn(registration.warnings)


@buyers.command()
def withdraw(
    name: Name,
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this product's, and not all.")
    ] = None,
    database: Database = DEFAULT_DATABASE,
) -> None:
    """Take out of the book the baselines of a buyer that no longer orders. Its contracts stand."""
    from supplier_service.actions import ledger as actions

    with opened(database) as ledger:
        staying = actions.withdraw(ledger, name, product)
    tell(f'Withdrawn. "{name}" can sign again once `buyers update` has registered a baseline.')
    warn(staying.warnings)


@buyers.command("list")
def list_registered(database: Database = DEFAULT_DATABASE, as_json: JsonFlag = False) -> None:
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
