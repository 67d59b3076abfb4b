"""Read a history as people save it (`reading`), and fit a process to it (`fitting`)."""

from typing import Literal

Period = Literal["day", "workday", "week", "month", "quarter", "year"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
