"""Which of a bill's lines count on a day. Every column that bears on it is obeyed or asked about.

A line is left out if it has ended or not begun, is a draft, is not fitted, comes out of its parent
as a by-product, or is the second choice among alternatives; and so is all that is listed below it.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from functools import partial

import numpy as np

from shared.errors import InputError
from shared.tables.cells import Kind
from shared.tables.names import key_of
from shared.tables.reading_log import Mask, ReadingLog, rows_named
from shared.tables.row_status import is_marked, is_no, is_yes
from shared.tables.sheet import Sheet
from shared.tables.table import Column
from shared.tables.words import Words, folded
from supplier_service.importing.structure import Link, Structure

_ENDED = re.compile(
    "obsolet|inacti|inakti|inativ|expired|discontinued|deleted|archiv|cancel|supersed|closed"
    "|geloscht|ungultig|retired"
)
_PHANTOM = re.compile("phantom|fantom|fantasma|dummy|^(kit|bausatz)$")
_NOT_FITTED = re.compile(
    r"\bdn[pifml]\b|\b(not|no|non|don.?t|nicht)[ _-]?"
    r"(fit|pop|plac|mount|install|stuff|load|assembl|bestuck|mont)(ted|ed|ulated?|e|t|en|ar|ato)?\b"
    r"|^(unfitted|unpopulated|unbestuckt|ref(erence)? only|not used|omit(ted)?|do not use)$"
)
# Elsewhere than among remarks, these are nanofarads, newton metres or kinds of thread.
_NOT_FITTED_IN_SHORT = re.compile(r"n[./]?[fpmb]\.?|dns")
_IN_PLACE_OF = re.compile(r"(?i)\W*([^\W\d]+)\.?(?: part)? (?:for|to|of|f[uü]r|pour|para) (.+?)\W*")
_MAY_CHOOSE = "alternative|primary|variant|optional"


class InForce:
    """The links that count, and what must be asked before an assembly's are used."""

    def __init__(self, sheet: Sheet, structure: Structure, day: date, log: ReadingLog) -> None:
        self.sheet, self.structure, self.log = sheet, structure, log
        self.questions: dict[str, InputError] = {}
        self.shares: dict[int, float] = {}
        """For a row that is used only some of the time, how often."""
        self.remarks: dict[str, list[str]] = defaultdict(list)
        """Warnings, for each assembly."""
        self.dropped: set[int] = set()
        self.links = structure.links
        if ended := self._drop(self._marked(_ended_rows(sheet, day))):
            log.notes.append(f"Left out {self._rows(ended)}, not in force on {day}.")
        for (column, why), marks in self._unused_rows().items():
            self._drop(self._marked({column: marks}), f"{why}, by {column}")
        self._choose_among_alternatives()
        optional = {c: c.where(_says_optional) for c in sheet.candidates("optional")}
        for link in self._marked(optional):
            advice = f"delete it if it is not built in, or give {sheet.advice('optional', 'none')}"
            self._ask(link, "optional", "marks the line as optional", advice)

    def is_of_heads(self, column: Column) -> bool:
        """Whether a column is written once for each parent, like the parent itself."""
        heads, part = {link.head for link in self.structure.links}, self.sheet.column("part")
        if None in heads or self.structure.indented or not part:
            return False
        filled = set(np.flatnonzero(column.kinds).tolist())
        return filled <= heads and (column.position < part.position or filled == heads)

    def doubts(self, parts: Collection[str]) -> list[str]:
        """Point out each unread column that may yet choose among the lines of some assemblies."""
        sheet, links = self.sheet, [link for link in self.links if link.parent in parts]
        lines, said = {(link.parent, link.part) for link in links}, []
        for column in (c for c in sheet.table.columns if c.header and c not in sheet.used):
            words, role, texts = Words.of(column.header), sheet.role(column), sheet.texts_of(column)
            keys = {link: key_of(texts[link.index]) for link in links}
            own = set(keys.values())
            if len(own) < 2 or sheet.source.columns.get(role or "") == "none":
                continue
            is_flag = all(not is_marked(key) or is_yes(key) for key in own) and any(
                map(is_yes, own)
            )
            if (
                (is_flag and not (role or words.has("make|buy")) and not all(map(is_yes, own)))
                or (words.has(_MAY_CHOOSE) and not words.has("id|buy|maker|item"))
                or (role == "quantity" and "/" in column.header)  # One for each configuration.
                or (column.kind == Kind.TEXT and any(Words.of(k).has("alternative") for k in own))
                or (
                    column.kind == Kind.TEXT
                    and any(k != one.part and (one.parent, k) in lines for one, k in keys.items())
                )
            ):
                said.append(
                    f"{column} was not read, so every line counts whatever it says. If it marks "
                    "alternatives, variants or parts that are not in each unit, delete those lines."
                )
        return said

    def _rows(self, links: list[Link]) -> str:
        return rows_named(self.sheet.rows[link.index] for link in links)

    def _marked(self, marks: dict[Column, Mask]) -> list[Link]:
        """Return the links that some column marks. A status may be that of the parent's bill."""
        roles = {"status", "obsolete", "valid_from", "valid_to"}
        heads = {c for c in marks if self.sheet.used.get(c) in roles and self.is_of_heads(c)}
        return [
            link
            for link in self.links
            if any(marks[c][link.head if c in heads else link.index] for c in marks)
        ]

    def _drop(self, links: list[Link], why: str = "") -> list[Link]:
        """Leave out some links with all that is listed below them, and return all those."""
        by_parent, out, kept = defaultdict(list), list[Link](), list[Link]()
        for link in links:
            by_parent[link.parent].append(link)
        for parent, own in by_parent.items() if why else ():
            self.remarks[parent].append(f"Left out {self._rows(own)} as {why}.")
        self.dropped.update(link.index for link in links)
        for link in self.links:
            if self.structure.indented and link.head in self.dropped:
                self.dropped.add(link.index)
            (out if link.index in self.dropped else kept).append(link)
        self.links = kept
        return out

    def _ask(self, link: Link, role: str, cause: str, remedy: str) -> None:
        self.questions.setdefault(link.parent, self.sheet.refusal(role, link.index, cause, remedy))

    def _flags(self, role: str) -> list[Column]:
        """Return a role's columns, but for one of figures, such as "Load" in kilograms."""
        figures = {
            c: c.where(lambda t: re.match(r"[\d.,]+$", t) and not _is_flag(t))
            for c in self.sheet.candidates(role)
        }
        return [column for column, marks in figures.items() if not marks.any()]

    def _unused_rows(self) -> dict[tuple[Column, str], Mask]:
        """Mark the rows that put nothing into the product, by each column that says so and why."""
        sheet, found = self.sheet, {}
        for column in self._flags("not_fitted"):
            fitted = column.where(lambda text: _is_label(text, "fitted"))
            found[sheet.use(column, "not_fitted"), "not fitted"] = column.where(is_marked) & ~fitted
        for column in self._flags("fitted"):
            marks = column.where(is_no) | column.where(partial(_says_not_fitted, header="fitted"))
            ticked = column.where(lambda text: not text or folded(text) in "x✓✔").all()
            found[sheet.use(column, "fitted"), "not fitted"] = marks | (
                ticked & (column.kinds == 0)
            )
        named = [c for name in sheet.source.columns.values() for c in sheet.table.matching(name)]
        for column in sheet.table.columns:
            role = sheet.role(column)
            passed_over = sheet.source.columns.get(role or "not_fitted") == "none"
            if (
                passed_over
                or role in {"not_fitted", "fitted"}
                or sheet.used.get(column) == "parent"
            ):
                continue
            tests: dict[str, Callable[[str], bool]] = {
                "not fitted": partial(_says_not_fitted, header=column.header)
            }
            if role in {"status", "type"} or (column in named and role is None):
                tests["a by-product"] = lambda text: Words.of(text).has("output")
                tests["an alternative"] = lambda text: _is_label(text, "alternative")
                if not column.where(lambda text: _is_label(text, "unplaced") or not text).all():
                    tests["a draft"] = lambda text: _is_label(text, "unplaced")
            for why, test in tests.items():
                if (marks := column.where(test)).any():
                    found[column, why] = marks
                    if role not in {"quantity", "name"}:
                        sheet.used.setdefault(column, role or "not_fitted")
        return found

    def _choose_among_alternatives(self) -> None:
        """Keep the first choice of each group, or give each line its share of the use."""
        sheet, why = self.sheet, "an alternative to another line"
        ranks = sheet.figures("alternative_rank") if self._has_alternatives() else None
        ranks = None if ranks is None or np.isnan(ranks).all() else ranks
        if instead := sheet.column("alternative_for"):
            self._drop(self._marked({instead: instead.where(is_marked)}), f"{why}, by {instead}")
        for remarks in sheet.table.of_kind(Kind.TEXT):
            if marked := self._marked({remarks: remarks.where(_in_place_of)}):
                lines, texts = (
                    {(one.parent, one.part) for one in self.links},
                    sheet.texts_of(remarks),
                )
                marked = [k for k in marked if (k.parent, _in_place_of(texts[k.index])) in lines]
                self._drop(marked, f"{why}, by {remarks}")
        role = "alternative_group" if sheet.column("alternative_group") else "alternative"
        column = sheet.column(role)
        flag = sheet.column("alternative")
        if flag and flag.where(_is_flag).all() and ranks is None:
            marks = flag.where(lambda text: is_yes(text) or _is_label(text, "alternative"))
            if not marks.all():
                self._drop(self._marked({flag: marks}), f"{why}, by {flag}")
            column = None if column is flag else column
        elif flag and flag is column and ranks is None and flag.where(_is_rank).all():
            # Numbers under "Alternative" may number the parent's bills, the groups or the choices.
            seen: dict[str, str] = {}
            for link in self.links:
                if seen.setdefault(link.parent, text := sheet.texts(role)[link.index]) != text:
                    remedy = f"keep one, or give {sheet.advice(role, 'none')} if all are used"
                    self._ask(link, role, "marks the line as one of several alternatives", remedy)
            column = None
        second: list[Link] = []
        for links in self._groups(column, by_position=ranks is not None):
            shares = [sheet.measure("alternative_share", link.index) for link in links]
            total = sum(share.value for share in shares if share)
            order = [np.nan if ranks is None else ranks[link.index] for link in links]
            if np.isclose(total, (1, 100)).any():
                used = {
                    link.index: s.value / total for link, s in zip(links, shares, strict=True) if s
                }
                self.shares |= {link.index: used.get(link.index, 0) for link in links}
                self.remarks[links[0].parent].append(
                    f"The alternatives in {self._rows(links)} count by their shares of the use."
                )
            elif not np.isnan(order).any() and order.count(min(order)) == 1:
                second += [link for link, n in zip(links, order, strict=True) if n > min(order)]
            elif column or ranks is not None:
                role = role if column else "alternative_rank"
                self._ask(
                    links[1],
                    role,
                    f"makes {self._rows(links)} alternatives, and nothing shows which is used",
                    f"delete the others, or give {sheet.advice(role, 'none')} if all are used",
                )
        if second:
            self._drop(second, f"{why}, which comes first by {sheet.column('alternative_rank')}")

    def _has_alternatives(self) -> bool:
        """A bare "Priority" ranks alternatives only beside another column that speaks of them."""
        sheet = self.sheet
        columns = [
            c
            for role in ("", "_group", "_rank", "_share")
            for c in sheet.candidates(f"alternative{role}")
        ]
        named = "alternative_rank" in sheet.source.columns
        return named or any(
            Words.of(column.header).has("alternative|probable") for column in columns
        )

    def _groups(self, column: Column | None, *, by_position: bool) -> list[list[Link]]:
        """Return the lines of one assembly that share a group or a position, or name each other."""
        sheet, groups = self.sheet, defaultdict(list)
        positions = sheet.candidates("outline")[:1]
        texts = sheet.texts_of(column or next(iter(positions), None))
        versions = sheet.texts("version")
        parts = {(link.parent, link.head, link.part) for link in self.links}
        is_part = column and sheet.role(column) == "alternative"
        named = {(link.parent, link.head, key_of(texts[link.index])) for link in self.links} & parts
        for link in self.links:
            key, place = key_of(texts[link.index]), (link.parent, link.head)
            if is_part and (*place, key) in parts:
                key = min(key, link.part) if (*place, link.part) in named else key
            elif is_part and (*place, link.part) in named:
                key = link.part
            elif is_part and Words.of(column.header if column else "").has("item|child"):
                continue  # It names a part that has no line, and so changes nothing.
            if is_marked(key):
                groups[*place, versions[link.index], key].append(link)
        found = [links for links in groups.values() if len({link.part for link in links}) > 1]
        for links in found if not (column or by_position) else ():
            self.remarks[links[0].parent].append(
                f"The parts in {self._rows(links)} share a position in {positions[0]}, and all "
                "were counted; if they are alternatives, keep one."
            )
        return found


