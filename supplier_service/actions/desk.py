"""Answer a buyer: admit its question, have it solved and, for an offer, sign, counter or refuse."""

import logging
import uuid
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import ColumnElement, select

from shared.contracts.term import now, today, volume
from shared.errors import InputError, ServiceError
from shared.files.reading import composed
from shared.protocol import (
    Comparison,
    Contract,
    ContractPage,
    Counteroffer,
    Gradient,
    Notice,
    Offer,
    Savings,
)
from shared.terms import Terms
from supplier_service.access.policy import Policy, Question
from supplier_service.access.refusals import Refusal
from supplier_service.actions.book import bottleneck_of, oversold
from supplier_service.execution.solver import Solver
from supplier_service.ledger.contracts import (
    Answer,
    Entry,
    Submission,
    first_answer,
    give_notice,
    list_contracts,
    record,
)
from supplier_service.ledger.database import LedgerThreads
from supplier_service.ledger.schema import contracts

_log = logging.getLogger(__name__)


class Desk:
    """The supplier's side of a negotiation. Each method returns a reply, or raises a `Refusal`.

    Any call may be cancelled, and repeated.
    """

    def __init__(
        self, solver: Solver, ledger: LedgerThreads, policy: Policy, notice_days: int
    ) -> None:
        self._solver, self._ledger, self.policy = solver, ledger, policy
        self._notice_days = notice_days

    async def gradient(self, buyer: str, terms: Terms) -> Gradient:
        """Return ∇C_M on the terms' chain."""
        question = await self.policy.admit_gradient(buyer, terms)
        with self._discreetly(question):
            return await self._solver.gradient(buyer, question.product, terms)

    async def savings(self, buyer: str, pair: Comparison) -> Savings:
        """Return how much less the terms cost than the baseline."""
        question = await self.policy.admit_comparison(buyer, pair)
        with self._discreetly(question):
            return await self._solver.savings(
                buyer, question.product, question.baseline, question.terms
            )

    async def sign(self, submission: Submission, confirm: Callable[[], Awaitable[None]]) -> Answer:
        """Answer an offer once and for all. `confirm` may still stop it after it is priced."""
        if first := await self._ledger.read(first_answer, submission):
            return first
        offer = submission.offer
        self.policy.admit_dates(offer, today())
        question = await self.policy.admit_comparison(submission.buyer, offer)
        with self._discreetly(question):
            quoted = await self._solver.savings(
                question.buyer, question.product, question.baseline, question.terms
            )
        if quoted.savings < 0:
            raise Refusal("no_savings")
        await confirm()
        most = self._solver.plants[question.product].rebate_limit * quoted.savings
        decided: Entry | Counteroffer = (
            Counteroffer(status="countered", rebate=most)
            if offer.rebate > most
            else self._drawn_up(offer, question, quoted)
        )
        answer = await self._ledger.write(record, submission, decided, None)
        assert answer
        if isinstance(answer, Contract):
            await self._watch_capacity(question.product)
        return answer

    async def contract(self, buyer: str, contract_id: str) -> Contract:
        """Return one of the buyer's contracts."""
        return (await self._entry(buyer, contract_id)).contract

    async def contracts(self, buyer: str, limit: int, after: str, product: str) -> ContractPage:
        """Return the buyer's contracts that were signed `after` one, for a product or for all."""
        conditions = []
        if after:
            await self._entry(buyer, after)
            last = select(contracts.c.number).where(contracts.c.id == after).correlate(None)
            conditions.append(contracts.c.number > last.scalar_subquery())
        if "\0" in product:
            return ContractPage(contracts=())
        if product:
            conditions.append(contracts.c.product == composed(product))
        found = [entry.contract for entry in await self._own(buyer, *conditions, limit=limit + 1)]
        more = len(found) > limit
        return ContractPage(contracts=tuple(found[:limit]), next=found[-2].id if more else None)

    async def end(self, buyer: str, contract_id: str, notice: Notice) -> Contract:
        """Take the buyer's notice, and return the contract with its ending."""
        entry = await self._entry(buyer, contract_id)
        try:
            return (await self._ledger.write(give_notice, entry, "buyer", notice.last_day)).contract
        except InputError as error:
            raise Refusal("bad_dates", str(error)) from None

    def _drawn_up(self, offer: Offer, question: Question, quoted: Savings) -> Entry:
        plant, priced = self._solver.plants[question.product], question.terms
        period = priced.period or plant.period or offer.terms.period
        contract = Contract(
            id=str(uuid.uuid4()),
            status="signed",
            signed_at=now(),
            buyer=question.buyer or None,
            baseline=question.baseline,
            terms=offer.terms,
            rebate=offer.rebate,
            lateness=quoted.lateness,
            starts=offer.starts or today(),
            ends=offer.ends,
            notice_days=self._notice_days,
            **volume(priced.model_copy(update={"period": period}), offer.rebate, offer.ends),
        )
        return Entry(
            contract, question.buyer, question.product, quoted.savings, *bottleneck_of(plant)
        )

    async def _watch_capacity(self, product: str) -> None:
        with suppress(ServiceError):  # The contract is signed, and the buyer must hear of it.
            for warning in await self._ledger.read(oversold, [product]):
                _log.warning("%s", warning)

    async def _entry(self, buyer: str, contract_id: str) -> Entry:
        # PostgreSQL cannot even look for a NUL.
        if "\0" in contract_id or not (
            found := await self._own(buyer, contracts.c.id == contract_id)
        ):
            raise Refusal("not_found")
        return found[0]

    async def _own(
        self, buyer: str, *conditions: ColumnElement[bool], limit: int | None = None
    ) -> list[Entry]:
        """A row that was changed is sent as it is, so that the buyer's own check finds it."""
        ours = contracts.c.buyer == buyer
        entries = await self._ledger.read(list_contracts, ours, *conditions, limit=limit)
        for entry in (entry for entry in entries if entry.flaw):
            _log.warning("contract %s %s", entry.contract.id, entry.flaw)
        return entries

    @contextmanager
    def _discreetly(self, question: Question) -> Iterator[None]:
        try:
            yield
        except InputError:  # The planner's own words name a stage.
            raise self.policy.unmeetable(question) from None
