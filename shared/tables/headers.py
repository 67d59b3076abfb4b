"""Find a table's row of headers, and tell what each header says of its column.

A history's columns get a broad `meaning`, and are then judged by their content too, so a header in
an unknown language is no obstacle. Any other table's columns get their roles from its `Rules`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from shared.tables.cells import Kind
from shared.tables.reading_log import Mask
from shared.tables.table import Column, Grid
from shared.tables.words import TIME_WORDS, Words, words_of

TOP_ROWS = 50
"""How far down a header may be."""

TIME_MEANINGS = frozenset({*TIME_WORDS, "date", "clock"})
KEYS = frozenset({"product", "channel", "identifier"})

# The first meaning whose concepts have one of a header's words is the header's meaning.
_MEANINGS = {
    "money": "money",
    "returns": "returns",
    "other": "not_demand",
    "quantity": "demand",
    "date": "date",
    "identifier": "code|document",
    "amount": "value",
    "clock": "clock",
    **{unit: unit for unit in TIME_WORDS if unit != "period"},
}
_NAMING = "code document name of"


def header_row(
    grid: Grid,
    rows: Sequence[int],
    fits: Callable[[str], object] = bool,
    among: Mask | slice = slice(None),
) -> int | None:
    """Return the first of some rows that has the most distinct names which `fits` accepts.

    So a header outranks a title, a row of groups above it and a row of units below it. Between
    equals, known words decide, then filling most of the table's width, then having no number.
    """
    widest = np.count_nonzero(grid.kinds[grid.codes[list(rows)]], axis=1).max(initial=0)

    def merit(row: int) -> tuple[int, int, bool, bool]:
        names = {name for name in np.array(grid.texts(row), object)[among] if name.strip("-=_ ")}
        fitting = [name for name in names if fits(name)]
        known = sum(meaning(name) is not None for name in fitting)
        worded = Kind.NUMBER not in grid.kinds[grid.codes[row]]
        return len(fitting), known, bool(2 * len(names) > widest), worded

    return max(rows, key=merit, default=None)


@dataclass(frozen=True)
class Rules:
    """How the headers of one kind of table give its columns their roles.

    >>> rules = Rules([("on_order", "order", "qty"), ("quantity", "qty", "")])
    >>> [rules.role(header) for header in ("Qty on order", "Miktar", "Min. order qty")]
    ['on_order', 'quantity', None]
    """

    rules: Sequence[tuple[str, str, str]]
    """A role, the concepts that a header must have, and those that it may have besides.

    The first rule that fits gives the role, and an earlier rule outranks a later one.
    """

    guess: Callable[[str], str | None] = lambda _: None
    """The role of a header that no rule fits. It has the last rank."""

    barred: str = ""
    """Concepts that deny a header any role, as "planned" does in "Planned ship date"."""

    by_kind: bool = False
    """Whether a header such as "Shipped" gains the word "date" over a column of dates."""

    _found: dict[str, tuple[str | None, int]] = field(default_factory=dict)

    def role(self, header: str) -> str | None:
        """Return a header's role."""
        return self._match(header)[0]

    def rank(self, header: str) -> int:
        """Return how sure a header's role is; the lowest is the surest."""
        return self._match(header)[1]

    def _match(self, header: str) -> tuple[str | None, int]:
        if header not in self._found:
            words = Words.of(header)
            fitting = (
                (role, rank)
                for rank, (role, needs, allowed) in enumerate(self.rules)
                if words.has(needs)
                and words.only(f"{needs} {allowed} filler")
                and words.without(self.barred) == words
            )
            self._found[header] = next(fitting, None) or (self.guess(header), len(self.rules))
        return self._found[header]


@lru_cache(maxsize=4096)
def meaning(header: str) -> str | None:
    """Return what a history's header says that its column holds: one of `KEYS` or `_MEANINGS`.

    >>> [meaning(header) for header in ("Qnty", "Artikelnr.", "Week no", "Units in stock")]
    ['quantity', 'product', 'week', 'other']
    """
    words = Words.of(re.sub(r"(?i)\b(number|no\.?|#) of\b", "", header))
    # "Product 1" is a product, not a column of products.
    if not re.search(r"\d", header) and (key := _key_in(words)):
        return key
    if _is_another_measure(words):
        return "other"
    found = [name for name, concepts in _MEANINGS.items() if words.has(concepts)]
    if found[:1] == ["identifier"] and found[-1] in TIME_MEANINGS:  # As in "Week no".
        return found[-1]
    if words.has("period") and found in ([], ["year"], ["identifier"]):
        return "period"
    if not found and words and words.only("maybe_date"):
        return "date"
    if found[:1] == ["year"]:  # As in "YearWeek".
        return found[-1] if len(found) < 3 else "date"
    return found[0] if found else None


def _key_in(words: Words) -> str | None:
    """These words have their meaning only in a header that says little else."""
    rest, products = words.without(_NAMING), "product|material|barcode|listing"
    if sorted(words) == ["code", "stock"] or (
        words.has(products) and rest.only(f"{products} of_products")
    ):
        return "product"
    if rest.has("channel|group") and rest.only("product barcode channel group of_keys"):
        return "channel" if rest.has("channel") else "identifier"
    return None


def _is_another_measure(words: Words) -> bool:
    """Tell "Units in stock" and "Units per case" from demand, but not "Chicken stock"."""
    rest = words.without("demand")
    return (
        ("stock" in rest and rest.only("stock_level"))
        or rest.has("per pack")
        or (
            words.has("unplaced|cancelled|approved")
            and words.only("unplaced cancelled approved reason filler")
        )
        or (sorted(rest) == ["in"] and words.has("qty"))
        or {"on", "hand"} <= rest
        or {"lead", "time"} <= rest
    )


def is_label(column: Column) -> bool:
    """Whether a column names things: by text that is no time, or by numbers under such a header."""
    worded = column.kind == Kind.TEXT and column.meaning not in TIME_MEANINGS
    return worded or column.meaning in KEYS


def is_plain_demand(header: str) -> bool:
    """Whether a header says demand and nothing else: "Qty ordered" does, "Scrap qty" does not."""
    words = Words.of(header)
    return words.has("demand|sales|actual") and words.only("demand sales actual of_demand")


def is_plain_product(header: str, *, numeric: bool) -> bool:
    """Whether a header such as "SKU" leaves no doubt that its labels should not be added up.

    Numbers under a database's name for a field, such as PRODUCTCODE, leave some.
    """
    words = Words.of(header)
    if numeric and words != words_of(header.lower()) and not words & {"id", "nr", "nummer"}:
        return False
    return bool(rest := words.without(_NAMING)) and rest.only("product barcode")
