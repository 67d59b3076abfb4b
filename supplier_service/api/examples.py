"""The examples in the OpenAPI schema. They work on the plant in `examples/plant.toml`."""

from typing import Any

from fastapi import Body


def _terms(*levels: float) -> dict[str, Any]:
    transitions = [[0.4, 0.3, 0.3], [0.2, 0.4, 0.4], [0.3, 0.1, 0.6]]
    return {"demand": {"levels": levels, "transitions": transitions}, "stockout_probability": 1e-5}


def _body(summary: str, value: dict[str, Any]) -> Any:
    note = "Where the supplier has several products, add `product` to each set of terms."
    example: Any = {"summary": summary, "description": note, "value": value}
    return Body(openapi_examples={"example": example})


_BASELINE = _terms(2.0, 8.0, 0.5)
_COMPARISON = {"baseline": _BASELINE, "terms": _terms(2.0, 4.0, 2.5)}

TERMS = _body("Uneven orders", _BASELINE)
COMPARISON = _body("Smoother orders with the same mean", _COMPARISON)
OFFER = _body("Smoother orders in return for a rebate", _COMPARISON | {"rebate": 20.0})
