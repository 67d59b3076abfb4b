import json

import pytest
from pytest import approx

from tests.support import CASES

WALK = CASES / "lattice" / "plant.toml", CASES / "lattice" / "terms.json"
CAMERA = CASES / "camera" / "plant.toml", CASES / "camera" / "terms.json"


def test_given_hedging_points_give_the_exact_answers_of_a_random_walk(command):
    done = command("simulate", *WALK, "--hedging-points", "4", "--slots", "2e6", "--json")
    run, tail = json.loads(done.out), (2 / 3) ** 4
    (stage,) = run["stages"]
    assert (done.err, run["slots"], run["warnings"]) == ("", 2_000_000, [])
    assert run["expected_backlog"] == approx(2 * tail, rel=0.05)
    assert run["cost"] == approx(4 - 2 + 2 * tail, abs=4 * run["cost_error"])
    assert stage["stockout_probability"] == approx(
        tail, abs=4 * stage["stockout_probability_error"]
    )
    assert 0 < stage["stockout_probability_error"] < 0.01 * tail


def test_without_hedging_points_it_runs_the_plan(command):
    plan = json.loads(command("plan", *CAMERA, "--json").out)
    run = json.loads(command("simulate", *CAMERA, "--slots", "2e6", "--json").out)
    points = [[stage["hedging_point"] for stage in result["stages"]] for result in (plan, run)]
    assert points[0] == points[1]
    assert run["cost"] == approx(plan["cost"], rel=0.01)


def test_the_seed_decides_the_run(command):
    arguments = "simulate", *WALK, "--hedging-points", "4", "--slots", "1e4", "--seed"
    assert command(*arguments, 1).out == command(*arguments, 1).out != command(*arguments, 2).out


def test_seeing_no_stockout_is_not_passed_off_as_certainty(command):
    done = command("simulate", *WALK, "--hedging-points", "52", "--slots", "1e5")
    assert 'Warning: Stage "stage-1" ran out too seldom' in done.err


def test_a_run_shorter_than_the_plants_memory_says_how_long_to_make_it(command):
    arguments = "simulate", *CAMERA, "--hedging-points", "40" + ", 900" * 7, "--slots"
    needed = command(*arguments, 1000).err.split("use --slots ")[1].split()[0]
    assert int(needed) > 10 * 149
    assert command(*arguments, needed).err == ""


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--hedging-points", "1,2", "has 2 entries"),
        ("--hedging-points", "", "is not a number"),
        ("--hedging-points", "nan", "is not a number"),
        ("--hedging-points", "-1", "is not a number from 0"),
        ("--slots", "0", "is not a number from 10 to 1e+12"),
        ("--slots", "inf", "is not a number from 10 to 1e+12"),
        ("--slots", "100.5", "is not a whole number"),
    ],
)
def test_a_bad_option_gets_one_line(command, option, value, cause):
    done = command("simulate", *WALK, option, value)
    (line,) = done.err.splitlines()
    assert (done.status, done.out) == (2, "")
    assert line.startswith(f"{option}: ")
    assert cause in line
