"""Do eight real products on one machine each keep their promise, and at what cost?

    python -m benchmarks.sites FOLDER [--match TEXT] [--parts PART ...]

FOLDER holds the public data, and `tests/cases/README.md` describes the cases. `judge` plays the
plans. The exit status is 1 if a figure misses its target.
"""

import argparse
import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks import judge
from benchmarks.deals import constant, two_stages
from benchmarks.targets import Targets
from shared.terms import HistoryTerms
from supplier_service import planning
from supplier_service.plant.book import Book, Line
from supplier_service.plant.site import Machine, Site
from tests.support import CASES

COMPANIES = json.loads((CASES / "site" / "expected.json").read_text())
DAYS, BURN_IN, PROMISE = 1_095, 30, 0.02
A_MONDAY = date(2024, 1, 1)
WEEKS = {"every_day": (7, 0.85), "five_days": (5, 0.7)}
"""The working days, and the load."""


class Case:
    """Products that each take, on average, one unit of the machine's time in a day."""

    def __init__(self, demand, week, best=None):
        self.demand, self.means, self.best = demand, demand.mean(axis=1), best
        self.days, load = WEEKS[week]
        self.capacity = len(demand) / load * 7 / self.days

    def book(self, seen=None, index=None):
        days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"][: self.days]
        machine = Machine(name="line", capacity=constant(self.capacity), working_days=days)
        keys = {"stockout_probability": PROMISE, "period": "day", "first_date": A_MONDAY}
        lines = (
            Line(
                None,
                f"product {number}",
                two_stages({"machine": "line", "time_per_unit": 1 / mean}, 0.5 / mean),
                HistoryTerms(history=tuple(row[:seen].tolist()), index=index, **keys),
            )
            for number, (row, mean) in enumerate(zip(self.demand, self.means.tolist(), strict=True))
        )
        return Book(tuple(lines), Site(machines=[machine], period="day"))

    def played(self, book, planned, first):
        """Return each product's stockouts over ε, and the site's cost, from slot `first` on."""
        levels = [
            np.outer(plan.hedging_points, line.terms.index_of(row) / plan.index)
            for line, plan, row in zip(book.lines, planned.plans, self.demand, strict=True)
        ]
        capacity = self.capacity * (np.arange(self.demand.shape[1]) % 7 < self.days)
        nets, upstream = judge.run_plants(
            self.demand, np.stack(levels, axis=1), capacity, times=1 / self.means
        )
        costs = judge.plant_costs(nets, upstream, 0.5 / self.means[:, None])
        return (nets[:, first:] <= 0).mean(axis=1) / PROMISE, costs[:, first:].sum(axis=0).mean()


def fitted(name, case, targets):
    book, plans = case.book(), {}
    for margin in (True, False):
        plans[margin] = planning.plan_site(book, margin=margin)
    (stockouts, cost), (bare_stockouts, bare) = (
        case.played(book, p, BURN_IN) for p in plans.values()
    )
    targets.heading(f"{name}, on the days that were planned on", beside="no margin")
    targets.row("Worst product's stockouts ÷ ε", stockouts.max(), 1.1, beside=bare_stockouts.max())
    targets.row("Gap between claimed and replayed cost", abs(plans[True].cost / cost - 1), 0.02)
    targets.row("Cost ÷ the best known", cost / case.best, 1.3, beside=bare / case.best)


def unseen(cases, targets):
    targets.heading("Following levels, planned on the first half: stockouts ÷ ε", beside="fixed")
    means = []
    for name, case in cases.items():
        books = (case.book(DAYS // 2, index) for index in (1, None))
        means.append([case.played(b, planning.plan_site(b), DAYS // 2)[0].mean() for b in books])
        targets.row(name, means[-1][0], beside=means[-1][1])
    following, fixed = np.mean(means, axis=0)
    targets.row("Mean", following, 1.3, beside=fixed)


def quotes(cases, targets):
    targets.heading("A quoted saving against two plans of the whole site: the worst gap")
    for name, case in cases.items():
        book, gaps = case.book(), []
        before = planning.plan_site(book).cost
        for line, change in ((0, {"smoothing": 0.3}), (5, {"stockout_probability": 0.1})):
            baseline = book.lines[line].terms
            terms = replace(baseline, **change)
            quoted = (
                planning.quote(book, line, baseline).cost - planning.quote(book, line, terms).cost
            )
            gaps.append(
                abs(quoted / (before - planning.plan_site(book.with_terms(line, terms)).cost) - 1)
            )
        targets.row(name, max(gaps), 0.05)


def main():
    parts = "fitted", "unseen", "quotes"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--match", default="", help="take the cases with this in their names")
    options, targets, cases = parser.parse_args(), Targets(), {}
    for company, given in COMPANIES.items():
        path = options.folder / given["file"]
        demand = np.array([judge.series(path, column)[0][:DAYS] for column in given["columns"]])
        for week, best in given["best_known_cost"].items():
            if options.match in (name := f"{company}, {week}"):
                cases[name] = Case(demand, week, best)
    for name, case in cases.items() if "fitted" in options.parts else ():
        fitted(name, case, targets)
    if "unseen" in options.parts:
        unseen(cases, targets)
    if "quotes" in options.parts:
        quotes(cases, targets)
    targets.exit()


if __name__ == "__main__":
    main()
