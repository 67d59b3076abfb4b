"""The supplier's routes, as methods that take and return the protocol's models.

No reply is trusted: each is checked, and so is that it answers what was asked.
"""

import json
import math
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from buyer_agent.client.channel import Channel, NotFoundError, SchemaError
from shared.contracts.term import now
from shared.errors import InputError, ServiceError, SupplyContractsError
from shared.files.validation import describe
from shared.model import Model
from shared.protocol import (
    Backtest,
    Comparison,
    Contract,
    Counteroffer,
    Gradient,
    Notice,
    Offer,
    Savings,
)
from shared.terms import Terms

M = TypeVar("M", bound=BaseModel)

_LARGEST_NUMBER = 1e60
_PERIODS: dict[str, Any] = {"period": True, "baseline": {"period"}, "terms": {"period"}}
_FEATURES = {
    **dict.fromkeys(("index", "cover", "first_date"), "levels that follow demand"),
    **dict.fromkeys(("starts", "ends"), "contracts with dates"),
}
_WITHOUT = {
    "levels that follow demand": "fit without --follow",
    "contracts with dates": "leave out --starts and --ends",
}


class _KeySet(Model):
    keys: tuple[dict[str, Any], ...]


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
        self.has_key = bool(key.strip())
        self._knows_period = True
        self._sent: dict[str, dict[str, Any]] = {}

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

    def backtest(self, baseline: Terms, terms: Terms) -> Backtest | None:
        """Return how plans from the earlier slots fare later on; None from an older supplier."""
        try:
            _, content = self._post("/backtest", Comparison(baseline=baseline, terms=terms))
        except NotFoundError:
            return None
        return self._parsed(Backtest, content)

    def offer(self, offer: Offer, *, idempotency_key: str) -> Contract | Counteroffer:
        """Return the answer to an offer, once sure that a contract says what was offered."""
        status, content = self._post("/contracts", offer, {"Idempotency-Key": idempotency_key})
        if status == 200:
            return self._parsed(Counteroffer, content)
        contract = self._contract(content, baseline=offer.baseline, signed_at=now())
        offered = (
            self.as_understood(offer.terms),
            offer.rebate,
            offer.starts or contract.starts,
            offer.ends,
        )
        if (contract.terms, contract.rebate, contract.starts, contract.ends) != offered:
            raise ServiceError(
                f'{self._who} recorded contract "{contract.id[:80]}" with other terms, dates or '
                "rebate than you offered. Do not order by it; take it up with the supplier."
            )
        return contract

    def copy_of(self, contract: Contract) -> Contract | None:
        """Return the supplier's copy of a contract, if it has one."""
        try:
            _, content = self._channel.call(f"/contracts/{quote(contract.id, safe='')}")
        except NotFoundError:
            return None
        return self._contract(content, baseline=contract.baseline, signed_at=contract.signed_at)

    def end(self, contract: Contract, last_day: date | None = None) -> Contract:
        """Give notice, and return the contract with its ending. Doing so twice does no harm."""
        notice = Notice(last_day=last_day).model_dump_json(exclude_none=True)
        try:
            _, content = self._channel.call(f"/contracts/{quote(contract.id, safe='')}/end", notice)
        except NotFoundError:
            raise ServiceError(
                f"{self._who} runs a release that cannot end a contract",
                remedy="give it notice in writing, or ask it to upgrade its service",
            ) from None
        return self._contract(content)

    def keys(self) -> list[dict[str, Any]]:
        """Return the public keys with which the supplier signs or has signed, as JWKs."""
        try:
            return list(self._parsed(_KeySet, self._channel.call("/.well-known/jwks.json")[1]).keys)
        except NotFoundError:
            return []

    def as_sent(self, contract: Contract) -> dict[str, Any]:
        """Return a contract with any fields of a later release, which its signature covers too."""
        known = contract.model_dump(mode="json", exclude_none=True)
        return self._sent.get(contract.id, known) if contract.signature else known

    def check_knows(self, keys: set[str]) -> None:
        """Raise if the supplier's schema lacks one of these keys of an offer or its terms."""
        if not (newer := sorted(keys - (self._known_keys or keys) - {"period"})):
            return
        feature = next(filter(None, map(_FEATURES.get, newer)), f"the key {newer[0]} in terms")
        without = f", or {_WITHOUT[feature]}" if feature in _WITHOUT else ""
        raise InputError(
            f"{self._who} runs a release too old to know {feature}",
            remedy=f"ask it to upgrade its service{without}",
        )

    def _contract(self, content: bytes, **defaults: object) -> Contract:
        contract = self._parsed(Contract, content, **defaults)
        try:
            date.fromisoformat(contract.signed_at[:10])
        except ValueError:
            raise ServiceError(f"{self._who} sent a contract with no date of signing.") from None
        self._sent[contract.id] = json.loads(content)
        return contract

    def _post(
        self, route: str, body: Terms | Comparison, headers: dict[str, str] | None = None
    ) -> tuple[int, bytes]:
        """Send terms, with their period only if the supplier knows that key.

        The first release has no `period`. Its service refuses one, and its buyer saved offers
        that must be repeated to the letter, so a baseline has one only if the new terms do.
        """
        terms = body.terms if isinstance(body, Comparison) else body
        left_out = None if self.as_understood(terms).period else _PERIODS
        text = body.model_dump_json(exclude_none=True, exclude=left_out)
        try:
            return self._channel.call(route, text, headers)
        except SchemaError:
            document = json.loads(text)
            keys = {*document, *document.get("terms", ())}
            self.check_knows(keys)
            # A gateway may hide the schema, and leaving the period out costs only one more try.
            if "period" not in keys - self._known_keys:
                raise
        self._knows_period = False
        return self._post(route, body, headers)

    @cached_property
    def _known_keys(self) -> set[str]:
        """The keys of an offer and its terms in the supplier's schema; none if it shows none."""
        try:
            models = json.loads(self._channel.call("/openapi.json")[1])["components"]["schemas"]
            return {*models["Terms"]["properties"], *models["Offer"]["properties"]}
        except (SupplyContractsError, ValueError, LookupError, TypeError, RecursionError):
            return set()

    def _parsed(self, model: type[M], content: bytes, **defaults: object) -> M:
        """Return a reply as a `model`. Fields that a later supplier may add are passed over."""
        try:
            document = json.loads(
                content, parse_float=_number, parse_int=_whole_number, parse_constant=_number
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


def _whole_number(text: str) -> int:
    return int(_number(text))


def _number(text: str) -> float:
    value = float(text)
    if math.isnan(value) or abs(value) > _LARGEST_NUMBER:
        raise OverflowError
    return value
