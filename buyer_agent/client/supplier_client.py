"""The supplier's routes, as methods that take and return the protocol's models."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx

from buyer_agent.client.channel import Channel
from buyer_agent.client.replies import NotFoundError, UnknownPeriodError, parsed
from shared.errors import ServiceError
from shared.protocol import Comparison, Contract, Counteroffer, Gradient, Offer, Savings
from shared.terms import Terms

_PERIODS: dict[str, Any] = {"period": True, "baseline": {"period"}, "terms": {"period"}}


class SupplierClient:
    """A supplier across the network. Threads may share one."""

    def __init__(
        self,
        url: str,
        *,
        key: str = "",
        ca_file: Path | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._channel = Channel(url, key, ca_file, transport)
        self.url, self._who = self._channel.url, self._channel.who
        self._knows_period = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()

    def cancel(self) -> None:
        """Make every later call, in any thread, raise `KeyboardInterrupt`."""
        self._channel.retries.cancel()

    def pause(self, seconds: float) -> None:
        """Wait, but raise `KeyboardInterrupt` as soon as `cancel` is called."""
        self._channel.retries.sleep(seconds)

    def is_ready(self) -> bool:
        """Ask once whether the supplier can answer at full speed."""
        return self._channel.answers("/health")

    def as_understood(self, terms: Terms) -> Terms:
        """Return the terms as they are sent: without a period, if the supplier has refused one."""
        return terms if self._knows_period else terms.model_copy(update={"period": None})

    def gradient(self, terms: Terms) -> Gradient:
        """Return ∇C_M at the terms."""
        reply = parsed(Gradient, self._post("/gradient", terms)[1], self._who)
        if len(reply.gradient) != len(terms.demand.levels):
            raise ServiceError(
                f"{self._who} sent a gradient of {len(reply.gradient)} entries "
                f"for {len(terms.demand.levels)} levels."
            )
        return reply

    def savings(self, baseline: Terms, terms: Terms) -> float:
        """Return C_M(baseline) − C_M(terms)."""
        return self.quote(baseline, terms).savings

    def quote(self, baseline: Terms, terms: Terms) -> Savings:
        """Return the savings and, for terms with a history, how late the supplier would be."""
        _, content = self._post("/savings", Comparison(baseline=baseline, terms=terms))
        return parsed(Savings, content, self._who)

    def offer(self, offer: Offer, *, idempotency_key: str) -> Contract | Counteroffer:
        """Return the answer to an offer, once sure that a contract says what was offered."""
        status, content = self._post("/contracts", offer, {"Idempotency-Key": idempotency_key})
        if status == 200:
            return parsed(Counteroffer, content, self._who)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        contract = parsed(Contract, content, self._who, baseline=offer.baseline, signed_at=now)
        if (contract.terms, contract.rebate) != (self.as_understood(offer.terms), offer.rebate):
            raise ServiceError(
                f'{self._who} recorded contract "{contract.id[:80]}" with other terms or another '
                "rebate than you offered. Do not order by it; take it up with the supplier."
            )
        return contract

    def is_in_force(self, contract: Contract) -> bool:
        """Return whether the supplier still holds a contract as signed."""
        try:
            _, content = self._channel.call(f"/contracts/{quote(contract.id, safe='')}")
        except NotFoundError:
            return False
        return parsed(Contract, content, self._who, **dict(contract)).status == "signed"

    def _post(
        self, route: str, body: Terms | Comparison, headers: dict[str, str] | None = None
    ) -> tuple[int, bytes]:
        """Send terms, with their period only if the supplier knows that key.

        The first release has no `period`. Its service refuses one, and its buyer saved offers
        that must be repeated to the letter, so a baseline has one only if the new terms do.
        """
        terms = body.terms if isinstance(body, Comparison) else body
        if self.as_understood(terms).period:
            try:
                document = body.model_dump(mode="json", exclude_none=True)
                return self._channel.call(route, document, headers)
            except UnknownPeriodError:
                self._knows_period = False
        document = body.model_dump(mode="json", exclude_none=True, exclude=_PERIODS)
        return self._channel.call(route, document, headers)
