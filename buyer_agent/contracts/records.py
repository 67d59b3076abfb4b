"""What the buyer keeps on disk: its copies of contracts, and how far each deal has come."""

import errno
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from pydantic import ConfigDict, ValidationError, field_validator

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.results import Outcome
from shared.errors import InputError
from shared.files.reading import read_json, validated
from shared.files.validation import describe
from shared.files.writing import make_folder, try_writing_in, write_text
from shared.model import Model
from shared.protocol import Contract, Ending

_FOLDER = "contracts"
COPIES, PROGRESS = "contract-*.json", "progress.json"
OWN_KEYS = ("supplier", "number", "orders", "state_rule", "order_rule", "level_for", "checksum")
"""What the buyer's copy adds to a contract, and the supplier never sees."""
_FULL = {errno.ENOSPC, errno.EDQUOT}
_LOCK_POLL_SECONDS = 0.1
_LIST_OF_NUMBERS = re.compile(r"\[\n([-+.,\de\s]+)\]")


class Progress(Model):
    """A finished negotiation, and what has come of it."""

    buyer: str
    """The fingerprint of the buyer file."""

    supplier: str
    method: Method
    max_rounds: int
    outcome: Outcome

    nonce: str | None = None
    """Set while an offer may be out: the stem of its idempotency keys."""

    starts: date | None = None
    ends: date | None = None
    """The dates in that offer, which must be repeated to the letter."""

    contract: Contract | None = None

    earlier: "Progress | None" = None
    """Until this is signed, the last negotiation that was; its contract may be in force."""

    @property
    def last_signed(self) -> "Progress | None":
        """The latest negotiation that ended in a contract."""
        return self if self.contract else self.earlier


class Copy(Model):
    """The buyer's copy of a contract. Only what is needed every morning is checked on reading."""

    model_config = ConfigDict(extra="ignore")

    path: Path
    document: Any
    """All of it, as JSON."""

    id: str
    signed_at: str
    starts: date | None = None
    ends: date | None = None
    ending: Ending | None = None
    ceiling: float | None = None
    ceiling_slots: int | None = None
    supplier: str | None = None
    number: int = 0
    """Counts the folder's copies, since two may be signed within a second."""

    @field_validator("signed_at")
    @classmethod
    def _begins_with_a_date(cls, value: str) -> str:
        date.fromisoformat(value[:10])
        return value

    @classmethod
    def of(cls, document: Any, path: Path) -> Self:
        """Return the contract that a JSON document is."""
        if not isinstance(document, dict) or "id" not in document:
            raise InputError("is no contract", place=path, remedy="give your copy of one")
        return validated(cls, document | {"path": path, "document": document}, path)

    @property
    def contract(self) -> Contract:
        """The contract itself, without the buyer's additions or those of a later supplier."""
        try:
            return Contract.model_validate(self.document, extra="ignore")
        except ValidationError as error:
            raise InputError(describe(error.errors()), place=self.path) from None

    def save(self) -> None:
        """Write it durably."""
        write_json(self.path, self.document)


def checksum(document: dict[str, Any]) -> str:
    """Return the digest by which a change shows in those parts of a copy that nobody signs."""
    import rfc8785

    covered = {key: document[key] for key in document.keys() - {"status", "ending", "checksum"}}
    return hashlib.sha256(rfc8785.dumps(covered)).hexdigest()


def records_folder(buyer_folder: Path) -> Path:
    """Return `contracts` beside the buyer's files or, if they are read-only, in this folder."""
    for folder in (buyer_folder / _FOLDER, Path(_FOLDER)):
        try:
            try_writing_in(folder if os.path.lexists(folder) else folder.parent)
        except OSError as error:
            if error.errno not in _FULL:  # That passes, and must not move the records.
                continue
        return folder
    raise InputError(
        f"{buyer_folder / _FOLDER}: cannot be written, and nor can ./{_FOLDER}; "
        "run the command in a folder that you can write to."
    )


def folders_of(buyer_file: Path) -> list[Path]:
    """Return the places where a buyer file's records may be, without writing in either."""
    beside = buyer_file.parent / _FOLDER / buyer_file.stem
    read_only = not os.access(buyer_file.parent, os.W_OK)
    return [beside, Path(_FOLDER, buyer_file.stem)] if read_only else [beside]


