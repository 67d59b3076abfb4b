"""Registered buyers: their keys, their baselines, and the questions that they have asked."""

import hashlib
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from sqlalchemy import Connection, bindparam, exists, func, select
from sqlalchemy.exc import IntegrityError

from shared.contracts.term import now
from shared.errors import InputError
from shared.files.reading import composed
from shared.terms import Terms
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import (
    ANONYMOUS,
    UNNAMED,
    WITHDRAWN,
    baselines,
    buyers,
    questions,
)

# Each question runs these, and to build a statement takes longer than to run it.
_HOLDER = select(
    select(buyers.c.name).where(buyers.c.key_hash == bindparam("key_hash")).scalar_subquery(),
    exists(buyers.select()),
)
_BASELINE = (
    select(baselines.c.terms)
    .where(
        baselines.c.buyer == bindparam("buyer"),
        baselines.c.product.in_(bindparam("products", expanding=True)),
    )
    .order_by(baselines.c.number.desc())
    .limit(1)
)
_OURS = questions.c.buyer == bindparam("buyer"), questions.c.product == bindparam("product")
_ASKED = select(
    select(func.count()).where(*_OURS, questions.c.day == bindparam("day")).scalar_subquery(),
    exists().where(*_OURS, questions.c.terms_hash == bindparam("terms_hash")),
)
_ASK = questions.insert()

_ANY = baselines.alias()
_LATEST = select(func.max(_ANY.c.number)).group_by(_ANY.c.buyer, _ANY.c.product)


@dataclass(frozen=True)
class RegisteredBuyer:
    """A registered buyer, as the operator sees it."""

    name: str
    revoked: bool
    baselines: int
    """How many products have a baseline."""
    added_at: str


def add_buyer(ledger: Ledger, name: str, terms: Sequence[Terms]) -> str:
    """Register a buyer with its baselines, and return its key."""
    key = _new_key()
    try:
        with ledger.exclusive() as connection:
            row = {"name": name, "key_hash": hashed(key), "added_at": now()}
            connection.execute(buyers.insert(), row)
            _append_baselines(connection, name, terms)
    except IntegrityError:
        raise InputError(
            f'Buyer "{name}" is already registered; use buyers update or buyers replace-key.'
        ) from None
    return key


def replace_key(ledger: Ledger, name: str) -> str:
    """Return a new key, which from now on is the buyer's only one."""
    key = _new_key()
    _set_key_hash(ledger, name, hashed(key))
    return key


def revoke_key(ledger: Ledger, name: str) -> None:
    """Leave the buyer without a key. Its contracts stand."""
    _set_key_hash(ledger, name, None)


def update_baselines(ledger: Ledger, name: str, terms: Sequence[Terms]) -> None:
    """Put these baselines in force. The buyer's other products keep theirs."""
    with ledger.exclusive() as connection:
        _require(ledger, connection, name)
        _append_baselines(connection, name, terms)


def withdraw_baselines(ledger: Ledger, name: str, products: Sequence[str]) -> None:
    """Leave the buyer with no baseline for these products. Its contracts stand."""
    rows = [{"product": product, "terms": WITHDRAWN} for product in products]
    with ledger.exclusive() as connection:
        connection.execute(baselines.insert().values(buyer=name, registered_at=now()), rows)


def list_baselines(ledger: Ledger, name: str | None = None) -> dict[tuple[str, str], Terms | None]:
    """Return the latest by buyer and product, in the order of registering; None if withdrawn."""
    query = select(baselines).where(baselines.c.number.in_(_LATEST)).order_by(baselines.c.number)
    with ledger.transaction() as connection:
        if name is not None:
            _require(ledger, connection, name)
            query = query.where(baselines.c.buyer == name)
        rows = connection.execute(query).all()
    return {(row.buyer, row.product): _baseline(row.terms) for row in rows}


