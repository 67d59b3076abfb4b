"""The iteration (19): ask for a gradient, pick a direction, and step by Armijo's rule."""

import math
from collections.abc import Callable

import numpy as np

from buyer_agent.negotiation import curvature
from buyer_agent.negotiation.enquiry import Enquiry
from buyer_agent.negotiation.method import MAX_ROUNDS, Method
from buyer_agent.negotiation.results import Outcome, Round, StopReason
from buyer_agent.negotiation.space import Space
from buyer_agent.negotiation.steps import Step, propose
from buyer_agent.negotiation.supplier import Supplier
from buyer_agent.preferences import Buyer
from shared.errors import UnmeetableTermsError
from shared.markov import Floats
from shared.protocol import Gradient

_SUFFICIENT_GAIN = 0.05  # Armijo's σ.
_SHRINK = 0.4  # Armijo's β.
_MAX_TRIALS = 12
_RESOLUTION = 5e-4  # Of C_M.


def negotiate(
    buyer: Buyer,
    supplier: Supplier,
    *,
    method: Method = Method.CONDITIONAL_GRADIENT,
    max_rounds: int = MAX_ROUNDS,
    on_round: Callable[[Round], object] = lambda _: None,
) -> Outcome:
    """Minimise C_R + C_M over Ξ, with one gradient for each round.

    A `KeyboardInterrupt` ends the search with the best terms so far.
    """
    enquiry = Enquiry(buyer, supplier)
    try:
        reason = _search(Space(buyer), enquiry, method, max_rounds, on_round)
    except KeyboardInterrupt:
        reason = "interrupted"
    if enquiry.latest.gradient is None:
        on_round(enquiry.latest)
    return enquiry.outcome(reason)


def _search(
    space: Space,
    enquiry: Enquiry,
    method: Method,
    max_rounds: int,
    on_round: Callable[[Round], object],
) -> StopReason:
    point, reply = space.start, enquiry.gradient()
    hessian = curvature.first_guess(space, space.supplier_slopes(reply))
    while True:
        on_round(enquiry.latest)
        noise = _noise(enquiry.latest, reply)
        slopes = space.supplier_slopes(reply) + space.own_slopes(point)
        steps = propose(method, space, point, slopes, hessian + np.diag(space.own_curvature))
        steps = [step for step in steps if step.linear_gain > noise]
        if not steps:
            return "converged"
        if enquiry.latest.iteration >= max_rounds:
            return "round_limit"
        better = _armijo(space, enquiry, point, steps, noise)
        if better is None:
            return "no_better_step"
        try:
            new_reply = enquiry.gradient()
        except UnmeetableTermsError:
            return "no_better_step"
        change = space.supplier_slopes(new_reply) - space.supplier_slopes(reply)
        hessian = curvature.updated(hessian, better - point, change)
        point, reply = better, new_reply


def _armijo(
    space: Space, enquiry: Enquiry, point: Floats, steps: list[Step], noise: float
) -> Floats | None:
    """Shorten each step in turn until it gains enough, or could gain no more than the noise."""
    for step in steps:
        for length in _SHRINK ** np.arange(_MAX_TRIALS):
            if length * step.linear_gain <= noise:
                break
            trial = space.feasible(point + length * step.move)
            needed = _SUFFICIENT_GAIN * length * step.linear_gain
            if enquiry.accepts(space.terms(trial), least_gain=needed):
                return trial
    return None


def _noise(latest: Round, reply: Gradient) -> float:
    """Return the least gain that the supplier's estimates can show.

    It is a share of C_M, whose rough size the gradient gives in two ways. r·∇C_M is far too
    large under heavy load, and ln ε·∂C_M/∂ln ε is zero when capacity is ample.
    """
    by_levels = abs(float(np.dot(latest.levels, reply.gradient)))
    by_service = abs(reply.service_gradient * math.log(latest.stockout_probability))
    size = min(by_levels, max(by_service, 0.01 * by_levels))
    return _RESOLUTION * max(size, 0.01 * latest.net_savings)
