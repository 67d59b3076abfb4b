"""Buyers and contracts, as tables and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict

from shared.report.numbers import amount
from shared.report.table import TextTable, show_table
from shared.terminal import print_json, say
from supplier_service.ledger.buyers import RegisteredBuyer
from supplier_service.ledger.contracts import Entry


def show_buyers(buyers: Sequence[RegisteredBuyer], *, as_json: bool) -> None:
    """Print the registered buyers."""
    if as_json:
        print_json([asdict(buyer) for buyer in buyers])
    elif buyers:
        rows: list[tuple[str, ...]] = [
            (one.name, "revoked" if one.revoked else "valid", str(one.baselines), one.added_at)
            for one in buyers
        ]
        show_table(TextTable(("buyer", "key", "baselines", "added"), rows, words=(0, 1, 3)))
    else:
        say("No buyer is registered, so the service asks for no key.")


def show_contracts(entries: Sequence[Entry], *, as_json: bool) -> None:
    """Print contracts. A column that is empty for all of them is not shown."""
    if as_json:
        print_json(
            [
                entry.contract.model_dump(exclude_none=True)
                | {"buyer": entry.buyer or None, "product": entry.product, "savings": entry.savings}
                for entry in entries
            ]
        )
    elif entries:
        rows = [_cells(entry) for entry in entries]
        header = tuple(title for title in rows[0] if any(row[title] for row in rows))
        cells = [tuple(row[title] for title in header) for row in rows]
        show_table(TextTable(header, cells, words=tuple(range(header.index("savings")))))
    else:
        say("No contract has been signed.")


def _cells(entry: Entry) -> dict[str, str]:
    contract, terms, lateness = entry.contract, entry.contract.terms, entry.contract.lateness
    return {
        "id": contract.id,
        "signed": contract.signed_at[:10],
        "buyer": entry.buyer or "(anonymous)",
        "product": entry.product,
        "status": contract.status,
        "period": terms.period or contract.baseline.period or "",
        "savings": amount(entry.savings, 6),
        "rebate": amount(contract.rebate, 6),
        "smoothing": amount(terms.smoothing or 1, 3) if lateness else "",
        "worst backlog": amount(lateness.backlogs[-1], 3) if lateness else "",
    }