def list_buyers(ledger: Ledger) -> list[RegisteredBuyer]:
    """Return every buyer ever registered, in order of name."""
    products = select(func.count()).where(
        baselines.c.buyer == buyers.c.name,
        baselines.c.number.in_(_LATEST),
        baselines.c.terms != WITHDRAWN,
    )
    query = select(
        buyers.c.name, buyers.c.key_hash.is_(None), products.scalar_subquery(), buyers.c.added_at
    )
    with ledger.transaction() as connection:
        return [RegisteredBuyer(*row) for row in connection.execute(query.order_by(buyers.c.name))]


def key_holder(ledger: Ledger, key: str) -> str | None:
    """Return whose key this is: `ANONYMOUS` until a buyer is registered, then a name or None."""
    with ledger.transaction() as connection:
        name, closed = connection.execute(_HOLDER, {"key_hash": hashed(key)}).one()
    return name if closed else ANONYMOUS


def valid_hashes(ledger: Ledger) -> frozenset[str]:
    """Return the hash of every key that works."""
    query = select(buyers.c.key_hash).where(buyers.c.key_hash.is_not(None))
    with ledger.transaction() as connection:
        return frozenset(connection.scalars(query))


def baseline_in_force(ledger: Ledger, name: str, products: Sequence[str]) -> Terms | None:
    """Return the buyer's latest baseline under any of a product's names."""
    with ledger.transaction() as connection:
        text = connection.scalar(_BASELINE, {"buyer": name, "products": products})
    return _baseline(text or WITHDRAWN)


@lru_cache(maxsize=256)  # Every question of a negotiation reads the same baseline.
def stored_terms(text: str) -> Terms:
    """Return the terms that a column holds."""
    return Terms.model_validate_json(text)


def _baseline(text: str) -> Terms | None:
    return None if text == WITHDRAWN else stored_terms(text)


def _new_key() -> str:
    return f"sc_{secrets.token_urlsafe(32)}"


def hashed(key: str) -> str:
    """Return what is stored of a key. It is 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(key.encode()).hexdigest()


def _require(ledger: Ledger, connection: Connection, name: str) -> None:
    if connection.scalar(select(buyers.c.name).where(buyers.c.name == name)) is None:
        raise InputError(f'The ledger {ledger.name} has no buyer "{name}"; see buyers list.')


def _set_key_hash(ledger: Ledger, name: str, key_hash: str | None) -> None:
    with ledger.transaction() as connection:
        _require(ledger, connection, name)
        connection.execute(buyers.update().where(buyers.c.name == name).values(key_hash=key_hash))


def _append_baselines(connection: Connection, name: str, terms: Sequence[Terms]) -> None:
    rows = [
        {"product": composed(one.product or UNNAMED), "terms": one.model_dump_json()}
        for one in terms
    ]
    connection.execute(baselines.insert().values(buyer=name, registered_at=now()), rows)


def count_questions(
    ledger: Ledger, buyer: str, product: str, asked: Sequence[Terms], budget: int
) -> bool:
    """Record those of the terms that are new, if today's budget holds them all; say if it does."""
    hashes = {_fingerprint(terms) for terms in asked}
    while True:
        # Two servers that take the same number collide, and the loser counts again.
        with suppress(IntegrityError):
            return _count(ledger, buyer, product, hashes, budget)


def _count(ledger: Ledger, buyer: str, product: str, hashes: set[str], budget: int) -> bool:
    ours = {"buyer": buyer, "product": product, "day": now()[:10]}
    rows = [ours | {"terms_hash": terms_hash} for terms_hash in sorted(hashes)]
    with ledger.transaction() as connection:
        found = [connection.execute(_ASKED, row).one() for row in rows]
        # By the first count, terms that another server records in between are not counted twice.
        spent, new = (
            found[0][0],
            [row for row, (_, known) in zip(rows, found, strict=True) if not known],
        )
        if new and spent + len(new) > budget:
            return False
        for number, row in enumerate(new, start=spent + 1):
            connection.execute(_ASK, row | {"number": number})
    return True


def _fingerprint(terms: Terms) -> str:
    content = terms.model_dump_json(exclude={"product"}, exclude_none=True)
    return hashlib.sha256(content.encode()).hexdigest()
