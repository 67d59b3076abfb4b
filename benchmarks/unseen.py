"""Do promises and savings hold on days that no plan has seen?

    python -m benchmarks.unseen [FOLDER] [--parts PART ...] [--every N] [--match TEXT] [--rows]

FOLDER holds the public data; without it only `steady` runs. `tests/cases/README.md` describes the
series. The exit status is 1 if a figure misses its target.
"""

import argparse
import json
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import partial
from pathlib import Path
from statistics import NormalDist

import numpy as np

from benchmarks import judge, release
from benchmarks.deals import DAILY, constant, fare, supplier_levels
from benchmarks.targets import Targets
from supplier_service.library import Plant, Terms, plan
from supplier_service.simulation import replay
from tests.support import CASES, ROOT
from tests.two_companies import generated

SERIES = json.loads((CASES / "unseen" / "expected.json").read_text())
WEEKLY = {"period": "week", "promise": 0.05, "transit_time": 1, "lead_times": [1, 2], "fails": None}
WEEKLY_FILES = "vn2_weekly.csv", "manufacturer_weekly.csv"
MTBF, MTTR = 30, 2
STEADY_DAYS, FRESH_DAYS, SEEDS = 730, 20_000, 24
HORIZON = 14
SAFETY_FACTORS = np.append(0, np.geomspace(0.5, 200, 60))


def daily_cases(folder):
    for name, case in SERIES.items():
        demand, first = judge.series(folder / case["file"], case["column"])
        first_date = str(first + timedelta(case["skip"]))
        yield (
            name,
            DAILY | case | {"demand": demand[case["skip"] :].tolist(), "first_date": first_date},
        )


def _cases(kind, found):
    """Make cases as those of `SERIES` were made: from the first order, at a peak load of 90%."""
    weekly = kind is WEEKLY
    for number, (name, whole, first) in enumerate(found):
        demand = whole[(skip := int(np.argmax(whole > 0))) :]
        month = np.ones(4 if weekly else 28)
        keys = {
            "demand": demand.tolist(),
            "first_date": str(first + timedelta(skip * 7**weekly)),
            "seen": 2 * len(demand) // 3 if weekly else min(max(len(demand) // 2, 140), 730),
            "capacity": np.convolve(demand, month / len(month), "valid").max() / 0.9,
            "holding_cost": (0.6, 1.25)[number % 2],
        }
        if len(demand) > keys["seen"] + len(month):
            yield name, kind | keys


def weekly_cases(folder):
    files = [folder / "demand" / name for name in WEEKLY_FILES]
    found = ((f"{f.stem}-{c}", *judge.series(f, c)) for f in files for c in judge.columns(f))
    return _cases(WEEKLY, found)


def aside_cases(folder):
    """Return three groups of daily series on which no constant was tuned."""
    tuned = {(case["file"], case["column"]) for case in SERIES.values()}
    companies = {case["file"]: name.split("-")[0] for name, case in SERIES.items()}
    others = [
        (f"{company}-{column}", *judge.series(folder / file, column))
        for file, company in companies.items()
        for column in judge.columns(folder / file)
        if file.startswith("demand/") and (file, column) not in tuned
    ]
    sheet = folder / "supplygraph_sales_orders_daily.csv"
    live = [(f"supplygraph-{name}", *judge.series(sheet, name)) for name in judge.live(sheet)]
    pairs = judge.largest_pairs(folder / "demand" / "iowaliquor_by_customer.csv", 20)
    return {
        "Other products of the same companies": _cases(DAILY, others[::2]),
        "SupplyGraph's live products": _cases(DAILY, live),
        "Iowa's largest buyers of one product": _cases(DAILY, pairs),
    }


def ours(cases, options):
    """Return the figures by name. A series that is too thin to follow has fixed levels."""
    with ProcessPoolExecutor(options.jobs) as pool:

        def run(names, follow):
            found = pool.map(fare, [cases[name] | {"follow": follow} for name in names])
            return dict(zip(names, found, strict=True))

        found = run(list(cases), not options.fixed)
        if thin := [name for name in cases if "refused" in found[name]]:
            print(f"\nRefused for following levels, and so given fixed ones: {', '.join(thin)}.")
        found |= run(thin, False)
    if refused := [f"{name}: {one['refused']}" for name, one in found.items() if "refused" in one]:
        raise SystemExit("\n".join(refused))
    for name, one in found.items() if options.rows else ():
        print(f"{name:32}", *(f"{key} {value:.3g}," for key, value in one.items()))
    return found


