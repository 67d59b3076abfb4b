"""Keep any one buyer from taking the whole service."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from supplier_service.api.problems import Refusal

BURST_SECONDS = 5
MAX_IN_HAND = 128


class Allowance:
    """A token bucket for each buyer, and a cap on its requests in hand."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._full_at: dict[str, float] = {}
        self._in_hand: Counter[str] = Counter()

    @contextmanager
    def spend(self, buyer: str) -> Iterator[None]:
        """Count a request while the block runs, or refuse it."""
        now = monotonic()
        full_at = max(self._full_at.get(buyer, now), now) + 1 / self._rate
        if full_at > now + BURST_SECONDS:
            limit = f"{self._rate} requests a second"
        elif self._in_hand[buyer] >= MAX_IN_HAND:
            limit = f"{MAX_IN_HAND} requests at once"
        else:
            limit = None
        if limit:
            raise Refusal("too_many_requests", f"The limit is {limit}; wait and try again.")
        self._full_at[buyer] = full_at
        self._in_hand[buyer] += 1
        try:
            yield
        finally:
            self._in_hand[buyer] -= 1
