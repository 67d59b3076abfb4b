"""Signed contracts, their endings, and the first answer to each offer.

Each is one transaction that only appends. So whatever is killed, and whenever, a contract is there
whole or not at all, and `shared.contracts.term` finds the one in force from the order of the rows.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import ColumnElement, Connection, Row, exists, func, select, tuple_

from shared.contracts import signatures
from shared.contracts.term import Span, notice_day, now, span, status, today
from shared.errors import InputError, ServiceError
from shared.protocol import Contract, Counteroffer, Ending, Lateness, Offer, varied
from shared.terms import Terms
from supplier_service.ledger.buyers import stored_terms
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import answers, baselines, contracts, endings
from supplier_service.ledger.signing_keys import private_key, public_keys

Answer = Contract | Counteroffer
Edition = tuple[int | None, ...]
"""How far the baselines, the contracts and the endings go. Any change to the book moves it on."""

_ANSWER: TypeAdapter[Answer] = TypeAdapter(Answer)
_EDITION = select(
    *(select(func.max(rows.c.number)).scalar_subquery() for rows in (baselines, contracts, endings))
)
_SINCE_SIGNATURES = (
    *("starts", "ends", "notice_days"),
    *("ceiling", "ceiling_slots", "rebate_per_unit", "signature"),
)
_AS_THEY_ARE = ("id", "rebate", "signed_at", *_SINCE_SIGNATURES)
# A column that is added later must stay out of the seals that are already made.
_SEALED = (
    *_AS_THEY_ARE,
    *("number", "buyer", "product", "baseline", "terms", "lateness"),
    *("savings", "bottleneck", "capacity"),
)


class IdempotencyConflictError(InputError):
    """The buyer has already used this idempotency key for another offer."""


@dataclass(frozen=True)
class Submission:
    """An offer, with who made it and under which idempotency key."""

    buyer: str
    idempotency_key: str
    offer: Offer

    @cached_property
    def offer_hash(self) -> str:
        """A digest that does not depend on how the JSON was laid out."""
        return hashlib.sha256(self.offer.model_dump_json(exclude_none=True).encode()).hexdigest()


@dataclass(frozen=True)
class Entry:
    """A contract, with what only the supplier's books add to it."""

    contract: Contract
    buyer: str
    product: str
    savings: float
    bottleneck: str | None = None
    """The stage with the highest load, in the plant as it was at the signing."""
    capacity: float | None = None
    """How many products that stage makes in a slot, on average."""
    later: tuple[Contract, ...] = ()
    """The buyer's later contracts for the product that take over from this one."""
    flaw: str | None = None
    """Why the row is not as it was signed, in words that follow "it"."""

    @property
    def days(self) -> Span:
        """The days on which it is in force."""
        return span(self.contract, self.later)

    @property
    def terms(self) -> Terms:
        """Its terms as they were priced."""
        return varied(self.contract.baseline, self.contract.terms)


def edition(ledger: Ledger) -> Edition:
    """Return the present edition of the book."""
    with ledger.transaction() as connection:
        return tuple(connection.execute(_EDITION).one())


def signatories(ledger: Ledger) -> set[tuple[str, str]]:
    """Return each buyer and product for which a contract has ever been signed."""
    query = select(contracts.c.buyer, contracts.c.product).distinct()
    with ledger.transaction() as connection:
        return {(buyer, product) for buyer, product in connection.execute(query)}


def first_answer(ledger: Ledger, submission: Submission) -> Answer | None:
    """Return what was answered under this buyer's idempotency key, if anything was."""
    with ledger.transaction() as connection:
        return _first_answer(connection, submission)


def record(
    ledger: Ledger, submission: Submission, answer: Entry | Counteroffer, priced: Edition | None
) -> Answer | None:
    """Sign and put the answer on disk, and return it or any that got there first.

    Return None, and record nothing, if the book is no longer the edition that was `priced`.
    """
    key = private_key(ledger)
    reply = signatures.sign_contract(answer.contract, key) if isinstance(answer, Entry) else answer
    with ledger.exclusive() as connection:
        if first := _first_answer(connection, submission):
            return first
        if priced and priced != tuple(connection.execute(_EDITION).one()):
            return None
        row = {
            "buyer": submission.buyer,
            "idempotency_key": submission.idempotency_key,
            "offer_hash": submission.offer_hash,
            "answer": reply.model_dump_json(exclude_none=True),
        }
        connection.execute(answers.insert(), row)
        if isinstance(answer, Entry) and isinstance(reply, Contract):
            _append(connection, answer, reply, key)
    return reply


def give_notice(
    ledger: Ledger, entry: Entry, by: Literal["buyer", "supplier"], asked: date | None
) -> Entry:
    """End a contract on the day asked for, or as soon as it allows, unless it ends by then anyway.

    Raises `InputError` if that day is too soon.
    """
    key, contract = private_key(ledger), entry.contract
    with ledger.exclusive() as connection:
        ending = _endings(connection, endings.c.contract == contract.id).get(contract.id)
        contract = contract.model_copy(update={"ending": ending})
        last_day = notice_day(contract, today(), asked)
        if last_day != span(contract).last and entry.days.reaches(today()):
            ending = Ending(last_day=last_day, by=by, given_at=now())
            row = signatures.sign_ending(contract.id, ending, key).model_dump(mode="json")
            row |= {"contract": contract.id, "given_by": row.pop("by")}
            connection.execute(endings.insert(), row)
    return list_contracts(ledger, contracts.c.id == contract.id)[0]


