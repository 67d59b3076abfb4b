"""A whole negotiation of a buyer with `[stock]`, beside the paper's."""

import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support import CASES, PAPER, run, serving
from tests.two_companies import generated

PLANT = (CASES / "stock" / "plant.toml").read_text()
KNOWN = "--holding-cost", 1.25, "--transit-time", 3
SIX_YEARS, RUNS = 2192, 3


def plant_for(mean):
    return PLANT.replace("7.191", repr(mean / 0.7))


def negotiation(plant, buyer):
    """Return the seconds and the questions, from a warm service that has not seen the buyer."""
    with serving(plant) as supplier:
        started = time.perf_counter()
        done = run("buyer-agent", "negotiate", buyer, "--supplier", supplier.url, "--json")
        return time.perf_counter() - started, sum(json.loads(done.stdout)["calls"].values())


def beside_the_paper(folder):
    demand = generated("weekly", SIX_YEARS, seed=0)
    np.savetxt(folder / "orders.csv", demand, fmt="%g", header="quantity", comments="")
    (folder / "plant.toml").write_text(plant_for(float(demand.mean())))
    run("buyer-agent", "fit", "orders.csv", *KNOWN, "--out", "buyer.toml", cwd=folder)
    pairs = [
        [negotiation(case / "plant.toml", case / "buyer.toml") for case in (PAPER, folder)]
        for _ in range(RUNS)
    ]
    paper, stock = (statistics.median(pair[side][0] for pair in pairs) for side in (0, 1))
    print(f"The paper's negotiation: {paper:.2f} s.")
    print(f"Six years of days: {stock:.2f} s, {pairs[0][1][1]} questions.")
    print(f"Ratio: {stock / paper:.1f} (target: at most 10).")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        beside_the_paper(Path(name))
