"""Problem (18) over the order levels, for the paper's buyer.

This is the iteration (19), a feasible-direction method: ask for a gradient, pick a direction, and
step by Armijo's rule, with the length of each retry found by quadratic interpolation.

The first trial along a direction is the minimum of a quadratic model of f. For a move d, slopes g
and Hessian H, that is the fraction −g·d / d·H·d of the move, up to 1. The Hessian of C_M is a
running guess, [coordinate, coordinate], by the BFGS update with Powell's damping (Nocedal and
Wright, procedure 18.2).
"""

import math
from dataclasses import dataclass

import numpy as np

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation import Method
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.paper.space import (
    RAREST_STATE,
    Space,
    easiest,
    flattest,
    model_minimum,
    vertex,
)
from buyer_agent.negotiation.results import OnRound, Round, StopReason, Supplier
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


# The paper's step leads until it promises only a fifth of what another does: a vertex moves
# demand into one state alone, so it zigzags among many states. Flattening seldom fails.
_VERTEX_FAVOUR, _FLATTENING_FAVOUR = 5.0, 2.0


@dataclass(frozen=True)
class Step:
    """A move to try. Of several, the one with the greatest `favour * linear_gain` goes first."""

    move: Floats
    linear_gain: float
    """Its gain if f were linear."""

    favour: float

    def shortened(self, length: float) -> "Step":
        """Return that fraction of the step."""
        return Step(length * self.move, length * self.linear_gain, self.favour)


class Descent(Objective):
    """Minimises C_R + C_M over Ξ, with one gradient for each round."""

    def __init__(self, buyer: Buyer, supplier: Supplier, method: Method) -> None:
        super().__init__(buyer.terms)
        self._buyer, self._supplier, self._method = buyer, supplier, method
        self._space = Space(buyer)

    def search(self, max_rounds: int, on_round: OnRound) -> StopReason:
        space = self._space
        point, reply = space.start, self._gradient()
        hessian = first_guess(space, space.supplier_slopes(reply))
        while True:
            on_round(self.latest)
            size = _rough_cost(self.latest, reply, space.terms(point))
            steps = propose(self._method, space, point, space.supplier_slopes(reply), hessian)
            promised = max((step.linear_gain for step in steps), default=0.0)
            if promised <= _WORTH_ASKING * size:
                return "converged"
            if self.latest.iteration >= max_rounds:
                return "round_limit"
            better = self._armijo(point, steps, _WORTH_ASKING * size)
            if better is None:
                if promised <= _NOISE * size:
                    return "converged"
                better = self._armijo(point, [retreat(space, point)], _NOISE * size)
            if better is None:
                return "no_better_step"
            try:
                new_reply = self._gradient()
            except UnmeetableTermsError:
                return "no_better_step"
            change = space.supplier_slopes(new_reply) - space.supplier_slopes(reply)
            hessian = updated(hessian, better - point, change)
            point, reply = better, new_reply

    def _armijo(self, point: Floats, steps: list[Step], least_gain: float) -> Floats | None:
        """Try the most promising step, shortening it if it fails, until one gains enough."""
        for _ in range(_MAX_TRIALS):
            steps = [step for step in steps if step.linear_gain > least_gain]
            if not steps:
                break
            steps.sort(key=lambda step: step.favour * step.linear_gain)
            step = steps.pop()
            trial = self._space.feasible(point + step.move)
            terms = self._space.terms(trial)
            gain = self.gain(terms)
            if gain > _SUFFICIENT_GAIN * step.linear_gain:
                self.accept(terms)
                return trial
            # The lowest point of the parabola that the failed trial has shown.
            length = step.linear_gain / (2 * (step.linear_gain - gain))
            steps.append(step.shortened(min(max(length, _SHORTEST), _LONGEST)))
        return None

    def _gradient(self) -> Gradient:
        """Ask for the gradient at the best terms so far, and complete their row."""
        terms = self._accepted[-1]
        self._gradient_calls += 1
        reply = self._supplier.gradient(terms)
        prices = tuple(
            slope / share if share >= RAREST_STATE else None
            for slope, share in zip(reply.gradient, terms.demand.stationary.tolist(), strict=True)
        )
        self._rows[terms] = self.latest.model_copy(update=dict(reply, price_signals=prices))
        return reply

    def _evaluate(self, terms: Terms) -> Round | None:
        savings = self._supplier.savings(self.baseline, terms)
        return self._row(terms, savings, self._buyer.adjustment_cost(terms))


