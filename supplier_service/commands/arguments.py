"""The two files that `plan` and `simulate` both take."""

from pathlib import Path
from typing import Annotated

import typer

PlantPath = Annotated[
    Path,
    typer.Argument(
        metavar="PLANT", help="The plant file (TOML), or a folder with one for each product."
    ),
]
TermsPath = Annotated[
    Path, typer.Argument(metavar="TERMS", help="The demand and the service promised (JSON).")
]
