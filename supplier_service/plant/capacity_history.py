"""A stage's capacity, fitted to a history of its output."""

import re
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
from shared.terminal import tell

_OPTION = re.compile(
    "--(" + "|".join(sorted(Choices.model_fields, reverse=True)).replace("_", "-") + ")"
)


class _History(Choices):
    history: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class _Capacity(Model):
    capacity: _History


class FittedCapacity(NamedTuple):
    """A capacity, and sentences on it. Those may go to a service's log, so they hold no secret."""

    process: MarkovProcess
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def capacity_from_history(table: dict[str, Any], folder: Path, where: str) -> MarkovProcess:
    """Fit the capacity, and say on standard error what was read."""
    fitted = fit_capacity(table, folder, where)
    for line in (*fitted.notes, *(f"Warning: {warning}" for warning in fitted.warnings)):
        tell(line)
    return fitted.process


def fit_capacity(table: dict[str, Any], folder: Path, where: str) -> FittedCapacity:
    """Fit `capacity = { history = … }`."""
    source = validated(_Capacity, {"capacity": table}, where).capacity
    path = folder / source.history
    try:
        reading = read_history(path, source)
    except InputError as error:
        raise InputError(f"{where}: {_in_keys(str(error))}") from None
    if not reading.amounts.any():
        raise InputError(f"{where}: {path}: shows no output at all; give another capacity.column.")
    fit = fit_process(reading.amounts, reading.period)
    slot = f"One {reading.period or 'row'} is taken as one slot; the demand must use the same."
    warnings = [*reading.warnings, *cautions(reading.amounts, reading.period, fit)]
    notes = (_in_keys(" ".join([*reading.notes, slot])),)
    return FittedCapacity(fit.process, notes, tuple(f"{path}: {_in_keys(w)}" for w in warnings))


def _in_keys(message: str) -> str:
    """The reader names options, which a plant file spells as keys."""
    return _OPTION.sub(lambda option: f"capacity.{option[1].replace('-', '_')}", message)
