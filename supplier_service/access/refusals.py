"""Every way to refuse a request. Only sentences written for buyers leave the service."""

from shared.protocol import Problem

REFUSALS = {
    "unauthorized": (401, "A valid key is needed, sent as Authorization: Bearer KEY."),
    "not_allowed": (
        403,
        "The supplier answers only about orders with the mean demand, period, history, index and "
        "pack size that it has registered for you and agreed to supply.",
    ),
    "too_loose": (403, "The supplier does not price so loose a promise."),
    "question_limit": (
        403,
        "You have asked about as many new terms for this product as the supplier allows in a day "
        "(UTC). You can still ask about those again, and sign them.",
    ),
    "not_found": (404, "There is no such route, or no such contract of yours."),
    "method_not_allowed": (405, "This route does not take that method."),
    "request_timeout": (408, "The body did not arrive in time."),
    "idempotency_conflict": (409, "This Idempotency-Key has been used for another offer."),
    "body_too_large": (413, "The body is larger than the limit."),
    "invalid_request": (422, "The request does not follow the schema."),
    "unknown_product": (422, "The supplier has no product of that name."),
    "wrong_period": (422, "The supplier counts time in another period than these terms."),
    "terms_cannot_be_met": (422, "The supplier cannot meet these terms."),
    "wrong_baseline": (422, "The baseline is not the one that the supplier has registered."),
    "bad_dates": (422, "The supplier does not accept these dates."),
    "no_savings": (422, "These terms cost the supplier more than the baseline."),
    "too_many_requests": (429, "You have sent too many requests; wait and try again."),
    "internal_error": (500, "The service has failed; give its operator the X-Request-ID."),
    "busy": (503, "Too much work is waiting; wait and try again."),
    "unavailable": (503, "The service cannot answer just now; wait and try again."),
}
"""Each code's status, and its usual sentence."""

_RETRY = {"Retry-After": "1"}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY, 503: _RETRY}


class Refusal(Exception):
    """A `Problem` to send. Its detail must tell nothing of the plant.

    >>> refusal = Refusal("busy")
    >>> refusal.status, refusal.headers
    (503, {'Retry-After': '1'})
    """

    def __init__(self, code: str, detail: str | None = None) -> None:
        self.status, usual = REFUSALS[code]
        self.headers = _HEADERS.get(self.status, {})
        self.problem = Problem(
            code=code, detail=(detail or usual).encode(errors="replace").decode()
        )
