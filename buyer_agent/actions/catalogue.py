"""Negotiate a folder of products side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from buyer_agent.actions.agent import Agent, UnsavedError
from buyer_agent.buyer import load_product
from buyer_agent.contracts.deal import NOT_REACHED, Deal, Summary
from shared.errors import ServiceError, SupplyContractsError
from shared.terminal import tell


def negotiate_catalogue(
    agent: Agent, files: dict[str, Path], *, jobs: int, on_done: Callable[[], object]
) -> Summary:
    """Return each product's deal or error, ranked by net savings, with the errors last.

    Ctrl-C lets the calls in hand finish, and starts no others.
    """
    with ThreadPoolExecutor(jobs) as pool:
        futures = {}
        try:
            for name, path in files.items():
                futures[name] = pool.submit(_attempt, agent, path)
            for _ in as_completed(futures.values()):
                on_done()
        except KeyboardInterrupt:
            agent.supplier.cancel()
            pool.shutdown(cancel_futures=True)
    results = {name: future.result() for name, future in futures.items() if not future.cancelled()}
    _raise_a_common_failure([results.get(name) for name in files])
    deals = {name: result for name, result in results.items() if isinstance(result, Deal)}
    ranked: Summary = dict(sorted(deals.items(), key=lambda item: -item[1].outcome.net_savings))
    return ranked | {
        name: str(results.get(name) or NOT_REACHED) for name in files if name not in deals
    }


def _attempt(agent: Agent, path: Path) -> Deal | SupplyContractsError | None:
    try:
        deal = agent.deal(path, load_product(path))
    except UnsavedError as error:
        tell(f"{path}: {error}")
        return error.deal
    except SupplyContractsError as error:
        return error
    except KeyboardInterrupt:
        return None
    return None if deal.interrupted and not deal.outcome.improved else deal


def _raise_a_common_failure(results: list[Deal | SupplyContractsError | None]) -> None:
    """A supplier that is down, or a wrong key, is one error and not one for each product."""
    if isinstance(results[0], ServiceError) and all(
        isinstance(result, ServiceError) and result.args == results[0].args for result in results
    ):
        raise results[0]
