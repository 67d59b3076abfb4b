"""Draw up statements from the ledger's contracts and the supplier's own order lines."""

from dataclasses import replace
from typing import TYPE_CHECKING

from shared.contracts import term
from shared.contracts.statement import Statement, Statements
from shared.errors import InputError, SupplyContractsError
from supplier_service.actions.ledger import find
from supplier_service.ledger.contracts import Entry, list_contracts
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import contracts

if TYPE_CHECKING:
    from shared.statements import Request


def statements(ledger: Ledger, name: str, request: "Request") -> Statements:
    """Return the statement of each product of the buyer with this name, or of one contract.

    One product's failure stops no other.
    """
    export = request.lines
    books: dict[str, list[Entry]] = {}
    for entry in (
        list_contracts(ledger, contracts.c.buyer == name) if name.isprintable() and name else ()
    ):
        books.setdefault(entry.product, []).append(entry)
    if not books:
        entry = find(ledger, name)
        made = _statement(entry, request)
        return Statements({entry.product: made}, False, export.notes, export.warnings)
    if len(books) > 1 and (request.product or not export.products):
        raise InputError(
            "Statements of several products need an export that names each line's product",
            remedy="leave out --product, and if need be give --column product=HEADING",
        )
    products: dict[str, Statement | str] = {}
    day = request.day
    for product, entries in sorted(books.items()):
        held = [entry.contract for entry in entries]
        entry = entries[held.index(term.nearest(held, day))]
        try:
            made = _statement(entry, request)
        except SupplyContractsError as error:
            products[product] = str(error)
            continue
        others = [
            f"Contract {other.id} was in force on some of these days too; give its id for those."
            for other in term.during(held, made.first, made.last)
            if other.id != entry.contract.id
        ]
        products[product] = replace(made, warnings=[*made.warnings, *others])
    return Statements(products, True, export.notes, export.warnings)


def _statement(entry: Entry, request: "Request") -> Statement:
    if entry.flaw:
        remedy = "restore the ledger from a backup"
        raise SupplyContractsError(f"Contract {entry.contract.id} {entry.flaw}", remedy=remedy)
    return request.statement(entry.contract, entry.later, entry.product)
