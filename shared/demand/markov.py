"""A Markov-modulated process: a demand, or a stage's capacity.

A demand may also be given as a mean and a standard deviation, and is then turned into one.
"""

from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from shared.arrays import Floats
from shared.limits import MAX_STATES, MAX_VARIATION, MIN_MEAN_DEMAND
from shared.model import Amount, Model, Probability

Rows = tuple[tuple[float, ...], ...]

_ROW_SUM_TOLERANCE = 1e-6


class MarkovProcess(Model):
    """A Markov chain that yields a fixed amount in each of its states."""

    levels: Annotated[tuple[Amount, ...], Field(min_length=1, max_length=MAX_STATES)]
    """The amount in one slot, for each state."""

    transitions: Annotated[
        tuple[Annotated[tuple[Probability, ...], Field(max_length=MAX_STATES)], ...],
        Field(min_length=1, max_length=MAX_STATES),
    ]
    """Row i gives the chances of each next state after state i, and sums to 1."""

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        # `{here}` becomes the table's own name, such as `capacity.`, in `shared.files.validation`.
        states = len(self.levels)
        if len(self.transitions) != states:
            raise ValueError(
                f"{{here}}transitions has {len(self.transitions)} rows for {states} levels; "
                "give one row for each level"
            )
        for number, row in enumerate(self.transitions, start=1):
            where = f"row {number} of {{here}}transitions"
            if len(row) != states:
                raise ValueError(f"{where} has {len(row)} entries; it needs {states}")
            if abs(sum(row) - 1) > _ROW_SUM_TOLERANCE:
                raise ValueError(f"{where} sums to {sum(row):.7g}; each row must sum to 1")
        classes = _closed_classes(self.transitions)
        if len(classes) > 1:
            raise ValueError(
                f"{{here}}transitions has {len(classes)} closed classes: states "
                f"{classes[0][0] + 1} and {classes[1][0] + 1} never lead to each other, "
                "so there is no one long-run mean; link them"
            )
        return self

    @classmethod
    def constant(cls, level: float) -> Self:
        """Return the process that yields `level` in every slot."""
        return cls(levels=(level,), transitions=((1.0,),))

    @property
    def matrix(self) -> Floats:
        """P, with the rounding in each row's sum removed."""
        return _normalised(self.transitions)

    @property
    def stationary(self) -> Floats:
        """π, the long-run share of slots in each state; exactly 0 for a transient state."""
        return np.array(_stationary(self.transitions))

    @property
    def mean(self) -> float:
        """The long-run mean amount in one slot."""
        return float(self.stationary @ self.levels)

    def with_levels(self, levels: Floats) -> Self:
        """Return the same chain with other levels."""
        return type(self)(levels=tuple(levels.tolist()), transitions=self.transitions)


def _normalised(transitions: Rows) -> Floats:
    matrix = np.array(transitions)
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix


@lru_cache(maxsize=1024)
def _closed_classes(transitions: Rows) -> list[tuple[int, ...]]:
    reaches = (np.array(transitions) > 0) | np.eye(len(transitions), dtype=bool)
    for _ in range(len(transitions).bit_length()):
        reaches = reaches @ reaches
    recurrent = (reaches <= reaches.T).all(axis=1)
    return sorted({tuple(np.flatnonzero(row).tolist()) for row in reaches[recurrent]})


@lru_cache(maxsize=1024)
def _stationary(transitions: Rows) -> tuple[float, ...]:
    """Censor the states one by one (Grassmann, Taksar and Heyman).

    The method never subtracts, so a state of probability 10⁻¹² keeps all its digits.
    """
    states = _closed_classes(transitions)[0]
    matrix = _normalised(transitions)[np.ix_(states, states)]
    for last in range(len(states) - 1, 0, -1):
        matrix[:last, last] /= max(matrix[last, :last].sum(), 1e-150)
        matrix[:last, :last] += np.outer(matrix[:last, last], matrix[last, :last])
    weights = np.ones(len(states))
    for state in range(1, len(states)):
        weights[state] = weights[:state] @ matrix[:state, state]
        weights[: state + 1] /= weights[: state + 1].sum()
    law = np.zeros(len(transitions))
    law[list(states)] = weights
    return tuple(law.tolist())


_SCORES = np.linspace(-2.6, 4.6, 19)
"""Where one band of the distribution ends and the next begins, as normal scores."""


class IndependentDemand(Model):
    """Demand that is drawn afresh in each slot, from a gamma distribution cut into 20 bands."""

    mean: Annotated[Amount, Field(ge=2 * MIN_MEAN_DEMAND)]
    """The mean amount in one slot."""

    standard_deviation: Amount
    """The standard deviation of the amount in one slot."""

    @model_validator(mode="after")
    def _check_variation(self) -> Self:
        if self.standard_deviation > MAX_VARIATION * self.mean:
            raise ValueError(
                f"{{here}}standard_deviation is past the limit of {MAX_VARIATION} times the mean"
            )
        return self

    def process(self) -> MarkovProcess:
        """Return a chain with equal rows that has this mean and this standard deviation.

        Each level is the gamma distribution's mean within its band. That loses the variance
        within bands, so the levels are then raised to the power that restores it.
        """
        from scipy.special import gammaincc, gammainccinv, ndtr

        variation = self.standard_deviation / self.mean
        if variation < 1e-6:
            return MarkovProcess.constant(self.mean)
        shape, tails = variation**-2, np.concatenate([[1], ndtr(-_SCORES), [0]])
        shares = -np.diff(tails)
        means = np.maximum(-np.diff(gammaincc(shape + 1, gammainccinv(shape, tails))), 0) / shares
        low, high = 1.0, 2.0
        for _ in range(50):
            levels = means ** ((low + high) / 2)
            levels /= shares @ levels
            narrow = shares @ (levels - 1) ** 2 < variation**2
            low, high = ((low + high) / 2, high) if narrow else (low, (low + high) / 2)
        # The last digits differ from one processor to another.
        row, amounts = ([float(f"{x:.10g}") for x in xs] for xs in (shares, self.mean * levels))
        return MarkovProcess(levels=tuple(amounts), transitions=(tuple(row),) * len(row))


def _as_process(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if value.keys() & IndependentDemand.model_fields.keys():
        return IndependentDemand.model_validate(value).process()
    # Past this function, strict validation takes JSON's arrays for lists, which are not tuples.
    return {key: _tuples(entry) for key, entry in value.items()}


def _tuples(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    return tuple(tuple(row) if isinstance(row, list) else row for row in value)


Demand = Annotated[
    MarkovProcess,
    BeforeValidator(_as_process, json_schema_input_type=MarkovProcess | IndependentDemand),
]
