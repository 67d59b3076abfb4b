"""Say what was read."""

from collections.abc import Callable

from shared.history.reader import Reading
from shared.terminal import say, tell


def show_reading(reading: Reading, as_json: bool) -> Callable[[str], None]:
    """Print the account, and return the function that prints such lines outside any JSON."""
    note: Callable[[str], None] = tell if as_json else say
    for line in reading.notes:
        note(line)
    for warning in reading.warnings:
        tell(f"Warning: {warning}")
    return note