def not_replaced_by(day: date) -> ColumnElement[bool]:
    """Return a condition that passes over most contracts that have no day left, unread."""
    later = contracts.alias()
    return ~exists().where(
        later.c.buyer == contracts.c.buyer,
        later.c.product == contracts.c.product,
        later.c.number > contracts.c.number,
        func.coalesce(later.c.starts, func.substr(later.c.signed_at, 1, 10)) <= day.isoformat(),
        ~exists().where(endings.c.contract == later.c.id).correlate(later),
    )


def list_contracts(
    ledger: Ledger, *conditions: ColumnElement[bool], limit: int | None = None
) -> list[Entry]:
    """Return contracts in the order of signing, each checked against its seal."""
    line = tuple_(contracts.c.buyer, contracts.c.product)
    wanted = select(contracts).where(*conditions).order_by(contracts.c.number).limit(limit)
    chosen = wanted.with_only_columns(*contracts.c["number", "buyer", "product"]).cte("chosen")
    # A contract's days depend on the later ones of its buyer and product.
    query = select(
        contracts, contracts.c.number.in_(select(chosen.c.number)).label("chosen")
    ).where(
        contracts.c.number >= select(func.min(chosen.c.number)).scalar_subquery(),
        line.in_(select(chosen.c.buyer, chosen.c.product)),
    )
    with ledger.transaction() as connection:
        rows = connection.execute(query.order_by(contracts.c.number.desc())).all()
        ended = _endings(
            connection, endings.c.contract.in_(query.with_only_columns(contracts.c.id))
        )
    keys, day, entries = public_keys(ledger), today(), []
    successors: dict[tuple[str, str], tuple[Contract, ...]] = defaultdict(tuple)
    for row in rows:
        contract, later = _contract(row, ended.get(row.id)), successors[row.buyer, row.product]
        days = span(contract, later)
        if days.reaches(days.first):
            successors[row.buyer, row.product] = (contract, *later)
        if row.chosen:
            contract = contract.model_copy(update={"status": status(contract, later, day)})
            books = row.buyer, row.product, row.savings, row.bottleneck, row.capacity
            entries.append(Entry(contract, *books, later, _flaw(row, contract.ending, keys)))
    return entries[::-1]


def _first_answer(connection: Connection, submission: Submission) -> Answer | None:
    query = select(answers).where(
        answers.c.buyer == submission.buyer,
        answers.c.idempotency_key == submission.idempotency_key,
    )
    if (row := connection.execute(query).first()) is None:
        return None
    if row.offer_hash != submission.offer_hash:
        raise IdempotencyConflictError
    return _ANSWER.validate_json(row.answer)


def _append(connection: Connection, entry: Entry, signed: Contract, key: str) -> None:
    values = signed.model_dump(mode="json", include=set(_AS_THEY_ARE)) | {
        "baseline": signed.baseline.model_dump_json(exclude_none=True),
        "terms": signed.terms.model_dump_json(exclude_none=True),
        "lateness": signed.lateness and signed.lateness.model_dump_json(),
    }
    for name in ("buyer", "product", "savings", "bottleneck", "capacity"):
        values[name] = getattr(entry, name)
    connection.execute(contracts.insert(), values)
    ours = contracts.c.id == signed.id
    seal = signatures.sign(_digest(connection.execute(select(contracts).where(ours)).one()), key)
    connection.execute(contracts.update().where(ours).values(seal=seal))


def _digest(row: Row[Any]) -> dict[str, str]:
    """Return what a seal signs: the whole row, as the database gives it back."""
    text = json.dumps([getattr(row, name) for name in _SEALED], default=repr)
    return {"row": hashlib.sha256(text.encode()).hexdigest()}


def _flaw(row: Row[Any], ending: Ending | None, keys: Sequence[signatures.Document]) -> str | None:
    is_older_than_signatures = all(getattr(row, n) is None for n in (*_SINCE_SIGNATURES, "seal"))
    if not (is_older_than_signatures or signatures.holds(_digest(row), row.seal, keys)):
        return "has been changed in the ledger since it was signed"
    if ending:
        document = signatures.signed_part(ending.model_dump(mode="json")) | {"contract": row.id}
        if not signatures.holds(document, ending.signature, keys):
            return "has an ending that has been changed in the ledger"
    return None


def _contract(row: Row[Any], ending: Ending | None) -> Contract:
    try:
        values = {name: getattr(row, name) for name in _AS_THEY_ARE} | {
            "terms": stored_terms(row.terms),
            "baseline": stored_terms(row.baseline),
            "lateness": row.lateness and Lateness.model_validate_json(row.lateness),
            "buyer": row.buyer if row.buyer and row.signature else None,
            "ending": ending,
        }
        contract = Contract(status="signed", **{k: v for k, v in values.items() if v is not None})
        span(contract)  # Its first day may be that of `signed_at`, which is only text.
    except ValueError:
        raise _damaged(row.id) from None
    return contract


def _endings(connection: Connection, condition: ColumnElement[bool]) -> dict[str, Ending]:
    """Return each contract's latest notice, which has the earliest last day."""
    found = {}
    for row in connection.execute(select(endings).where(condition).order_by(endings.c.number)):
        try:
            found[row.contract] = Ending(
                last_day=row.last_day,
                by=row.given_by,
                given_at=row.given_at,
                signature=row.signature,
            )
        except ValidationError:
            raise _damaged(row.contract) from None
    return found


def _damaged(contract_id: str) -> ServiceError:
    return ServiceError(
        "has been changed in the ledger, and can no longer be read",
        place=f"Contract {contract_id}",
        remedy="restore its row from a backup",
    )
