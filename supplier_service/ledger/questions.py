"""The terms that each buyer has asked about, for the daily budget."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError

from shared.terms import Terms
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import now, questions


def count_questions(
    ledger: Ledger, buyer: str, product: str, asked: Sequence[Terms], budget: int
) -> bool:
    """Record those of the terms that are new, if today's budget holds them all; say if it does."""
    hashes = {_hashed(terms) for terms in asked}
    while True:
        # Two servers that take the same number collide, and the loser counts again.
        with suppress(IntegrityError):
            return _count(ledger, buyer, product, hashes, budget)


def _count(ledger: Ledger, buyer: str, product: str, hashes: set[str], budget: int) -> bool:
    day, ours = now()[:10], (questions.c.buyer == buyer, questions.c.product == product)
    known = select(questions.c.terms_hash).where(*ours, questions.c.terms_hash.in_(hashes))
    with ledger.transaction() as connection:
        # In this order, terms that another server records in between are not counted twice.
        spent = connection.scalar(select(func.count()).where(*ours, questions.c.day == day)) or 0
        new = sorted(hashes - set(connection.scalars(known)))
        if new and spent + len(new) > budget:
            return False
        for number, terms_hash in enumerate(new, start=spent + 1):
            row = {"day": day, "number": number, "terms_hash": terms_hash}
            connection.execute(questions.insert().values(buyer=buyer, product=product, **row))
    return True


def _hashed(terms: Terms) -> str:
    content = terms.model_dump_json(exclude={"product"}, exclude_none=True)
    return hashlib.sha256(content.encode()).hexdigest()
