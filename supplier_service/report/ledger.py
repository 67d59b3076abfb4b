"""Buyers, baselines, contracts and signing keys, as tables, JSON and CSV."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from shared.contracts.term import today
from shared.report.numbers import amount, fill_rate, probability
from shared.report.table import Cell, TextTable, csv_text, show_table
from shared.terminal import console, print_json, say
from shared.terms import Terms
from supplier_service.actions.ledger import Outline, Renewal
from supplier_service.ledger.buyers import RegisteredBuyer
from supplier_service.ledger.contracts import Entry
from supplier_service.ledger.signing_keys import SigningKey

_COLUMNS = (
    *("id", "buyer", "product", "status", "state", "signed_at", "starts", "ends", "last_day"),
    *("period", "stockout_probability", "fill_rate", "smoothing", "savings", "rebate"),
    *("rebate_per_unit", "ceiling", "ceiling_slots", "check"),
)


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


def show_signing_keys(keys: Sequence[SigningKey], *, as_json: bool) -> None:
    """Print the public halves of the keys; as JSON, in the form in which they are published."""
    if as_json:
        print_json({"keys": [key.public for key in keys]})
    else:
        rows: list[tuple[str, ...]] = [
            (key.public["kid"], "replaced" if key.retired else "signs", key.made_at) for key in keys
        ]
        show_table(TextTable(("key", "use", "made"), rows, words=(0, 1, 2)))


def show_renewal(renewal: Renewal) -> None:
    """Print each figure of the baselines that would change, with its old and its new value."""
    rows: list[tuple[str, ...]] = []
    for change in renewal.changes:
        old, new = _figures(change.old) if change.old else {}, _figures(change.new)
        changed = [
            (name, old.get(name, ""), new[name]) for name in new if old.get(name, "") != new[name]
        ]
        same = change.old is not None and change.old.terms.kind == change.new.terms.kind
        otherwise = ("no change" if same else "other orders, with the same figures", "", "")
        rows += [(change.product, *row) for row in changed or [otherwise]]
    header = ("product", "baseline", "registered", "new")
    _show([dict(zip(header, row, strict=True)) for row in rows], numbers_from="registered")


def show_contracts(entries: Sequence[Entry], *, as_json: bool) -> None:
    """Print contracts."""
    if as_json:
        print_json([_document(entry) for entry in entries])
    elif entries:
        _show(_narrowed([_cells(entry) for entry in entries]), numbers_from="savings")
    else:
        say("No contract has been signed.")


def show_ending(entry: Entry, *, as_json: bool) -> None:
    """Print when a contract ends."""
    first, last = entry.days
    if as_json:
        print_json(_document(entry))
    elif last and last < first:
        say(f"Contract {entry.contract.id} has no day in force.")
    else:
        tense = "was" if last and last < today() else "is"
        say(f"The last day of contract {entry.contract.id} {tense} {last}.")


def contracts_csv(entries: Sequence[Entry]) -> str:
    """Return a row for each contract."""
    rows: list[list[Cell]] = []
    for entry in entries:
        values = entry.terms.model_dump(include=set(_COLUMNS)) | _document(entry)
        values["starts"] = str(entry.days.first)
        rows.append([values.get(column) for column in _COLUMNS])
    return csv_text(_COLUMNS, rows)


def _show(rows: Sequence[dict[str, str]], numbers_from: str) -> None:
    """Print a table, without the columns that are empty in every row."""
    titles = list(rows[0])
    header = tuple(title for title in titles if any(row[title] for row in rows))
    words = [
        n for n, title in enumerate(header) if titles.index(title) < titles.index(numbers_from)
    ]
    cells = [tuple(row[title] for title in header) for row in rows]
    show_table(TextTable(header, cells, words=tuple(words)))


def _narrowed(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """Fit contracts to a terminal: cut the ids short, and then blank the columns that say least."""
    terminal = console()
    for title in ("id", "worst backlog", "period", "smoothing", "savings") * terminal.is_terminal:
        widths = [max(len(row[name]) for row in rows) for name in rows[0]]
        needed = sum(max(w, len(name)) + 2 for w, name in zip(widths, rows[0], strict=True) if w)
        if needed > terminal.width:
            rows = [row | {title: row[title][: 8 * (title == "id")]} for row in rows]
    return rows


def _document(entry: Entry) -> dict[str, Any]:
    last = entry.days.last
    return entry.contract.model_dump(mode="json", exclude_none=True) | {
        "buyer": entry.buyer or None,
        "product": entry.product,
        "savings": entry.savings,
        "state": _state(entry),
        "last_day": last and str(last),
        "check": "failed" if entry.flaw else "passed" if entry.contract.signature else "unsigned",
    }


def _state(entry: Entry) -> str:
    """Say more than the status does, which must stay one of two words."""
    days, contract = entry.days, entry.contract
    if days.reaches(today()):
        return "in force" if days.covers(today()) else "to come"
    if contract.ending and days.last == contract.ending.last_day:
        return "ended"
    return "run out" if days.last == contract.ends else "superseded"


def _cells(entry: Entry) -> dict[str, str]:
    contract, terms, lateness = entry.contract, entry.terms, entry.contract.lateness
    first, last = entry.days
    return {
        "id": contract.id,
        "buyer": entry.buyer or "(anonymous)",
        "product": entry.product,
        "state": "CHANGED" if entry.flaw else _state(entry),
        "from": str(first),
        "to": "" if last is None else str(last) if last >= first else "(no day)",
        "promise": _promise(terms),
        "period": terms.period or contract.terms.period or "",
        "savings": amount(entry.savings, 6),
        "rebate": amount(contract.rebate, 6),
        "smoothing": amount(terms.smoothing or 1, 3) if lateness else "",
        "worst backlog": amount(lateness.backlogs[-1], 3) if lateness else "",
    }


def _promise(terms: Terms) -> str:
    chance, rate = terms.stockout_probability, terms.fill_rate
    parts = chance and f"ε {probability(chance)}", rate and f"fill {fill_rate(rate)}"
    return ", ".join(part for part in parts if part)


def _figures(outline: Outline) -> dict[str, str]:
    terms = outline.terms
    described = {"demand", "history", "product", "stockout_probability", "fill_rate"}
    return {
        "promise": _promise(terms),
        "slots of history": f"{slots:,}" if (slots := terms.kind.slots) else "",
        "mean order": amount(outline.mean),
        "standard deviation": amount(outline.deviation),
        "largest order": amount(outline.most),
    } | {
        key.replace("_", " "): amount(value) if isinstance(value, float) else str(value or "")
        for key, value in terms
        if key not in described
    }
