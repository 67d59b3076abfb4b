"""Turn a text file's bytes into text."""

import contextlib
import re
from collections.abc import Callable, Iterable

from shared.files.reading import unicode_encoding
from shared.tables.words import folded, is_month, is_total, words_of

_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1254, 1253, 1257, 1255, 1256, 1258)]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950", "cp874"]
_SAMPLE_LINES = 300


def decode(
    content: bytes, names: Iterable[str], known: Callable[[str], object]
) -> tuple[str, str | None]:
    """Return the text, and the code page if one had to be guessed.

    The right page spells the `names` that the user has asked for, and words that are `known`.
    """
    encoding = unicode_encoding(content)
    try:
        return content.decode(encoding), None
    except UnicodeDecodeError:
        text = content.decode(encoding, errors="replace")
    faults = text.count("\ufffd")
    if encoding != "utf-8" or len(text) - len(text.encode("ascii", "ignore")) > 3 * faults:
        return text, None  # Unicode, with a stray byte.
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(line[:2000] for line, _ in zip(lines, range(_SAMPLE_LINES), strict=False))
    page = _code_page(sample, [folded(name) for name in names if not name.isascii()], known)
    return content.decode(page, errors="replace"), page


def _code_page(sample: bytes, names: list[str], known: Callable[[str], object]) -> str:
    from charset_normalizer import from_bytes

    readings = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    # Statistics cannot tell the Latin pages apart on a few names, and the Western is the likeliest.
    latin = len(re.findall(rb"[\x80-\xff]{3}", sample)) * 10 < len(
        re.findall(rb"[\x80-\xff]", sample)
    )
    likeliest = None if latin else from_bytes(sample, cp_isolation=list(readings)).best()

    def evidence(page: str) -> tuple[int, int, bool, int]:
        text = readings[page]
        foreign = " ".join(word for word in set(re.findall(r"\w+", text)) if not word.isascii())
        sound = sum(bool(known(w)) or is_total(w) or is_month(w) for w in words_of(foreign))
        garbled = len(re.findall(r"(?i)[a-z][\xa1-\xbf×÷][a-z]", text))
        asked = sum(name in folded(text) for name in names)
        return asked, sound, likeliest is not None and str(likeliest) == text, -garbled

    return max(readings, key=evidence, default=_CODE_PAGES[0])
