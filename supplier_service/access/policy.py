"""What a buyer may ask about, and how many new terms in a day.

The checks run in one order: the product, the registered orders, the loosest promise, the period,
the baseline of an offer, and the day's budget. None reads a stage, so no refusal here can depend
on a capacity or a cost. Only a question that passes them all is counted, and it is counted before
the planner sees it: whatever the planner then says, a refusal too, has been paid for.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from shared.files.reading import composed
from shared.protocol import MAY_BE_LEFT_OUT, ROUNDING, Comparison, Offer, Savings, varied
from shared.terms import Terms
from supplier_service.access.refusals import Refusal
from supplier_service.ledger.buyers import baseline_in_force, count_questions
from supplier_service.ledger.database import LedgerThreads
from supplier_service.ledger.schema import ANONYMOUS, UNNAMED
from supplier_service.plant.file import LoadedCatalogue

STRICT_LOOSEST = 0.3
STRICT_QUESTIONS_PER_DAY = 64
_SAME_MEAN = 1e-6

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Question:
    """What has been admitted, in the form in which it is priced."""

    buyer: str
    product: str
    baseline: Terms
    """The registered one, wherever the buyer has claimed that."""
    terms: Terms

    def reply(self, quoted: Savings) -> Savings:
        """Return as much of a quote as the buyer is to hear.

        A site replays a draw from a chain, whose lateness the buyer would take for a history's.
        """
        return quoted if self.terms.history else Savings(savings=quoted.savings)


class Policy:
    """Admits questions, or raises a `Refusal`."""

    def __init__(
        self,
        catalogue: LoadedCatalogue,
        ledger: LedgerThreads,
        *,
        strict: bool,
        questions_per_day: int | None,
        longest_term: int | None,
    ) -> None:
        self._plants, self._site, self._ledger = catalogue.plants, catalogue.site, ledger
        self.strict, self.longest_term = strict, longest_term
        self.questions_per_day = questions_per_day or (STRICT_QUESTIONS_PER_DAY if strict else None)

    async def admit_gradient(self, buyer: str, terms: Terms) -> Question:
        """Admit a question about the slopes at the terms."""
        product, registered = await self._registered(buyer, terms.product)
        # A gradient is taken on the chain, whose mean may stray from that of a history.
        if self.strict and registered and not _same_mean(registered, terms):
            raise Refusal("not_allowed")
        self._check(product, registered, terms)
        await self._count(buyer, product, terms)
        return Question(buyer, product, terms, terms)

    async def admit_comparison(self, buyer: str, pair: Comparison) -> Question:
        """Admit a question about savings, or an offer. The registered baseline costs nothing."""
        signing = isinstance(pair, Offer) and buyer != ANONYMOUS
        product, registered = await self._registered(buyer, pair.terms.product)
        self._check(product, registered, pair.baseline, pair.terms)
        if registered and _is_registered(registered, pair.baseline):
            if signing and not _same_orders(registered, pair.terms):
                raise Refusal("wrong_baseline")
            self._check(product, None, registered)
            await self._count(buyer, product, pair.terms)
            baseline = registered.model_copy(update={"product": pair.baseline.product})
        elif signing:
            absent = "The supplier has registered no baseline of yours for this product."
            raise Refusal("wrong_baseline", None if registered else absent)
        else:
            await self._count(buyer, product, pair.baseline, pair.terms)
            given = {key: value for key, value in pair.terms if key in MAY_BE_LEFT_OUT and value}
            baseline = pair.baseline.model_copy(update=given)
        return Question(buyer, product, baseline, varied(baseline, pair.terms))

    async def admit_backtest(self, buyer: str, pair: Comparison) -> Question:
        """Admit a question about the later slots of a history."""
        if not pair.terms.history:
            raise Refusal("invalid_request", "terms.history is missing; a backtest replays one.")
        return await self.admit_comparison(buyer, pair)

    def admit_dates(self, offer: Offer, day: date) -> None:
        """Admit the first and last day of an offer that is made on `day`."""
        first, longest = offer.starts or day, self.longest_term
        if first < day:
            raise Refusal(
                "bad_dates", f"A contract cannot start in the past; today is {day} (UTC)."
            )
        if offer.ends and offer.ends < first:
            raise Refusal("bad_dates", f"A contract cannot end before its first day, {first}.")
        if longest and not (offer.ends and (offer.ends - first).days < longest):
            raise Refusal(
                "bad_dates", f"The supplier signs only contracts that end within {longest} days."
            )

    def unmeetable(self, question: Question) -> Refusal:
        """Return the refusal of an admitted question whose orders the plant has no room for."""
        if not self.strict:
            return Refusal("terms_cannot_be_met")
        _log.warning(
            "the plant cannot meet a buyer's registered orders; supplier-service plan shows why",
            extra={"fields": {"buyer": question.buyer, "product": question.product}},
        )
        return Refusal("not_allowed")

    async def _registered(self, buyer: str, named: str | None) -> tuple[str, Terms | None]:
        """Return the product that is meant, and the buyer's baseline for it."""
        if self.strict and buyer == ANONYMOUS:
            raise Refusal("not_allowed", "The supplier answers only buyers that it has registered.")
        only = next(iter(self._plants)) if len(self._plants) == 1 else None
        product = composed(named) if named else only
        registered = None
        if buyer != ANONYMOUS:
            # The ledger is asked about a product that does not exist too, so that it takes as long.
            names = [product] if product and product in self._plants else []
            names += [UNNAMED] if product and product == only else []
            registered = await self._ledger.read(baseline_in_force, buyer, names)
        if product is None:
            raise Refusal("unknown_product", "The supplier needs the name of the product.")
        if product not in self._plants or (self.strict and registered is None):
            raise Refusal("unknown_product")
        return product, registered

    def _check(self, product: str, registered: Terms | None, *asked: Terms) -> None:
        plant = self._plants[product]
        if self.strict and registered and not all(_same_orders(registered, t) for t in asked):
            raise Refusal("not_allowed")
        loosest = plant.loosest or (STRICT_LOOSEST if self.strict else 1)
        if any(max(terms.allowances) > loosest for terms in asked):
            raise Refusal("too_loose")
        period = plant.period or (self._site and self._site.period)
        if period and any(terms.period not in {None, period} for terms in asked):
            raise Refusal("wrong_period")

    async def _count(self, buyer: str, product: str, *asked: Terms) -> None:
        if self.questions_per_day and not await self._ledger.write(
            count_questions, buyer, product, asked, self.questions_per_day
        ):
            raise Refusal("question_limit")


def _is_registered(registered: Terms, claimed: Terms) -> bool:
    """Say whether a claimed baseline is the registered one: whether it negotiates nothing."""
    if not _same_orders(registered, claimed):
        return False
    if not registered.history:
        ours, theirs = ([*t.demand.levels, *t.demand.matrix.flat] for t in (registered, claimed))
        if not _close(ours, theirs):
            return False
    claimed = claimed.model_copy(update={"demand": registered.demand})
    return varied(registered, claimed) == registered


def _same_orders(registered: Terms, terms: Terms) -> bool:
    """Say whether terms are about the registered orders: their history, or else their mean."""
    return (
        all(
            len({getattr(t, key) for t in (registered, terms)} - {None}) < 2
            for key in MAY_BE_LEFT_OUT
        )
        and registered.index == terms.index
        and _close(registered.history or (), terms.history or ())
        and _close([registered.pack_size or 0], [terms.pack_size or 0])
        and (terms.history is not None or _same_mean(registered, terms))
    )


def _same_mean(registered: Terms, terms: Terms) -> bool:
    return math.isclose(registered.demand.mean, terms.demand.mean, rel_tol=_SAME_MEAN)


def _close(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    return ours == theirs or (
        len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=ROUNDING, atol=0)
    )
