"""The ledger's tables. A change here needs a migration beside it."""

from sqlalchemy import Column, Double, Index, Integer, MetaData, Table, Text, UniqueConstraint

ANONYMOUS = ""
"""The buyer's name on whatever is signed while no buyer is registered."""

UNNAMED = ""
"""The product of a baseline that names none."""

WITHDRAWN = "null"
"""The terms of a row that leaves a buyer with no baseline for its product."""

metadata = MetaData()

buyers = Table(
    "buyers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("key_hash", Text, unique=True),  # NULL once revoked.
    Column("added_at", Text, nullable=False),
)

# Of the baselines of one buyer and product, the highest number is in force.
baselines = Table(
    "baselines",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("buyer", Text, nullable=False),
    Column("product", Text, nullable=False),
    Column("terms", Text, nullable=False),
    Column("registered_at", Text, nullable=False),
    Index("baselines_in_force", "buyer", "product", "number"),
)

contracts = Table(
    "contracts",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("buyer", Text, nullable=False),
    Column("product", Text, nullable=False),
    Column("baseline", Text, nullable=False),
    Column("terms", Text, nullable=False),
    Column("rebate", Double, nullable=False),
    Column("savings", Double, nullable=False),
    Column("signed_at", Text, nullable=False),
    Column("lateness", Text),  # NULL for terms without a history.
    # The rest are NULL for a contract that is older than signatures.
    Column("starts", Text),
    Column("ends", Text),
    Column("notice_days", Integer),
    Column("ceiling", Double),
    Column("ceiling_slots", Integer),
    Column("rebate_per_unit", Double),
    Column("signature", Text),  # Of the contract as the buyer has it.
    Column("bottleneck", Text),
    Column("capacity", Double),
    Column("seal", Text),  # A signature of the whole row, with what the buyer does not see.
    Index("contracts_in_force", "buyer", "product", "number"),
    Index("contracts_for_product", "product", "buyer"),
)

endings = Table(
    "endings",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("contract", Text, nullable=False),
    Column("last_day", Text, nullable=False),
    Column("given_by", Text, nullable=False),
    Column("given_at", Text, nullable=False),
    Column("signature", Text, nullable=False),
    Index("endings_of_contract", "contract"),
)

signing_keys = Table(
    "signing_keys",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("public", Text, nullable=False),
    Column("private", Text),  # NULL once replaced.
    Column("made_at", Text, nullable=False),
)

answers = Table(
    "answers",
    metadata,
    Column("buyer", Text, primary_key=True),
    Column("idempotency_key", Text, primary_key=True),
    Column("offer_hash", Text, nullable=False),
    Column("answer", Text, nullable=False),
)

# One row for each set of terms, on the day when it was first asked about. The numbers of one
# day run from 1, and the key lets only one server take each.
questions = Table(
    "questions",
    metadata,
    Column("buyer", Text, primary_key=True),
    Column("product", Text, primary_key=True),
    Column("day", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("terms_hash", Text, nullable=False),
    UniqueConstraint("buyer", "product", "terms_hash"),
)
