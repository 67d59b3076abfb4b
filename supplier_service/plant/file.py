"""Read a PLANT file, turning each way to write a capacity into a Markov-modulated process."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from shared.files.reading import composed, product_files, product_name, read_toml, validated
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


@dataclass(frozen=True)
class LoadedPlant:
    """A plant, and what there is to say of the capacity histories that its file names."""

    plant: Plant
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class LoadedCatalogue:
    """The plants that one service plans for, by product name."""

    plants: dict[str, Plant]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def load_plant(path: Path) -> Plant:
    """Read a PLANT file, or raise an `InputError` that names the place and the cause."""
    return read_plant(path).plant


def read_catalogue(path: Path) -> LoadedCatalogue:
    """Read a PLANT file or a folder of them. A file's stem names its product."""
    files = product_files(path) if path.is_dir() else {product_name(path): path}
    loaded = {product: read_plant(file) for product, file in files.items()}
    return LoadedCatalogue(
        {product: one.plant for product, one in loaded.items()},
        tuple(note for one in loaded.values() for note in one.notes),
        tuple(warning for one in loaded.values() for warning in one.warnings),
    )


def read_plant(path: Path) -> LoadedPlant:
    """Read a PLANT file, with its notes."""
    content, capacities = read_toml(path), _Capacities(path.parent)
    tables = content.get("stages")
    if isinstance(tables, dict):
        raise InputError(f"{path}: begin each stage with [[stages]], in double brackets.")
    if isinstance(tables, list) and len(tables) <= MAX_STAGES:
        stages = [_stage(table, path, number, capacities) for number, table in enumerate(tables, 1)]
        content["stages"] = _with_one_spelling(stages)
    elif isinstance(tables, list):
        raise InputError(f"{path}: has {len(tables)} stages; the limit is {MAX_STAGES}.")
    plant = validated(Plant, content, path)
    return LoadedPlant(plant, tuple(capacities.notes), tuple(capacities.warnings))


def source_files(path: Path) -> list[Path]:
    """Return a valid PLANT file and the capacity histories that it reads."""
    capacities = (stage.get("capacity") for stage in read_toml(path)["stages"])
    tables = (capacity for capacity in capacities if isinstance(capacity, dict))
    return [path, *(path.parent / table["history"] for table in tables if "history" in table)]


def _stage(table: Any, path: Path, number: int, capacities: "_Capacities") -> Stage:
    name = table.get("name") if isinstance(table, dict) else None
    where = (
        f'{path}, stage "{name}"' if name and isinstance(name, str) else f"{path}, stage {number}"
    )
    if isinstance(table, dict) and "capacity" in table:
        table = table | {"capacity": capacities.read(table["capacity"], where)}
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


@dataclass
class _Capacities:
    """Reads each way to write a capacity, and gathers the notes on those fitted to a history."""

    folder: Path
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def read(self, value: Any, where: str) -> Any:
        if not isinstance(value, dict):
            return MarkovProcess.constant(
                validated(_FixedCapacity, {"capacity": value}, where).capacity
            )
        if "history" in value:
            from supplier_service.plant.capacity_history import fit_capacity

            fitted = fit_capacity(value, self.folder, where)
            self.notes += fitted.notes
            self.warnings += fitted.warnings
            return fitted.process
        if value.keys() & _Machine.model_fields.keys():
            machine = validated(_MachineCapacity, {"capacity": value}, where).capacity
            fails, repaired = 1 / machine.mtbf, 1 / machine.mttr
            return MarkovProcess(
                levels=(0.0, machine.rate),
                transitions=((1 - repaired, repaired), (fails, 1 - fails)),
            )
        return value
