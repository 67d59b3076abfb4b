"""Answer a buyer: admit its question, have it solved and, for an offer, sign, counter or refuse."""

import uuid
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from shared.errors import InputError
from shared.protocol import Comparison, Contract, Counteroffer, Gradient, Offer, Savings
from shared.terms import Terms
from supplier_service.access.policy import Dealings, Policy
from supplier_service.access.refusals import Refusal
from supplier_service.execution.solver import Solver
from supplier_service.ledger.contracts import Answer, Submission, first_answer, record
from supplier_service.ledger.database import LedgerThreads
from supplier_service.ledger.schema import now


class Desk:
    """The supplier's side of a negotiation. Each method returns a reply, or raises a `Refusal`.

    Any call may be cancelled, and repeated.
    """

    def __init__(self, solver: Solver, ledger: LedgerThreads, policy: Policy) -> None:
        self._solver, self._ledger, self.policy = solver, ledger, policy

    async def gradient(self, buyer: str, terms: Terms) -> Gradient:
        """Return ∇C_M on the terms' chain."""
        dealings = await self.policy.admit_gradient(buyer, terms)
        with self._discreetly(dealings):
            return await self._solver.gradient(buyer, dealings.product, terms)

    async def savings(self, buyer: str, pair: Comparison) -> Savings:
        """Return how much less the terms cost than the baseline."""
        dealings = await self.policy.admit_comparison(buyer, pair)
        with self._discreetly(dealings):
            return await self._solver.savings(buyer, dealings.product, pair.baseline, pair.terms)

    async def sign(self, submission: Submission, confirm: Callable[[], Awaitable[None]]) -> Answer:
        """Answer an offer once and for all. `confirm` may still stop it after it is priced."""
        if first := await self._ledger.read(first_answer, submission):
            return first
        buyer, offer = submission.buyer, submission.offer
        dealings = await self.policy.admit_comparison(buyer, offer)
        product, baseline = dealings.product, dealings.baseline(offer.baseline)
        with self._discreetly(dealings):
            quoted = await self._solver.savings(buyer, product, baseline, offer.terms)
        await confirm()
        answer = _decide(offer, quoted, self._solver.plants[product].rebate_limit)
        return await self._ledger.write(record, submission, answer, product, quoted.savings)

    @contextmanager
    def _discreetly(self, dealings: Dealings) -> Iterator[None]:
        try:
            yield
        except InputError:  # The planner's own words name a stage.
            raise self.policy.unmeetable(dealings) from None


def _decide(offer: Offer, quoted: Savings, rebate_limit: float) -> Answer:
    """Sign if the rebate is within the supplier's fraction of its savings, or offer that much."""
    if quoted.savings < 0:
        raise Refusal("no_savings")
    most = rebate_limit * quoted.savings
    if offer.rebate > most:
        return Counteroffer(status="countered", rebate=most)
    name, lateness = str(uuid.uuid4()), quoted.lateness
    return Contract(id=name, status="signed", signed_at=now(), lateness=lateness, **dict(offer))
