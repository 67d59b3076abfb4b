"""The stages of a plant and how they feed each other: the supplier's secret.

The graph of parts is unfolded into a tree, with one *use* for each path to the product.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from shared.demand.markov import MarkovProcess
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MAX_AMOUNT, MAX_LOAD, MAX_STAGES
from shared.model import Amount, Model, Probability, StockoutProbability
from shared.periods import Period
from shared.report.numbers import at_least
from shared.terms import Kind, Terms
from supplier_service.plant.lead_time import AnyLeadTime, LeadTime
from supplier_service.plant.site import MachineName

Graph = Mapping[str, Mapping[str, float]]
"""For each stage, the stages that it feeds, and the units of its part in one unit of each."""
_Quantity = Annotated[Amount, Field(gt=0)]
_QUANTITIES: TypeAdapter[dict[str, float]] = TypeAdapter(
    Annotated[dict[str, _Quantity], Field(min_length=1)]
)


@dataclass(frozen=True)
class Use:
    """One way in which a part reaches the product. Stock is set aside for each."""

    stage: int
    """The part's place in the plant's stages."""
    successor: int | None
    """S(i): the place, among the plant's uses, of the one that this feeds."""
    units: float
    """How many of the part go this way into one product."""
    share: float
    """Its fraction of all the part's units, and so of the stage's capacity and of each batch."""
    path: tuple[str, ...]
    """The stages from the one that it feeds to the final one."""


def unfold(graph: Graph) -> tuple[Use, ...]:
    """Return each stage's uses in turn, so that a tree's uses are in the order of its stages.

    The graph has at most one final stage. A `ValueError` says why it cannot be unfolded.

    >>> graph = {"cart": {}, "wheel": {"cart": 4}, "bolt": {"wheel": 3, "cart": 4}}
    >>> [(use.path, use.units, use.share) for use in unfold(graph)[2:]]
    [(('wheel', 'cart'), 12.0, 0.75), (('cart',), 4.0, 0.25)]
    """
    order = _final_first(graph)
    counts = _count_uses(graph, order)
    firsts = dict(zip(graph, accumulate((counts[name] for name in graph), initial=0), strict=False))
    places = {name: place for place, name in enumerate(graph)}
    uses: dict[str, list[Use]] = {}
    for name in order:
        paths: list[tuple[int | None, float, tuple[str, ...]]] = [
            (firsts[fed] + number, quantity * use.units, (fed, *use.path))
            for fed, quantity in graph[name].items()
            for number, use in enumerate(uses[fed])
        ] or [(None, 1.0, ())]
        for _, units, _ in paths:
            if not 1 / MAX_AMOUNT <= units <= MAX_AMOUNT:
                raise ValueError(
                    f'one product takes {units:g} units of stage "{name}"; '
                    f"the limits are {1 / MAX_AMOUNT:g} and {MAX_AMOUNT:g}"
                )
        total = sum(units for _, units, _ in paths)
        uses[name] = [
            Use(places[name], fed, units, units / total, path) for fed, units, path in paths
        ]
    return tuple(use for name in graph for use in uses[name])


def _final_first(graph: Graph) -> list[str]:
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = " → ".join(f'"{name}"' for name in cycle)
        raise ValueError(
            f'stage "{cycle[0]}" is in a cycle: {chain}; no part can go into itself, '
            "so remove one of these feeds"
        ) from None


def _count_uses(graph: Graph, order: list[str]) -> dict[str, int]:
    """Count paths without listing them, as there can be exponentially many."""
    counts: dict[str, int] = {}
    for name in order:
        counts[name] = sum(counts[fed] for fed in graph[name]) or 1
    if (total := sum(counts.values())) > MAX_STAGES:
        most = max(counts, key=counts.__getitem__)
        raise ValueError(
            f"with a stage for each use of a part, the plant has {total:,.6g} stages, "
            f'{counts[most]:,.6g} of them for stage "{most}"; the limit is {MAX_STAGES}, '
            "so leave out cheap parts that have many uses"
        )
    return counts


class WrongPeriodError(InputError):
    """The terms and the plant count time in different periods. The message names only those."""


def _read_feeds(value: Any) -> Any:
    if isinstance(value, dict):
        return _QUANTITIES.validate_python(value)
    if value is None or isinstance(value, str):
        return value
    raise ValueError("give a stage's name in quotes, or a table such as { wheel = 3, handle = 1 }")


