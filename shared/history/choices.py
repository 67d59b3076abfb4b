"""What a user can say where a file is ambiguous."""

from shared.model import Model
from shared.periods import Period
from shared.tables import DateOrder, DecimalMark

NONE = "none"


class Choices(Model):
    """Each is an option of the commands that read a history, and a key of a capacity's history."""

    column: str | None = None
    date_column: str | None = None
    period: Period | None = None
    sheet: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    product_column: str | None = None
    product: str | None = None

    def option(self, name: str) -> str:
        """Spell one of these, such as "date-order", as the user gives it."""
        return f"--{name}"

    @property
    def options(self) -> list[str]:
        """The options that were given, as a command line spells them."""
        return [self.option(name.replace("_", "-")) for name in self.model_dump(exclude_none=True)]