def released(cases):
    """Return the latest release's figures by name. Its Python must not see this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "benchmarks").symlink_to(ROOT / "benchmarks")
        command = [release.programs(release.LATEST) / "python", "-B", "-m", "benchmarks.deals"]
        given = json.dumps([case | {"follow": False} for case in cases.values()])
        found = subprocess.check_output(command, input=given, text=True, cwd=folder)
    return dict(zip(cases, json.loads(found), strict=True))


def summary(found, reference):
    def mean(figure):
        return judge.by_company(found, [figure(found[name], reference[name]) for name in found])

    keys = "stockouts_before", "stockouts", "shortages_before", "shortages", "saved"
    return {key: mean(lambda one, _, key=key: one[key]) for key in keys} | {
        "over_four": mean(lambda one, _: one["shortages"] > 4),
        "cost": np.exp(mean(lambda one, other: np.log(one["joint_cost"] / other["joint_cost"]))),
    }


def compare(title, cases, found, theirs, targets, limits=None):
    """Print our means beside the release's. Without `limits`, ours must be no worse."""
    now, then = summary(found, theirs), summary(theirs, theirs)
    targets.heading(f"{title}: {len(cases)} series", beside="released")
    rows = {
        "stockouts_before": "Supplier's stockouts ÷ ε, before the deal",
        "stockouts": "Supplier's stockouts ÷ ε, after it",
        "shortages_before": "Buyer's shortages ÷ target, before the deal",
        "shortages": "Buyer's shortages ÷ target, after it",
        "over_four": "Share of series short over four times as often",
        "cost": "Joint cost ÷ the release's",
        "saved": "Share of the joint cost that the deal saved",
    }
    no_worse = {key: max(then[key], 1) for key in ("stockouts_before", "stockouts", "shortages")}
    for key, what in rows.items():
        targets.row(what, now[key], (limits or no_worse).get(key), beside=then[key])
    claimed = judge.by_company(found, [one["claimed"] for one in found.values()])
    targets.row("Share that it claimed to save", claimed)
    targets.row("Gap between the two", abs(claimed - now["saved"]), limits and 0.05)
    targets.row("Most questions in a search", max(one["questions"] for one in found.values()), 59)


def smoothed(values, weight, start):
    averages = np.empty(len(values))
    for slot, value in enumerate(values):
        averages[slot] = start = start + weight * (value - start)
    return averages


def peers(cases, found, targets):
    """Each company holds a forecast of its exposure, plus z·σ·√time. No deal is made.

    Both are favoured: the supplier sees the demand as it comes, and is never late for the buyer.
    One z serves all series. It is then raised until the misses are as few as ours.
    """
    given = [{"demand": c["demand"], "seen": c["seen"], "horizon": HORIZON} for c in cases.values()]
    command = [
        release.python_with("statsforecast", "2.1.1"),
        "-I",
        "benchmarks/statsforecast_ets.py",
    ]
    ets = json.loads(subprocess.check_output(command, input=json.dumps(given), text=True, cwd=ROOT))
    simple = [
        np.outer(smoothed(one["demand"], 0.1, np.mean(one["demand"][:28])), np.ones(HORIZON))
        for one in given
    ]
    mine = summary(found, found)
    own_costs = [[one["supplier_cost_before"], one["joint_cost"]] for one in found.values()]
    textbook_z = NormalDist().inv_cdf(1 - DAILY["promise"])
    for title, forecasts in (("A smoothed forecast", simple), ("statsforecast's AutoETS", ets)):
        curves = np.array([*map(_peer, cases.values(), map(np.array, forecasts))])
        stockouts, shortages = judge.by_company(cases, curves[:, :2])
        targets.heading(f"{title}, plus z·σ·√time", beside="ours")
        costs = np.zeros((len(cases), 2))
        for what, misses, service, side in (
            ("Supplier's stockouts ÷ ε", stockouts, mine["stockouts_before"], 0),
            ("Buyer's shortages ÷ target", shortages, mine["shortages"], 1),
        ):
            targets.row(what, np.interp(textbook_z, SAFETY_FACTORS, misses), beside=service)
            z = np.interp(-service, -np.minimum.accumulate(misses), SAFETY_FACTORS)
            targets.row(f"  z that gives our service, in place of {textbook_z:.2f}", z)
            costs[:, side] = [np.interp(z, SAFETY_FACTORS, one[2 + side]) for one in curves]
        ratios = np.exp(judge.by_company(cases, np.log(costs.cumsum(axis=1) / own_costs)))
        targets.row("Supplier's cost at that z ÷ ours before the deal", ratios[0])
        targets.row("Joint cost at those z ÷ ours after it", ratios[1])


