"""Are the savings of a buyer with `[stock]` real? Each deal is judged by replaying both companies.

    python -m benchmarks.stock [FOLDER] [--seeds N]

FOLDER holds `pharma_sales_daily.csv`. Without it, only generated demand is tried.
"""

import argparse
import json
from pathlib import Path

from shared.history.choices import Choices
from shared.history.reader import read_history
from supplier_service.actions.replay import excess
from supplier_service.library import backtest
from tests.stock_deals import deal, judge
from tests.support import CASES
from tests.two_companies import generated

SERIES = ("M01AB", "M01AE", "N02BA", "N02BE", "N05B", "N05C", "R03", "R06")
KINDS = ("steady", "spells", "weekly", "lumpy")
HOLDING_COSTS = (1.25, 0.6)
SEEN, UNSEEN = 7_300, 100_000
BEST = json.loads((CASES / "stock" / "expected.json").read_text())["best_known_joint_cost"]


def unseen(buyer, outcome, plant):
    """Return `backtest`'s stockouts over ε for plans from the past alone, before and after."""
    runs = {one: backtest(plant, one).unseen.usual.replay for one in (buyer.terms, outcome.terms)}
    return ", ".join(f"{excess(terms, run):.1f}" for terms, run in runs.items())


def row(name, history, holding_cost, demand):
    buyer, outcome, plant = deal(history, holding_cost)
    before, after = judge(buyer, outcome, plant, demand)
    saved, best = before["cost"] - after["cost"], BEST.get(name, {}).get(str(holding_cost))
    print(
        f"| {name} | {holding_cost} | {outcome.terms.smoothing:g} "
        f"| {outcome.terms.stockout_probability:g} | {outcome.calls.savings} "
        f"| {saved / before['cost']:.1%} | {(outcome.net_savings - saved) / before['cost']:+.2%} "
        f"| {before['stockouts']:.2f}, {after['stockouts']:.2f} "
        f"| {before['shortages']:.2f}, {after['shortages']:.2f} "
        f"| {format(after['cost'] / best - 1, '+.1%') if best else ''} "
        f"| {unseen(buyer, outcome, plant) if demand is history else ''} |",
        flush=True,
    )


def heading(title):
    print(f"\n{title}\n")
    print(
        "| series | holding cost | smoothing | ε | questions | joint saving | error of the claim "
        "| stockouts / ε, before and after | shortages / target | over the best known "
        "| unseen stockouts / ε |"
    )
    print("| --- " * 11 + "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.folder:
        heading("The pharmacy's series, replayed")
        for name in SERIES:
            path = arguments.folder / "pharma_sales_daily.csv"
            history = read_history(path, Choices(column=name)).amounts
            for holding_cost in HOLDING_COSTS:
                row(name, history, holding_cost, history)
    heading(f"Deals made on {SEEN:,} generated days, carried out on {UNSEEN:,} more")
    for kind in KINDS:
        for seed in range(arguments.seeds):
            demand = generated(kind, SEEN + UNSEEN, seed)
            for holding_cost in HOLDING_COSTS:
                row(kind, demand[:SEEN], holding_cost, demand[SEEN:])


if __name__ == "__main__":
    main()
