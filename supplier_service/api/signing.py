"""Answer an offer: sign it, counter it or refuse it."""

import uuid

import numpy as np

from shared.protocol import Contract, Counteroffer, Offer, Terms
from supplier_service.api.problems import Refusal
from supplier_service.api.service import Service
from supplier_service.ledger.buyers import baseline_in_force
from supplier_service.ledger.contracts import Answer
from supplier_service.ledger.schema import ANONYMOUS, UNNAMED, now


async def checked_baseline(service: Service, buyer: str, product: str, claimed: Terms) -> Terms:
    """Return the buyer's registered baseline, if that is the one that it claims."""
    if buyer == ANONYMOUS:
        return claimed
    names = [product, UNNAMED] if len(service.solver.plants) == 1 else [product]
    registered = await service.read(baseline_in_force, buyer, names)
    if registered is None:
        raise Refusal(
            "wrong_baseline", "The supplier has registered no baseline of yours for this product."
        )
    ours, theirs = _numbers(registered), _numbers(claimed)
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-9, atol=0):
        raise Refusal("wrong_baseline")
    return registered


def _numbers(terms: Terms) -> list[float]:
    return [terms.stockout_probability, *terms.demand.levels, *terms.demand.matrix.flat]


def decide(offer: Offer, savings: float, rebate_limit: float) -> Answer:
    """Sign if the rebate is within the supplier's fraction of its savings, or offer that much."""
    if savings < 0:
        raise Refusal("no_savings")
    most = rebate_limit * savings
    if offer.rebate <= most:
        return Contract(id=str(uuid.uuid4()), status="signed", signed_at=now(), **dict(offer))
    return Counteroffer(status="countered", rebate=most)
