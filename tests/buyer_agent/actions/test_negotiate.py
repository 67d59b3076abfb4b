"""`negotiate` with the real supplier."""

import json
import re
import signal
import ssl
import sys

import pytest
import trustme
from pytest import approx

from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.file import load_plant
from supplier_service.simulation import simulate
from tests.buyer_agent.examples import LAW, MEAN, SERVICE, buyer, demand, write_buyer
from tests.buyer_agent.proxy import proxy
from tests.support import PAPER, free_port, run, serving

BUYER = PAPER / "buyer.toml"
BEST_KNOWN_TOTAL = 132.0


@pytest.fixture(scope="module")
def supplier():
    with serving(PAPER / "plant.toml") as process:
        yield process.url


@pytest.fixture(scope="module")
def result(supplier):
    finished = run("buyer-agent", "negotiate", BUYER, "--supplier", supplier, "--json")
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def simulated(result, slots=20_000_000):
    """Plan for the agreed terms, and run the plan in the plain simulator."""
    plant, terms = load_plant(PAPER / "plant.toml"), Terms(**result["terms"])
    points = [stage.hedging_point for stage in planning.plan(plant, terms).stages]
    return simulate(plant, terms.demand, points, slots=slots, seed=1)


def true_total(result):
    own_cost = buyer(service=SERVICE).adjustment_cost(Terms(**result["terms"]))
    total = simulated(result).cost + own_cost
    print(f"calls {result['calls']}, total {total:.1f}", file=sys.__stdout__)
    return total


def test_two_processes_end_within_two_percent_of_the_best_known_total(result):
    levels = result["terms"]["demand"]["levels"]
    assert true_total(result) == approx(BEST_KNOWN_TOTAL, rel=0.02)
    assert LAW @ levels == approx(MEAN, rel=1e-12) and min(levels) >= 0
    assert result["net_savings"] == approx(296.15 - BEST_KNOWN_TOTAL, rel=0.02)
    assert result["stop_reason"] == "converged"


@pytest.mark.slow
def test_the_final_plan_keeps_the_promise_in_plain_simulation(result):
    final_stage = simulated(result, slots=2_000_000_000).stages[0]
    assert final_stage.stockout_probability <= 1.1e-5
    assert final_stage.stockout_probability_error < 0.04e-5


def test_the_json_has_a_row_for_each_round_with_its_price_signals(result):
    first, *_, last = result["iterations"]
    assert first["levels"] == [2, 8, 0.5] and last["levels"] == result["terms"]["demand"]["levels"]
    assert first["price_signals"] == approx((first["gradient"] / LAW).tolist())
    assert result["calls"]["gradient"] == len(result["iterations"])
    assert result["net_savings"] == result["supplier_savings"] - result["adjustment_cost"]
    assert "contract" not in result


def test_quasi_newton_gets_within_one_percent_in_fewer_rounds(buyer_agent, supplier, result):
    options = "--supplier", supplier, "--method", "quasi-newton", "--json"
    quick = buyer_agent("negotiate", BUYER, *options).json
    assert true_total(quick) == approx(BEST_KNOWN_TOTAL, rel=0.01)
    assert quick["calls"]["gradient"] < result["calls"]["gradient"] <= 10


@pytest.mark.parametrize("method", ["conditional-gradient", "quasi-newton"])
def test_negotiating_service_too_brings_the_total_to_121(buyer_agent, supplier, tmp_path, method):
    path = write_buyer(tmp_path / "buyer.toml", service=SERVICE)
    found = buyer_agent(
        "negotiate", path, "--supplier", supplier, "--method", method, "--json"
    ).json
    assert true_total(found) <= 121
    assert all(1e-5 <= row["stockout_probability"] <= 1e-2 for row in found["iterations"])