def copies_in(*folders: Path) -> list[Copy]:
    """Return the copies of one product's contracts, in the order of signing."""
    paths = {path.name: path for folder in folders for path in folder.glob(COPIES)}
    copies = [Copy.of(read_json(path), path) for path in paths.values()]
    return sorted(copies, key=lambda c: (c.signed_at, c.number, c.path.stat().st_mtime_ns))


def has_offer_out(folder: Path) -> bool:
    """Say whether a folder's progress has a nonce. Parsing it would slow a catalogue's morning."""
    try:
        return b'"nonce": "' in (folder / PROGRESS).read_bytes()
    except OSError:
        return False


def with_its_fellows(copy: Copy, *folders: Path) -> list[Copy]:
    """Return a product's copies, from the first of the folders that has this one too."""
    for folder in folders:
        copies = copies_in(folder)
        if copy.id in [other.id for other in copies]:
            return copies
    return [copy]


@contextmanager
def locked(
    folder: Path, pause: Callable[[float], object], on_wait: Callable[[], object]
) -> Iterator[None]:
    """Keep other runs out, or wait for the one that is in. A killed run's lock ends with it."""
    from filelock import FileLock, Timeout

    make_folder(folder)
    lock, told = FileLock(folder / ".lock", timeout=0), False
    while not lock.is_locked:
        try:
            lock.acquire()
        except Timeout:
            if not told:
                on_wait()
            told = True
            pause(_LOCK_POLL_SECONDS)
        except (OSError, NotImplementedError) as error:
            cause = getattr(error, "strerror", "this file system has no locks")
            raise InputError(f"cannot be locked: {cause}", place=folder) from None
    try:
        yield
    finally:
        lock.release()


class Records:
    """The folder that belongs to one buyer file. Use it while it is `locked`."""

    def __init__(self, buyer_file: Path) -> None:
        self.folder = records_folder(buyer_file.parent) / buyer_file.stem
        self.progress_file = self.folder / PROGRESS
        self._beside = folders_of(buyer_file)[0]

    def copies(self) -> list[Copy]:
        """Return the copies, with any that were saved where this run cannot write."""
        return copies_in(self._beside, self.folder)

    def path_of(self, contract: Contract) -> Path:
        """Return the place for a contract's copy."""
        return self.folder / COPIES.replace("*", quote(contract.id, safe="")[:100])

    def load(self) -> Progress | None:
        """Return what an earlier run saved, even if that was where this one cannot write."""
        beside = self._beside / self.progress_file.name
        path = next(filter(os.path.lexists, (self.progress_file, beside)), None)
        try:
            return validated(Progress, read_json(path), path) if path else None
        except InputError as error:
            raise error.advising("delete that file to negotiate afresh") from None

    def save(self, progress: Progress) -> None:
        """Record progress durably."""
        write_json(self.progress_file, progress.model_dump(mode="json", exclude_unset=True))

    def keep(
        self, progress: Progress, contract: Contract, sent: dict[str, Any], buyer: Buyer
    ) -> Path:
        """Save a contract as it was `sent`, with all that it takes to carry it out."""
        path = self.path_of(contract)
        if not os.path.lexists(path):
            others = [copy for copy in self.copies() if copy.id != contract.id]
            own = kind_of(buyer).details(progress.outcome)
            own |= {"supplier": progress.supplier, "number": len(others) + 1}
            document = sent | {key: part for key, part in own.items() if key not in sent}
            write_json(path, document | {"checksum": checksum(document)})
        if not (progress.contract and os.path.lexists(self.progress_file)):
            settled = {"nonce": None, "contract": contract, "earlier": None}
            self.save(progress.model_copy(update=settled))
        return path


def write_json(path: Path, document: object) -> None:
    """Write JSON with each list of numbers on one line, since a history has thousands."""
    text = json.dumps(document, indent=2)
    write_text(path, _LIST_OF_NUMBERS.sub(lambda m: f"[{' '.join(m[1].split())}]", text) + "\n")
