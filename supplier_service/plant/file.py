"""Read plant files and a site file. Each way to write a capacity becomes a Markov process."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field

from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from shared.files.reading import composed, product_files, product_name, read_toml, validated
from shared.limits import MAX_MACHINES, MAX_STAGES
from shared.model import Amount, Model
from shared.periods import Period
from supplier_service.plant.book import check_plant
from supplier_service.plant.model import Plant, Stage
from supplier_service.plant.site import Machine, Site

_Table = TypeVar("_Table", Stage, Machine)
_Slots = Annotated[Amount, Field(ge=1)]


class _Failing(Model):
    rate: Amount
    mtbf: _Slots
    mttr: _Slots


class _FailingCapacity(Model):
    capacity: _Failing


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
    """The plants that one service plans for, by product name, and any site that they share."""

    plants: dict[str, Plant]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    site: Site | None = None
    files: dict[str, Path] = field(default_factory=dict)
    """Each product's."""
    site_file: Path | None = None
    errors: dict[str, InputError] = field(default_factory=dict)


def load_plant(path: Path) -> Plant:
    """Read a PLANT file, or raise an `InputError` that names the place and the cause."""
    return read_plant(path).plant


def read_plant(path: Path) -> LoadedPlant:
    """Read a PLANT file, with its notes."""
    reader = _Reader()
    plant = reader.plant(read_toml(path), path)
    return LoadedPlant(plant, tuple(reader.notes), tuple(reader.warnings))


def read_catalogue(path: Path, products: Collection[str] | None = None) -> LoadedCatalogue:
    """Read a folder of plants with its site file, or one PLANT file. A stem names its product.

    One file that names a machine gets the site from its own folder. Given `products`, only those
    of a folder are read, and one with a bad file is put in `errors` and stops no other.
    """
    reader, plants, errors = _Reader(), {}, {}
    if path.is_dir():
        files = product_files(path)
        contents = _contents(files.values())
    else:
        files, contents, products = {product_name(path): path}, {path: read_toml(path)}, None
        stages = contents[path].get("stages")
        if isinstance(stages, list) and any(isinstance(s, dict) and "machine" in s for s in stages):
            contents = _contents(sorted(path.parent.glob("[!.]*.[tT][oO][mM][lL]"))) | contents
    site_file = _site_file({file: one for file, one in contents.items() if file != path})
    site = reader.site(contents[site_file], site_file) if site_file else None
    files = {product: file for product, file in files.items() if file != site_file}
    if not files:
        raise InputError("holds a site but no plant", place=path, remedy="add one for each product")
    periods = {site_file: site.period} if site and site_file else {}
    for product, file in files.items():
        if products is None or product in products:
            try:
                plant = reader.plant(contents.get(file) or read_toml(file), file)
                _check_at_site(plant, file, site, periods)
                plants[product], periods[file] = plant, plant.period
            except InputError as error:
                if products is None:
                    raise
                errors[product] = error
    notes, warnings = tuple(reader.notes), tuple(reader.warnings)
    return LoadedCatalogue(plants, notes, warnings, site, files, site_file, errors)


def source_files(path: Path) -> list[Path]:
    """Return a valid plant or site file, and the capacity histories that it reads."""
    content = read_toml(path)
    capacities = (one.get("capacity") for one in content.get("stages") or content["machines"])
    tables = (capacity for capacity in capacities if isinstance(capacity, dict))
    return [path, *(path.parent / table["history"] for table in tables if "history" in table)]


def _is_site(content: dict[str, Any]) -> bool:
    return "machines" in content and "stages" not in content


def _contents(files: Iterable[Path]) -> dict[Path, dict[str, Any]]:
    """Return what the readable files hold. A broken site file is never passed over."""
    contents = {}
    for file in files:
        try:
            contents[file] = read_toml(file)
        except InputError:
            with suppress(OSError):
                if file.is_file() and b"[[machines]]" in file.read_bytes():
                    raise
    return contents


