"""Numbers as a reader wants them: few digits, grouped thousands, and no exponent if avoidable."""

import math
from decimal import Decimal

from shared.periods import IN_A_YEAR, Period


def amount(value: float, digits: int = 4) -> str:
    """Write a cost or a quantity to `digits` significant digits, or to the whole unit."""
    if value == 0:
        return "0"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if not 1e-4 <= abs(value) < 1e15:
        return _scientific(value, digits)
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def at_least(value: float, digits: int = 5) -> str:
    """Write a stock level rounded up, so that a reader who copies it never holds too little."""
    exact = Decimal(repr(value))
    step = Decimal(1).scaleb(min(0, exact.adjusted() + 1 - digits))
    return f"{(math.ceil(exact / step) * step).normalize():,f}"


def probability(value: float) -> str:
    """Write a probability as 0.0125, or as 1.25e-5 once the zeros are hard to count."""
    return _scientific(value, 3) if 0 < value < 1e-3 else amount(value, 3)


def percent(fraction: float) -> str:
    """Write a fraction as a percentage with one decimal."""
    return f"{fraction:z,.1%}"


def share(fraction: float) -> str:
    """Write a fraction as a percentage of three digits, so that a small promise is not 0.0%."""
    return f"{amount(100 * fraction, 3)}%"


def fill_rate(fraction: float) -> str:
    """Write a share near 1 as a percentage, with two digits of what it lacks: 98%, 99.9987%."""
    lacking = max(1 - fraction, 1e-9)
    decimals = max(1, -1 - math.floor(math.log10(lacking)))
    return f"{100 * fraction:z.{decimals}f}".rstrip("0").rstrip(".") + "%"


def per_period(value: float, period: Period | None, digits: int = 4) -> str:
    """Write an amount for one slot as "12 a day (4,383 a year)", or as "12 per slot"."""
    if period is None:
        return f"{amount(value, digits)} per slot"
    yearly = "" if period == "year" else f" ({amount(value * IN_A_YEAR[period], digits)} a year)"
    return f"{amount(value, digits)} a {period}{yearly}"


def _scientific(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"
