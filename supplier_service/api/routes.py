"""The routes. Their docstrings are the descriptions in the OpenAPI schema."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Header, Path, Request, Response
from fastapi.security import HTTPBearer

from shared.model import Model
from shared.protocol import Comparison, Contract, Counteroffer, Gradient, Offer, Problem, Savings
from shared.terms import Terms
from supplier_service.access.refusals import Refusal
from supplier_service.api.guard import AppState, BuyersRoute, attended, confirm_key
from supplier_service.ledger.contracts import Submission, find_contract

_KEY = HTTPBearer(
    scheme_name="key",
    description="The buyer's key. It is needed once the supplier has registered any buyer.",
    auto_error=False,
)
_ALWAYS = ("unauthorized", "invalid_request", "too_many_requests", "unavailable")
_SOLVING = (
    *_ALWAYS,
    *("not_allowed", "too_loose", "question_limit", "request_timeout", "body_too_large"),
    *("unknown_product", "wrong_period", "terms_cannot_be_met", "busy"),
)

for_anyone = APIRouter(tags=["service"])
for_buyers = APIRouter(tags=["negotiation"], route_class=BuyersRoute, dependencies=[Depends(_KEY)])


def _documented(*codes: str) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI description of the replies that carry these codes."""
    replies: dict[int | str, dict[str, Any]] = {}
    for code in codes:
        refusal = Refusal(code)
        reply = replies.setdefault(refusal.status, {"model": Problem, "description": ""})
        reply["description"] += f"- `{code}`: {refusal.problem.detail}\n"
        if "Retry-After" in refusal.headers:
            seconds = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
            reply["headers"] = {"Retry-After": seconds}
    return replies


def _terms(*levels: float) -> dict[str, Any]:
    transitions = [[0.4, 0.3, 0.3], [0.2, 0.4, 0.4], [0.3, 0.1, 0.6]]
    return {"demand": {"levels": levels, "transitions": transitions}, "stockout_probability": 1e-5}


def _body(summary: str, value: dict[str, Any]) -> Any:
    note = "Where the supplier has several products, add `product` to each set of terms."
    example: Any = {"summary": summary, "description": note, "value": value}
    return Body(openapi_examples={"example": example})


# The examples in the schema. They work on the plant in `examples/plant.toml`.
_BASELINE = _terms(2.0, 8.0, 0.5)
_PAIR = {"baseline": _BASELINE, "terms": _terms(2.0, 4.0, 2.5)}

_TERMS = _body("Uneven orders", _BASELINE)
_COMPARISON = _body("Smoother orders with the same mean", _PAIR)
_OFFER = _body("Smoother orders in return for a rebate", _PAIR | {"rebate": 20.0})


class Health(Model):
    """The service can answer at full speed."""

    status: Literal["ok"]
    """Always `ok`."""


@for_anyone.head("/health", include_in_schema=False)
@for_anyone.get("/health", response_description="Ready.", responses=_documented("unavailable"))
async def health(request: Request) -> Health:
    """Say whether the planner and the ledger are ready. Needs no key."""
    state = AppState.of(request)
    if not state.solver.backend.ready:
        raise Refusal("unavailable")
    await state.keys.valid(stale_seconds=0)
    return Health(status="ok")


@for_buyers.post("/gradient", response_description="The slopes.", responses=_documented(*_SOLVING))
async def gradient(request: Request, terms: Annotated[Terms, _TERMS]) -> Gradient:
    """Say how the supplier's cost changes with each demand level, and with ln ε.

    The same terms always get the same answer. It is that of the chain, even with a history.
    """
    return await attended(request, AppState.of(request).desk.gradient(request.state.buyer, terms))


@for_buyers.post(
    "/savings",
    response_model_exclude_none=True,
    response_description="The savings.",
    responses=_documented(*_SOLVING),
)
async def savings(request: Request, pair: Annotated[Comparison, _COMPARISON]) -> Savings:
    """Say how much less the terms cost the supplier than the baseline, for one slot.

    With a history, both costs are those of the history, and the reply quotes the terms' lateness.
    """
    return await attended(request, AppState.of(request).desk.savings(request.state.buyer, pair))


@for_buyers.post(
    "/contracts",
    status_code=201,
    response_model=Contract,
    response_description="Signed, and on disk.",
    responses={200: {"model": Counteroffer, "description": "Countered. Nothing is signed."}}
    | _documented(*_SOLVING, "idempotency_conflict", "wrong_baseline", "no_savings"),
)
async def make_offer(
    request: Request,
    offer: Annotated[Offer, _OFFER],
    idempotency_key: Annotated[
        str,
        Header(
            alias="Idempotency-Key",
            description="Your own name for this offer. Sending it again gets the first answer.",
            min_length=1,
            max_length=255,
            examples=["offer-1"],
        ),
    ],
) -> Response:
    """Offer terms in return for a rebate. The supplier signs, or names a rebate that it would pay.

    A contract supersedes the buyer's last one for the product. To take a counteroffer, send the
    same terms with its rebate, under a new Idempotency-Key.
    """
    submission = Submission(request.state.buyer, idempotency_key, offer)
    signing = AppState.of(request).desk.sign(submission, lambda: confirm_key(request))
    answer = await attended(request, signing)
    status = 201 if isinstance(answer, Contract) else 200
    return Response(answer.model_dump_json(exclude_none=True), status, None, "application/json")


@for_buyers.get(
    "/contracts/{id}",
    response_model_exclude_none=True,
    response_description="The contract.",
    responses=_documented(*_ALWAYS, "not_found"),
)
async def read_contract(
    request: Request, id: Annotated[str, Path(description="The `id` that came with the contract.")]
) -> Contract:
    """Return a contract to the buyer who signed it."""
    if id.isprintable():  # PostgreSQL cannot even look for a NUL.
        contract = await AppState.of(request).threads.read(find_contract, request.state.buyer, id)
        if contract:
            return contract
    raise Refusal("not_found")