def _site_file(contents: dict[Path, dict[str, Any]]) -> Path | None:
    sites = [file for file, content in contents.items() if _is_site(content)]
    if len(sites) > 1:
        raise InputError(
            f"has two site files, {sites[0].name} and {sites[1].name}",
            place=sites[0].parent,
            remedy="put all the [[machines]] in one",
        )
    return sites[0] if sites else None


def _check_at_site(
    plant: Plant, file: Path, site: Site | None, periods: dict[Path, Period | None]
) -> None:
    """Refuse a machine that the site lacks, or a period other than that of its files so far."""
    try:
        check_plant(plant, site)
    except InputError as error:
        raise error.within(file) from None
    first = next((other for other, period in periods.items() if period), None) if site else None
    if first and plant.period not in {None, periods[first]}:
        raise InputError(
            f'period is "{plant.period}", but in {first.name} it is "{periods[first]}"',
            place=file,
            remedy="the products of a site must count time alike",
        )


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
class _Reader:
    """Reads files, and gathers the notes on the capacities that it fits to histories."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def plant(self, content: dict[str, Any], path: Path) -> Plant:
        if _is_site(content):
            raise InputError(
                "describes a site, and has no stages", place=path, remedy="give its folder"
            )
        if "machines" in content:
            raise InputError(
                "has both stages and machines",
                place=path,
                remedy="move the [[machines]] to a site file of their own, in the same folder",
            )
        if stages := self._tables(Stage, content.get("stages"), path, MAX_STAGES):
            content = content | {"stages": _with_one_spelling(stages)}
        return validated(Plant, content, path)

    def site(self, content: dict[str, Any], path: Path) -> Site:
        if machines := self._tables(Machine, content["machines"], path, MAX_MACHINES):
            content = content | {"machines": machines}
        site = validated(Site, content, path)
        self.warnings += [
            f'{path}, machine "{machine.name}": a slot is a {site.period}, so working_days only '
            f"says which closed dates count. The capacity must be that of a whole {site.period}."
            for machine in machines
            if machine.working_days and site.period not in {None, "day", "workday"}
        ]
        return site

    def _tables(self, model: type[_Table], tables: Any, path: Path, limit: int) -> list[_Table]:
        """Return the file's stages or machines, or none if the key holds no list."""
        noun, read = model.__name__.lower(), []
        if isinstance(tables, dict):
            raise InputError(f"begin each {noun} with [[{noun}s]], in double brackets", place=path)
        if not isinstance(tables, list):
            return []
        if len(tables) > limit:
            raise InputError(f"has {len(tables)} {noun}s; the limit is {limit}", place=path)
        for number, table in enumerate(tables, 1):
            keys = table if isinstance(table, dict) else {}
            name = keys.get("name")
            where = f"{path}, {noun} " + (
                f'"{name}"' if name and isinstance(name, str) else f"{number}"
            )
            if "capacity" in keys:
                keys["capacity"] = self._capacity(keys["capacity"], path.parent, where)
            read.append(validated(model, table, where))
        return read

    def _capacity(self, value: Any, folder: Path, where: str) -> Any:
        if not isinstance(value, dict):
            return MarkovProcess.constant(
                validated(_FixedCapacity, {"capacity": value}, where).capacity
            )
        if "history" in value:
            from supplier_service.plant.capacity_history import fit_capacity

            fitted = fit_capacity(value, folder, where)
            self.notes += fitted.notes
            self.warnings += fitted.warnings
            return fitted.process
        if value.keys() & _Failing.model_fields.keys():
            machine = validated(_FailingCapacity, {"capacity": value}, where).capacity
            fails, repaired = 1 / machine.mtbf, 1 / machine.mttr
            return MarkovProcess(
                levels=(0.0, machine.rate),
                transitions=((1 - repaired, repaired), (fails, 1 - fails)),
            )
        return value
