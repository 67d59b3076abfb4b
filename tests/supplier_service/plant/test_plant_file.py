from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx
from scipy.stats import gamma

from shared.demand.markov import MarkovProcess
from shared.errors import InputError, UnmeetableTermsError
from shared.terms import Terms
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import WrongPeriodError
from tests.support import ROOT


def stage(name, feeds=None, *lines, cost=1):
    feeding = [f'feeds = "{feeds}"'] if feeds else []
    keys = [f'name = "{name}"', f"holding_cost = {cost}", *feeding, *lines]
    return "\n".join(["[[stages]]", *keys, ""])


def motor(*lines, cost=1):
    return stage("bike") + stage("motor", "bike", *lines, cost=cost)


def line(length):
    return "".join(stage(f"s{n}", f"s{n - 1}" if n else None) for n in range(length))


def chain(levels, transitions):
    return f"capacity = {{ levels = {levels}, transitions = {transitions} }}"


def times(values, probabilities):
    return f"lead_time = {{ values = {values}, probabilities = {probabilities} }}"


def moments(mean, deviation):
    return f"lead_time = {{ mean = {mean}, standard_deviation = {deviation} }}"


def ladder(rungs):
    """Each rung has two stages that both feed both of the rung below, so paths double."""
    text = stage("a0") + stage("b0", "a0")
    for n in range(1, rungs):
        feeds = f"feeds = {{ a{n - 1} = 1, b{n - 1} = 1 }}"
        text += stage(f"a{n}", None, feeds) + stage(f"b{n}", None, feeds)
    return text


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
        return load_plant(tmp_path / "plant.toml")

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chain([0, 5], [[0.5, 0.5], [0.05, 0.9]]), "row 2 of capacity.transitions sums to 0.95;"),
        (chain([0, 5], [[1, 0], [0, 1]]), "capacity.transitions has 2 closed classes"),
        (chain([1] * 33, [[1]]), "capacity.levels has more entries than the limit of 32"),
        ("capacity = { levels = [1] }", "capacity.transitions is missing"),
        ("capacity = -1", "capacity must not be negative"),
        ("capacity = nan", "capacity must be a finite number"),
        ("capacity = inf", "capacity must be a finite number"),
        ("capacity = [0, 5]", "capacity must be a number"),
        ("capacity = { rate = 5, mtbf = 9 }", "capacity.mttr is missing"),
        ("capacity = { rate = 5, mtbf = 9, mttr = 0.5 }", "capacity.mttr is below the limit of 1"),
        ("capacity = { rate = 5, mtbf = 9, MTTR = 2 }", "capacity.MTTR is an unknown key"),
        ("leadtime = 2", "leadtime is an unknown key"),
        ("rebate_limit = 0.5", "rebate_limit is an unknown key; check its spelling and the table"),
        ('lead_time = "3"', "lead_time must be a number"),
        ("lead_time = [2, 3]", "lead_time must be a number"),
        (times([2, 3], [0.5, 0.4]), "lead_time.probabilities sum to 0.9; they must sum to 1"),
        (times([2, 3], [1]), "lead_time.probabilities has 1 entries for 2 values"),
        (times([2, -3], [0.5, 0.5]), "entry 2 of lead_time.values must not be negative"),
        (times([2, 3], [50, 50]), "entry 1 of lead_time.probabilities is above the limit of 1"),
        ("lead_time = { mean = 3 }", "lead_time.standard_deviation is missing"),
        ("lead_time = { mean = 3, sd = 1 }", "lead_time.sd is an unknown key"),
        (moments(0, 1), "lead_time.standard_deviation is too large"),
        (moments(900, 400), "lead_time.standard_deviation is too large"),
        ("batch = 0", "batch must be above 0"),
        ("lead_time = -1", "lead_time must not be negative"),
        ("lead_time = 1001", "lead_time is above the limit of 1000"),
        ("quantity = 0", "quantity must be above 0"),
        ("stockout_probability = 1e-16", "stockout_probability is below the limit of 1e-15"),
    ],
)
def test_a_bad_stage_is_named_with_the_cause(load, tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        load(motor(text))
    assert str(caught.value).startswith(f'{tmp_path / "plant.toml"}, stage "motor": {message}')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (stage("a") + stage("b"), '"a" and "b" are both final stages'),
        (stage("a", "b") + stage("b", "a"), "is in a cycle"),
        (stage("a") + stage("b", "c") + stage("c", "c"), 'stage "c" is in a cycle'),
        (
            stage("a")
            + stage("b", None, "feeds = { a = 1, c = 1 }")
            + stage("c", "d")
            + stage("d", "b"),
            'is in a cycle: "b" → "c" → "d" → "b"',
        ),
        (ladder(250), r'e\+75 stages, .* for stage "a249"; the limit is 500'),
        (stage("a") + stage("b", None, "feeds = { a = 0 }"), "feeds.a must be above 0"),
        (stage("a") + stage("b", None, "feeds = {}"), "feeds must not be empty"),
        (stage("a") + stage("b", None, 'feeds = ["a"]'), "feeds: give a stage's name in quotes"),
        (stage("a") + stage("b", None, "feeds = { a = 1, c = 2 }"), '"c", which is no stage'),
        (motor() + stage("c", None, "feeds = { bike = 1 }", "quantity = 2"), "remove the key"),
        (
            motor("batch = 5") + stage("coil", "motor"),
            '"motor" has a batch, but is made from "coil"',
        ),
        ('period = "daily"\n' + motor(), "period .*'day', 'workday', 'week'"),
        (stage("a") + stage("a", "a"), 'two stages are named "a"'),
        (stage("bike") + stage("b", "Bike"), 'which is no stage; the nearest name is "bike"'),
        (stage("a", None, "quantity = 2"), "remove its quantity"),
        (stage("a", None, "stockout_probability = 0.1"), "comes from the terms"),
        (motor("quantity = 1e9") + stage("c", "motor", "quantity = 1e9"), "takes 1e.18 units"),
        (motor(cost=-1), "holding_cost must not be negative"),
        (stage("a") + "[[stages]]\nholding_cost = 1", "stage 2: name is missing"),
        ('[stages]\nname = "a"', "double brackets"),
        ('[[stage]]\nname = "a"', "stage is an unknown key"),
        ("stages = []", "stages must not be empty"),
        ("stages = [1]", "stage 1: the content must be a table"),
        ("rebate_limit = 90\n" + motor(), "rebate_limit is above the limit of 1"),
        (line(501), "has 501 stages; the limit is 500"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_tree_is_named_with_the_cause(load, text, message):
    with pytest.raises(InputError, match=rf"plant\.toml.*{message}"):
        load(text)


def test_a_plant_at_the_limits_is_taken(load):
    uses = load(line(500) + "lead_time = 1000").uses
    assert [use.successor for use in uses] == [None, *range(499)]


def test_a_shared_part_unfolds_into_one_use_for_each_path(load):
    bolt = stage("bolt", None, "feeds = { wheel = 3, bike = 2 }", "capacity = 80")
    plant = load(bolt + stage("bike") + stage("wheel", "bike", "quantity = 2"))
    assert [astuple(use) for use in plant.uses] == [
        (0, 3, 6, 0.75, ("wheel", "bike")),
        (0, 2, 2, 0.25, ("bike",)),
        (1, None, 1, 1, ()),
        (2, 2, 2, 1, ("bike",)),
    ]
    assert plant.loads(5) == [0.5, 0, 0]
    assert len(plant.model_copy(update={"stages": plant.stages[1:]}).uses) == 2


@pytest.mark.parametrize("feeds", ['"B\u00fcgel"', '{ "B\u00fcgel" = 1 }'])
def test_a_name_is_found_however_unicode_writes_it(load, feeds):
    plant = load(stage("Bu\u0308gel") + stage("bolt", None, f"feeds = {feeds}"))
    assert plant.uses[1].path == ("Bu\u0308gel",)


def test_a_time_that_is_not_whole_is_split_between_its_neighbours(load):
    assert astuple(load(motor("lead_time = 2.25")).stages[1].lead_time) == ((2, 3), (0.75, 0.25))
    time = load(motor(times([9, 2.5, 3, 40], [0.25, 0.5, 0.25, 0]))).stages[1].lead_time
    assert astuple(time) == ((2, 3, 9), (0.25, 0.5, 0.25))


@pytest.mark.parametrize(
    ("mean", "deviation"), [(28, 11), (3, 0.1), (1.2, 0.41), (0.5, 3), (7.3, 2), (900, 100), (5, 0)]
)
def test_a_lead_time_has_the_mean_and_deviation_given(load, mean, deviation):
    values, chances = map(
        np.array, astuple(load(motor(moments(mean, deviation))).stages[1].lead_time)
    )
    assert chances @ values == approx(mean)
    assert chances @ (values - mean) ** 2 == approx(deviation**2)
    assert 0 <= values.min() <= values.max() <= 1000
    assert len(values) <= 24


def test_a_lead_time_from_two_moments_has_a_gammas_tail(load):
    time = load(motor(moments(28, 11))).stages[1].lead_time
    values, chances = map(np.array, astuple(time))
    shape, scale = 28**2 / 11**2, 11**2 / 28
    for level in (30, 45, 60):
        exact = 28 * gamma.sf(level, shape + 1, 0, scale) - level * gamma.sf(level, shape, 0, scale)
        assert chances @ (values - level).clip(min=0) == approx(exact, rel=0.05)


def test_terms_in_another_period_are_refused(load):
    def terms(period):
        return Terms(demand=MarkovProcess.constant(1), fill_rate=0.9, period=period)

    daily = load('period = "day"\n' + motor())
    for plant, period in [(daily, "day"), (daily, None), (load(motor()), "week")]:
        plant.check_terms(terms(period))
    with pytest.raises(WrongPeriodError, match=r"by the week.*by the day"):
        daily.check_terms(terms("week"))


def test_a_history_that_overloads_is_refused_though_its_chain_does_not(load):
    terms = Terms(demand=MarkovProcess.constant(98.5), fill_rate=0.9, history=[99.5] * 30)
    with pytest.raises(UnmeetableTermsError, match=r"99\.5%"):
        load(motor("capacity = 100")).check_terms(terms)


def test_a_machine_runs_and_rests_for_its_mean_times(load):
    capacity = load(motor("capacity = { rate = 6, mtbf = 20, mttr = 4 }")).stages[1].capacity
    assert capacity.mean == approx(6 * 20 / 24)
    assert capacity.levels == (0, 6)
    assert 1 / (1 - capacity.matrix.diagonal()) == approx([4, 20])


def test_loads_count_each_part_in_its_own_units_in_any_order(load):
    spokes = stage("spoke", "wheel", "quantity = 30", "capacity = 400")
    plant = load(spokes + stage("bike") + stage("wheel", "bike", "quantity = 2", "capacity = 20"))
    assert plant.units == [60, 1, 2]
    assert plant.loads(5) == approx([0.75, 0, 0.5])


def test_a_load_is_taken_up_to_the_limit(load):
    plant = load(motor("capacity = 100"))
    plant.check_load(99)
    with pytest.raises(UnmeetableTermsError, match=r'"motor".*99\.5%.*99%.*needs 0\.5051 more'):
        plant.check_load(99.5)


def test_a_capacity_of_zero_means_zero(load):
    with pytest.raises(UnmeetableTermsError, match=r'"motor".*mean capacity is 0'):
        load(motor("capacity = 0")).check_load(1)


def test_the_manuals_plant_costs_what_the_manual_says(load):
    page = (ROOT / "docs" / "reference" / "plant-file.md").read_text(encoding="utf-8")
    plant = load(page.split("```toml")[1].split("```")[0])
    costs = (s.holding_cost * units for s, units in zip(plant.stages, plant.units, strict=True))
    assert f"= {sum(costs):.2f}." in page
