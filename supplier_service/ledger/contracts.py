"""Signed contracts, and the first answer to each offer."""

import hashlib
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, exists, select
from sqlalchemy.exc import IntegrityError

from shared.errors import InputError
from shared.protocol import Contract, Counteroffer, Lateness, Offer
from shared.terms import Terms
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import answers, contracts

Answer = Contract | Counteroffer
_ANSWER: TypeAdapter[Answer] = TypeAdapter(Answer)


class IdempotencyConflictError(InputError):
    """The buyer has already used this idempotency key for another offer."""


@dataclass(frozen=True)
class Submission:
    """An offer, with who made it and under which idempotency key."""

    buyer: str
    idempotency_key: str
    offer: Offer

    @property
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


def first_answer(ledger: Ledger, submission: Submission) -> Answer | None:
    """Return what was answered under this buyer's idempotency key, if anything was."""
    query = select(answers).where(
        answers.c.buyer == submission.buyer,
        answers.c.idempotency_key == submission.idempotency_key,
    )
    with ledger.transaction() as connection:
        row = connection.execute(query).first()
    if row is None:
        return None
    if row.offer_hash != submission.offer_hash:
        raise IdempotencyConflictError
    return _ANSWER.validate_json(row.answer)


def record(
    ledger: Ledger, submission: Submission, answer: Answer, product: str, savings: float
) -> Answer:
    """Put the answer on disk and return it, unless another got there first: then return that."""
    try:
        with ledger.transaction() as connection:
            connection.execute(
                answers.insert().values(
                    buyer=submission.buyer,
                    idempotency_key=submission.idempotency_key,
                    offer_hash=submission.offer_hash,
                    answer=answer.model_dump_json(),
                )
            )
            if isinstance(answer, Contract):
                connection.execute(
                    contracts.insert().values(
                        id=answer.id,
                        buyer=submission.buyer,
                        product=product,
                        baseline=answer.baseline.model_dump_json(),
                        terms=answer.terms.model_dump_json(),
                        rebate=answer.rebate,
                        savings=savings,
                        signed_at=answer.signed_at,
                        lateness=answer.lateness and answer.lateness.model_dump_json(),
                    )
                )
    except IntegrityError:
        if (first := first_answer(ledger, submission)) is None:
            raise
        return first
    return answer


def find_contract(ledger: Ledger, buyer: str, contract_id: str) -> Contract | None:
    """Return a contract, if this buyer signed it."""
    found = list_contracts(ledger, contracts.c.id == contract_id, contracts.c.buyer == buyer)
    return found[0].contract if found else None


def list_contracts(ledger: Ledger, *conditions: ColumnElement[bool]) -> list[Entry]:
    """Return contracts in the order of signing."""
    later = contracts.alias()
    superseded = exists().where(
        later.c.buyer == contracts.c.buyer,
        later.c.product == contracts.c.product,
        later.c.number > contracts.c.number,
    )
    query = select(contracts, superseded.label("superseded")).where(*conditions)
    with ledger.transaction() as connection:
        return [_entry(row) for row in connection.execute(query.order_by(contracts.c.number))]


def _entry(row: Any) -> Entry:
    contract = Contract(
        id=row.id,
        status="superseded" if row.superseded else "signed",
        terms=Terms.model_validate_json(row.terms),
        rebate=row.rebate,
        baseline=Terms.model_validate_json(row.baseline),
        signed_at=row.signed_at,
    )
    if row.lateness:
        lateness = Lateness.model_validate_json(row.lateness)
        contract = contract.model_copy(update={"lateness": lateness})
    return Entry(contract, row.buyer, row.product, row.savings)
