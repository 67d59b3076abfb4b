"""Get the kernels ready: after an install, two processes compile half of them each."""

import math
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from shared.compiling import compile_in_parallel
from shared.demand.markov import MarkovProcess
from supplier_service.planning.arrangement import arrange
from supplier_service.planning.importance_sampling.drawing import draw_paths
from supplier_service.planning.importance_sampling.sampler import Sampler
from supplier_service.planning.numerics.chains import visits
from supplier_service.planning.numerics.fork_join import may_fork
from supplier_service.planning.numerics.network import Network
from supplier_service.planning.numerics.recursions import Recursions
from supplier_service.planning.numerics.shortfalls import sample_shortfalls
from supplier_service.plant.model import Plant, Stage


def compile_kernels() -> None:
    """Compile or load every kernel, so that the first real plan runs at full speed."""
    compile_missing_kernels()
    _run_the_sampler()
    _run_the_others()


@cache
def compile_missing_kernels() -> None:
    """Compile the kernels side by side, if the cache lacks the largest and a core is free."""
    if may_fork():
        compile_in_parallel(draw_paths, here=_run_the_sampler, elsewhere=_run_the_others)


@cache
def keep_blas_to_one_thread() -> None:
    """Its threads slow down matrices this small, and would make sums depend on the machine."""
    threadpool_limits(1, user_api="blas")


def _tiny(capacity: MarkovProcess | None) -> Network:
    demand = MarkovProcess(levels=(0.0, 2.0), transitions=((0.6, 0.4), (0.6, 0.4)))
    plant = Plant(stages=(Stage(name="only", holding_cost=1.0, capacity=capacity),))
    return arrange(plant, demand).network


def _run_the_sampler() -> None:
    Sampler.plain(_tiny(None)).draw(1, seed=0, budget=math.inf)


def _run_the_others() -> None:
    network = _tiny(MarkovProcess.constant(1.0))
    run = sample_shortfalls(Recursions(network), seed=0, snapshots=1, budget=1e6)
    run.cost(np.ones(1))
    visits(run.states, 0)
    Sampler.at_rarity(network, 1.0)