def _rough_cost(latest: Round, reply: Gradient, terms: Terms) -> float:
    """Return the order of size of C_M, which is secret, as a scale for its noise.

    The gradient gives it in two ways. r·∇C_M is far too large under heavy load, and
    ln ε·∂C_M/∂ln ε is zero when capacity is ample. Where C_M all but vanishes, the savings
    so far keep the scale from vanishing too.
    """
    by_levels = abs(float(np.dot(latest.levels, reply.gradient)))
    by_service = abs(reply.service_gradient * math.log(terms.allowances[0]))
    return max(min(by_levels, max(by_service, 0.01 * by_levels)), 0.1 * latest.net_savings)


def propose(
    method: Method, space: Space, point: Floats, supplier_slopes: Floats, supplier_hessian: Floats
) -> list[Step]:
    """Return the first trial along each of the method's directions."""
    slopes = supplier_slopes + space.own_slopes(point)
    if not slopes.any():
        return []

    def first_trial(move: Floats, favour: float, most_supplier_bend: float = np.inf) -> Step:
        """Stop where the quadratic model is lowest, which is mostly well short of a vertex."""
        gain = max(-float(slopes @ move), 0.0)
        supplier_bend = min(float(move @ supplier_hessian @ move), most_supplier_bend)
        bend = supplier_bend + float(space.own_curvature @ move**2)
        return Step(move, gain, favour).shortened(gain / bend if bend > gain else 1.0)

    hessian = supplier_hessian + np.diag(space.own_curvature)
    flattening = flattest(space, point) - point
    steps = [
        first_trial(model_minimum(space, point, slopes, hessian) - point, 1.0),
        # C_M falls all the way to flat orders, so its model must not turn up before them.
        first_trial(flattening, _FLATTENING_FAVOUR, max(-float(supplier_slopes @ flattening), 0.0)),
    ]
    if method is Method.CONDITIONAL_GRADIENT:
        steps.append(first_trial(vertex(space, point, slopes) - point, _VERTEX_FAVOUR))
    return steps


def retreat(space: Space, point: Floats) -> Step:
    """Return the last resort at a corner, where orders may have been flattened too far.

    It relies on the buyer's own cost alone, since the gradient has just proved a poor guide.
    """
    move = easiest(space, point) - point
    return Step(move, -float(space.own_slopes(point) @ move), 1.0)


_SHORTEST_FIRST_STEP = 0.1  # As a share of the mean demand.
_DAMPING = 0.2


def first_guess(space: Space, slopes: Floats) -> Floats:
    """Guess the Hessian from one gradient.

    Stock is driven by the variance of orders, so price differences should vanish after a move
    about as long as the spread of the levels. The cost is nearly linear in ln ε.
    """
    diagonal = 0.1 * np.abs(slopes) / (space.upper - space.lower)
    if space.is_level.any():
        law, levels = space.weights[space.is_level], space.start[space.is_level]
        prices = slopes[space.is_level] / law
        spread = np.sqrt(np.average((levels - space.mean) ** 2, weights=law))
        distance = max(spread, _SHORTEST_FIRST_STEP * space.mean)
        diagonal[space.is_level] = law * np.sqrt(np.average(prices**2, weights=law)) / distance
    return np.diag(np.maximum(diagonal, 1e-12 * diagonal.max(initial=1e-100)))


def updated(hessian: Floats, move: Floats, change: Floats) -> Floats:
    """Learn from the `change` in slopes over a `move`, by the BFGS formula.

    Powell's damping keeps the guess positive definite where C_M is linear, concave or noisy.
    """
    expected = hessian @ move
    guessed, seen = move @ expected, move @ change
    if seen < _DAMPING * guessed:
        trust = (1 - _DAMPING) * guessed / (guessed - seen)
        change = trust * change + (1 - trust) * expected
    learnt = np.outer(change, change / (move @ change)) - np.outer(expected, expected / guessed)
    return hessian + learnt
