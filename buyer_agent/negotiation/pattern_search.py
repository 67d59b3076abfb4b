"""Problem (18) over the smoothing α and ln ε, for a buyer with `[stock]`.

Both companies' costs are quantiles of one history, so they are jagged and have no useful gradient.
This is a pattern search (Torczon 1997) on a lattice of round numbers: a coarse grid, then the
neighbours of the best point at ever shorter strides.
"""

from collections.abc import Callable, Iterable
from itertools import product

from buyer_agent.negotiation.results import Round, StopReason
from buyer_agent.negotiation.stock_objective import StockObjective
from shared.terms import Terms

MAX_QUESTIONS = 50
_SMOOTHINGS = (
    1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.33, 0.26, 0.2, 0.16, 0.13, 0.1, 0.08, 0.06, 0.045, 0.03, 0.02
)  # fmt: skip
_MEMORIES = 50
"""A history must be this many times as long as the rule's memory, 1/α, to show what it costs."""
_PROMISES = 12
"""Equal steps in ln ε from the starting promise to the loosest."""
_COARSE_SMOOTHINGS, _COARSE_PROMISES = (0, 4, 8, 12), (12, 8, 4, 0)

_Point = tuple[int, int]


def pattern_search(
    objective: StockObjective, max_rounds: int, on_round: Callable[[Round], object]
) -> StopReason:
    """Poll sets of points, and move to the best of each set if it gains. A move is a round."""
    objective.start()
    on_round(objective.latest)
    best: _Point = (0, 0)
    slots = len(objective.baseline.history or ())
    smoothings = [share for share in _SMOOTHINGS if share >= min(_MEMORIES / slots, 1)]

    def terms_at(point: _Point) -> Terms:
        start, loosest = objective.baseline, objective.buyer.loosest
        most = max(start.allowances)
        share = most * (loosest / most) ** (point[1] / _PROMISES)
        if 0 < point[1] < _PROMISES:
            share = min(max(float(f"{share:.2g}"), most), loosest)
        terms = start.loosened_to(loosest if point[1] == _PROMISES else share)
        return terms.model_copy(
            update={"smoothing": smoothings[min(point[0], len(smoothings) - 1)]}
        )

    def poll(points: Iterable[_Point]) -> bool:
        nonlocal best
        gains = {best: 0.0}
        try:
            for point in points:
                if objective.questions < MAX_QUESTIONS:
                    gains[point] = objective.gain(terms_at(point))
        finally:  # A search that is cut short keeps the best terms that it has seen.
            before, best = best, max(gains, key=gains.__getitem__)
            if best != before:
                objective.accept(terms_at(best))
                on_round(objective.latest)
        return best != before

    polls = [[(row, column) for row in _COARSE_SMOOTHINGS] for column in _COARSE_PROMISES]
    stride = 2
    while stride:
        if objective.latest.iteration >= max_rounds:
            return "round_limit"
        if polls:
            poll(polls.pop(0))
        elif not poll(_neighbours(best, stride)):
            stride //= 2
    return "converged"


def _neighbours(point: _Point, stride: int) -> list[_Point]:
    around = product(*((at - stride, at, at + stride) for at in point))
    return [
        (min(max(row, 0), len(_SMOOTHINGS) - 1), min(max(column, 0), _PROMISES))
        for row, column in around
    ]
