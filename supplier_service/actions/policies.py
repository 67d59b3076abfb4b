"""Plan a case, and keep what ordering needs of its plans between runs.

A policy is a few numbers for each line, so the morning's run needs no solve once they are known.
They are kept under a hash of everything that a plan depends on, the program's own code included.
They tell of capacities and costs, so only their owner may read them, and none that another user
could have written is believed.
"""

import hashlib
import json
import os
import stat
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, TypeAdapter

from shared.arrays import Floats
from shared.cache import cache_folder
from supplier_service.plant.book import Book
from supplier_service.plant.case import Case

if TYPE_CHECKING:
    from supplier_service.planning import Plan

Progress = Callable[[float], None]
"""It is told the share of some work that is done."""

_UNUSED_SECONDS = 35 * 86_400
"""After so long without use, kept policies are deleted. Monthly orders keep theirs."""


@dataclass(frozen=True)
class Policy:
    """What a line is run by. A fixed level is a multiple of an index that is always 1."""

    multiples: tuple[float, ...]
    """For each of the plant's uses, its hedging point over the index."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, plan: "Plan") -> "Policy":
        """Return a plan's."""
        return cls(tuple(point / plan.index for point in plan.hedging_points), plan.warnings)

    def levels(self, index: Floats) -> Floats:
        """Return the hedging points `[slot, use]`.

        >>> Policy((3.0, 12.0)).levels(np.array([10.0, 11.0])).tolist()
        [[30.0, 120.0], [33.0, 132.0]]
        """
        return np.outer(index, self.multiples)


@dataclass(frozen=True)
class Policies:
    """Those of lines that were planned together, and the warnings on them all."""

    lines: tuple[Policy, ...]
    warnings: tuple[str, ...] = ()


def unwatched(_done: float) -> None:
    """Take no note of progress."""


def part_of(progress: Progress, number: int, parts: int) -> Progress:
    """Return the progress of one of so many equal parts of some work."""
    return lambda done: progress((number + done) / parts)


def solve(
    book: Book, planned_for: Floats | None = None, progress: Progress = unwatched
) -> tuple[tuple["Plan", ...], Policies]:
    """Plan one of a case's groups. A line with no site can be planned for more orders too."""
    from supplier_service import planning

    if book.site:
        done = count(1)
        found = planning.plan_site(book, lambda: progress(next(done) / len(book.lines)))
        plans, warnings = found.plans, found.warnings
    else:
        (line,) = book.lines
        plans, warnings = (planning.plan(line.plant, line.terms, history=planned_for),), ()
    progress(1)
    return plans, Policies(tuple(map(Policy.of, plans)), warnings)


class Store:
    """Policies in a private folder. Without a folder that is safe, nothing is kept."""

    _FORM = TypeAdapter(Policies)

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._swept = folder if folder and _is_private(folder) else None, False

    @classmethod
    def usual(cls) -> "Store":
        """Return the one in the user's cache."""
        folder = cache_folder()
        return cls(folder and folder / "plans")

    def policies(self, group: Case, progress: Progress = unwatched) -> Policies:
        """Return a group's, as kept, or else plan it."""
        if self._folder:
            with suppress(OSError, ValueError):  # A damaged file is planned again.
                path = self._folder / _key(group)
                kept = self._FORM.validate_json(path.read_bytes())
                with suppress(OSError):
                    path.touch()
                return kept
        return self.solve(group, progress)[1]

    def solve(self, group: Case, progress: Progress) -> tuple[tuple["Plan", ...], Policies]:
        """Plan a group, and keep its policies."""
        plans, policies = solve(group.book, group.lines[0].planned_for, progress)
        if self._folder:
            with suppress(OSError):  # A full disk costs time, and no answer.
                self._sweep(self._folder)
                handle, draft = tempfile.mkstemp(dir=self._folder)  # Only its owner can read it.
                with os.fdopen(handle, "wb") as file:
                    file.write(self._FORM.dump_json(policies))
                Path(draft).replace(self._folder / _key(group))
        return plans, policies

    def _sweep(self, folder: Path) -> None:
        for path in [] if self._swept else folder.iterdir():
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                    path.unlink()
        self._swept = True


def _is_private(folder: Path) -> bool:
    """Make the folder if need be. Windows has no such modes, and guards a user's cache itself."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return False
    if not hasattr(os, "getuid"):
        return True
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77


def _key(group: Case) -> str:
    digest = hashlib.sha256(_code())
    for line, given in zip(group.book.lines, group.lines, strict=True):
        terms = {one.name: getattr(line.terms, one.name) for one in fields(line.terms)}
        series: Sequence[Any] = terms.pop("history", ()), given.planned_for
        hashes = [
            None if s is None else hashlib.sha256(np.array(s, float).data).hexdigest()
            for s in series
        ]
        described = line.buyer, line.product, line.plant, terms, hashes
        digest.update(json.dumps(described, default=_plain).encode())
    digest.update(json.dumps(group.site, default=_plain).encode())
    return f"{digest.hexdigest()}.json"


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    return repr(value)


@cache
def _code() -> bytes:
    """Hash our source, and the size and date of the numerical libraries, without importing any."""
    digest = hashlib.sha256()
    for package in ("shared", "supplier_service", "numpy", "scipy", "numba"):
        spec = find_spec(package)
        assert spec and spec.origin
        origin = Path(spec.origin)
        if package in {"shared", "supplier_service"}:
            for path in sorted(origin.parent.rglob("*.py")):
                digest.update(path.read_bytes())
        else:
            digest.update(f"{origin.stat().st_size} {origin.stat().st_mtime_ns}".encode())
    return digest.digest()
