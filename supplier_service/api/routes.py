"""The routes. Their docstrings are the descriptions in the OpenAPI schema."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Header, Path, Query, Request, Response
from fastapi.security import HTTPBearer

from shared.model import Model
from shared.protocol import (
    Backtest,
    Comparison,
    Contract,
    ContractPage,
    Counteroffer,
    Gradient,
    Notice,
    Offer,
    Problem,
    Savings,
)
from shared.terms import Terms
from supplier_service.access.refusals import Refusal
from supplier_service.api.guard import AppState, BuyersRoute, attended, confirm_key
from supplier_service.ledger.contracts import Submission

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
_PAST = {
    "demand": {"mean": 2.5, "standard_deviation": 1.5},
    "stockout_probability": 0.05,
    "history": [1, 4, 2, 0, 5, 3, 2, 3] * 15,
}
_HISTORIES = _body("Smoothed orders", {"baseline": _PAST, "terms": _PAST | {"smoothing": 0.3}})
_NOTICE = Body(openapi_examples={"example": {"summary": "As soon as possible", "value": {}}})
_Id = Annotated[str, Path(description="The `id` that came with the contract.")]


class Health(Model):
    """The service can answer at full speed."""

    status: Literal["ok"]
    """Always `ok`."""


class PublicKey(Model):
    """A key that checks the supplier's signatures, as a JWK (RFC 8037)."""

    kty: Literal["OKP"]
    """Always `OKP`."""

    crv: Literal["Ed25519"]
    """Always `Ed25519`."""

    x: str
    """The key itself."""

    kid: str
    """Its thumbprint (RFC 7638), by which a signature names it."""

    alg: str
    """The algorithm of its signatures."""

    use: Literal["sig"]
    """Always `sig`."""


class PublicKeys(Model):
    """A JWK Set."""

    keys: tuple[PublicKey, ...]
    """Every key that the supplier has had, oldest first. The last one signs."""


@for_anyone.head("/health", include_in_schema=False)
@for_anyone.get("/health", response_description="Ready.", responses=_documented("unavailable"))
async def health(request: Request) -> Health:
    """Say whether the planner and the ledger are ready. Needs no key."""
    state = AppState.of(request)
    if not state.solver.backend.ready:
        raise Refusal("unavailable")
    await state.keys.valid(stale_seconds=0)
    return Health(status="ok")


@for_anyone.get(
    "/.well-known/jwks.json", response_description="The keys.", responses=_documented("unavailable")
)
async def public_keys(request: Request) -> PublicKeys:
    """Return the keys that check the supplier's signatures, the replaced ones too. Needs no key."""
    keys = await AppState.of(request).desk.public_keys()
    return PublicKeys(keys=tuple(PublicKey(**key.public) for key in keys))


@for_buyers.post("/gradient", response_description="The slopes.", responses=_documented(*_SOLVING))
async def gradient(request: Request, terms: Annotated[Terms, _TERMS]) -> Gradient:
    """Say how the supplier's cost changes with each demand level, and with ln ε.

    It is that of the chain, even with a history. On a
    site it takes the other buyers' work as level, so it is a guide to `/savings` and no price.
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
    On a site they are the whole site's, so they change as other buyers register and sign.
    """
    return await attended(request, AppState.of(request).desk.savings(request.state.buyer, pair))


@for_buyers.post(
    "/backtest", response_description="How they fared.", responses=_documented(*_SOLVING)
)
async def backtest(request: Request, pair: Annotated[Comparison, _HISTORIES]) -> Backtest:
    """Plan both sets of terms on the earlier slots of their history, and replay the later ones.

    This shows whether the promise and the savings hold on days that no plan has seen.
    """
    return await attended(request, AppState.of(request).desk.backtest(request.state.buyer, pair))


@for_buyers.post(
    "/contracts",
    status_code=201,
    response_model=Contract,
    response_description="Signed, and on disk.",
    responses={200: {"model": Counteroffer, "description": "Countered. Nothing is signed."}}
    | _documented(*_SOLVING, "idempotency_conflict", "bad_dates", "wrong_baseline", "no_savings"),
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

    On its first day, a contract takes over from the buyer's earlier ones for the product. To take
    a counteroffer, send the same terms with its rebate, under a new Idempotency-Key.
    """
    submission = Submission(request.state.buyer, idempotency_key, offer)
    signing = AppState.of(request).desk.sign(submission, lambda: confirm_key(request))
    answer = await attended(request, signing)
    status = 201 if isinstance(answer, Contract) else 200
    return Response(answer.model_dump_json(exclude_none=True), status, None, "application/json")


@for_buyers.get(
    "/contracts",
    response_model_exclude_none=True,
    response_description="A page of contracts.",
    responses=_documented(*_ALWAYS, "not_found"),
)
async def list_contracts(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=100, description="The most on one page.")] = 20,
    after: Annotated[str, Query(description="The `next` of the page before.")] = "",
    product: Annotated[str, Query(description="List only those for this product.")] = "",
) -> ContractPage:
    """List the buyer's own contracts, in the order of signing."""
    return await AppState.of(request).desk.contracts(request.state.buyer, limit, after, product)


@for_buyers.get(
    "/contracts/{id}",
    response_model_exclude_none=True,
    response_description="The contract.",
    responses=_documented(*_ALWAYS, "not_found"),
)
async def read_contract(request: Request, id: _Id) -> Contract:
    """Return a contract to the buyer who signed it."""
    return await AppState.of(request).desk.contract(request.state.buyer, id)


@for_buyers.post(
    "/contracts/{id}/end",
    response_model_exclude_none=True,
    response_description="The contract, with its `ending`.",
    responses=_documented(*_ALWAYS, "not_found", "bad_dates", "request_timeout", "body_too_large"),
)
async def end_contract(request: Request, id: _Id, notice: Annotated[Notice, _NOTICE]) -> Contract:
    """Give notice to end a contract. Notice never makes it end later, so it is safe to repeat."""
    return await AppState.of(request).desk.end(request.state.buyer, id, notice)
