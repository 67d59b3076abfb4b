"""The `buyer-agent` command line."""

from buyer_agent.commands import contract, demo, fit, negotiate, order
from shared.terminal import new_app, run


def main() -> None:
    """Run the command line."""
    app = new_app("Find the order pattern that is cheapest for you and your supplier together.")
    for command in (
        demo.demo,
        fit.fit,
        negotiate.terms,
        negotiate.negotiate,
        order.order,
        order.replay,
        contract.statement,
        contract.verify,
        contract.end,
    ):
        app.command()(command)
    run(app)
