"""Read a PLANT file, turning each way to write a capacity into a Markov-modulated process."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from shared.files.reading import composed, read_toml, validated
from shared.limits import MAX_STAGES
from shared.model import Amount, Model
from supplier_service.plant.model import Plant, Stage

_Slots = Annotated[Amount, Field(ge=1)]


class _Machine(Model):
    rate: Amount
    mtbf: _Slots
    mttr: _Slots


class _MachineCapacity(Model):
    capacity: _Machine


class _FixedCapacity(Model):
    capacity: Amount


def load_plant(path: Path) -> Plant:
    """Read a PLANT file, or raise an `InputError` that names the place and the cause."""
    content = read_toml(path)
    tables = content.get("stages")
    if isinstance(tables, dict):
        raise InputError(f"{path}: begin each stage with [[stages]], in double brackets.")
    if isinstance(tables, list) and len(tables) <= MAX_STAGES:
        stages = [_stage(table, path, number) for number, table in enumerate(tables, 1)]
        content["stages"] = _with_one_spelling(stages)
    elif isinstance(tables, list):
        raise InputError(f"{path}: has {len(tables)} stages; the limit is {MAX_STAGES}.")
    return validated(Plant, content, path)


def source_files(path: Path) -> list[Path]:
    """Return a valid PLANT file and the capacity histories that it reads."""
    capacities = (stage.get("capacity") for stage in read_toml(path)["stages"])
    tables = (capacity for capacity in capacities if isinstance(capacity, dict))
    return [path, *(path.parent / table["history"] for table in tables if "history" in table)]


def _stage(table: Any, path: Path, number: int) -> Stage:
    name = table.get("name") if isinstance(table, dict) else None
    where = (
        f'{path}, stage "{name}"' if name and isinstance(name, str) else f"{path}, stage {number}"
    )
    if isinstance(table, dict) and "capacity" in table:
        table = table | {"capacity": _capacity(table["capacity"], path.parent, where)}
    return validated(Stage, table, where)


def _with_one_spelling(stages: list[Stage]) -> list[Stage]:
    """Spell each name in `feeds` as its stage does, where Unicode has two ways to write it."""
    names = {composed(stage.name): stage.name for stage in stages}
    respelt = []
    for stage in stages:
        feeds = {names.get(composed(fed), fed): units for fed, units in stage.quantities.items()}
        if len(feeds) == len(stage.quantities) and feeds != stage.quantities:
            written = feeds if isinstance(stage.feeds, dict) else next(iter(feeds))
            respelt.append(stage.model_copy(update={"feeds": written}))
        else:
            respelt.append(stage)
    return respelt


def _capacity(value: Any, folder: Path, where: str) -> Any:
    if not isinstance(value, dict):
        return MarkovProcess.constant(
            validated(_FixedCapacity, {"capacity": value}, where).capacity
        )
    if "history" in value:
        from supplier_service.plant.capacity_history import capacity_from_history

        return capacity_from_history(value, folder, where)
    if value.keys() & _Machine.model_fields.keys():
        machine = validated(_MachineCapacity, {"capacity": value}, where).capacity
        fails, repaired = 1 / machine.mtbf, 1 / machine.mttr
        return MarkovProcess(
            levels=(0.0, machine.rate), transitions=((1 - repaired, repaired), (fails, 1 - fails))
        )
    return value
