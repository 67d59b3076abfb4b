"""`supplier-service serve`"""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from shared.loopback import is_loopback
from shared.terminal import tell, warn
from supplier_service.commands.ledger import DEFAULT_DATABASE, Database

if TYPE_CHECKING:
    from supplier_service.execution.backend import Backend


def serve(
    plant: Annotated[
        Path,
        typer.Argument(
            metavar="PLANT", help="A plant file, or a folder with one for each product."
        ),
    ],
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    database: Database = DEFAULT_DATABASE,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")
    ] = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTPS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its private key, if in another file.")
    ] = None,
    open_to_anyone: Annotated[
        bool,
        typer.Option(
            "--open-to-anyone",
            help="While no buyer is registered, let other machines ask and sign without a key.",
        ),
    ] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Answer each buyer only about the products and orders registered for it, "
            "within a daily budget. Recommended between companies.",
        ),
    ] = False,
    questions_per_day: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="The most new terms that one buyer may ask about for one product in a day. "
            "--strict sets a default.",
        ),
    ] = None,
    longest_term: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="DAYS",
            help="Sign only contracts that end within so many days of their start.",
        ),
    ] = None,
    notice_days: Annotated[
        int,
        typer.Option(
            min=0,
            max=3_650,
            metavar="DAYS",
            help="The notice with which either side may end a new contract.",
        ),
    ] = 30,
    rate_limit: Annotated[
        int, typer.Option(min=1, help="The most requests a second from one buyer.")
    ] = 200,
    metrics_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="Offer Prometheus metrics on this port of 127.0.0.1."),
    ] = None,
) -> None:
    """Answer buyers over HTTP, and sign contracts with them."""
    from supplier_service.api import server
    from supplier_service.api.guard import AppState
    from supplier_service.execution.solver import Solver
    from supplier_service.ledger.buyers import list_buyers
    from supplier_service.ledger.database import Ledger
    from supplier_service.plant.file import read_catalogue

    if strict and open_to_anyone:
        raise InputError("--strict: answers only registered buyers; leave out --open-to-anyone.")
    catalogue = read_catalogue(plant)
    for note in catalogue.notes:
        tell(note)
    warn(catalogue.warnings)
    solver = Solver(_backend(scheduler))
    address = server.resolve(host)
    server.check_certificate(tls_cert, tls_key)
    with closing(Ledger(database)) as ledger:
        ledger.migrate()
        if not (is_loopback(address) or open_to_anyone or strict or list_buyers(ledger)):
            raise InputError(
                f"--host {host}: no buyer is registered, so anyone who can reach it could sign; "
                "run supplier-service buyers add first, or give --open-to-anyone."
            )
        state = AppState(
            catalogue,
            solver,
            ledger,
            rate_limit=rate_limit,
            open_to_anyone=open_to_anyone,
            strict=strict,
            questions_per_day=questions_per_day,
            longest_term=longest_term,
            notice_days=notice_days,
        )
        with server.listen(address, port) as listener:
            if metrics_port:
                server.offer_metrics(metrics_port)
            server.run(state, listener, tls_cert, tls_key)


def warm_up() -> None:
    """Compile the planner now, so that the first plan or server need not."""
    from supplier_service.execution import backend

    backend.compile_kernels()


def _backend(scheduler: str | None) -> "Backend":
    if scheduler is None:
        from supplier_service.execution.backend import Threads

        return Threads()
    try:
        from supplier_service.execution.cluster import Cluster
    except ImportError:
        raise InputError(
            "--scheduler: needs Dask; install supply-contracts[distributed]."
        ) from None
    return Cluster(scheduler)