class Stage(Model):
    """One step of production. Amounts are in the units of the part that it makes."""

    name: Annotated[str, Field(min_length=1)]
    feeds: Annotated[str | dict[str, float] | None, PlainValidator(_read_feeds)] = None
    holding_cost: Amount
    capacity: MarkovProcess | None = None
    lead_time: AnyLeadTime = LeadTime()
    quantity: _Quantity = 1.0
    batch: _Quantity | None = None
    stockout_probability: StockoutProbability | None = None
    machine: MachineName | None = None
    """The site's machine that it runs on, in place of a capacity of its own."""
    time_per_unit: _Quantity = 1.0
    """The time that one unit takes on that machine."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.machine and self.capacity:
            raise ValueError(
                "has both a machine and a capacity; the machine's capacity is in the site file, "
                "so remove one of these keys"
            )
        if self.time_per_unit != 1 and not self.machine:
            raise ValueError("has a time_per_unit but no machine; name one, or remove the key")
        if isinstance(self.feeds, dict) and self.quantity != 1:
            raise ValueError("the table of feeds gives the quantities; remove the key quantity")
        return self

    def __hash__(self) -> int:
        return hash(self.name)  # A table of feeds has no hash.

    @property
    def quantities(self) -> dict[str, float]:
        """The stages that this one feeds, with the units of its part in one unit of each."""
        return {self.feeds: self.quantity} if isinstance(self.feeds, str) else self.feeds or {}


class Plant(Model):
    """Stages that all lead to one final stage, in the order of the plant file."""

    stages: Annotated[tuple[Stage, ...], Field(min_length=1, max_length=MAX_STAGES)]

    rebate_limit: Probability = 0.9
    """The greatest fraction of its savings that the supplier will pay as a rebate."""

    period: Period | None = None
    """The length of one slot."""

    loosest: StockoutProbability | None = None
    """The greatest ε that the service will price or sign."""

    margin: Annotated[Amount, Field(le=10)] = 0.0
    """A share by which all hedging points are raised."""

    @model_validator(mode="after")
    def _check_graph(self) -> Self:
        names = [stage.name for stage in self.stages]
        for stage in self.stages:
            if names.count(stage.name) > 1:
                raise ValueError(f'two stages are named "{stage.name}"; names must be unique')
            for fed in (fed for fed in stage.quantities if fed not in names):
                close = get_close_matches(fed, set(names) - {stage.name}, n=1)
                advice = f'the nearest name is "{close[0]}"' if close else "give a stage's name"
                raise ValueError(f'stage "{stage.name}" feeds "{fed}", which is no stage; {advice}')
        finals = [stage for stage in self.stages if stage.feeds is None]
        if len(finals) > 1:
            raise ValueError(
                f'stages "{finals[0].name}" and "{finals[1].name}" are both final stages; '
                "all but one need the key feeds"
            )
        for use in (use for use in self.uses if use.successor is not None):
            if (fed_stage := self.stages[names.index(use.path[0])]).batch:
                raise ValueError(
                    f'stage "{fed_stage.name}" has a batch, but is made from '
                    f'"{names[use.stage]}"; only a bought-in part can have one, so remove the key'
                )
        if finals[0].stockout_probability is not None:
            raise ValueError(
                f'stage "{finals[0].name}" is the final stage, whose stockout_probability '
                "comes from the terms; remove the key"
            )
        if finals[0].quantity != 1:
            raise ValueError(
                f'stage "{finals[0].name}" is the final stage and goes into nothing; '
                "remove its quantity"
            )
        return self

    @cached_property
    def uses(self) -> tuple[Use, ...]:
        """The plant unfolded into a tree. Where no part is shared, use i is stage i."""
        return unfold({stage.name: stage.quantities for stage in self.stages})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy that unfolds its own stages."""
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("uses", None)
        return copy

    @property
    def final(self) -> int:
        """The place of the final stage."""
        return next(place for place, stage in enumerate(self.stages) if stage.feeds is None)

    @property
    def successors(self) -> list[int | None]:
        """S(i): for each use, the place of the use that it feeds."""
        return [use.successor for use in self.uses]

    @property
    def units(self) -> list[float]:
        """For each stage, how many of its parts go into one finished product, over all uses."""
        units = [0.0] * len(self.stages)
        for use in self.uses:
            units[use.stage] += use.units
        return units

    def loads(self, mean: float) -> list[float]:
        """For each stage, mean demand over mean capacity; 0 where capacity is unlimited."""
        needed = [mean * units for units in self.units]
        means = [stage.capacity.mean if stage.capacity else float("inf") for stage in self.stages]
        return [n / most if most else float("inf") for n, most in zip(needed, means, strict=True)]

    def check_terms(self, terms: Terms | Kind) -> None:
        """Refuse terms in another period, and those whose chain or history overloads a stage."""
        if self.period and terms.period and self.period != terms.period:
            raise WrongPeriodError(
                f"the terms count demand by the {terms.period}, but the plant counts time by the "
                f"{self.period}",
                remedy=f"give the demand for one {self.period}",
            )
        self.check_load(terms.kind.mean)

    def check_load(self, mean: float) -> None:
        """Refuse a mean demand that loads a stage past the limit, naming the worst such stage."""
        loads = self.loads(mean)
        worst = loads.index(max(loads))
        stage = self.stages[worst]
        if stage.capacity and loads[worst] > MAX_LOAD * (1 + 1e-9):
            needed = mean * self.units[worst]
            load = f"a load of {100 * loads[worst]:.6g}%" if stage.capacity.mean else "an overload"
            raise UnmeetableTermsError(
                f"demand needs {needed:.6g} units in a slot and its mean capacity is "
                f"{stage.capacity.mean:.6g}, {load}",
                place=f'stage "{stage.name}"',
                remedy=f"the limit is {MAX_LOAD:.0%}, so it needs "
                f"{at_least(needed / MAX_LOAD - stage.capacity.mean, 4)} more",
            )
