"""Share the places where solving is done fairly between buyers."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable

from shared.errors import ServiceError

MAX_WAITING = 512
SPARE_PLACES = 1
_ALWAYS_QUEUED = 2  # The two solves of one comparison.


class QueueFullError(ServiceError):
    """Too many solves are waiting."""


class Turns:
    """A fair semaphore: a free place goes to the buyer that holds fewest, and then in rotation.

    A solve cannot be interrupted, so a buyer that holds no place may also take a spare one. It
    then starts at once, even though another has filled every place with slow work.
    """

    def __init__(self, places: Callable[[], int]) -> None:
        self._places = places
        self._queues: dict[str, deque[asyncio.Future[None]]] = {}
        self.held: Counter[str] = Counter()

    def __len__(self) -> int:
        """Return how many turns are held or awaited."""
        return self.held.total() + sum(map(len, self._queues.values()))

    async def take(self, buyer: str) -> None:
        """Wait for a place. A caller that is cancelled leaves the queue, and holds none."""
        own = self.held[buyer] + len(self._queues.get(buyer, ()))
        if own >= _ALWAYS_QUEUED and len(self) >= MAX_WAITING:
            raise QueueFullError
        turn = asyncio.get_running_loop().create_future()
        self._queues.setdefault(buyer, deque()).append(turn)
        self._grant()
        try:
            await asyncio.shield(turn)
        except asyncio.CancelledError:
            if turn.done():
                self.give_back(buyer)
            else:
                self._queues[buyer].remove(turn)
                if not self._queues[buyer]:
                    del self._queues[buyer]
            raise

    def give_back(self, buyer: str) -> None:
        """Free one of the buyer's places."""
        self.held -= Counter([buyer])
        self._grant()

    def _grant(self) -> None:
        while self._queues:
            buyer = min(self._queues, key=self.held.__getitem__)
            if self.held.total() >= self._places() + (0 if self.held[buyer] else SPARE_PLACES):
                return
            queue = self._queues.pop(buyer)
            queue.popleft().set_result(None)
            self.held[buyer] += 1
            if queue:
                self._queues[buyer] = queue  # At the back of the rotation.
