"""Answer a buyer: admit its question, have it solved and, for an offer, sign, counter or refuse."""

import asyncio
import logging
import uuid
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import date
from functools import lru_cache

from sqlalchemy import ColumnElement, select

from shared.contracts.term import now, today, volume
from shared.errors import InputError, ServiceError
from shared.files.reading import composed
from shared.protocol import (
    Backtest,
    Comparison,
    Contract,
    ContractPage,
    Counteroffer,
    Gradient,
    Notice,
    Offer,
    Savings,
)
from shared.terms import Kind, Terms
from supplier_service.access.policy import Policy, Question
from supplier_service.access.refusals import Refusal
from supplier_service.actions.book import SiteBook, bottleneck_of, oversold
from supplier_service.execution.backend import Place
from supplier_service.execution.solver import Solver
from supplier_service.ledger.contracts import (
    Answer,
    Edition,
    Entry,
    Submission,
    edition,
    first_answer,
    give_notice,
    list_contracts,
    record,
)
from supplier_service.ledger.database import LedgerThreads
from supplier_service.ledger.schema import contracts
from supplier_service.ledger.signing_keys import SigningKey, list_signing_keys
from supplier_service.plant.book import Book, Line
from supplier_service.plant.file import LoadedCatalogue
from supplier_service.plant.model import Plant

_log = logging.getLogger(__name__)


class Desk:
    """The supplier's side of a negotiation. Each method returns a reply, or raises a `Refusal`.

    Any call may be cancelled, and repeated.
    """

    def __init__(
        self,
        catalogue: LoadedCatalogue,
        solver: Solver,
        ledger: LedgerThreads,
        policy: Policy,
        notice_days: int,
    ) -> None:
        self._plants, self._site, self.policy = catalogue.plants, catalogue.site, policy
        self._solver, self._ledger, self._notice_days = solver, ledger, notice_days
        self._book: tuple[tuple[Edition, date], SiteBook] | None = None
        self._reading, self._signing, self._publishing = (asyncio.Lock() for _ in range(3))

    async def gradient(self, buyer: str, terms: Terms) -> Gradient:
        """Return ∇C_M on the terms' chain."""
        question = await self.policy.admit_gradient(buyer, terms)
        _, book = await self._site_book()
        with self._placed(question, book, terms.kind.on_chain(terms.demand)) as place:
            return await self._solver.gradient(buyer, place, terms)

    async def savings(self, buyer: str, pair: Comparison) -> Savings:
        """Return how much less the terms cost than the baseline."""
        question = await self.policy.admit_comparison(buyer, pair)
        _, book = await self._site_book()
        with self._placed(question, book, question.baseline.kind) as place:
            return await self._quoted(question, place)

    async def backtest(self, buyer: str, pair: Comparison) -> Backtest:
        """Return how terms that were planned on the earlier slots fared on the later ones."""
        question = await self.policy.admit_backtest(buyer, pair)
        _, book = await self._site_book()
        with self._placed(question, book, question.baseline.kind) as place:
            return await self._solver.backtest(buyer, place, question.baseline, question.terms)

    async def sign(self, submission: Submission, confirm: Callable[[], Awaitable[None]]) -> Answer:
        """Answer an offer once and for all. `confirm` may still stop it after it is priced.

        On a site, one contract changes what the next one saves. So the ledger takes an answer only
        if the book is still the one that it was priced on, and otherwise it is priced again.
        """
        offer, answer = submission.offer, None
        # That check would be enough, but offers that take turns waste no solves.
        async with self._signing if self._site else nullcontext():
            while answer is None:
                priced, book = await self._site_book()
                if first := await self._ledger.read(first_answer, submission):
                    return first
                self.policy.admit_dates(offer, today())
                question = await self.policy.admit_comparison(submission.buyer, offer)
                decided = await self._decide(offer, question, book)
                await confirm()
                answer = await self._ledger.write(record, submission, decided, priced)
        if isinstance(answer, Contract) and not self._site:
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

    async def public_keys(self) -> list[SigningKey]:
        """Return the keys. Anyone may ask, so all who do share one of the ledger's threads."""
        async with self._publishing:
            return await self._ledger.read(list_signing_keys)

    async def _quoted(self, question: Question, place: Place) -> Savings:
        old, new = (place, question.baseline), (place, question.terms)
        return question.reply(await self._solver.savings(question.buyer, old, new))

    async def _decide(
        self, offer: Offer, question: Question, book: SiteBook | None
    ) -> Entry | Counteroffer:
        """Sign if the rebate is within the supplier's share of its savings, or offer that much."""
        buyer, product, baseline = question.buyer, question.product, question.baseline
        with self._placed(question, book, baseline.kind) as place:
            quoted, share = await self._quoted(question, place), self._plants[product].rebate_limit
            if quoted.savings < 0:
                raise Refusal("no_savings")
            most = share * quoted.savings
            if book and (buyer, product) in book.ever_signed:
                # The savings of first contracts add up to the site's. But the last buyer to smooth
                # its orders often saves most, and by signing again each could be the last.
                unsigned, paid = book.unsigned(place)
                with suppress(InputError):  # Baselines that overload the site set no bound.
                    whole = await self._solver.savings(
                        buyer, (unsigned, baseline), (place, question.terms)
                    )
                    most = min(most, max(share * whole.savings - paid, 0.0))
        if offer.rebate > most:
            return Counteroffer(status="countered", rebate=most)
        return self._drawn_up(offer, question, quoted)

    def _drawn_up(self, offer: Offer, question: Question, quoted: Savings) -> Entry:
        plant, priced = self._plants[question.product], question.terms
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

    async def _site_book(self) -> tuple[Edition | None, SiteBook | None]:
        """Return a site's book as the ledger has it now, whichever server or command changed it."""
        if not self._site:
            return None, None
        current = await self._ledger.read(edition), today()
        async with self._reading:
            if not self._book or self._book[0] != current:
                told = self._book[1].warnings if self._book else []
                self._book = current, await self._ledger.read(SiteBook, self._plants, self._site)
                for warning in (one for one in self._book[1].warnings if one not in told):
                    _log.warning("%s", warning)
            return current[0], self._book[1]

    @contextmanager
    def _placed(self, question: Question, book: SiteBook | None, orders: Kind) -> Iterator[Place]:
        """Give a line's place, if its orders fit. The planner's own words never get out."""
        buyer, product = question.buyer, question.product
        try:
            if book:
                place = book.place(buyer, product, orders)
            else:
                place = _alone(product, self._plants[product], orders)
            place.book.check_loads()
        except InputError as error:
            if not book:
                raise self.policy.unmeetable(question) from None
            fields = {"buyer": buyer or None, "product": product}
            _log.warning("nothing can be priced or signed: %s", error, extra={"fields": fields})
            raise Refusal("terms_cannot_be_met") from None
        try:
            yield place
        except InputError:
            raise Refusal("terms_cannot_be_met") from None


@lru_cache(maxsize=64)  # Its load is that of the baseline's orders, which take long to work out.
def _alone(product: str, plant: Plant, orders: Kind) -> Place:
    return Place(Book((Line(None, product, plant, orders),)), 0)
