"""The roles of the columns in a bill of materials and a table of parts, and their sheets."""

import re

from shared.errors import InputError
from shared.tables.finding import best_sheet, read_sheets
from shared.tables.headers import Rules
from shared.tables.numbers import is_unit, unit_in
from shared.tables.sheet import Sheet, Source
from shared.tables.words import Words, folded

TIME_ROLES = "make_time", "lead_time", "buy_time"
PART_ROLES = (
    "part", "name", "unit", "phantom", "type", "cost", "price_unit", "cost_unit", "currency",
    *TIME_ROLES, "time_deviation", "time_unit", "batch", "lot",
)  # fmt: skip
BILL_ROLES = (
    "parent", "level", "outline", "quantity", "total_quantity", "parent_quantity", "base_quantity",
    "series", "scrap", "yield", "valid_from", "valid_to", "status", "obsolete", "version",
    "not_fitted", "fitted", "optional", "alternative", "alternative_for", "alternative_group",
    "alternative_rank", "alternative_share", *PART_ROLES,
)  # fmt: skip

_OF_A_PART = "item child line bom"
_TIME = f"lead time days weeks months hours work to standard {_OF_A_PART}"
_MONEY = f"unit per symbol cents currency untaxed standard buy make rate {_OF_A_PART}"
_RULES = (
    ("parent_name", "parent name", "item bom"),
    ("parent", "parent id", "item bom level"),
    ("parent", "parent", "item bom"),
    ("parent", "end|base item", "id"),
    ("parent", "used within", ""),
    ("name", "name child|line", _OF_A_PART),
    ("name", "name", "item"),
    ("part", "child id", _OF_A_PART),
    ("part", "child", _OF_A_PART),
    ("part", "line item", "id bom"),
    ("item", "item id", ""),
    ("item", "item", ""),
    ("item", "stock id", "item"),
    ("item", "id", ""),
    ("item", "mpn", ""),
    ("item", "maker item|id", ""),
    ("parent", "make bom id", ""),
    ("fitted", "bom within", "of_flags"),
    ("parent", "bom", "name"),
    ("level", "level", "bom type id item"),
    ("outline", "outline", "id item bom"),
    ("version", "bom version", "id"),
    ("not_fitted", "unfitted", "start bom of_flags"),
    ("not_fitted", "not fitted", "of_flags"),
    ("fitted", "fitted", "bom status of_flags"),
    ("fitted", "used", "of_flags"),
    ("optional", "optional", _OF_A_PART),
    ("alternative_rank", "alternative rank", f"grouping {_OF_A_PART}"),
    ("alternative_rank", "rank", ""),
    ("alternative_share", "chance alternative|probable", "rate probable grouping"),
    ("alternative_group", "alternative grouping", f"id outline {_OF_A_PART}"),
    ("alternative_for", "alternative instead", f"id {_OF_A_PART}"),
    ("alternative", "alternative", f"id primary outline {_OF_A_PART}"),
    ("price_unit", "price_unit", ""),
    ("price_unit", "price|cost qty|base", "unit per"),
    ("total_quantity", "qty extended", f"id {_OF_A_PART}"),
    ("quantity", "qty child|line", f"id per parent unit lot {_OF_A_PART}"),
    ("quantity", "qty per", f"parent unit lot {_OF_A_PART}"),
    ("parent_quantity", "parent qty|size", "item base lot bom"),
    ("base_quantity", "base qty", "item bom"),
    ("base_quantity", "make|yield qty", "item bom to"),
    ("lot", "lot", "qty size standard item bom"),
    ("batch", "multiple", "qty size order buy standard"),
    ("quantity", "qty", "item bom used"),
    ("quantity", "qty unit", ""),
    ("quantity", "amount", "per parent unit child used"),
    ("quantity", "unit per parent", ""),
    ("scrap", "scrap", f"rate id {_OF_A_PART}"),
    ("yield", "yield", f"rate {_OF_A_PART}"),
    ("valid_to", "end|to|obsolete valid|dated", f"end to valid dated {_OF_A_PART}"),
    ("valid_to", "end", ""),
    ("valid_from", "start", f"valid dated {_OF_A_PART}"),
    ("valid_from", "valid dated", ""),
    ("obsolete", "obsolete", _OF_A_PART),
    ("status", "status", _OF_A_PART),
    ("phantom", "phantom", f"parent {_OF_A_PART}"),
    ("type", "type", f"parent buy {_OF_A_PART}"),
    ("time_deviation", "deviation lead|time", f"{_TIME} type buy"),
    ("time_unit", "lead|time unit", "lead time"),
    ("make_time", "make|parent lead|time|days|weeks", f"{_TIME} make"),
    ("buy_time", "buy lead|time|days|weeks", f"{_TIME} id"),
    ("lead_time", "lead", _TIME),
    ("lead_time", "time|days|weeks", "time days weeks work"),
    ("cost", "cost|price per measure", _MONEY),
    ("cost_unit", "cost|price measure", "unit"),
    ("cost", "cost standard", _MONEY),
    ("cost", "cost", f"price {_MONEY}"),
    ("cost", "price standard|buy", _MONEY),
    ("cost", "price", _MONEY),
    ("cost", "rate line", ""),
    ("currency", "currency", "id"),
    ("unit", "unit child|line", f"id {_OF_A_PART}"),
    ("unit", "unit", "id base stock item bom amount"),
    ("quantity", "qty rate", _OF_A_PART),
)
# Where no rule fits a heading that has unknown words, one of these concepts may still tell.
_HINTS: dict[str, str] = {"qty": "quantity", "cost": "cost", "price": "cost", "lead": "lead_time"}
_NO_HINT = re.compile(
    "sale|sell|list|retail|verkauf|vent|offset|safety|securi|cent(er|re)|stelle|min|max|setup"
    "|labo|overhead|freight|holding|carrying|method|customer|added"
)

_CONCEPTS = " ".join(f"{needs} {allowed}" for _, needs, allowed in _RULES)


def _is_a_measure(word: str) -> bool:
    return word == "%" or (len(word) > 1 and is_unit(word)) or Words.of(word).has("percent|qty")


def _guess(header: str) -> str | None:
    words = Words.of(header)
    if unit_in(header) and all(map(_is_a_measure, words - {"w", "wt"})):  # "Grams", or "% w/w".
        return "quantity"
    hinted = {role for concept, role in _HINTS.items() if words.has(concept)}
    other = words.has("extended|dated|stock|order|scrap|deviation|id|type")
    if words.only(f"{_CONCEPTS} stage stock filler") or other or _NO_HINT.search(folded(header)):
        return None
    return hinted.pop() if len(hinted) == 1 else None


RULES = Rules(_RULES, _guess)


def read_sheets_of(bill: Source, parts: Source) -> tuple[Sheet, Sheet | None]:
    """Return the bill and any table of parts, which may be another sheet of its workbook."""
    structure = "parent", "part", "level", "outline", "quantity"
    sheet = best_sheet(read_sheets(bill, RULES), structure)
    if parts.path != bill.path:
        return sheet, best_sheet(read_sheets(parts, RULES), ("cost", *TIME_ROLES))
    others = read_sheets(parts, RULES) if sheet.table.sheet else []
    others = [other for other in others if other.table.sheet != sheet.table.sheet]
    if not (parts.sheet or parts.columns):
        others = [one for one in others if any(map(one.candidates, ("cost", *TIME_ROLES)))]
    elif not others:
        raise InputError(
            "has no other sheet of parts", place=bill.path, remedy="give --parts a table of them"
        )
    return sheet, best_sheet(others, ("cost", *TIME_ROLES)) if others else None
