"""Alembic's entry point. It runs in the transaction of `Ledger`, which holds the lock."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
