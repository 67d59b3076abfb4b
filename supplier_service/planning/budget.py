"""The work that one solve may do, and the two threads that share it.

An operation is roughly one addition in a kernel.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import threadpool_limits

SEARCH = 1.2e9
"""Operations for the tail samples on which (16) is solved."""
CHECK = 2.5e9
"""Operations for the fresh paths that check the promises."""
CHEAP = 5e8
"""Operations that a check may spend on more precision than the cost calls for."""
SHORTFALLS = 5e8
"""Operations for the run that gives g of (15)."""
COST_ESTIMATE = 1.5e9
"""Operations for the fresh runs that measure the cost."""
OTHER_STAGES = 4e8
"""Operations for the stockout probabilities of the stages that promise nothing."""
OPTIMISER = 2e8
"""Operations for one run of the optimiser."""
GRADIENT = 4e8
"""Operations for solving the instances of the finite differences again."""
MORE_SLOPES = 6e7
"""Operations for the further paths that steady the gradient."""
LATTICE_SAMPLE = 3e8
"""Operations for the paths that tell the atoms of a lattice distribution apart."""
LATTICE_SEARCH = 6e8
"""Operations for the local search on a lattice."""
REPLAY = 2.5e7
"""Steps, of one stage through one slot, in the replays that check levels on a history."""
SHAPING_REPLAY = 1.6e6
"""Steps in the replays that judge one shape of all the lines' levels."""
SHAPING = 6.4e7
"""Steps in those of all the shapes that are tried."""
SAMPLE_VALUES = 6_000_000
"""Numbers in one sample."""
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_HELPER = ThreadPoolExecutor(1, thread_name_prefix="planner")


def for_size(stages: int) -> float:
    """Return the factor on SEARCH and CHECK: past 100 stages, they grow with the plant."""
    return max(stages / 100, 1)


class OverBudgetError(Exception):
    """A sample cannot be drawn within the work budget."""


@cache
def keep_blas_to_one_thread() -> None:
    """Its threads slow down matrices this small, and would make sums depend on the machine."""
    threadpool_limits(1, user_api="blas")


def may_fork() -> bool:
    """Say whether there is a second core, and the planner has not been told to keep to one."""
    return os.environ.get("SUPPLY_CONTRACTS_THREADS") != "1" and os.cpu_count() != 1


def fork_join(job: Callable[[int], _Result]) -> list[_Result]:
    """Return `job(0)` and `job(1)`. The answers do not depend on which thread ran them."""
    if not may_fork():
        return [job(0), job(1)]
    second = _HELPER.submit(job, 1)
    first = job(0)
    return [first, job(1) if second.cancel() else second.result()]


def fork_map(job: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `job` of each item. Both branches take the next item that is left."""
    waiting, results = iter(list(enumerate(items))), {}

    def branch(_: int) -> None:
        for number, item in waiting:
            results[number] = job(item)

    fork_join(branch)
    return [results[number] for number in range(len(items))]
