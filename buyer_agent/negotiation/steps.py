"""The steps that a round may try, in the order in which each method tries them."""

from dataclasses import dataclass

import numpy as np

from buyer_agent.negotiation import directions
from buyer_agent.negotiation.method import Method
from buyer_agent.negotiation.space import Space
from shared.markov import Floats

# A step goes before the quasi-Newton step if it promises this share of the best gain.
_VERTEX_SHARE, _FLATTENING_SHARE = 0.2, 0.5


@dataclass(frozen=True)
class Step:
    """The first trial along a direction, and its gain if f were linear."""

    move: Floats
    linear_gain: float


def propose(
    method: Method, space: Space, point: Floats, supplier_slopes: Floats, supplier_hessian: Floats
) -> list[Step]:
    """Return the step to try first, and then those to fall back on."""
    slopes = supplier_slopes + space.own_slopes(point)
    if not slopes.any():
        return []

    def first_trial(move: Floats, most_supplier_bend: float = np.inf) -> Step:
        """Stop where the quadratic model is lowest, which is mostly well short of a vertex."""
        gain = max(-float(slopes @ move), 0.0)
        supplier_bend = min(float(move @ supplier_hessian @ move), most_supplier_bend)
        bend = supplier_bend + float(space.own_curvature @ move**2)
        length = gain / bend if bend > gain else 1.0
        return Step(length * move, length * gain)

    hessian = supplier_hessian + np.diag(space.own_curvature)
    newton = first_trial(directions.model_minimum(space, point, slopes, hessian) - point)
    # C_M falls all the way to flat orders, so its model must not turn up before them.
    move = directions.flattest(space, point) - point
    flattening = first_trial(move, max(-float(supplier_slopes @ move), 0.0))
    best = max(newton.linear_gain, flattening.linear_gain)

    flatten_first = flattening.linear_gain >= _FLATTENING_SHARE * best
    steps = [flattening, newton] if flatten_first else [newton, flattening]
    if method is Method.CONDITIONAL_GRADIENT:
        # A vertex moves demand into one state alone, so among many states it zigzags.
        vertex = first_trial(directions.vertex(space, point, slopes) - point)
        if vertex.linear_gain >= _VERTEX_SHARE * best:
            steps.insert(0, vertex)
    return steps
