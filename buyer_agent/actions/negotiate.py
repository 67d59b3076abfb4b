"""Negotiate one buyer file, or a folder of them side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path

from buyer_agent.actions.agent import Agent, UnsavedError
from buyer_agent.buyer import Buyer, load_product
from buyer_agent.contracts.deal import Deal
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.results import OnRound
from shared.errors import ServiceError, SupplyContractsError

NOT_REACHED = "Interrupted before this product was negotiated; run the same command again."
_HELD = "Not signed, since it is dormant. To sign it all the same, add --sign-dormant."


@dataclass(frozen=True)
class Catalogue:
    """What came of each product of a folder."""

    deals: dict[str, Deal]
    """By net savings, best first."""

    errors: dict[str, str]
    """For each other product, why it failed, or `NOT_REACHED`."""

    unsaved: tuple[str, ...] = ()
    """A sentence for each contract that was signed, but of which no copy could be kept."""

    @property
    def failures(self) -> dict[str, str]:
        """The errors of the products that were tried."""
        return {name: error for name, error in self.errors.items() if error != NOT_REACHED}

    @property
    def finished(self) -> bool:
        """Whether every product came to its end."""
        interrupted = any(deal.interrupted for deal in self.deals.values())
        return not (self.errors or self.unsaved or interrupted)


def negotiate_product(agent: Agent, path: Path, buyer: Buyer, on_round: OnRound) -> Deal:
    """Negotiate one file. Unless it is to be signed, nothing is resumed or saved."""
    return (agent.deal if agent.sign else agent.preview)(path, buyer, on_round)


def negotiate_catalogue(
    agent: Agent,
    files: dict[str, Path],
    *,
    jobs: int,
    sign_dormant: bool,
    on_done: Callable[[], object],
) -> Catalogue:
    """Negotiate each file. Ctrl-C lets the calls in hand finish, and starts no others.

    Nobody reads each product's warnings first, so a dormant one is signed only if that is asked.
    """
    unsaved, wary = [], replace(agent, sign=False, renew=False, starts=None, ends=None)

    def attempt(path: Path) -> Deal | SupplyContractsError | None:
        try:
            buyer = load_product(path)
            held = agent.sign and not sign_dormant and kind_of(buyer).dormancy()
            deal = (wary if held else agent).deal(path, buyer)
        except UnsavedError as error:
            unsaved.append(f"{path}: {error}")
            return error.deal
        except SupplyContractsError as error:
            return error
        except KeyboardInterrupt:
            return None
        if held and deal.outcome.improved and not deal.contract:
            deal = replace(deal, findings=(*deal.findings, _HELD))
        return None if deal.interrupted and not deal.outcome.improved else deal

    with ThreadPoolExecutor(jobs) as pool:
        futures = {}
        try:
            for name, path in files.items():
                futures[name] = pool.submit(attempt, path)
            for _ in as_completed(futures.values()):
                on_done()
        except KeyboardInterrupt:
            agent.supplier.cancel()
            pool.shutdown(cancel_futures=True)
    results = {name: future.result() for name, future in futures.items() if not future.cancelled()}
    _raise_a_common_failure([results.get(name) for name in files])
    deals = {name: result for name, result in results.items() if isinstance(result, Deal)}
    return Catalogue(
        dict(sorted(deals.items(), key=lambda item: -item[1].outcome.net_savings)),
        {name: str(results.get(name) or NOT_REACHED) for name in files if name not in deals},
        tuple(unsaved),
    )


def _raise_a_common_failure(results: list[Deal | SupplyContractsError | None]) -> None:
    """A supplier that is down, or a wrong key, is one error and not one for each product."""
    if isinstance(results[0], ServiceError) and all(
        isinstance(result, ServiceError) and str(result) == str(results[0]) for result in results
    ):
        raise results[0]
