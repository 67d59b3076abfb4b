"""Find whose key a request bears, and keep any one caller from taking the whole service."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from supplier_service.access.refusals import Refusal
from supplier_service.ledger.buyers import hashed, key_holder, valid_hashes
from supplier_service.ledger.database import LedgerThreads

STRANGERS_RATE = 10
_STALE_SECONDS = 1
BURST_SECONDS = 5
MAX_IN_HAND = 128
_MAX_CALLERS = 100_000


class RateLimiter:
    """A token bucket for each caller, and a cap on its requests in hand.

    A bucket is kept as the time at which it will be full again (the generic cell rate algorithm).
    """

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._full_at: dict[str, float] = {}
        self._in_hand: Counter[str] = Counter()

    def is_spent(self, caller: str) -> bool:
        """Say whether the caller's next request would be past its rate."""
        return self._full_at.get(caller, 0) + 1 / self._rate > monotonic() + BURST_SECONDS

    def spend(self, caller: str, requests: float = 1) -> None:
        """Take tokens from the caller's bucket, which may go into debt."""
        now = monotonic()
        self._full_at[caller] = max(self._full_at.pop(caller, now), now) + requests / self._rate
        if len(self._full_at) > _MAX_CALLERS:
            del self._full_at[next(iter(self._full_at))]  # It has been quiet for longest.

    @contextmanager
    def admitted(self, caller: str) -> Iterator[None]:
        """Count a request while the block runs, or refuse it."""
        if self.is_spent(caller):
            raise _past(f"{self._rate} requests a second")
        if self._in_hand[caller] >= MAX_IN_HAND:
            raise _past(f"{MAX_IN_HAND} requests at once")
        self.spend(caller)
        self._in_hand[caller] += 1
        try:
            yield
        finally:
            self._in_hand[caller] -= 1


def _past(limit: str) -> Refusal:
    return Refusal("too_many_requests", f"The limit is {limit}; wait and try again.")


class Keys:
    """Checks keys against the ledger every time, so that a revocation acts at once.

    An address that has sent too many bad keys costs the ledger nothing more: its keys are first
    looked up in a recent list of the valid ones. So a buyer behind the same proxy still gets in.
    """

    def __init__(self, ledger: LedgerThreads, rate: int) -> None:
        self._ledger = ledger
        self._strangers = RateLimiter(min(rate, STRANGERS_RATE))
        self._reading: asyncio.Task[frozenset[str]] | None = None
        self._read_at = 0.0

    async def holder(self, key: str, address: str) -> str:
        """Return the name of the buyer that holds the key, or raise a `Refusal`."""
        if not self._strangers.is_spent(address) or hashed(key) in await self.valid(_STALE_SECONDS):
            buyer = await self._ledger.read(key_holder, key)
            if buyer is not None:
                return buyer
        if self._strangers.is_spent(address):
            raise Refusal("too_many_requests", "Too many requests have come without a valid key.")
        self._strangers.spend(address)
        raise Refusal("unauthorized")

    async def confirm(self, key: str, buyer: str) -> None:
        """Raise a `Refusal` if the key has been revoked or replaced since it was checked."""
        if await self._ledger.read(key_holder, key) != buyer:
            raise Refusal("unauthorized")

    async def valid(self, stale_seconds: float) -> frozenset[str]:
        """Return the hashes of the valid keys. All callers share one read of the ledger."""
        reading = self._reading
        if reading is None or (reading.done() and monotonic() >= self._read_at + stale_seconds):
            reading = self._reading = asyncio.create_task(self._ledger.read(valid_hashes))
            self._read_at = monotonic()
        return await asyncio.shield(reading)