def test_the_table_fits_a_terminal_and_nothing_is_written(buyer_agent, supplier, tmp_path):
    path = write_buyer(tmp_path / "buyer.toml")
    shown = buyer_agent("negotiate", path, "--supplier", supplier)
    header, first = shown.out.splitlines()[:2]
    assert header.startswith("Round") and len(header) == len(first) <= 80
    assert first.split()[:7] == ["1", "2", "8", "0.5", "0", "0", "0"]
    assert "Converged" in shown.out and "New terms save the two companies 16" in shown.out
    assert (shown.status, shown.err, list(tmp_path.glob("**/*"))) == (0, "", [path])


def test_the_round_limit_is_not_called_convergence(buyer_agent, supplier):
    shown = buyer_agent("negotiate", BUYER, "--supplier", supplier, "--max-rounds", 2).out
    assert "limit on rounds" in shown and "converged" not in shown.lower()


def test_terms_that_nothing_beats_are_kept_and_not_signed(buyer_agent, supplier, tmp_path):
    path = write_buyer(tmp_path / "buyer.toml", adjustment_costs=1e9)
    kept = buyer_agent("negotiate", path, "--supplier", supplier, "--sign", "--json")
    assert kept.json["terms"] == json.loads((PAPER / "terms.json").read_text())
    assert (kept.status, kept.json["net_savings"], kept.json["contract"]) == (0, 0, None)
    assert "Nothing was found that beats your starting terms" in kept.err


def test_ctrl_c_prints_the_best_terms_and_signs_nothing(start_buyer, supplier, result, tmp_path):
    def interrupt_the_third_gradient(call):
        if [earlier.path for earlier in network.calls].count("/gradient") == 3:
            process.send_signal(signal.SIGINT)
            return "hang up"
        return None

    path = write_buyer(tmp_path / "buyer.toml")
    with proxy(supplier, interrupt_the_third_gradient) as network:
        process = start_buyer("negotiate", path, "--supplier", network.url, "--sign", "--json")
        out, err = process.communicate(timeout=120)
    partial = json.loads(out)
    assert partial["terms"]["demand"]["levels"] == result["iterations"][2]["levels"]
    assert (partial["stop_reason"], partial["contract"]) == ("interrupted", None)
    assert process.returncode == 1 and "Interrupted" in err and "Traceback" not in err
    assert "/contracts" not in {call.path for call in network.calls}


def test_demand_beyond_capacity_is_bad_input_and_names_no_stage(buyer_agent, supplier, tmp_path):
    path = write_buyer(tmp_path / "buyer.toml", demand=demand(20, 80, 5))
    status, line = buyer_agent("negotiate", path, "--supplier", supplier).refusal
    assert status == 2 and line.startswith(str(path)) and "cannot meet these terms" in line
    assert not re.search("assembly|frame|motor", line)


@pytest.mark.usefixtures("impatient")
def test_an_unreachable_supplier_gets_one_line(buyer_agent):
    url = f"http://127.0.0.1:{free_port()}"
    status, line = buyer_agent("negotiate", BUYER, "--supplier", url).refusal
    assert status == 1 and f"{url} cannot be reached" in line


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--report", "buyer.toml"], "buyer.toml"),
        (["--report", "missing/report.html"], "cannot be written"),
        (["--csv", "summary.csv"], "are for a folder"),
        (["--renew"], "give --sign too"),
        (["--ca-file", "ca.pem"], "starts with https://"),
    ],
)
def test_a_bad_option_is_refused_before_any_call(buyer_agent, supplier, tmp_path, options, cause):
    path = write_buyer(tmp_path / "buyer.toml")
    with proxy(supplier) as network:
        status, line = buyer_agent("negotiate", path, "--supplier", network.url, *options).refusal
    assert (status, network.calls) == (2, []) and cause in line


def test_a_private_authority_is_trusted_only_when_named(buyer_agent, supplier, result, tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with proxy(supplier, tls=tls) as network:
        command = "negotiate", BUYER, "--supplier", network.url, "--json"
        status, line = buyer_agent(*command).refusal
        assert (status, network.calls) == (1, []) and "--ca-file" in line
        assert buyer_agent(*command, "--ca-file", "ca.pem").json == result
        assert buyer_agent(*command, "--ca-file", BUYER).refusal[0] == 2
