"""A plant that is run by `starts` alone, with physical stocks, must do as the simulator does."""

from collections import deque
from datetime import date

import numpy as np
import pytest

from shared.demand.markov import MarkovProcess
from shared.terms import HistoryTerms
from supplier_service.actions import order as action
from supplier_service.actions.order import Standing
from supplier_service.importing.stock_table import StockCounts
from supplier_service.plant.book import Book, Line
from supplier_service.plant.model import Plant
from supplier_service.plant.site import Machine, Site
from supplier_service.simulation import replay, replay_book
from tests.two_companies import generated

SETTLED = 60
MONDAY = date(2027, 1, 4)


def terms_of(mean):
    return HistoryTerms(history=(mean,), period="day", first_date=MONDAY)


def starts(plant, points, stock):
    book = Book.alone(plant, terms_of(10))
    return action.starts([book], {"the plant": Standing(points, stock)}, MONDAY)[0]["the plant"]


def plant_of(**stages):
    for keys in stages.values():
        if "capacity" in keys:
            keys["capacity"] = MarkovProcess.constant(keys["capacity"])
    return Plant(stages=[{"name": n, "holding_cost": 1} | keys for n, keys in stages.items()])


def cart(**bolt):
    return plant_of(
        cart={"lead_time": 1, "capacity": 14},
        wheel={"feeds": "cart", "quantity": 2, "lead_time": 2, "capacity": 27},
        bolt={"feeds": {"cart": 4, "wheel": 3}, "lead_time": 5, **bolt},
    )


def run_by_instructions(plant, points, orders):
    """Return the final stage's net stock at the end of each day. Nothing may be overdrawn."""
    names = [stage.name for stage in plant.stages]
    on_hand = dict.fromkeys(names, 0.0)
    coming = {stage.name: deque([0.0] * stage.lead_time.longest) for stage in plant.stages}
    nets = []
    for order in orders:
        on_hand[names[0]] -= order
        stock = StockCounts(tuple(on_hand.values()), tuple(map(sum, coming.values())))
        started = {one.name: one.start for one in starts(plant, points, stock)}
        for stage in plant.stages:
            on_hand[stage.name] -= sum(started[fed] * n for fed, n in stage.quantities.items())
            assert not stage.feeds or on_hand[stage.name] > -1e-7
            assert not stage.batch or started[stage.name] % stage.batch == 0
            coming[stage.name].append(started[stage.name])
        for name in names:
            on_hand[name] += coming[name].popleft()
        nets.append(on_hand[names[0]])
    return np.array(nets)


def both_ways(plant, points, days=400):
    """The loop starts empty, so it is first given quiet days in which to fill up."""
    orders = np.concatenate([np.zeros(SETTLED), generated("steady", days, seed=1)])
    simulated = replay(plant, orders, points).net_stock
    return run_by_instructions(plant, points, orders)[SETTLED:], simulated[SETTLED:]


TREE = plant_of(
    cart={"lead_time": 1, "capacity": 13},
    wheel={"feeds": "cart", "quantity": 2, "capacity": 24},
    rim={"feeds": "wheel", "quantity": 1.5, "lead_time": 6},
    handle={"feeds": "cart", "lead_time": 3},
)


@pytest.mark.parametrize(
    ("plant", "points"),
    [
        (TREE, [27, 75, 330, 66]),
        (cart(), [28, 130, 4 * 88, 6 * 118]),
        (cart(capacity=125), [28, 130, 350, 720]),
    ],
    ids=["tree", "shared part", "shared capacity"],
)
def test_a_plant_run_by_the_instructions_matches_the_simulator_day_by_day(plant, points):
    by_hand, simulated = both_ways(plant, points)
    assert 0.02 < (simulated <= 0).mean() < 0.6  # Parts and capacities do run short.
    assert by_hand == pytest.approx(simulated, abs=1e-6)


def test_whole_batches_serve_at_least_as_well_as_exact_orders():
    points = [28, 130, 4 * 88, 6 * 118]
    (batched, simulated), (exact, _) = both_ways(cart(batch=500), points), both_ways(cart(), points)
    assert (batched >= exact - 1e-6).all() and batched.mean() > exact.mean() + 1
    assert batched.mean() == pytest.approx(simulated.mean(), abs=0.7)


@pytest.mark.slow
def test_a_shared_assembly_serves_as_well_as_in_the_simulator():
    plant = plant_of(
        cart={"lead_time": 1},
        wheel={"feeds": "cart", "lead_time": 2},
        hub={"feeds": {"cart": 1, "wheel": 2}, "lead_time": 1, "capacity": 40},
        steel={"feeds": "hub", "lead_time": 6},
    )
    by_hand, simulated = both_ways(plant, [25, 60, 55, 170, 125, 310], days=1500)
    assert (simulated <= 0).mean() > 0.02
    assert (by_hand <= 0).mean() == pytest.approx((simulated <= 0).mean(), rel=0.15)


