"""Give contracts dates, a ceiling and a signature; record endings and the keys that sign.

Earlier contracts have none of these, and so stay open-ended, with their flat rebate.
"""

from alembic import op
from sqlalchemy import Column, Double, Integer, Text

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("starts", "ends", "signature", "bottleneck", "seal"):
        op.add_column("contracts", Column(name, Text))
    for name in ("notice_days", "ceiling_slots"):
        op.add_column("contracts", Column(name, Integer))
    for name in ("ceiling", "rebate_per_unit", "capacity"):
        op.add_column("contracts", Column(name, Double))
    op.create_index("contracts_for_product", "contracts", ["product", "buyer"])
    texts = ("contract", "last_day", "given_by", "given_at", "signature")
    op.create_table(
        "endings",
        Column("number", Integer, primary_key=True),
        *(Column(name, Text, nullable=False) for name in texts),
    )
    op.create_index("endings_of_contract", "endings", ["contract"])
    op.create_table(
        "signing_keys",
        Column("number", Integer, primary_key=True),
        Column("public", Text, nullable=False),
        Column("private", Text),
        Column("made_at", Text, nullable=False),
    )
