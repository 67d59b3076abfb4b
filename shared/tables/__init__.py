"""A file as people save it → a grid of typed cells → named columns, with one vocabulary.

`opening` gives the grids of any file. `sheet` reads a table with one row of headers by its columns'
roles; `shared.history` reads the many layouts of a history from the same grids.
"""

from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
