"""Problem (18), and how agreed terms are carried out. Nothing here reads, writes or prints.

`kinds` turns a buyer into the paper's or one that holds stock, and `paper` and `stock` have the
search of each. The choices below stand here so that `--help` need import nothing else.
"""

from enum import StrEnum

MAX_ROUNDS = 100


class Method(StrEnum):
    """How each round picks its direction."""

    CONDITIONAL_GRADIENT = "conditional-gradient"
    QUASI_NEWTON = "quasi-newton"
