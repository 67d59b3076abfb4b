"""Problem (16): from plants and terms to the cheapest plans that keep the promises. No I/O.

`chain` solves it for a line alone whose orders come from a Markov chain. `history` solves it for
orders that come from a history, and for lines that share machines. What both use is beside them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shared.arrays import Floats
from shared.demand.markov import MarkovProcess
from shared.errors import UnmeetableTermsError
from shared.protocol import Gradient
from shared.terms import ChainTerms, HistoryTerms, Kind, Terms
from supplier_service.planning import chain
from supplier_service.planning import history as on_history
from supplier_service.planning.arrangement import arrange
from supplier_service.planning.results import Plan, Quote, SitePlan, StagePlan, Trial, UsePlan
from supplier_service.plant.book import Book
from supplier_service.plant.model import Plant, Stage

__all__ = [
    "Plan",
    "Quote",
    "SitePlan",
    "StagePlan",
    "Trial",
    "UsePlan",
    "backtest",
    "compile_kernels",
    "cost",
    "gradient",
    "hedging_points",
    "plan",
    "plan_site",
    "quote",
]

_Solved = chain.Solved | on_history.SolvedLine


def plan(
    plant: Plant, terms: Terms | Kind, *, history: Sequence[float] | Floats | None = None
) -> Plan:
    """Solve (16), and check the answer on fresh paths. The same input gives the same plan.

    The promise holds on the terms' history, if they have one, and on `history`, a series of orders
    as they were received. The figures are then those of the replay, of `history` if it is given.

    Raises `UnmeetableTermsError` if the demand overloads a stage.

    Here a machine makes 1 in a slot, and 2 are ordered in 40% of slots. The shortfall is a random
    walk that reaches w with probability (2/3)^w. That is 1.2% at 11 and 0.8% at 12, so the
    hedging point need only clear 11:

    >>> machine = {"levels": [1], "transitions": [[1]]}
    >>> plant = Plant(stages=[Stage(name="only", holding_cost=1, capacity=machine)])
    >>> demand = {"levels": [0, 2], "transitions": [[0.6, 0.4], [0.6, 0.4]]}
    >>> (stage,) = plan(plant, Terms(demand=demand, stockout_probability=0.01)).stages
    >>> round(stage.hedging_point, 2), round(stage.stockout_probability, 3)
    (11.0, 0.008)
    """
    book = Book.alone(plant, terms.kind)
    solved = _solve(book)[0]
    if history is not None:
        solved = on_history.raised(book, solved.multiples, np.array(history, float))
    return solved.plan()


def plan_site(
    book: Book, on_progress: Callable[[], object] | None = None, *, margin: bool = True
) -> SitePlan:
    """Plan a book's lines together, calling `on_progress` once for each.

    Without `margin`, levels only just fit their histories, which is for measuring what it costs.
    """
    book.check_loads()
    solved: dict[int, _Solved] = {}
    for group in _groups(book):
        solved |= zip(group, _solve(_part(book, group), margin, on_progress), strict=True)
    plans = tuple(solved[line].plan() for line in range(len(solved)))
    warnings = dict.fromkeys(warning for one in solved.values() for warning in one.warnings)
    return SitePlan(sum(one.cost for one in plans), plans, tuple(warnings))


def quote(book: Book, line: int, terms: Terms | Kind) -> Quote:
    """Return C_M with one line's terms replaced, and that line's lateness on any history.

    C_M is that of the lines that share machines with it. The rest of the site's does not change.
    """
    part, place = _around(book, line, terms.kind)
    return _solve(part)[place].quote()


def backtest(book: Book, line: int, terms: Terms | Kind) -> Trial:
    """Plan as `quote` does, but on the earlier part of the history, and replay the rest."""
    return on_history.backtest(*_around(book, line, terms.kind))


def cost(plant: Plant, terms: Terms | Kind) -> float:
    """Return C_M of `plan(plant, terms)` alone."""
    return _solve(Book.alone(plant, terms.kind))[0].quote().cost


def hedging_points(plant: Plant, terms: Terms | Kind) -> list[float]:
    """Return those of `plan(plant, terms)` alone, for each of the plant's uses."""
    solved = _solve(Book.alone(plant, terms.kind))[0]
    points = solved.multiples[arrange(plant).places] * solved.index
    return [float(point * use.units) for point, use in zip(points, plant.uses, strict=True)]


