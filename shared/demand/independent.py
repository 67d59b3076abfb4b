"""The ways to give a demand: as a Markov chain, or as a mean and a standard deviation."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from shared.demand.markov import MarkovProcess
from shared.limits import MAX_VARIATION, MIN_MEAN_DEMAND
from shared.model import Amount, Model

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
    return {key: _tuples(entry, depth=2) for key, entry in value.items()}


def _tuples(value: Any, depth: int) -> Any:
    if depth and isinstance(value, list):
        return tuple(_tuples(entry, depth - 1) for entry in value)
    return value


Demand = Annotated[
    MarkovProcess,
    BeforeValidator(_as_process, json_schema_input_type=MarkovProcess | IndependentDemand),
]
