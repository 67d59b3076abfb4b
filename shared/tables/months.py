"""The names of the months, in the languages that exports come in."""

import re
from collections.abc import Iterable
from functools import cache

from shared.tables.words import folded, vocabulary

_LANGUAGES = """en de de_AT fr es pt it nl sv da nb fi pl cs sk hu ro hr sl tr el ru uk bg et lv lt
    ca id ar he th hi"""


def is_month(word: str) -> bool:
    """Whether a folded word names a month in some language, as the Unicode CLDR has it."""
    return (
        len(word) >= 3
        and not re.search(r"\d", word)
        and word not in vocabulary("dated")  # To load every language takes a while.
        and any(word in _months(code) for code in _LANGUAGES.split())
    )


def month_numbers(words: Iterable[str]) -> dict[str, int]:
    """Return the months of the one language that knows most of a column's folded words.

    Languages disagree: "listopad" is November in Polish and October in Croatian.
    """
    wanted = set(words)
    if wanted <= _months("en").keys():
        return _months("en")
    return max(map(_months, _LANGUAGES.split()), key=lambda months: len(wanted & months.keys()))


@cache
def _months(language: str) -> dict[str, int]:
    from babel.dates import get_month_names

    names = {
        (folded(name).strip(".").removeprefix("de "), number)
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    }
    if language == "de":
        names.add(("mrz", 3))  # Windows writes it so.
    starts = {(name[:size], number) for name, number in names for size in (3, 4)}
    sure = {
        (start, number)
        for start, number in starts
        if not any(start == other and number != month for other, month in starts)
    }
    return dict(sure) | dict(names)
