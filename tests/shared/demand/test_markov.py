import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from shared.demand.markov import MarkovProcess


def chain(*rows):
    return MarkovProcess(levels=[float(n) for n in range(len(rows))], transitions=rows)


def test_the_papers_example_has_its_stationary_law_and_mean():
    demand = chain([0.4, 0.3, 0.3], [0.2, 0.4, 0.4], [0.3, 0.1, 0.6])
    assert demand.stationary == approx(np.array([4, 3, 6]) / 13)
    assert demand.with_levels(np.array([2, 8, 0.5])).mean == approx(35 / 13)


def test_a_periodic_chain_shares_its_time_equally():
    assert chain([0, 1, 0], [0, 0, 1], [1, 0, 0]).stationary == approx([1 / 3] * 3)


def test_a_state_that_is_left_for_ever_has_no_weight():
    assert chain([0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]).stationary.tolist() == [0, 0.5, 0.5]


def test_a_rare_state_keeps_its_digits():
    rare = chain([1 - 1e-14, 1e-14], [0.5, 0.5]).stationary[1]
    assert rare == approx(2e-14, rel=1e-12, abs=0)


def test_rounding_in_a_row_is_removed():
    assert chain(*[[0.3333333] * 3] * 3).matrix == approx(np.full((3, 3), 1 / 3), rel=1e-14)


def test_two_closed_classes_are_found_behind_a_shared_start():
    with pytest.raises(ValueError, match="states 2 and 3 never lead to each other"):
        chain([0, 0.5, 0.5], [0, 1, 0], [0, 0, 1])


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(states=st.integers(1, 32), density=st.floats(0, 1), seed=st.integers(0, 2**32))
def test_the_stationary_law_solves_its_equations(states, density, seed):
    random = np.random.default_rng(seed)
    weights = random.random((states, states)) * (random.random((states, states)) < density)
    weights += np.roll(np.eye(states), 1, axis=1)
    matrix = weights / weights.sum(axis=1, keepdims=True)
    law = chain(*matrix.tolist()).stationary
    assert law @ matrix == approx(law)
    assert law.sum() == approx(1)
