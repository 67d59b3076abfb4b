"""What the service asks of a place where solving is done."""

import math
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypedDict

from shared.errors import UnmeetableTermsError
from shared.protocol import Gradient, Lateness
from shared.terms import Terms
from supplier_service.plant.model import Plant

Quantity = Literal["cost", "gradient"]


class Results(TypedDict, total=False):
    """The quantities that a job was asked for. Lateness comes with the cost."""

    cost: float
    lateness: Lateness | None
    gradient: Gradient


@dataclass(frozen=True)
class Job:
    """One solve. Its `repr` leaves out the plant, since Dask writes that to its logs."""

    quantities: tuple[Quantity, ...]
    plant: Plant = field(repr=False)
    terms: Terms = field(repr=False)

    def run(self) -> Results:
        """Solve, here and now."""
        from supplier_service import planning

        results: Results = {}
        if "cost" in self.quantities:
            quote = planning.quote(self.plant, self.terms)
            results["cost"], results["lateness"] = quote.cost, quote.lateness
            _check_finite(quote.cost)
        if "gradient" in self.quantities:
            results["gradient"] = slopes = planning.gradient(self.plant, self.terms)
            _check_finite(*slopes.gradient, slopes.service_gradient)
        return results


def _check_finite(*numbers: float) -> None:
    """Infinite savings would justify any rebate, and JSON cannot carry them."""
    if not all(map(math.isfinite, numbers)):
        raise UnmeetableTermsError("No finite stock is known to keep this promise.")


def compile_kernels() -> None:
    """Load the planner and compile its kernels. A server with a cluster never needs to."""
    from supplier_service import planning

    planning.compile_kernels()


class Backend(Protocol):
    """Runs jobs while `running`."""

    answers_both: bool
    """Whether to ask for the cost and the gradient in one job, whichever of them is wanted."""

    @property
    def ready(self) -> bool:
        """Whether a job would now be solved at full speed."""

    @property
    def places(self) -> int:
        """How many jobs at once keep it busy."""

    def running(self) -> AbstractAsyncContextManager[None]:
        """Start getting ready, without waiting for it, and tidy up on leaving."""

    async def run(self, job: Job, priority: int) -> Results:
        """Return the job's results, or raise a `ServiceError` if trying again may help.

        Of the jobs that must wait, those of higher priority start first.
        """
