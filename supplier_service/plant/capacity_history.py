"""A stage's capacity, fitted to a history of its output."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from shared.demand.cautions import cautions
from shared.demand.fitting import fit_process
from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from shared.files.reading import validated
from shared.history.choices import Choices
from shared.history.reader import read_history
from shared.model import Model


class _History(Choices):
    history: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]

    def option(self, name: str) -> str:
        """Spell an option as a plant file's key."""
        return f"capacity.{name.replace('-', '_')}"


class _Capacity(Model):
    capacity: _History


class FittedCapacity(NamedTuple):
    """A capacity, and sentences on it. Those may go to a service's log, so they hold no secret."""

    process: MarkovProcess
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def fit_capacity(table: dict[str, Any], folder: Path, where: str) -> FittedCapacity:
    """Fit `capacity = { history = … }`."""
    source = validated(_Capacity, {"capacity": table}, where).capacity
    path = folder / source.history
    try:
        reading = read_history(path, source)
    except InputError as error:
        raise error.within(where) from None
    if not reading.amounts.any():
        raise InputError(
            "shows no output at all",
            place=f"{where}, {path}",
            remedy="give another capacity.column",
        )
    fit = fit_process(reading.amounts, reading.period)
    slot = f"One {reading.period or 'row'} is taken as one slot; the demand must use the same."
    warnings = [*reading.warnings, *cautions(reading.amounts, reading.period, fit)]
    notes = (" ".join([*reading.notes, slot]),)
    return FittedCapacity(fit.process, notes, tuple(f"{path}: {w}" for w in warnings))
