"""The steps that a round may try, in the order in which each method tries them."""

from dataclasses import dataclass

from buyer_agent.negotiation import directions
from buyer_agent.negotiation.method import Method
from buyer_agent.negotiation.space import Space
from shared.markov import Floats

_LEAST_VERTEX_SHARE = 0.2


@dataclass(frozen=True)
class Step:
    """The first trial along a direction, and its gain if f were linear."""

    move: Floats
    linear_gain: float


def propose(
    method: Method, space: Space, point: Floats, slopes: Floats, hessian: Floats
) -> list[Step]:
    """Return the method's own step, and then those to fall back on."""
    if not slopes.any():
        return []

    def toward(end: Floats) -> Step:
        """Stop where the quadratic model is lowest, which is mostly well short of a vertex."""
        move = end - point
        gain, bend = max(-float(slopes @ move), 0.0), float(move @ hessian @ move)
        length = gain / bend if bend > gain else 1.0
        return Step(length * move, length * gain)

    newton = toward(directions.model_minimum(space, point, slopes, hessian))
    flat = toward(directions.flattest(space, point))
    if method is Method.QUASI_NEWTON:
        return [newton, flat]
    vertex = toward(directions.vertex(space, point, slopes))
    if vertex.linear_gain < _LEAST_VERTEX_SHARE * newton.linear_gain:
        return [newton, flat]
    return [vertex, newton, flat]
