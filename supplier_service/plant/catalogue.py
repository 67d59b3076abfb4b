"""The plants that one service plans for, by product name."""

from pathlib import Path

from supplier_service.plant.file import read_catalogue
from supplier_service.plant.model import Plant


def load_catalogue(path: Path) -> dict[str, Plant]:
    """Read a PLANT file or a folder of them. A file's stem names its product."""
    return read_catalogue(path).plants
