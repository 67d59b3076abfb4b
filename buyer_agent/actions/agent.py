"""Take one buyer file to a deal, in steps that no crash or second run can make happen twice.

    compare copies → negotiate → save the terms → save a nonce → offer → save the contract

A run holds its buyer file's lock throughout, and starts after the last step that was saved.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from buyer_agent.actions.comparing import Comparison, compare, receive
from buyer_agent.buyer import Buyer
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.contracts.deal import Deal, as_signed, settle
from buyer_agent.contracts.records import Copy, Progress, Records, copies_in, folders_of, locked
from buyer_agent.negotiation import MAX_ROUNDS, Method
from buyer_agent.negotiation.kinds import negotiate
from buyer_agent.negotiation.results import Outcome, Round
from shared.contracts import term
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
    starts: date | None = None
    """Without it, a contract starts on the supplier's today."""
    ends: date | None = None
    """Without it, one whose levels follow demand runs for a year, and any other has no end."""

    def __post_init__(self) -> None:
        if (self.starts or self.ends) and not self.sign:
            raise InputError("--starts and --ends are the dates of a contract; give --sign too.")
        if self.starts and self.ends and self.ends < self.starts:
            raise InputError(f"--ends {self.ends} is before --starts {self.starts}.")

    def preview(self, path: Path, buyer: Buyer, on_round: OnRound) -> Deal:
        """Compare the contracts that are held with the supplier's copies, and negotiate afresh."""
        compared = compare(copies_in(*folders_of(path)), self.supplier)
        outcome = self.explore(path, buyer, on_round)
        return Deal(buyer, outcome, held=compared.held, findings=compared.warnings)

    def explore(self, path: Path, buyer: Buyer, on_round: OnRound) -> Outcome:
        """Negotiate afresh, and save nothing."""
        method, rounds = self.method, self.max_rounds
        try:
            outcome = negotiate(
                buyer, self.supplier, method=method, max_rounds=rounds, on_round=on_round
            )
        except InputError as error:
            raise error.within(path) from None
        return outcome.model_copy(update={"terms": self.supplier.as_understood(outcome.terms)})

    def deal(self, path: Path, buyer: Buyer, on_round: OnRound = lambda _: None) -> Deal:
        """Carry on from what an earlier run saved, if it still holds, and save each step."""
        records = Records(path)
        waiting = f"Waiting for another run on {path} to end."
        with locked(records.folder, self.supplier.pause, lambda: self.on_wait(waiting)):
            saved = records.load()
            compared = self._compare(saved, records)
            name = saved.outcome.terms.product if saved else None
            if name and composed(name) == buyer.product:  # The first release did not compose it.
                buyer = buyer.model_copy(update={"product": name})
            progress = self._what_still_holds(buyer, saved, records, compared) if saved else None
            resumed = progress is not None
            if not (progress and (progress.nonce or progress.contract)):
                self._check_dates()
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
            deal = Deal(
                buyer, progress.outcome, None, None, resumed, compared.held, compared.warnings
            )
            if deal.interrupted:
                return deal
            if not resumed:
                records.save(progress)
            answer: Contract | Counteroffer | None = progress.contract
            if self.sign and not answer and progress.outcome.improved:
                progress = self._with_nonce(progress, records)
                answer = self._offer(path, buyer, progress, records)
            if not isinstance(answer, Contract):
                return replace(deal, answer=answer)
            return self._keep(replace(deal, answer=answer), answer, progress, records)

    def _compare(self, saved: Progress | None, records: Records) -> Comparison:
        """Compare the copies, and the last contract even if its copy has been lost."""
        copies, signed = records.copies(), saved.last_signed if saved else None
        if signed and signed.contract and signed.contract.id not in [copy.id for copy in copies]:
            lost = self.supplier.as_sent(signed.contract) | {"supplier": signed.supplier}
            copies.append(Copy.of(lost, records.path_of(signed.contract)))
        return compare(copies, self.supplier, alone=bool(saved and saved.nonce))

    def _keep(self, deal: Deal, contract: Contract, progress: Progress, records: Records) -> Deal:
        """Check a new contract's signature, and save it."""
        sent = self.supplier.as_sent(contract)
        if not progress.contract:
            outcome, warnings = as_signed(deal.buyer, progress.outcome, contract)
            progress = progress.model_copy(update={"outcome": outcome})
            deal = replace(deal, outcome=outcome, findings=(*deal.findings, *warnings))
        try:
            if not progress.contract:
                receive(contract, self.supplier, records.folder)
            copy = records.keep(progress, contract, sent, deal.buyer)
        except InputError as error:
            held = (*deal.held, Copy.of(sent, records.path_of(contract)))
            raise UnsavedError(replace(deal, held=held), contract, error) from None
        except KeyboardInterrupt:
            raise ServiceError(f"Interrupted while signing. {_UNSETTLED}") from None
        held = deal.held
        if contract.id not in [other.id for other in held]:
            held += (Copy.of(sent, copy),)
        return replace(deal, copy=copy, held=held)

    def _check_dates(self) -> None:
        """Refuse, before any question is spent, dates that the supplier would refuse."""
        given = {key: day for key, day in (("starts", self.starts), ("ends", self.ends)) if day}
        for key, day in given.items():
            if day < (today := term.today()):
                raise InputError(f"--{key} {day} is in the past; today is {today}, in UTC.")
        if given:
            self.supplier.check_knows(set(given))

    def _asks_for(self, starts: date | None, ends: date | None) -> bool:
        return self.starts in (None, starts) and self.ends in (None, ends)

    def _what_still_holds(
        self, buyer: Buyer, saved: Progress, records: Records, compared: Comparison
    ) -> Progress | None:
        """Return an unanswered offer, else a contract with days left, else terms that stand."""
        if saved.nonce:
            self._check_unanswered(buyer, saved, records)
            return saved
        signed = saved.last_signed
        contract = signed.contract if signed and signed.buyer == buyer.fingerprint else None
        if contract and contract.id in compared.confirmed:
            same = self._asks_for(contract.starts, contract.ends)
            if not (self.renew or same):
                raise InputError(
                    f"Contract {contract.id} is signed for other dates; to replace it, add --renew."
                )
            # A renewal that has yet to start is what an earlier run of this command has signed.
            waiting = same and self.starts and self.starts > term.today()
            ended = any(copy.ending for copy in compared.held if copy.id == contract.id)
            if not self.renew or (waiting and not ended):
                return signed
        if self.renew:
            return None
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
            and self._asks_for(progress.starts, progress.ends)
            and (
                progress.supplier == self.supplier.url
                or self._same_answers(buyer, progress.outcome)
            )
        ):
            raise InputError(
                f"{records.progress_file}: an offer to {progress.supplier} got no answer and may "
                "have been signed; run --sign with that supplier, and the dates and the buyer file "
                "as they were, or delete this file."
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

    def _with_nonce(self, progress: Progress, records: Records) -> Progress:
        """Save an offer's idempotency keys and its dates before it is made."""
        if progress.nonce:
            return progress.model_copy(update={"supplier": self.supplier.url})
        ends = self.ends
        if not ends and progress.outcome.terms.index:
            ends = _a_year_after(self.starts or term.today())
        offer = {"nonce": secrets.token_hex(16), "supplier": self.supplier.url}
        dates = {"starts": self.starts, "ends": ends}
        # Without dates, the file stays as the releases before them wrote it.
        given = {key: day for key, day in dates.items() if day or getattr(progress, key)}
        records.save(progress := progress.model_copy(update=offer | given))
        return progress

    def _offer(
        self, path: Path, buyer: Buyer, progress: Progress, records: Records
    ) -> Contract | Counteroffer:
        """Make the offer, and drop its keys only once nothing can have been signed."""
        assert progress.nonce
        unsigned = progress.model_copy(update={"nonce": None})
        try:
            answer = settle(
                buyer,
                progress.outcome,
                self.supplier,
                nonce=progress.nonce,
                starts=progress.starts,
                ends=progress.ends,
            )
        except (InputError, QuestionLimitError) as error:
            records.save(unsigned)
            raise error.within(path).adding("Nothing was signed.") from None
        except ServiceError as error:
            raise error.adding(_UNSETTLED) from None
        except KeyboardInterrupt:
            raise ServiceError(f"Interrupted while signing. {_UNSETTLED}") from None
        if isinstance(answer, Counteroffer):
            records.save(unsigned)
        return answer


def _a_year_after(day: date) -> date:
    if day.year == date.max.year:
        return date.max
    return date(day.year + 1, day.month, min(day.day, 28) if day.month == 2 else day.day)
