"""What the buyer keeps on disk: its copies of contracts, and how far each deal has come."""

import errno
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.results import Outcome
from shared.errors import InputError
from shared.files.reading import read_json, validated
from shared.files.writing import make_folder, try_writing_in, write_text
from shared.model import Model
from shared.protocol import Contract

_FOLDER = "contracts"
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

    contract: Contract | None = None

    earlier: "Progress | None" = None
    """Until this is signed, the last negotiation that was; its contract may be in force."""

    @property
    def last_signed(self) -> "Progress | None":
        """The latest negotiation that ended in a contract."""
        return self if self.contract else self.earlier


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


def copies_in(folder: Path) -> list[Path]:
    """Return the folder's copies of contracts, in the order of signing."""

    def signed(copy: Path) -> tuple[str, int]:
        content = read_json(copy)
        time = content.get("signed_at", "") if isinstance(content, dict) else ""
        return str(time), copy.stat().st_mtime_ns

    return sorted(folder.glob("contract-*.json"), key=signed)


class Records:
    """The folder that belongs to one buyer file. Use it while it is `locked`."""

    def __init__(self, buyer_file: Path) -> None:
        self._buyer_file = buyer_file
        self._folder = records_folder(buyer_file.parent) / buyer_file.stem
        self.progress_file = self._folder / "progress.json"

    @contextmanager
    def locked(
        self, pause: Callable[[float], object], on_wait: Callable[[str], object]
    ) -> Iterator[None]:
        """Keep other runs out, or wait for the one that is in. A killed run's lock ends with it."""
        from filelock import FileLock, Timeout

        make_folder(self._folder)
        lock, told = FileLock(self._folder / ".lock", timeout=0), False
        while not lock.is_locked:
            try:
                lock.acquire()
            except Timeout:
                if not told:
                    on_wait(f"Waiting for another run on {self._buyer_file} to end.")
                told = True
                pause(_LOCK_POLL_SECONDS)
            except (OSError, NotImplementedError) as error:
                cause = getattr(error, "strerror", "this file system has no locks")
                raise InputError(f"{self._folder}: cannot be locked: {cause}.") from None
        try:
            yield
        finally:
            lock.release()

    def load(self) -> Progress | None:
        """Return what an earlier run saved, even if that was where this one cannot write."""
        beside = self._buyer_file.parent / _FOLDER / self._folder.name / self.progress_file.name
        path = next(filter(os.path.lexists, (self.progress_file, beside)), None)
        try:
            return validated(Progress, read_json(path), path) if path else None
        except InputError as error:
            raise error.advising("delete that file to negotiate afresh") from None

    def save(self, progress: Progress) -> None:
        """Record progress durably."""
        _write(self.progress_file, progress.model_dump(mode="json", exclude_unset=True))

    def keep(self, progress: Progress, contract: Contract, buyer: Buyer, supplier: str) -> Path:
        """Save the buyer's copy of a contract, with all that it takes to carry it out."""
        path = self._folder / f"contract-{quote(contract.id, safe='')[:100]}.json"
        if progress.contract and os.path.lexists(path):
            return path
        signed = contract.model_dump(mode="json", exclude_none=True) | {"supplier": supplier}
        details = kind_of(buyer).details(progress.outcome)
        _write(path, signed | {key: part for key, part in details.items() if key not in signed})
        self.save(
            progress.model_copy(update={"nonce": None, "contract": contract, "earlier": None})
        )
        return path


def _write(path: Path, document: object) -> None:
    """Write JSON with each list of numbers on one line, since a history has thousands."""
    text = json.dumps(document, indent=2)
    write_text(path, _LIST_OF_NUMBERS.sub(lambda m: f"[{' '.join(m[1].split())}]", text) + "\n")
