"""The record of what was decided and left out, so that nothing is misread in silence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Ints

Mask = NDArray[np.bool_]

_MOST_LISTED = 6
_LONGEST_QUOTE = 60


@dataclass
class ReadingLog:
    """Sentences for the user. None holds a quantity, which may be a secret."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, list[int]] = field(default_factory=dict)

    def note(self, sentence: str) -> None:
        """Say, once, how something was read."""
        self.notes += [sentence] * (sentence not in self.notes)

    def warn(self, sentence: str) -> None:
        """Say, once, a doubt that could change the answer."""
        self.warnings += [sentence] * (sentence not in self.warnings)

    def leave_out(self, rows: Ints, why: str) -> None:
        """Record rows that hold something, but were not counted."""
        if len(rows):
            self.left_out.setdefault(why, []).extend(rows.tolist())

    def rows_left_out(self) -> str:
        """Say which rows were left out, and why."""
        parts = [f"{rows_named(rows)} ({why})" for why, rows in self.left_out.items()]
        return f"Left out {'; '.join(parts)}." if parts else "No rows were left out."


def rows_named(rows: Iterable[int]) -> str:
    """Name rows as a spreadsheet numbers them."""
    numbers = sorted(set(rows))
    return f"row{'s' * (len(numbers) > 1)} {listed(numbers)}"


def listed(things: Sequence[object]) -> str:
    """Join names as in a sentence, cutting a long list short."""
    names = [str(thing) for thing in things[:_MOST_LISTED]]
    if len(things) > _MOST_LISTED:
        names[-1] = f"{len(things) - _MOST_LISTED + 1:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def quoted(text: object) -> str:
    """Quote a cell, cutting a long one short."""
    text = str(text)
    return f'"{text[:_LONGEST_QUOTE]}{"…" * (len(text) > _LONGEST_QUOTE)}"'


def counted(number: int, noun: str) -> str:
    """Write a number with its noun."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
