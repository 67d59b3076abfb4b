"""The supplier's routes, as methods that take and return the protocol's models.

No reply is trusted: each is checked, and so is that it answers what was asked.
"""

import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from buyer_agent.client.channel import Channel, NotFoundError, SchemaError
from shared.errors import InputError, ServiceError, SupplyContractsError
from shared.files.validation import describe
from shared.protocol import Comparison, Contract, Counteroffer, Gradient, Offer, Savings
from shared.terms import Terms

M = TypeVar("M", bound=BaseModel)

_LARGEST_NUMBER = 1e60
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
        self.warnings = self._channel.warnings
        """What to tell the user before the first call."""
        self._knows_period = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()

    def cancel(self) -> None:
        """Make every later call, in any thread, raise `KeyboardInterrupt`."""
        self._channel.cancel()

    def pause(self, seconds: float) -> None:
        """Wait, but raise `KeyboardInterrupt` as soon as `cancel` is called."""
        self._channel.sleep(seconds)

    def is_ready(self) -> bool:
        """Ask once whether the supplier can answer at full speed."""
        return self._channel.answers("/health")

    def as_understood(self, terms: Terms) -> Terms:
        """Return the terms as they are sent: without a period, if the supplier has refused one."""
        return terms if self._knows_period else terms.model_copy(update={"period": None})

    def gradient(self, terms: Terms) -> Gradient:
        """Return ∇C_M at the terms."""
        reply = self._parsed(Gradient, self._post("/gradient", terms)[1])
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
        return self._parsed(Savings, content)

    def offer(self, offer: Offer, *, idempotency_key: str) -> Contract | Counteroffer:
        """Return the answer to an offer, once sure that a contract says what was offered."""
        status, content = self._post("/contracts", offer, {"Idempotency-Key": idempotency_key})
        if status == 200:
            return self._parsed(Counteroffer, content)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        contract = self._parsed(Contract, content, baseline=offer.baseline, signed_at=now)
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
        return self._parsed(Contract, content, **dict(contract)).status == "signed"

    def _post(
        self, route: str, body: Terms | Comparison, headers: dict[str, str] | None = None
    ) -> tuple[int, bytes]:
        """Send terms, with their period only if the supplier knows that key.

        The first release has no `period`. Its service refuses one, and its buyer saved offers
        that must be repeated to the letter, so a baseline has one only if the new terms do.
        """
        terms = body.terms if isinstance(body, Comparison) else body
        left_out = None if self.as_understood(terms).period else _PERIODS
        document = body.model_dump(mode="json", exclude_none=True, exclude=left_out)
        try:
            return self._channel.call(route, document, headers)
        except SchemaError:
            unknown = self._unknown({*document, *document.get("terms", ())})
            if newer := sorted(unknown - {"period"}):
                raise InputError(
                    f"{self._who} does not know the key {newer[0]} in terms",
                    remedy="ask it to upgrade its service",
                ) from None
            if not unknown:
                raise
        self._knows_period = False
        return self._post(route, body, headers)

    def _unknown(self, keys: set[str]) -> set[str]:
        """Return those of the keys of an offer or its terms that the supplier's schema lacks."""
        try:
            models = json.loads(self._channel.call("/openapi.json")[1])["components"]["schemas"]
            return keys.difference(models["Terms"]["properties"], models["Offer"]["properties"])
        except (SupplyContractsError, ValueError, LookupError, TypeError, RecursionError):
            return keys & {"period"}  # A gateway may hide the schema, and this costs one try.

    def _parsed(self, model: type[M], content: bytes, **defaults: object) -> M:
        """Return a reply as a `model`. Fields that a later supplier may add are passed over."""
        try:
            document = json.loads(
                content, parse_float=_number, parse_int=_number, parse_constant=_number
            )
            if isinstance(document, dict):
                document = defaults | document
            text = json.dumps(document, default=BaseModel.model_dump)
            return model.model_validate_json(text, strict=True, extra="ignore")
        except ValidationError as error:
            cause = describe(error.errors())
        except OverflowError:
            cause = "it holds a number that is not finite, or absurdly large."
        except (ValueError, RecursionError):
            cause = "it is not JSON; check the address."
        raise ServiceError(f"{self._who} sent a reply that cannot be used: {cause}")


def _number(text: str) -> float:
    value = float(text)
    if math.isnan(value) or abs(value) > _LARGEST_NUMBER:
        raise OverflowError
    return value
