"""Create the tables of buyers, baselines, contracts and answers."""

from alembic import op
from sqlalchemy import Column, Double, Integer, Text

revision = "0001"
down_revision = None


def _texts(*names: str) -> list[Column[str]]:
    return [Column(name, Text, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "buyers",
        Column("name", Text, primary_key=True),
        Column("key_hash", Text, unique=True),
        *_texts("added_at"),
    )
    op.create_table(
        "baselines",
        Column("number", Integer, primary_key=True),
        *_texts("buyer", "product", "terms", "registered_at"),
    )
    op.create_table(
        "contracts",
        Column("number", Integer, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        *_texts("buyer", "product", "baseline", "terms", "signed_at"),
        Column("rebate", Double, nullable=False),
        Column("savings", Double, nullable=False),
    )
    op.create_table(
        "answers",
        Column("buyer", Text, primary_key=True),
        Column("idempotency_key", Text, primary_key=True),
        *_texts("offer_hash", "answer"),
    )
    for table in ("baselines", "contracts"):
        op.create_index(f"{table}_in_force", table, ["buyer", "product", "number"])
