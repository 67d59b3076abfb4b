"""A file as people save it → a grid of typed cells → a table. It knows nothing of demand.

`reader.read_tables` is the way in for any table that has one row of headers.
"""

from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
