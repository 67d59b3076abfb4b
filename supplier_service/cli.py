"""The `supplier-service` command line."""

from shared.terminal import new_app, run
from supplier_service.commands import import_plant, ledger, serve, statement, stock


def main() -> None:
    """Run the command line."""
    app = new_app("Plan stock for a promised service level, and negotiate with buyers.")
    app.command("import")(import_plant.import_plant)
    for command in (stock.plan, stock.simulate, stock.backtest, stock.order):
        app.command()(command)
    for command in (serve.serve, serve.warm_up):
        app.command()(command)
    app.command()(statement.statement)
    ledger.register(app)
    run(app)
