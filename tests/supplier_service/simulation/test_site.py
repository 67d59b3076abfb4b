"""Replays of a whole site, against cases worked by hand and against the long run."""

import numpy as np
from pytest import approx

from shared.demand.markov import MarkovProcess
from shared.terms import ChainTerms
from supplier_service.plant.book import Book, Line
from supplier_service.plant.site import Machine, Site
from supplier_service.simulation import replay, replay_book, simulate
from tests.plants import independent, line

TERMS = ChainTerms(demand=MarkovProcess.constant(1), stockout_probability=0.1)
FAILING = MarkovProcess(levels=[0, 6], transitions=[[0.5, 0.5], [0.1, 0.9]])


def site(capacity, *plants):
    capacity = MarkovProcess.constant(capacity) if isinstance(capacity, int) else capacity
    lines = tuple(Line(None, str(n), plant, TERMS) for n, plant in enumerate(plants))
    return Book(lines, Site(machines=[Machine(name="m", capacity=capacity)]))


def on_machine(time=1.0, *upstream):
    return line({"machine": "m", "time_per_unit": time}, *upstream)


def stocks(run):
    return np.array([one.net_stock for one in run.lines])


def test_stages_on_a_busy_machine_start_the_same_fraction():
    orders = np.array([[8.0, 0, 0, 0], [2, 0, 0, 0]])
    run = replay_book(site(6, on_machine(1), on_machine(2)), orders, [[5], [5]])
    assert stocks(run) == approx(np.array([[1, 5, 5, 5], [4, 5, 5, 5]]))
    assert (run.wanted[0], run.used[0]) == (approx([12, 6, 0, 0]), approx([6, 6, 0, 0]))


def test_a_stage_asks_only_for_the_time_that_its_parts_allow():
    # The first line's lead-in leaves it 3 parts, so the machine is asked for 3 + 9.
    book = site(6, on_machine(1, {}), on_machine(1))
    run = replay_book(book, np.array([[9.0, 0, 0], [9, 0, 0]]), [[9, 12], [9]])
    assert stocks(run)[:, 0] == approx([1.5, 4.5])


def test_nothing_is_started_on_a_day_off_but_orders_and_deliveries_go_on():
    book = site(3, line({"machine": "m", "lead_time": 1}))
    run = replay_book(book, np.ones((1, 6)), [[4]], np.array([[1.0, 0, 0, 1, 1, 1]]))
    assert run.lines[0].net_stock.tolist() == [3, 3, 2, 1, 3, 3]
    assert run.available[0].tolist() == [3, 0, 0, 3, 3, 3]


def test_a_level_that_falls_sends_nothing_back_and_one_that_rises_needs_capacity():
    levels = np.array([[5.0], [2], [2], [2], [2], [6], [6], [6]])
    run = replay(line({"capacity": MarkovProcess.constant(3)}), [1] * 8, levels)
    assert run.net_stock.tolist() == [5, 4, 3, 2, 2, 4, 6, 6]


def test_buyers_share_a_stages_own_capacity_only_at_a_site():
    plant = line({"capacity": MarkovProcess.constant(4)})
    lines, orders = tuple(Line(b, "p", plant, TERMS) for b in "AB"), np.array([[4.0, 0, 0]] * 2)
    assert stocks(replay_book(Book(lines), orders, [[5], [5]]))[:, 0].tolist() == [5, 5]
    assert stocks(replay_book(Book(lines, Site()), orders, [[5], [5]]))[:, 0].tolist() == [3, 3]


def test_two_halves_of_a_line_on_a_failing_machine_fare_as_the_whole_does_in_a_long_run():
    demand, part = independent([0, 6], [0.5, 0.5]), {"lead_time": 2, "batch": 4}
    whole = simulate(line({"capacity": FAILING}, part), demand, [9, 20], slots=10**6, seed=0)
    orders = np.random.default_rng(0).choice([0.0, 3], 200_000)
    half = on_machine(1, part | {"batch": 2})
    run = replay_book(site(FAILING, half, half), np.array([orders] * 2), [[4.5, 10]] * 2, replays=4)
    assert run.cost == approx(whole.cost, rel=0.01)
    assert run.lines[1].stockout_probability == approx(
        whole.stages[0].stockout_probability, rel=0.03
    )
    assert run.lines[0].fill_rate == approx(whole.fill_rate, abs=0.005)