def phantom_rows(sheet: Sheet) -> dict[Column, Mask]:
    """Return, for each column that marks any, the rows of assemblies that are never stocked."""
    found = {sheet.use(c, "phantom"): c.where(is_marked) for c in sheet.candidates("phantom")}
    for column in sheet.candidates("type"):
        if (marked := column.where(lambda text: _PHANTOM.search(folded(text)))).any():
            found[sheet.use(column, "type")] = marked
    return found


def _ended_rows(sheet: Sheet, day: date) -> dict[Column, Mask]:
    """Return, for each column that may mark any, the rows that have ended or not begun."""
    found = {sheet.use(c, "obsolete"): c.where(is_marked) for c in sheet.candidates("obsolete")}
    for column in sheet.candidates("status"):
        found[sheet.use(column, "status")] = column.where(lambda t: _ENDED.search(folded(t)))
        if re.search("a[ckt]tiv|actif|ativ", folded(column.header)):
            found[column] |= column.where(is_no)
    for role in ("valid_from", "valid_to"):
        if dated := sheet.column(role):
            days = sheet.days(dated) - day.toordinal()
            days[days < (date(1901, 1, 1) - day).days] = np.nan  # Some write that for "never".
            found[dated] = days > 0 if role == "valid_from" else days < 0
    return found


def _says_not_fitted(text: str, header: str) -> bool:
    if _NOT_FITTED_IN_SHORT.fullmatch(folded(text)):
        return Words.of(header).has("fitted|optional|variant|remark|status")
    return bool(_NOT_FITTED.search(folded(text)))


def _in_place_of(text: str) -> str:
    """Return the key of the part in a remark such as "Alternate for P-12"."""
    found = _IN_PLACE_OF.fullmatch(text[:200])
    return key_of(found[2]) if found and Words.of(found[1]).has("alternative") else ""


def _says_optional(text: str) -> bool:
    return is_yes(text) or _is_label(text, "optional")


def _is_label(text: str, concept: str) -> bool:
    words = Words.of(text)
    return words.has(concept) and words.only(f"{concept} item child line")


def _is_rank(text: str) -> bool:
    return not text or (text.isdecimal() and len(text) < 3)


def _is_flag(text: str) -> bool:
    return not is_marked(text) or is_yes(text) or _is_label(text, "alternative|primary")
