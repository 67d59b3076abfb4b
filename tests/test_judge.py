"""The benchmarks' replay and the product's simulator were written apart, and must agree."""

import numpy as np
from pytest import approx

from benchmarks import judge
from benchmarks.sites import Case
from supplier_service.plant.book import line_up
from supplier_service.simulation import replay_book
from tests.two_companies import generated


def test_they_agree_on_a_site_that_rests_with_levels_that_move():
    demand = np.array([generated(kind, 400, 0) for kind in ("spells", "weekly", "lumpy")])
    case, wave = Case(demand, "five_days"), 1 + 0.4 * np.sin(np.arange(400) / 9)
    levels = np.multiply.outer([[70, 60, 120], [190, 170, 260]], wave)
    capacity = case.capacity * (np.arange(400) % 7 < 5)
    nets, upstream = judge.run_plants(demand, levels, capacity, times=1 / case.means)
    book = case.book()
    run = replay_book(book, demand, list(levels.transpose(1, 2, 0)), line_up(book).working)
    assert 0.02 < (nets < 0).mean() < 0.5
    settled = np.s_[:, 100:]  # They start differently.
    assert np.array([line.net_stock for line in run.lines])[settled] == approx(nets[settled])
    costs = judge.plant_costs(nets, upstream, 0.5 / case.means[:, None])
    assert np.array([line.costs for line in run.lines])[settled] == approx(costs[settled])
