"""A plant and the terms that it is to meet, read from the supplier's own files."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from shared.arrays import Floats
from shared.errors import InputError, UnmeetableTermsError
from shared.files.reading import composed, product_files, product_name
from shared.periods import Period
from shared.terms import Terms, load_terms
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant

if TYPE_CHECKING:
    from shared.history.reader import Reading


@dataclass(frozen=True)
class Case:
    """A plant with enough capacity for the terms."""

    plant: Plant
    terms: Terms
    plant_file: Path
    warnings: tuple[str, ...]
    history: "Reading | None" = None
    """A file of orders, as they were received, on which the promise must hold too."""

    @property
    def period(self) -> Period | None:
        """The length of one slot, if any of the files gives it."""
        read = self.history.period if self.history else None
        return self.terms.period or self.plant.period or read

    @cached_property
    def orders(self) -> Floats | None:
        """The orders in the file of history, or else those that the terms make of their own."""
        return self.history.amounts if self.history else self.terms.orders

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


def load_case(plant_path: Path, terms_path: Path) -> Case:
    """Read both files. From a folder of plants, take the one that the terms name."""
    terms = load_terms(terms_path)
    product = terms.product and composed(terms.product)
    file = _pick(plant_path, product, terms_path) if plant_path.is_dir() else plant_path
    plant = load_plant(file)
    try:
        plant.check_terms(terms)
    except InputError as error:
        joint = ", " if isinstance(error, UnmeetableTermsError) else ": "
        raise type(error)(f"{file}{joint}{error}") from None
    warnings = [*_likely_mistakes(plant, terms, file, terms_path)]
    if product not in {None, product_name(file)}:
        warnings.insert(0, f'{terms_path} is for product "{product}", but the plant is {file}.')
    return Case(plant, terms, file, tuple(warnings))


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
