"""Say what was read."""

from collections.abc import Callable

from buyer_agent import display
from shared.history.reading.reader import Reading
from shared.terminal import tell


def tell_reading(reading: Reading, as_json: bool) -> Callable[[str], None]:
    """Print the account, and return the function that prints such lines outside any JSON."""
    say: Callable[[str], None] = tell if as_json else display.say
    for note in reading.notes:
        say(note)
    for warning in reading.warnings:
        tell(f"Warning: {warning}")
    return say
