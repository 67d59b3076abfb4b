"""Moved to `shared.demand.markov`."""

from shared.demand.markov import Demand

__all__ = ["Demand"]
