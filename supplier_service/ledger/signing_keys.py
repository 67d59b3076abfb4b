"""The supplier's Ed25519 keys. They are in the ledger, so that all of its servers share them.

The newest one signs. Of the others only the public half is kept, to check what they signed.
"""

import json
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, select

from shared.contracts.signatures import new_key, public_key
from shared.contracts.term import now
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import signing_keys

_IN_USE = select(signing_keys.c.private).where(signing_keys.c.private.is_not(None))


@dataclass(frozen=True)
class SigningKey:
    """What may be shown of a key."""

    public: dict[str, Any]
    """A JWK."""
    made_at: str
    retired: bool


def private_key(ledger: Ledger) -> str:
    """Return the key that signs, which is made when it is first needed."""
    with ledger.transaction() as connection:
        if key := connection.scalar(_IN_USE):
            return str(key)
    with ledger.exclusive() as connection:
        return connection.scalar(_IN_USE) or _add_key(ledger, connection)


def replace_signing_key(ledger: Ledger) -> None:
    """Sign with a new key from now on, and forget the private half of the last."""
    with ledger.exclusive() as connection:
        connection.execute(signing_keys.update().values(private=None))
        _add_key(ledger, connection)


def list_signing_keys(ledger: Ledger) -> list[SigningKey]:
    """Return every key, oldest first. There is always one, so a buyer can have it in advance."""
    private_key(ledger)
    table = signing_keys.c
    query = select(table.public, table.made_at, table.private.is_(None)).order_by(table.number)
    with ledger.transaction() as connection:
        rows = connection.execute(query).all()
    return [SigningKey(json.loads(public), made_at, retired) for public, made_at, retired in rows]


def public_keys(ledger: Ledger) -> list[dict[str, Any]]:
    """Return the JWK of every key that there has been, and make none."""
    with ledger.transaction() as connection:
        return [json.loads(key) for key in connection.scalars(select(signing_keys.c.public))]


def _add_key(ledger: Ledger, connection: Connection) -> str:
    ledger.keep_private()
    key = new_key()
    row = {"public": json.dumps(public_key(key)), "private": key, "made_at": now()}
    connection.execute(signing_keys.insert(), row)
    return key
