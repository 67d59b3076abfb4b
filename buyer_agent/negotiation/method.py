"""The choices that a buyer has about how to search."""

from enum import StrEnum

MAX_ROUNDS = 100


class Method(StrEnum):
    """How each round picks its direction."""

    CONDITIONAL_GRADIENT = "conditional-gradient"
    QUASI_NEWTON = "quasi-newton"
