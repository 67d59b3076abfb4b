"""Read the small files that people edit: plants, buyers and terms."""

import codecs
import json
import re
import tomllib
import unicodedata
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from shared.errors import InputError
from shared.files.validation import describe
from shared.limits import MAX_FILE_BYTES, MAX_KEY_PARTS

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SLIPS = (
    (r"[\u00a0\u2000-\u200b\u202f\ufeff]", "that line has a special space; type it again"),
    (r"[=:]\s*[“”„‘’]|^\s*[“”„]", 'use straight quotes, ", in place of curly ones'),
    (r"=\s*\d+,\d+\s*$", "write numbers as 1234.5, with no comma"),
    (r"=\s*\{[^}]*$", "a table in { } must close on the same line"),
)
# Closing quotes are optional, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]+|\\.|"(?!""))*"{0,5}|"(?:[^"\\\n]+|\\.)*"?'
    r"|'''(?:[^']+|'(?!''))*'{0,5}|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"\.[ \t]*[\w-]+(?:[ \t]*\.[ \t]*[\w-]+){{{MAX_KEY_PARTS - 1}}}")
_LIST_OF_NUMBERS = re.compile(r" = (\[\n(?: [-+.,\de \[\]]*+\n)*? [-+.,\de \[\]]*[\d\]]),\n]")


def read_bytes(path: Path, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content, or say why it cannot be had."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", place=path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=path) from None
    if len(content) > limit:
        raise InputError(f"is larger than the limit of {limit / 1e6:g} MB", place=path)
    return content


def unicode_encoding(content: bytes) -> str:
    """Return the form of Unicode that the bytes show, taking UTF-8 where they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of Latin text and digits.
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path) -> str:
    """Return a Unicode file's text, with plain line ends."""
    content = read_bytes(path)
    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            "is not UTF-8 or UTF-16", place=f"{path}, line {line}", remedy="save as UTF-8"
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's content."""
    return _parse(path, "TOML", _load_toml)


def _load_toml(text: str) -> dict[str, Any]:
    """Leave lists of numbers, as `fit` writes them, to `json`, which is twenty times as quick."""
    lists: dict[str, Any] = {}

    def lift(found: re.Match[str]) -> str:
        lists[mark := uuid.uuid4().hex] = json.loads(found[1] + "]")
        return f' = "{mark}"'

    def restore(table: dict[str, Any]) -> dict[str, Any]:
        for key, value in table.items():
            if isinstance(value, str) and value in lists:
                table[key] = lists.pop(value)
            elif isinstance(value, dict):
                restore(value)
        return table

    with suppress(ValueError):  # The whole text is then parsed, so that an error names its line.
        content = restore(_parse_toml(_LIST_OF_NUMBERS.sub(lift, text)))
        if not lists:  # Else one was in a string, or in an array of tables.
            return content
    return _parse_toml(text)


def _parse_toml(text: str) -> dict[str, Any]:
    """Refuse a long dotted key first: `tomllib` takes time and memory of its length squared."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "x" + "\n" * found[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise ValueError(f"a key on line {line} has more parts than the limit of {MAX_KEY_PARTS}")
    return tomllib.loads(text)


def read_json(path: Path) -> Any:
    """Return a JSON file's content."""
    return _parse(path, "JSON", partial(json.loads, object_pairs_hook=without_repeated_keys))


def _parse(path: Path, language: str, loads: Callable[[str], T]) -> T:
    text = read_text(path)
    if not text.strip():
        raise InputError("is empty", place=path)
    try:
        return loads(text)
    except RecursionError:
        raise InputError(f"is not valid {language}: it is nested too deeply", place=path) from None
    except ValueError as error:
        cause = f"is not valid {language}: {error}"
        raise InputError(cause, place=path, remedy=_hint(text, str(error))) from None


def _hint(text: str, complaint: str) -> str:
    """Name the slip on the parser's line, if it is a common one that is hard to see."""
    number = re.search(r"line (\d+),? column", complaint)
    line = "".join(text.split("\n")[int(number[1]) - 1 :][:1]) if number else ""
    return next((advice for slip, advice in _SLIPS if re.search(slip, line)), "")


def without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, refusing a repeated key where `json` would keep the last."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f'the key "{key[:80]}" is given twice')
        table[key] = value
    return table


def validated(model: type[M], content: Any, where: object) -> M:
    """Return `content` as a `model`, or raise an error that begins with `where`."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(describe(error.errors()), place=where) from None


def composed(name: str) -> str:
    """Return a name in Unicode's composed form (NFC), in which products' names are compared.

    macOS may store the "ü" of a file's name as a "u" and a diaeresis.
    """
    return unicodedata.normalize("NFC", name)


def product_name(path: Path) -> str:
    """Return the product that a file's name stands for."""
    return composed(path.stem)


def product_files(folder: Path) -> dict[str, Path]:
    """Return a folder's TOML files by product name, in order of name."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=folder) from None
    files: dict[str, Path] = {}
    for path in (path for path in paths if not path.name.startswith(".")):
        name = product_name(path)
        if files.setdefault(name, path) != path:
            raise InputError(f'has two files for product "{name}"', place=folder, remedy="keep one")
    if not files:
        raise InputError(
            "holds no .toml file", place=folder, remedy="it needs one for each product"
        )
    return files
