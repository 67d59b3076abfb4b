"""Name and save buyer files, never replacing one unasked."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from shared.errors import InputError
from shared.files import read_bytes, write_text

_UNSAFE = re.compile(r'[\\/:*?"<>|]|^[.\s]|[.\s]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I)
_LONGEST_NAME_BYTES = 120


def file_stems(products: Iterable[str]) -> dict[str, str]:
    """Return for each product a name that any file system takes, and keeps apart from the rest."""
    wishes = {name: _safe(name) for name in products}
    stems, taken = {}, set()
    for name in sorted(wishes, key=lambda name: wishes[name] != name):
        stem, copy = wishes[name], 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{wishes[name]}-{copy}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def _safe(name: str) -> str:
    short = name.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    return _UNSAFE.sub("_", "".join("_" if unicodedata.category(c)[0] == "C" else c for c in short))


def save(files: dict[Path, str], *, sources: list[Path], force: bool) -> None:
    """Write all the files, or none if one would replace something else."""
    for path, text in files.items():
        if os.path.realpath(path) in map(os.path.realpath, sources):
            raise InputError(f"{path}: is a file that this command reads; choose a new name.")
        if os.path.isdir(path):  # noqa: PTH112 (`Path.is_dir` raises on a name that is too long)
            raise InputError(f"{path}: is a folder; give the name of a file.")
        if os.path.lexists(path) and not force and read_bytes(path) != text.encode():
            raise InputError(f"{path}: exists already; choose a new name, or give --force.")
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be made: {error.strerror}.") from None
        write_text(path, text)
