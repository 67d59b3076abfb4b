"""The flags, types and states with which a table marks a row as ended, or as a phantom."""

import re

import numpy as np

from shared.tables.column import Column
from shared.tables.reading_log import Mask
from shared.tables.words import folded
from supplier_service.importing.sheet import Sheet

_NO = r"(0([.,]0*)?|n|no|f|false|falsch|faux|falso|nein|non|nao|nee|onwaar)$"
_YES = rf"(?!{_NO}|-?$)"
_ENDED = (
    ".*(obsolet|inacti|inakti|inativ|expired|discontinued|deleted|archiv|cancel|supersed|closed"
    "|geloscht|ungultig|retired)"
)
_PHANTOM = ".*(phantom|fantom|fantasma|dummy)|(kit|bausatz)$"


def ended_rows(sheet: Sheet) -> dict[Column, Mask]:
    """Return, for each column that marks any, the rows that are no longer in use."""
    found = {}
    for column in sheet.candidates("status"):
        is_flag = re.search("a[ckt]tiv|actif|ativ", folded(column.header))
        found[sheet.use(column, "status")] = _marked(
            column, f"{_NO}|{_ENDED}" if is_flag else _ENDED
        )
    for column in sheet.candidates("obsolete"):
        found[sheet.use(column, "obsolete")] = _marked(column, _YES)
    return found


def phantom_rows(sheet: Sheet) -> dict[Column, Mask]:
    """Return, for each column that marks any, the rows of assemblies that are never stocked."""
    found = {sheet.use(c, "phantom"): _marked(c, _YES) for c in sheet.candidates("phantom")}
    for column in sheet.candidates("type"):
        if (marked := _marked(column, _PHANTOM)).any():
            found[sheet.use(column, "type")] = marked
    return found


def _marked(column: Column, pattern: str) -> Mask:
    texts = column.texts
    marks = {text for text in set(texts) if re.match(pattern, folded(text))}
    return np.array([text in marks for text in texts])