def _peer(case, forecasts):
    """Return stockouts, shortages, the supplier's cost and the buyer's, for each safety factor."""
    demand, unseen = np.array(case["demand"]), np.s_[:, case["seen"] :]
    errors = abs(demand - np.append(demand[0], forecasts[:-1, 0]))
    deviations = 1.25 * smoothed(errors, 0.05, errors[:28].mean())

    def levels(lead_time):
        time = lead_time + 1  # The textbook adds the time between reviews.
        safety = np.outer(SAFETY_FACTORS, deviations * time**0.5)
        return np.maximum(forecasts[:, :time].sum(axis=1), 0) + safety

    product, part = case["lead_times"]
    points = np.array([levels(product), levels(product + 1 + part)])
    nets, upstream = judge.run_plants(demand, points, case["capacity"])
    own = levels(case["transit_time"])
    orders = judge.place_orders(demand, own)
    stock = judge.buyers_stock(demand, orders, 0, own[:, :1], case["transit_time"])
    misses = np.array([nets <= 0, stock < -1e-6]) / case["promise"]
    costs = judge.plant_costs(nets, upstream), case["holding_cost"] * np.maximum(stock, 0)
    return [figure[unseen].mean(axis=1) for figure in (*misses, *costs)]


def tree(stages):
    """Three stages feed each, with lead times of 1 to 8, and every other one loaded 60% to 85%."""
    random = np.random.default_rng(stages)
    return Plant(
        stages=[
            {
                "name": str(n),
                "feeds": str((n - 1) // 3) if n else None,
                "holding_cost": random.uniform(0.2, 1),
                "lead_time": int(random.integers(1, 9)),
                "capacity": None if n % 2 else constant(10 / random.uniform(0.6, 0.85)),
            }
            for n in range(stages)
        ]
    )


def _fresh_stockouts(plant, index, seed):
    past, fresh = np.split(generated("steady", STEADY_DAYS + FRESH_DAYS, seed), [STEADY_DAYS])
    keys = {"history": past.tolist(), "index": index, "period": "day"}
    terms = Terms(demand=constant(past.mean()), stockout_probability=0.01, **keys)
    levels = supplier_levels(plan(plant, terms), terms, fresh)
    return replay(plant, np.append(past, fresh), levels.T).stockouts[STEADY_DAYS:].mean() / 0.01


def steady(options, targets):
    seeds = range(0, SEEDS, options.every)
    targets.heading(
        f"Stockouts ÷ ε on fresh days, from {STEADY_DAYS} steady ones: {len(seeds)} seeds"
    )
    plants = {
        "One stage, lead time 60": Plant(
            stages=[{"name": "a", "holding_cost": 1, "lead_time": 60}]
        ),
        "A tree of 20 stages": tree(20),
        "A tree of 100 stages": tree(100),
    }
    with ProcessPoolExecutor(options.jobs) as pool:
        for name, plant in plants.items():
            for levels, index in (("fixed", None), ("following", 1)):
                found = list(pool.map(partial(_fresh_stockouts, plant, index), seeds))
                error = np.std(found) / len(found) ** 0.5
                targets.row(f"{name}, {levels} (± {error:.2f})", np.mean(found), 1.3)


def main():
    parts = "daily", "peers", "aside", "weekly", "failing", "steady"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--every", type=int, default=1, help="take every Nth series or seed")
    parser.add_argument("--match", default="", help="take the series with this in their names")
    parser.add_argument("--fixed", action="store_true", help="negotiate for fixed levels")
    parser.add_argument("--rows", action="store_true", help="print each series")
    parser.add_argument("--jobs", type=int, default=2)
    options, targets = parser.parse_args(), Targets()
    chosen = set(options.parts) & set(parts if options.folder else ["steady"])

    def some(cases, every=1):
        return dict([one for one in cases if options.match in one[0]][:: every * options.every])

    if chosen & {"daily", "peers"}:
        found = ours(cases := some(daily_cases(options.folder)), options)
        limits = {
            "stockouts_before": 1.15, "stockouts": 1.1, "shortages": 1.2, "over_four": 0.08,
            "cost": 1.18,
        }  # fmt: skip
        compare("Days", cases, found, {n: SERIES[n]["released"] for n in cases}, targets, limits)
        if "peers" in chosen:
            peers(cases, found, targets)
    for title, group in aside_cases(options.folder).items() if "aside" in chosen else ():
        if cases := some(group):
            compare(title, cases, ours(cases, options), released(cases), targets)
    if "weekly" in chosen:
        cases = some(weekly_cases(options.folder))
        compare("Weeks", cases, ours(cases, options), released(cases), targets)
    if "failing" in chosen:
        cases = some(((n, c | {"fails": [MTBF, MTTR]}) for n, c in daily_cases(options.folder)), 3)
        compare(
            "Days, on a machine that fails", cases, ours(cases, options), released(cases), targets
        )
    if "steady" in chosen:
        steady(options, targets)
    targets.exit()


if __name__ == "__main__":
    main()
