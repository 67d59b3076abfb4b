"""Amounts as whole numbers of ticks, so that stocks add up exactly however long the run."""

import math
from collections.abc import Sequence
from fractions import Fraction

UNLIMITED = 2**62


def exact(amount: float) -> Fraction:
    """Return the decimal that was meant: 3/10 for both 0.3 and 0.1 + 0.2."""
    return Fraction(f"{amount:.14g}")


def tick_size(levels: Sequence[Fraction], *, unit: Fraction, largest: Fraction) -> Fraction:
    """Return a tiny amount that divides `unit`, and as many of the levels as it can.

    `largest` comes to fewer than `UNLIMITED` ticks. A level with too many digits to fit is left
    to be rounded.
    """
    room = math.floor(UNLIMITED * unit / largest)
    parts = 1
    for denominator in sorted({(level / unit).denominator for level in levels}):
        if math.lcm(parts, denominator) <= room:
            parts = math.lcm(parts, denominator)
    return unit / (room - room % parts)
