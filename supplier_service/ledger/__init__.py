"""Buyers and contracts in SQL. Nothing is ever deleted."""
