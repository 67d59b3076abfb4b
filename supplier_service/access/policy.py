"""What a buyer may ask about, and how many new terms in a day.

The checks run in one order: the product, the registered orders, the loosest promise, the period,
the baseline of an offer, and the day's budget. None reads a stage, so no refusal here can depend
on a capacity or a cost. Only a question that passes them all is counted, and it is counted before
the planner sees it: whatever the planner then says, a refusal too, has been paid for.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from shared.files.reading import composed
from shared.protocol import Comparison, Offer
from shared.terms import Terms
from supplier_service.access.baselines import is_registered, same_mean, same_orders
from supplier_service.access.refusals import Refusal
from supplier_service.ledger.buyers import baseline_in_force
from supplier_service.ledger.questions import count_questions
from supplier_service.ledger.schema import ANONYMOUS, UNNAMED
from supplier_service.ledger.threads import LedgerThreads
from supplier_service.plant.model import Plant

STRICT_LOOSEST = 0.3
STRICT_QUESTIONS_PER_DAY = 64

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dealings:
    """One buyer's dealings in one product."""

    buyer: str
    product: str
    registered: Terms | None
    """Its baseline, if it has one and the request needs it."""

    def baseline(self, claimed: Terms) -> Terms:
        """Return the terms against which an admitted offer's savings are reckoned."""
        if self.registered is None:
            return claimed
        period = self.registered.period or claimed.period
        return self.registered.model_copy(update={"period": period})


class Policy:
    """Admits questions, or raises a `Refusal`."""

    def __init__(
        self,
        plants: Mapping[str, Plant],
        ledger: LedgerThreads,
        *,
        strict: bool,
        questions_per_day: int | None,
    ) -> None:
        self._plants, self._ledger = plants, ledger
        self.strict = strict
        self.questions_per_day = questions_per_day or (STRICT_QUESTIONS_PER_DAY if strict else None)

    async def admit_gradient(self, buyer: str, terms: Terms) -> Dealings:
        """Admit a question about the slopes at the terms."""
        account = await self._account(buyer, terms.product, signing=False)
        # A gradient is taken on the chain, whose mean may stray from that of a history.
        if self.strict and account.registered and not same_mean(account.registered, terms):
            raise Refusal("not_allowed")
        self._check(account, terms)
        await self._count(account, terms)
        return account

    async def admit_comparison(self, buyer: str, pair: Comparison) -> Dealings:
        """Admit a question about savings, or an offer. The registered baseline costs nothing."""
        signing = isinstance(pair, Offer) and buyer != ANONYMOUS
        account = await self._account(buyer, pair.terms.product, signing=signing)
        self._check(account, pair.baseline, pair.terms)
        registered = account.registered
        if registered and is_registered(registered, pair.baseline):
            if signing and not same_orders(registered, pair.terms):
                raise Refusal("wrong_baseline")
            self._check(account, registered)
            await self._count(account, pair.terms)
        elif signing:
            absent = "The supplier has registered no baseline of yours for this product."
            raise Refusal("wrong_baseline", None if registered else absent)
        else:
            await self._count(account, pair.baseline, pair.terms)
        return account

    def unmeetable(self, account: Dealings) -> Refusal:
        """Return the refusal of admitted terms that the planner cannot meet."""
        if not self.strict:
            return Refusal("terms_cannot_be_met")
        _log.warning(
            "the plant cannot meet a buyer's registered orders; supplier-service plan shows why",
            extra={"fields": {"buyer": account.buyer, "product": account.product}},
        )
        return Refusal("not_allowed")

    async def _account(self, buyer: str, named: str | None, *, signing: bool) -> Dealings:
        if self.strict and buyer == ANONYMOUS:
            raise Refusal("not_allowed", "The supplier answers only buyers that it has registered.")
        only = next(iter(self._plants)) if len(self._plants) == 1 else None
        product = composed(named) if named else only
        registered = None
        if signing or self.questions_per_day:
            # The ledger is asked about a product that does not exist too, so that it takes as long.
            names = [product] if product and product in self._plants else []
            names += [UNNAMED] if product and product == only else []
            registered = await self._ledger.read(baseline_in_force, buyer, names)
        if product is None:
            raise Refusal("unknown_product", "The supplier needs the name of the product.")
        if product not in self._plants or (self.strict and registered is None):
            raise Refusal("unknown_product")
        return Dealings(buyer, product, registered)

    def _check(self, account: Dealings, *asked: Terms) -> None:
        plant, registered = self._plants[account.product], account.registered
        if self.strict and registered and not all(same_orders(registered, t) for t in asked):
            raise Refusal("not_allowed")
        loosest = plant.loosest or (STRICT_LOOSEST if self.strict else 1)
        if any(max(terms.allowances) > loosest for terms in asked):
            raise Refusal("too_loose")
        if plant.period and any(terms.period not in {None, plant.period} for terms in asked):
            raise Refusal("wrong_period")

    async def _count(self, account: Dealings, *asked: Terms) -> None:
        if self.questions_per_day and not await self._ledger.write(
            count_questions, account.buyer, account.product, asked, self.questions_per_day
        ):
            raise Refusal("question_limit")
