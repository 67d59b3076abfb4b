"""Small contracts, and every way to change one field of a document."""

from datetime import date

from shared.protocol import Contract
from shared.terms import Terms


def terms(**fields):
    """Orders of 10 a day, with a promise of 5%."""
    usual = {"stockout_probability": 0.05, "period": "day", "history": [8, 12] * 28}
    return Terms(demand={"levels": [10], "transitions": [[1]]}, **usual | fields)


def contract(**fields):
    usual = {"id": "c", "status": "signed", "terms": terms(), "baseline": terms(), "rebate": 5}
    dates = {"signed_at": "2026-12-01T09:00:00+00:00", "starts": date(2027, 1, 1)}
    return Contract(**usual | dates | fields)


def changes(document):
    """Yield the name of each change and the changed document. Of a list, the last entry changes."""
    if isinstance(document, dict):
        yield "one more key", document | {"more": 1}
        for key, value in document.items():
            yield f"no {key}", {other: part for other, part in document.items() if other != key}
            for place, changed in changes(value):
                yield f"{key}.{place}".rstrip("."), document | {key: changed}
    elif isinstance(document, list):
        for place, changed in changes(document[-1]):
            yield place, [*document[:-1], changed]
    elif isinstance(document, str):
        yield "", document[:-1] + ("1" if document[-1] == "0" else "0")
    else:
        yield "", document + 1 if isinstance(document, int) else document + 1e-9
