"""Turn pydantic's report into one line that names the place and the cause."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Location = Sequence[int | str]

_CAUSES = {
    "missing": "is missing",
    "extra_forbidden": "is an unknown key; check its spelling and the table that it is in",
    "finite_number": "must be a finite number",
    "float_type": "must be a number, written without quotes",
    "int_type": "must be a whole number, without quotes or a decimal point",
    "string_type": "must be text, in quotes",
    "string_too_short": "must not be empty",
    "tuple_type": "must be a list",
    "model_type": "must be a table of keys and values",
    "model_attributes_type": "must be a table of keys and values",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "is below the limit of {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "is above the limit of {le:g}",
    "too_long": "has more entries than the limit of {max_length}",
    "too_short": "needs at least {min_length} entries",
}


class Fault(NamedTuple):
    """What is wrong with a model's content. It repeats no value, so it is safe to send back."""

    location: Location
    """The keys and positions that lead to it, such as ("stock", "holding_cost")."""
    kind: str
    """Pydantic's name for it, such as "extra_forbidden"."""
    cause: str
    """What is wrong there, such as "must not be negative"."""

    def __str__(self) -> str:
        place = _place(self.location)
        if self.kind != "value_error":
            return f"{place or 'the content'} {self.cause}."
        if "{here}" in self.cause:  # A model's own check cannot know the name of its table.
            return self.cause.replace("{here}", f"{place}." if place else "") + "."
        return f"{place}: {self.cause}." if place else f"{self.cause}."


def describe(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> str:
    """Describe the most telling error in one line."""
    return str(fault(errors, skip=skip))


def fault(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> Fault:
    """Return the most telling error, leaving out the first `skip` parts of its location."""
    # A misspelt key also shows as a missing one, and the misspelling is the cause.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    location, context = error["loc"][skip:], error.get("ctx", {})
    if error["type"] == "value_error":
        cause = str(context["error"])
    elif error["type"] == "greater_than_equal" and context["ge"] == 0:
        cause = "must not be negative"
    elif error["type"] == "too_short" and context["min_length"] == 1:
        cause = "must not be empty"
    elif error["type"] in _CAUSES:
        cause = _CAUSES[error["type"]].format(**context)
        if 0.99 < context.get("le", context.get("lt", 0)) <= 1:
            cause += "; write a share as 0.05, not as 5%"
    else:
        cause = f"is not valid: {error['msg']}"
    return Fault(location, error["type"], cause)


def _place(location: Location) -> str:
    keys = ".".join(part[:80] for part in location if isinstance(part, str))
    numbers = [part + 1 for part in location if isinstance(part, int)]
    if len(numbers) == 2:
        return f"row {numbers[0]}, column {numbers[1]} of {keys}"
    if numbers:
        return f"{'row' if keys.endswith('transitions') else 'entry'} {numbers[0]} of {keys}"
    return keys