def test_a_count_worked_by_hand():
    # Positions: carts −3 + 10; wheels 8 + 6 + 2 × 7; bolts 300 + 100 + 4 × 7 + 3 × 28.
    found = starts(cart(batch=250), [20, 100, 300, 600], StockCounts((-3, 8, 300), (10, 6, 100)))
    assert [one.position for one in found] == pytest.approx([7, 28, 512])
    assert [one.start for one in found] == pytest.approx([4, 27, 500])
    assert [one.limited_by for one in found] == ["parts", "capacity", None]
    assert found[0].short_parts == ("wheel",)


def test_a_stage_at_or_above_its_point_starts_nothing():
    stock = StockCounts((0.1 + 0.2, 500, 0), (0, 0, 2000))
    assert [one.start for one in starts(cart(batch=7), [0.3, 9, 9, 9], stock)] == [0, 0, 0]


def site_of(capacity, **calendar):
    machine = Machine(name="press", capacity=MarkovProcess.constant(capacity), **calendar)
    lines = [
        Line(
            None,
            name,
            plant_of(
                **{name: {"machine": "press", "time_per_unit": time, "lead_time": 1}},
                steel={"feeds": name, "lead_time": 3},
            ),
            terms_of(10),
        )
        for name, time in (("lid", 1), ("pan", 3))
    ]
    return Book(tuple(lines), Site(machines=[machine], period="day"))


def test_a_busy_machine_gives_each_stage_the_same_share_of_what_its_parts_allow():
    # Lids want 30 and pans 20, but have steel for 10. That is 60 of time, and there is 45.
    standings = {
        "lid": Standing([40, 200], StockCounts((10, 100), (0, 0))),
        "pan": Standing([25, 200], StockCounts((5, 10), (0, 0))),
    }
    started, (press,) = action.starts([site_of(45)], standings, MONDAY)
    assert (press.wanted, press.available) == (60, 45)
    assert [started[name][0].start for name in standings] == [22.5, 7.5]
    closed, _ = action.starts([site_of(45, closed=[MONDAY])], standings, MONDAY)
    assert [one.start for one in closed["lid"]] == [0, 90]


def test_a_site_run_by_the_instructions_matches_the_simulator_day_by_day():
    book = site_of(66, working_days=["Mon", "Tue", "Wed", "Thu", "Fri"])
    orders = np.array([np.append(np.zeros(63), generated("steady", 200, seed)) for seed in (1, 2)])
    points, days = [[45, 110], [40, 120]], np.arange(orders.shape[1])
    on_hand, coming, nets = np.zeros((2, 2)), deque([np.zeros((2, 2))] * 3), []
    for day in days:
        on_hand[:, 0] -= orders[:, day]
        on_order = np.column_stack([coming[-1][:, 0], sum(coming)[:, 1]])
        standings = {
            line.name: Standing(points[n], StockCounts(on_hand[n], on_order[n]))
            for n, line in enumerate(book.lines)
        }
        started, _ = action.starts([book], standings, date.fromordinal(MONDAY.toordinal() + day))
        amounts = np.array([[one.start for one in own] for own in started.values()])
        on_hand += np.column_stack([coming[-1][:, 0], coming.popleft()[:, 1] - amounts[:, 0]])
        coming.append(amounts)
        nets.append(on_hand[:, 0].copy())
    run = replay_book(book, orders, np.array(points, float), (days % 7 < 5)[None].astype(float))
    simulated = np.array([line.net_stock for line in run.lines]).T
    assert (run.wanted > run.available)[0, days % 7 < 5].mean() > 0.2
    assert np.array(nets)[63:] == pytest.approx(simulated[63:], abs=1e-5)


def test_one_count_for_two_buyers_leaves_both_the_same_days_short():
    plant = plant_of(lid={"lead_time": 1})
    book = Book(
        (Line("big", "lid", plant, terms_of(30)), Line("small", "lid", plant, terms_of(10)))
    )

    def started(on_hand):
        stock = StockCounts((on_hand,), (0,), pools=("lids",))
        standings = {"big: lid": Standing([100], stock), "small: lid": Standing([50], stock)}
        return [own[0].start for own in action.starts([book], standings, MONDAY)[0].values()]

    assert started(110) == pytest.approx([30, 10])
    assert started(-40) == pytest.approx([130, 60])