def gradient(plant: Plant, terms: Terms | ChainTerms) -> Gradient:
    """Return how C_M changes with each level of the terms' chain, and with the log of ε."""
    plant.check_terms(terms)
    return chain.solve(plant, terms.kind.on_chain(terms.demand)).gradient()


def compile_kernels() -> None:
    """Compile or load every kernel, so that the first real plan runs at full speed."""
    chain.compile_kernels()
    failing = MarkovProcess(levels=(0.0, 9.0), transitions=((0.5, 0.5), (0.5, 0.5)))
    part = Stage(name="part", feeds="product", holding_cost=1.0, capacity=failing)
    plant = Plant(stages=(Stage(name="product", holding_cost=1.0), part))
    cost(plant, HistoryTerms(history=(0.0, 2.0) * 10, stockout_probability=0.1))


def _solve(
    book: Book, margin: bool = True, on_line: Callable[[], object] | None = None
) -> Sequence[_Solved]:
    """Choose the method. Nothing else in the planner asks which kind of terms it has."""
    on_line = on_line or (lambda: None)
    match book.site, book.lines[0].terms:
        case None, ChainTerms() as terms:
            on_line()
            return [chain.solve(book.lines[0].plant, terms)]
    solved = on_history.solve(book, margin=margin, on_line=on_line)
    return [on_history.SolvedLine(solved, n, line.terms) for n, line in enumerate(book.lines)]


def _around(book: Book, line: int, terms: Kind) -> tuple[Book, int]:
    """Return the part of the book that new terms for a line bear on, and the line's place in it."""
    if not terms.settled:
        raise UnmeetableTermsError(
            "the order rule has not settled: it leaves much of the history's demand unordered."
        )
    group = next(group for group in _groups(book) if line in group)
    return _part(book.with_terms(line, terms), group), group.index(line)


def _groups(book: Book) -> list[list[int]]:
    """Sort the lines into groups that share no machine with each other."""
    leaders = list(range(len(book.lines)))

    def leader(line: int) -> int:
        while leaders[line] != line:
            line = leaders[line]
        return line

    firsts: dict[int, int] = {}
    for line, route in enumerate(book.runs_on):
        for machine in set(route.tolist()) - {-1}:
            leaders[leader(line)] = leader(firsts.setdefault(machine, line))
    groups: dict[int, list[int]] = {}
    for line in range(len(leaders)):
        groups.setdefault(leader(line), []).append(line)
    return list(groups.values())


def _part(book: Book, group: list[int]) -> Book:
    """Return the book of one group. A line that has its machines to itself needs no site."""
    lines = tuple(book.lines[line] for line in group)
    if not book.site:
        return Book(lines)
    named = [stage.machine for line in lines for stage in line.plant.stages if stage.machine]
    machines = {machine.name: machine for machine in book.site.machines if machine.name in named}
    if lines[1:] or len(machines) < len(named) or any(m.has_calendar for m in machines.values()):
        return Book(lines, book.site.model_copy(update={"machines": tuple(machines.values())}))
    stages = []
    for stage in lines[0].plant.stages:
        if stage.machine:
            time = machines[stage.machine].capacity
            units = tuple(level / stage.time_per_unit for level in time.levels)
            capacity = MarkovProcess(levels=units, transitions=time.transitions)
            stage = stage.model_copy(
                update={"capacity": capacity, "machine": None, "time_per_unit": 1}
            )
        stages.append(stage)
    plant = lines[0].plant.model_copy(update={"stages": tuple(stages)})
    return Book((replace(lines[0], plant=plant),))
