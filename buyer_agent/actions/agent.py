"""Take one buyer file to a deal, in steps that no crash or second run can make happen twice.

    negotiate → save the terms → save a nonce → offer → save the contract

A run holds its buyer file's lock throughout, and starts after the last step that was saved.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from buyer_agent.buyer import Buyer
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.contracts.deal import Deal, settle
from buyer_agent.contracts.records import Progress, Records
from buyer_agent.negotiation import MAX_ROUNDS, Method
from buyer_agent.negotiation.kinds import negotiate
from buyer_agent.negotiation.results import Outcome, Round
from shared.errors import InputError, QuestionLimitError, ServiceError, SupplyContractsError
from shared.files.reading import composed
from shared.protocol import Contract, Counteroffer

_UNSETTLED = "The offer may have been signed: run the same command again, which cannot sign twice."

OnRound = Callable[[Round], object]


class UnsavedError(SupplyContractsError):
    """A contract has been signed, but the buyer's records do not show it yet."""

    def __init__(self, deal: Deal, contract: Contract, cause: InputError) -> None:
        super().__init__(
            f"Signed as contract {contract.id}, but saving it failed: {cause} Mend that and run "
            "the same command again, which saves it and cannot sign twice."
        )
        self.deal = deal


@dataclass(frozen=True)
class Agent:
    """Negotiates with one supplier, as the command line asked."""

    supplier: SupplierClient
    method: Method = Method.CONDITIONAL_GRADIENT
    max_rounds: int = MAX_ROUNDS
    sign: bool = False
    renew: bool = False
    on_wait: Callable[[str], object] = lambda _: None
    """Is told when another run holds the buyer file's lock."""

    def explore(self, path: Path, buyer: Buyer, on_round: OnRound) -> Outcome:
        """Negotiate afresh, and save nothing."""
        method, rounds = self.method, self.max_rounds
        try:
            outcome = negotiate(
                buyer, self.supplier, method=method, max_rounds=rounds, on_round=on_round
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return outcome.model_copy(update={"terms": self.supplier.as_understood(outcome.terms)})

    def deal(self, path: Path, buyer: Buyer, on_round: OnRound = lambda _: None) -> Deal:
        """Carry on from what an earlier run saved, if it still holds, and save each step."""
        records = Records(path)
        with records.locked(self.supplier.pause, self.on_wait):
            saved = records.load()
            name = saved.outcome.terms.product if saved else None
            if name and composed(name) == buyer.product:  # The first release did not compose it.
                buyer = buyer.model_copy(update={"product": name})
            progress = self._what_still_holds(buyer, saved, records) if saved else None
            resumed = progress is not None
            if progress:
                for row in progress.outcome.iterations:
                    on_round(row)
            else:
                progress = Progress(
                    buyer=buyer.fingerprint,
                    supplier=self.supplier.url,
                    method=self.method,
                    max_rounds=self.max_rounds,
                    outcome=self.explore(path, buyer, on_round),
                    earlier=saved.last_signed if saved else None,
                )
                if progress.outcome.stop_reason == "interrupted":
                    return Deal(buyer, progress.outcome)
                records.save(progress)
            answer: Contract | Counteroffer | None = progress.contract
            if self.sign and not answer and progress.outcome.improved:
                answer = self._offer(path, buyer, progress, records)
            if not isinstance(answer, Contract):
                return Deal(buyer, progress.outcome, answer, resumed=resumed)
            try:
                copy = records.keep(progress, answer, buyer, self.supplier.url)
            except InputError as error:
                deal = Deal(buyer, progress.outcome, answer, resumed=resumed)
                raise UnsavedError(deal, answer, error) from None
            return Deal(buyer, progress.outcome, answer, copy, resumed)

    def _what_still_holds(self, buyer: Buyer, saved: Progress, records: Records) -> Progress | None:
        """Return an unanswered offer, else a contract in force, else terms that stand."""
        if saved.nonce:
            self._check_unanswered(buyer, saved, records)
            return saved
        if self.renew:
            return None
        signed = saved.last_signed
        contract = signed.contract if signed and signed.buyer == buyer.fingerprint else None
        if contract and self.supplier.is_in_force(contract):
            return signed
        search = saved.buyer, saved.method, saved.max_rounds
        if saved.contract or search != (buyer.fingerprint, self.method, self.max_rounds):
            return None
        outcome = saved.outcome
        if outcome.stop_reason == "question_limit" and not (self.sign and outcome.improved):
            return None  # The supplier may answer more by now.
        try:
            return saved if self._same_answers(buyer, outcome) else None
        except QuestionLimitError:
            return saved  # A new search could not even start, and an offer is priced afresh.

    def _check_unanswered(self, buyer: Buyer, progress: Progress, records: Records) -> None:
        """Only the same offer to the same supplier, at whatever address, can settle the doubt."""
        if not (
            self.sign
            and progress.buyer == buyer.fingerprint
            and (
                progress.supplier == self.supplier.url
                or self._same_answers(buyer, progress.outcome)
            )
        ):
            raise InputError(
                f"{records.progress_file}: an offer to {progress.supplier} got no answer and may "
                "have been signed; run --sign with that supplier and the buyer file as it was, "
                "or delete this file."
            )

    def _same_answers(self, buyer: Buyer, outcome: Outcome) -> bool:
        """Repeat one of the search's questions, since the supplier's plant may have changed.

        No one quote shows that a buyer with `[stock]` still has nothing to gain.
        """
        slopes = outcome.iterations[0].gradient
        try:
            if outcome.improved:
                now = self.supplier.quote(buyer.terms, outcome.terms)
                return (now.savings, now.lateness) == (outcome.supplier_savings, outcome.lateness)
            return slopes is not None and self.supplier.gradient(outcome.terms).gradient == slopes
        except InputError:
            return False

    def _offer(
        self, path: Path, buyer: Buyer, progress: Progress, records: Records
    ) -> Contract | Counteroffer:
        """Save the idempotency keys first, and drop them only once nothing can have been signed."""
        nonce = progress.nonce or secrets.token_hex(16)
        unsigned = progress.model_copy(update={"nonce": None})
        if not progress.nonce:
            records.save(
                progress.model_copy(update={"nonce": nonce, "supplier": self.supplier.url})
            )
        try:
            answer = settle(buyer, progress.outcome, self.supplier, nonce=nonce)
        except (InputError, QuestionLimitError) as error:
            records.save(unsigned)
            raise type(error)(f"{path}: {error} Nothing was signed.") from None
        except ServiceError as error:
            raise ServiceError(f"{error} {_UNSETTLED}") from None
        except KeyboardInterrupt:
            raise ServiceError(f"Interrupted while signing. {_UNSETTLED}") from None
        if isinstance(answer, Counteroffer):
            records.save(unsigned)
        return answer
