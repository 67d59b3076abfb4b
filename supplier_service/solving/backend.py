"""What the service asks of a place where solving is done."""

from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Literal, Protocol

from shared.protocol import Gradient, Terms
from supplier_service.plant import Plant

Question = Literal["cost", "gradient"]


@dataclass(frozen=True)
class Job:
    """One solve. Its `repr` leaves out the plant, since Dask writes that to its logs."""

    question: Question
    plant: Plant = field(repr=False)
    terms: Terms = field(repr=False)

    def run(self) -> float | Gradient:
        """Solve, here and now."""
        from supplier_service import planning

        solve = planning.cost if self.question == "cost" else planning.gradient
        return solve(self.plant, self.terms)


def warm_up() -> None:
    """Load the planner and compile its kernels. A server with a cluster never needs to."""
    from supplier_service import planning

    planning.warm_up()


class Backend(Protocol):
    """Runs jobs while `running`."""

    @property
    def ready(self) -> bool:
        """Whether a job would now be solved at full speed."""

    def running(self) -> AbstractAsyncContextManager[None]:
        """Start getting ready, without waiting for it, and tidy up on leaving."""

    async def run(self, job: Job) -> float | Gradient:
        """Return the job's result, or raise a `ServiceError` if trying again may help."""
