"""What a buyer may ask about, and how many new terms in a day.

The checks run in one order: the product, the registered orders, the loosest promise, the period,
the baseline of an offer, and the day's budget. None reads a stage, so no refusal here can depend
on a capacity or a cost. Only a question that passes them all is counted, and it is counted before
the planner sees it: whatever the planner then says, a refusal too, has been paid for.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shared.files.reading import composed
from shared.protocol import Comparison, Offer
from shared.terms import Terms
from supplier_service.access.refusals import Refusal
from supplier_service.ledger.buyers import baseline_in_force, count_questions
from supplier_service.ledger.database import LedgerThreads
from supplier_service.ledger.schema import ANONYMOUS, UNNAMED
from supplier_service.plant.model import Plant

STRICT_LOOSEST = 0.3
STRICT_QUESTIONS_PER_DAY = 64
_ROUNDING = 1e-9
_SAME_MEAN = 1e-6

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
        dealings = await self._dealings(buyer, terms.product, signing=False)
        # A gradient is taken on the chain, whose mean may stray from that of a history.
        if self.strict and dealings.registered and not _same_mean(dealings.registered, terms):
            raise Refusal("not_allowed")
        self._check(dealings, terms)
        await self._count(dealings, terms)
        return dealings

    async def admit_comparison(self, buyer: str, pair: Comparison) -> Dealings:
        """Admit a question about savings, or an offer. The registered baseline costs nothing."""
        signing = isinstance(pair, Offer) and buyer != ANONYMOUS
        dealings = await self._dealings(buyer, pair.terms.product, signing=signing)
        self._check(dealings, pair.baseline, pair.terms)
        registered = dealings.registered
        if registered and _is_registered(registered, pair.baseline):
            if signing and not _same_orders(registered, pair.terms):
                raise Refusal("wrong_baseline")
            self._check(dealings, registered)
            await self._count(dealings, pair.terms)
        elif signing:
            absent = "The supplier has registered no baseline of yours for this product."
            raise Refusal("wrong_baseline", None if registered else absent)
        else:
            await self._count(dealings, pair.baseline, pair.terms)
        return dealings

    def unmeetable(self, dealings: Dealings) -> Refusal:
        """Return the refusal of admitted terms that the planner cannot meet."""
        if not self.strict:
            return Refusal("terms_cannot_be_met")
        _log.warning(
            "the plant cannot meet a buyer's registered orders; supplier-service plan shows why",
            extra={"fields": {"buyer": dealings.buyer, "product": dealings.product}},
        )
        return Refusal("not_allowed")

    async def _dealings(self, buyer: str, named: str | None, *, signing: bool) -> Dealings:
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

    def _check(self, dealings: Dealings, *asked: Terms) -> None:
        plant, registered = self._plants[dealings.product], dealings.registered
        if self.strict and registered and not all(_same_orders(registered, t) for t in asked):
            raise Refusal("not_allowed")
        loosest = plant.loosest or (STRICT_LOOSEST if self.strict else 1)
        if any(max(terms.allowances) > loosest for terms in asked):
            raise Refusal("too_loose")
        if plant.period and any(terms.period not in {None, plant.period} for terms in asked):
            raise Refusal("wrong_period")

    async def _count(self, dealings: Dealings, *asked: Terms) -> None:
        if self.questions_per_day and not await self._ledger.write(
            count_questions, dealings.buyer, dealings.product, asked, self.questions_per_day
        ):
            raise Refusal("question_limit")


def _same_orders(registered: Terms, terms: Terms) -> bool:
    """Say whether terms are about the registered orders: their history, or else their mean."""
    return (
        len({registered.period, terms.period} - {None}) <= 1
        and _close(registered.history or (), terms.history or ())
        and _close([registered.pack_size or 0], [terms.pack_size or 0])
        and (terms.history is not None or _same_mean(registered, terms))
    )


def _same_mean(registered: Terms, terms: Terms) -> bool:
    """Say whether the two chains have one mean."""
    return math.isclose(registered.demand.mean, terms.demand.mean, rel_tol=_SAME_MEAN)


def _is_registered(registered: Terms | None, claimed: Terms) -> bool:
    """Say whether a claimed baseline is the registered one. Either may leave out its period."""
    return (
        registered is not None
        and _same_orders(registered, claimed)
        and _close(_priced(registered), _priced(claimed))
    )


def _priced(terms: Terms) -> list[float]:
    """Return the numbers that the cost depends on, besides the history. With one, no chain."""
    unfilled = 1 - (terms.fill_rate or 1)
    chain = () if terms.history else (*terms.demand.levels, *terms.demand.matrix.flat)
    return [terms.stockout_probability or 0, unfilled, terms.smoothing or 1, *chain]


def _close(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    return ours == theirs or (
        len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=_ROUNDING, atol=0)
    )
