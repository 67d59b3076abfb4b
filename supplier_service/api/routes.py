"""The routes. Their docstrings are the descriptions in the OpenAPI schema."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Path, Request, Response
from fastapi.security import HTTPBearer

from shared.model import Model
from shared.protocol import Comparison, Contract, Counteroffer, Gradient, Offer, Savings
from shared.terms import Terms
from supplier_service.access.refusals import Refusal
from supplier_service.api import examples
from supplier_service.api.guard import BuyersRoute, confirm_key, solved
from supplier_service.api.problems import documented
from supplier_service.api.signing import decide
from supplier_service.api.state import AppState
from supplier_service.ledger.contracts import Submission, find_contract, first_answer, record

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


class Health(Model):
    """The service can answer at full speed."""

    status: Literal["ok"]
    """Always `ok`."""


@for_anyone.head("/health", include_in_schema=False)
@for_anyone.get("/health", response_description="Ready.", responses=documented("unavailable"))
async def health(request: Request) -> Health:
    """Say whether the planner and the ledger are ready. Needs no key."""
    state = AppState.of(request)
    if not state.solver.backend.ready:
        raise Refusal("unavailable")
    await state.keys.valid(stale_seconds=0)
    return Health(status="ok")


@for_buyers.post("/gradient", response_description="The slopes.", responses=documented(*_SOLVING))
async def gradient(request: Request, terms: Annotated[Terms, examples.TERMS]) -> Gradient:
    """Say how the supplier's cost changes with each demand level, and with ln ε.

    The same terms always get the same answer. It is that of the chain, even with a history.
    """
    state, buyer = AppState.of(request), request.state.buyer
    account = await state.policy.admit_gradient(buyer, terms)
    return await solved(request, account, state.solver.gradient(buyer, account.product, terms))


@for_buyers.post(
    "/savings",
    response_model_exclude_none=True,
    response_description="The savings.",
    responses=documented(*_SOLVING),
)
async def savings(request: Request, pair: Annotated[Comparison, examples.COMPARISON]) -> Savings:
    """Say how much less the terms cost the supplier than the baseline, for one slot.

    With a history, both costs are those of the history, and the reply quotes the terms' lateness.
    """
    state, buyer = AppState.of(request), request.state.buyer
    account = await state.policy.admit_comparison(buyer, pair)
    solving = state.solver.savings(buyer, account.product, pair.baseline, pair.terms)
    return await solved(request, account, solving)


@for_buyers.post(
    "/contracts",
    status_code=201,
    response_model=Contract,
    response_description="Signed, and on disk.",
    responses={200: {"model": Counteroffer, "description": "Countered. Nothing is signed."}}
    | documented(*_SOLVING, "idempotency_conflict", "wrong_baseline", "no_savings"),
)
async def make_offer(
    request: Request,
    offer: Annotated[Offer, examples.OFFER],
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
    state, buyer = AppState.of(request), request.state.buyer
    submission = Submission(buyer, idempotency_key, offer)
    answer = await state.threads.read(first_answer, submission)
    if answer is None:
        account = await state.policy.admit_comparison(buyer, offer)
        product, baseline = account.product, account.baseline(offer.baseline)
        solving = state.solver.savings(buyer, product, baseline, offer.terms)
        quoted = await solved(request, account, solving)
        await confirm_key(request)
        answer = decide(offer, quoted, state.solver.plants[product].rebate_limit)
        answer = await state.threads.write(record, submission, answer, product, quoted.savings)
    status = 201 if isinstance(answer, Contract) else 200
    return Response(answer.model_dump_json(exclude_none=True), status, None, "application/json")


@for_buyers.get(
    "/contracts/{id}",
    response_model_exclude_none=True,
    response_description="The contract.",
    responses=documented(*_ALWAYS, "not_found"),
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
