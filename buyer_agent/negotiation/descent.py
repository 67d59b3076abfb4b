"""Problem (18) over the order levels, for the paper's buyer.

This is the iteration (19), a feasible-direction method: ask for a gradient, pick a direction, and
step by Armijo's rule, with the length of each retry found by quadratic interpolation.
"""

import math
from collections.abc import Callable

import numpy as np

from buyer_agent.negotiation import curvature
from buyer_agent.negotiation.method import Method
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.results import Round, StopReason
from buyer_agent.negotiation.space import Space
from buyer_agent.negotiation.steps import Step, propose, retreat
from shared.arrays import Floats
from shared.errors import UnmeetableTermsError
from shared.protocol import Gradient
from shared.terms import Terms

_SUFFICIENT_GAIN = 0.05  # Armijo's σ.
_SHORTEST, _LONGEST = 0.2, 0.5  # Bounds on Armijo's β.
_MAX_TRIALS = 16

# Linear gains, as shares of C_M. A step's real gain is about half its linear gain.
_WORTH_ASKING = 5e-4
_NOISE = 4e-3


def descend(
    objective: Objective,
    method: Method,
    max_rounds: int,
    on_round: Callable[[Round], object],
) -> StopReason:
    """Minimise C_R + C_M over Ξ, with one gradient for each round."""
    space = Space(objective.buyer)
    point, reply = space.start, objective.gradient()
    hessian = curvature.first_guess(space, space.supplier_slopes(reply))
    while True:
        on_round(objective.latest)
        size = _rough_cost(objective.latest, reply, space.terms(point))
        steps = propose(method, space, point, space.supplier_slopes(reply), hessian)
        promised = max((step.linear_gain for step in steps), default=0.0)
        if promised <= _WORTH_ASKING * size:
            return "converged"
        if objective.latest.iteration >= max_rounds:
            return "round_limit"
        better = _armijo(space, objective, point, steps, _WORTH_ASKING * size)
        if better is None:
            if promised <= _NOISE * size:
                return "converged"
            better = _armijo(space, objective, point, [retreat(space, point)], _NOISE * size)
        if better is None:
            return "no_better_step"
        try:
            new_reply = objective.gradient()
        except UnmeetableTermsError:
            return "no_better_step"
        change = space.supplier_slopes(new_reply) - space.supplier_slopes(reply)
        hessian = curvature.updated(hessian, better - point, change)
        point, reply = better, new_reply


def _armijo(
    space: Space, objective: Objective, point: Floats, steps: list[Step], least_gain: float
) -> Floats | None:
    """Try the most promising step, shortening it if it fails, until one gains enough."""
    for _ in range(_MAX_TRIALS):
        steps = [step for step in steps if step.linear_gain > least_gain]
        if not steps:
            break
        steps.sort(key=lambda step: step.favour * step.linear_gain)
        step = steps.pop()
        trial = space.feasible(point + step.move)
        terms = space.terms(trial)
        gain = objective.gain(terms)
        if gain > _SUFFICIENT_GAIN * step.linear_gain:
            objective.accept(terms)
            return trial
        # The lowest point of the parabola that the failed trial has shown.
        length = step.linear_gain / (2 * (step.linear_gain - gain))
        steps.append(step.shortened(min(max(length, _SHORTEST), _LONGEST)))
    return None


def _rough_cost(latest: Round, reply: Gradient, terms: Terms) -> float:
    """Return the order of size of C_M, which is secret, as a scale for its noise.

    The gradient gives it in two ways. r·∇C_M is far too large under heavy load, and
    ln ε·∂C_M/∂ln ε is zero when capacity is ample. Where C_M all but vanishes, the savings
    so far keep the scale from vanishing too.
    """
    by_levels = abs(float(np.dot(latest.levels, reply.gradient)))
    by_service = abs(reply.service_gradient * math.log(terms.allowances[0]))
    return max(min(by_levels, max(by_service, 0.01 * by_levels)), 0.1 * latest.net_savings)
