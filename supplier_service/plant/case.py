"""A plant, the terms that it is to meet and the orders received, from the supplier's files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from shared.arrays import Floats
from shared.errors import InputError, UnmeetableTermsError
from shared.files.reading import composed, product_files, product_name
from shared.limits import MIN_MEAN_DEMAND, MIN_PERIODS_IN_TERMS
from shared.periods import Period
from shared.report.numbers import amount
from shared.terms import Terms, load_terms
from supplier_service.plant.file import read_plant
from supplier_service.plant.model import Plant

if TYPE_CHECKING:
    from shared.history.choices import Choices

_SUSPICIOUS_RATIO = 2


@dataclass(frozen=True, eq=False)
class Line:
    """A plant with enough capacity for the terms."""

    plant: Plant
    terms: Terms
    plant_file: Path = Path("the plant")
    received: Floats | None = None
    """Orders as they came, beside any history in the terms."""
    dates: tuple[date, ...] = ()
    """Those of the received orders, if they have any."""
    read_period: Period | None = None
    notes: tuple[str, ...] = ()
    """How the files were read."""
    warnings: tuple[str, ...] = ()

    @property
    def period(self) -> Period | None:
        """The length of one slot, if any of the files gives it."""
        return self.terms.period or self.plant.period or self.read_period

    @property
    def slot(self) -> str:
        """What one slot is called."""
        return self.period or "slot"

    def slots(self, count: int) -> str:
        """Write "1,095 days"."""
        return f"{count:,} {self.slot}{'s' * (count != 1)}"

    def every(self, interval: int) -> str:
        """Write "every 28 days", or "every day"."""
        return f"every {self.slots(interval).removeprefix('1 ')}"

    @cached_property
    def orders(self) -> Floats | None:
        """The orders in the file of history, or else those that the terms make of their own."""
        return self.terms.orders if self.received is None else self.received

    @property
    def promises(self) -> list[float | None]:
        """Each stage's ε, if it has one."""
        return [
            stage.stockout_probability if stage.feeds else self.terms.stockout_probability
            for stage in self.plant.stages
        ]

    @cached_property
    def strictest(self) -> float:
        """The least share, of slots or of units, that any promise allows to be missed."""
        return min(*self.terms.allowances, *(promise or 1 for promise in self.promises))


def load_line(plant_path: Path, terms_path: Path) -> Line:
    """Read both files. From a folder of plants, take the one that the terms name."""
    terms = load_terms(terms_path)
    product = terms.product and composed(terms.product)
    file = _pick(plant_path, product, terms_path) if plant_path.is_dir() else plant_path
    loaded = read_plant(file)
    plant = loaded.plant
    try:
        plant.check_terms(terms)
    except InputError as error:
        joint = ", " if isinstance(error, UnmeetableTermsError) else ": "
        raise type(error)(f"{file}{joint}{error}") from None
    warnings = [*loaded.warnings, *_likely_mistakes(plant, terms, file, terms_path)]
    if product not in {None, product_name(file)}:
        warnings.insert(0, f'{terms_path} is for product "{product}", but the plant is {file}.')
    return Line(plant, terms, file, notes=loaded.notes, warnings=tuple(warnings))


def _pick(folder: Path, product: str | None, terms_path: Path) -> Path:
    files = product_files(folder)
    if product is None and len(files) == 1:
        return next(iter(files.values()))
    if product is None:
        raise InputError(f"{terms_path}: product is missing, and {folder} has several; name one.")
    if product not in files:
        raise InputError(f'{terms_path}: product "{product}" has no plant file in {folder}.')
    return files[product]


def _likely_mistakes(plant: Plant, terms: Terms, file: Path, terms_path: Path) -> Iterator[str]:
    """A service level and its complement are easily typed for each other."""
    chances = {f'{file}, stage "{s.name}"': s.stockout_probability for s in plant.stages}
    for where, chance in ({str(terms_path): terms.stockout_probability} | chances).items():
        if chance and chance > 0.5:
            yield (
                f"{where}: a stockout_probability of {chance:.10g} lets stock run out most of the "
                f"time. If you meant a service level of {100 * chance:.10g}%, "
                f"write {1 - chance:.6g}."
            )
    if terms.fill_rate and terms.fill_rate < 0.5:
        yield (
            f"{terms_path}: a fill_rate of {terms.fill_rate:.6g} lets most units be late. If you "
            f"meant that {100 * terms.fill_rate:.6g}% may be, write {1 - terms.fill_rate:.10g}."
        )


def with_history(line: Line, path: Path | None, choices: "Choices") -> Line:
    """Read `--history`, if it is given, in the period of the plant and the terms."""
    if path is None:
        if choices.options:
            raise InputError(f"{choices.options[0]}: applies to a history; give --history FILE.")
        return line

    from shared.history.reader import read_in_period

    if line.period and choices.period not in {None, line.period}:
        raise InputError(
            f"--period: is {choices.period}, but the plant and terms count by the {line.period}; "
            "leave it out."
        )
    reading = read_in_period(path, choices, line.period)
    mean, slot = float(reading.amounts.mean()), reading.period or "slot"
    if len(reading.amounts) < MIN_PERIODS_IN_TERMS:
        raise InputError(
            f"{path}: is too short to test a promise on; "
            f"give at least {MIN_PERIODS_IN_TERMS} {slot}s of orders."
        )
    if mean < MIN_MEAN_DEMAND:
        raise InputError(f"{path}: shows no orders at all; give another --column.")
    notes = [*line.notes, *reading.notes]
    if (line.terms.smoothing or 1) < 1:
        notes.append(
            f"{path} is taken as the orders that came, and the terms' smoothing is not applied."
        )
    try:
        line.plant.check_load(mean)
    except UnmeetableTermsError as error:
        raise UnmeetableTermsError(f"{path} overloads {line.plant_file}, {error}") from None
    warnings = [*line.warnings, *reading.warnings]
    if not 1 / _SUSPICIOUS_RATIO < mean / line.terms.demand.mean < _SUSPICIOUS_RATIO:
        warnings.append(
            f"{path} averages {amount(mean)} a {slot}, but the terms "
            f"{amount(line.terms.demand.mean)}; check its product, units and period."
        )
    return replace(
        line,
        received=reading.amounts,
        dates=tuple(reading.dates or ()),
        read_period=reading.period,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
