"""Find a product or a part under the name by which another file knows it."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from shared.tables.reading_log import listed, quoted
from shared.tables.words import is_total

_MOST_COMPARED = 5_000
_LOOSEST = 9


def key_of(text: str) -> str:
    """Return what identifies a part, whatever its letter case and spacing."""
    if text.startswith(("'", '="')):  # Two ways to keep a number as text.
        text = re.sub(r"""^'|^="(.*)"$""", r"\1", text)
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def parts_of(label: str) -> list[str]:
    """Return the pieces of a label such as "Item: [B7] Bolt (28)", each of which may name it."""
    parts = re.split(r"\[|\]|: | - | \(\d+\)$|^0+(?=\d+$)", label)
    return parts + re.split(r"^(\d{4,}) ", parts[-1])  # As in "4711 Bolt".


def bare_number(key: str) -> str:
    """A spreadsheet drops the zeros before a key of digits, or adds decimals to it."""
    match = re.fullmatch(r"0*(\d+?)([.,]0+)?", key)
    return match[1] if match else key


class Names:
    """Some names, in which to look up another spelling. The closest kind of match decides.

    >>> names = Names(["749 Frame", "Bolt M8/20", "Nut"])
    >>> [names.find(text) for text in ("0749", "bolt m8_20", "[N1] NUT", "Nut large")]
    ['749 Frame', 'Bolt M8/20', 'Nut', None]
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(dict.fromkeys(names))
        self._known: dict[tuple[int, str], set[str]] = {}
        for name in self._names:
            for form in [*enumerate(_spellings(name)), *((-1, code) for code in _sides(name))]:
                self._known.setdefault(form, set()).add(name)

    def match(self, text: str) -> tuple[int, str] | None:
        """Return how loosely a text matches, from 0, and the one name that it does."""
        if (0, text) in self._known:
            return 0, text
        spellings = _spellings(text)
        tried = [*enumerate(spellings), (-1, spellings[-1]), *((2, side) for side in _sides(text))]
        for looseness, form in enumerate(tried):
            if found := self._known.get(form):
                return (looseness, min(found)) if len(found) == 1 else None
        return None

    def find(self, text: str) -> str | None:
        """Return the one name that a text stands for."""
        return found[1] if (found := self.match(text)) else None

    def places(self, texts: list[str]) -> dict[str, list[int]]:
        """Return where each name is among some texts. Only its closest spelling counts."""
        matches = {text: self.match(text) for text in set(texts) if text}
        paths: dict[str, list[str]] = {}  # Accounting programs write "Kitchen:Spares:Lid".
        for text in (text for text, match in matches.items() if not match and ":" in text):
            if not is_total(text) and (name := self.find(text.rpartition(":")[2].strip())):
                paths.setdefault(name, []).append(text)
        matches |= {own[0]: (_LOOSEST, name) for name, own in paths.items() if len(own) == 1}
        found: dict[tuple[int, str], list[int]] = {}
        for place, text in enumerate(texts):
            if match := matches.get(text):
                found.setdefault((max(match[0], 1), match[1]), []).append(place)
        return {name: found[looseness, name] for looseness, name in sorted(found, reverse=True)}

    def nearest(self, text: str) -> str | None:
        """Return the name that a text may be a slip for."""
        keys = {key_of(name): name for name in self._names[:_MOST_COMPARED]}
        return next((keys[key] for key in get_close_matches(key_of(text), keys, n=1)), None)

    def hint(self, text: str) -> str:
        """Say which name may have been meant."""
        if near := self.nearest(text):
            return f"the nearest is {quoted(near)}"
        return f"it has {listed([quoted(name) for name in self._names])}"


def look_alikes(texts: list[str], places: dict[str, list[int]]) -> list[str]:
    """Warn of each text that was not counted, though only punctuation parts it from a name."""
    counted = {texts[place] for own in places.values() for place in own}
    names = {_letters(name): name for name in places}
    return [
        f"Rows of {quoted(text)} were not counted for {quoted(name)}; if the two are one item, "
        "spell them alike."
        for text in dict.fromkeys(texts)
        if text and text not in counted and (name := names.get(_letters(text)))
    ]


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, key_of(text)))


def _spellings(text: str) -> list[str]:
    """Return a text as it is, in any letter case, and as a file's name or a spreadsheet has it."""
    key = key_of(text)
    return [text, key, bare_number(re.sub(r'[<>:"/\\|?*]|^\.|\.$', "_", key))]


def _sides(text: str) -> list[str]:
    """Return the code and the name in "[B7] Bolt" or "4711 Bolt"."""
    match = re.fullmatch(r"\[(.+?)\] (.+)|(\d+) (?:- )?(.+)", key_of(text))
    sides = [side for side in match.groups() if side] if match else []
    # A short number may be a size, as in "2 inch pipe", whose rest names nothing by itself.
    sides = sides[:1] if match and match[3] and len(match[3]) < 4 else sides
    return [_spellings(side)[-1] for side in sides]
