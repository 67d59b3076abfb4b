"""Write files whole or not at all, and never over one that a command also reads."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from shared.errors import InputError
from shared.files.reading import read_bytes


def check_outputs(outputs: Iterable[Path | None], *, inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError(
                "is another file that this command reads or writes",
                place=path,
                remedy="choose a new name",
            )
        taken.add(os.path.realpath(path))
        with _writing(path) as target:
            try_writing_in(target.parent)


def try_writing_in(folder: Path) -> None:
    """Make a file in a folder and remove it, or raise the `OSError` that says why not.

    On Windows `os.access` ignores access lists, and `tempfile` tries a denied folder for hours.
    """
    draft = _draft_in(folder)
    draft.touch(exist_ok=False)
    draft.unlink()


def make_folder(folder: Path) -> list[Path]:
    """Make a folder with its parents, and return those that are new, outermost first."""
    new = [path for path in (*reversed(folder.parents), folder) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        _remove_if_empty(new)
        raise InputError(f"cannot be made: {error.strerror}", place=folder) from None
    return new


def write_new(files: dict[Path, str], *, inputs: Iterable[Path], force: bool) -> None:
    """Write all the files, making their folders, or none if one would replace something else."""
    with ExitStack() as undo:
        for folder in dict.fromkeys(path.parent for path in files):
            undo.callback(_remove_if_empty, make_folder(folder))
        check_outputs(files, inputs=inputs)
        for path, text in files.items():
            if os.path.lexists(path) and not force and read_bytes(path) != text.encode():
                raise InputError(
                    "exists already", place=path, remedy="choose a new name, or give --force"
                )
        for path, text in files.items():
            write_text(path, text)
        undo.pop_all()


def write_text(path: Path, text: str) -> None:
    """Write a file whole or not at all, so that a failure never loses the old one."""
    with _writing(path) as target:
        draft = _draft_in(target.parent)
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                if target.exists():
                    shutil.copymode(target, draft)  # A private file stays private.
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    with suppress(OSError):  # So that the new name outlasts a power cut, where folders allow it.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _draft_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.tmp"


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in reversed(folders):
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    """Yield the ordinary file that `path` leads to, and say why if writing it fails."""
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise InputError(f"is {kind}", place=path, remedy="give the name of a file")
        yield Path(os.path.realpath(path))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", place=path) from None
