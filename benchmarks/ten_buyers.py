"""Ten real buyers negotiate and sign at once on one site. Are they paid more than it saves?

    python -m benchmarks.ten_buyers FOLDER [--follow]

FOLDER holds the public data. The buyers are the ten largest of Iowa's wholesaler, each with the
products that all of them order most often. Every step is a real command, on two servers that share
PostgreSQL. The site's saving is then replayed by the simulator, which the planner does not use.
"""

import argparse
import csv
import json
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.targets import Targets
from shared.terms import Terms
from supplier_service import planning, simulation
from supplier_service.plant.book import Book, Line, line_up
from supplier_service.plant.file import read_catalogue
from tests.service_support import postgresql
from tests.support import run, serving

BUYERS, PRODUCTS, LOAD = 10, 2, 0.7
PLANT = """
[[stages]]
name = "bottling"
machine = "line"
holding_cost = 0.5
lead_time = 1

[[stages]]
name = "spirit"
feeds = "bottling"
holding_cost = 0.5
lead_time = 5
"""


def largest_buyers(data):
    """Return the first day, and each buyer's daily orders of each product."""
    with (data / "demand" / "iowaliquor_by_customer.csv").open() as file:
        rows = list(csv.DictReader(file))
    days = [date.fromisoformat(row["date"]) for row in rows]
    first, last = min(days), max(days)
    orders = defaultdict(lambda: np.zeros((last - first).days + 1))
    totals = Counter()
    for row, day in zip(rows, days, strict=True):
        orders[row["customer"], row["product"]][(day - first).days] += float(row["quantity"])
        totals[row["customer"]] += float(row["quantity"])
    buyers = [buyer for buyer, _ in totals.most_common(BUYERS)]
    products = sorted(
        {row["product"] for row in rows},
        key=lambda name: (-sum(min(np.count_nonzero(orders[b, name]), 30) for b in buyers), name),
    )[:PRODUCTS]
    return first, {b: {p: orders[b, p] for p in products if orders[b, p].any()} for b in buyers}


def write_site(folder, orders):
    """Write a site of one machine, which all the orders together load 70%."""
    folder.mkdir()
    mean = sum(series.mean() for own in orders.values() for series in own.values())
    site = f'period = "day"\n[[machines]]\nname = "line"\ncapacity = {mean / LOAD}\n'
    (folder / "site.toml").write_text(site)
    for product in {product for own in orders.values() for product in own}:
        (folder / f"{product}.toml").write_text(PLANT)
    return folder


def succeeded(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def enrol(folder, first, orders, database, follow):
    """Fit a buyer's files and register them. Return its key and its baselines."""
    folder.mkdir()
    days = enumerate(zip(*orders.values(), strict=True))
    rows = [["date", *orders], *([first + timedelta(day), *amounts] for day, amounts in days)]
    (folder / "orders.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    fit = "fit", "orders.csv", "--all-products", "--out", "buyers", *["--follow"] * follow
    succeeded("buyer-agent", *fit, "--holding-cost", 0.3, "--transit-time", 2, cwd=folder)
    terms = succeeded("buyer-agent", "terms", "buyers", cwd=folder)
    (folder / "terms.json").write_text(terms)
    add = "buyers", "add", folder.name, "--baseline", "terms.json", "--database", database
    return succeeded("supplier-service", *add, cwd=folder).strip(), json.loads(terms)


def costs(plants, terms):
    """Return the site's cost as planned, and as replayed."""
    site = read_catalogue(plants)
    book = Book(
        tuple(
            Line(buyer, product, site.plants[product], Terms(**one).kind)
            for (buyer, product), one in sorted(terms.items())
        ),
        site.site,
    )
    planned, orders, levels = planning.plan_site(book), [], []
    for line, plan, row in zip(book.lines, planned.plans, line_up(book).demand, strict=True):
        orders.append(replace(line.terms, history=tuple(row.tolist())).orders)
        levels.append(np.outer(line.terms.index_of(orders[-1]) / plan.index, plan.hedging_points))
    return np.array([planned.cost, simulation.replay_book(book, np.array(orders), levels).cost])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--follow", action="store_true")
    options, targets = parser.parse_args(), Targets()
    first, orders = largest_buyers(options.data)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        database = f"postgresql://ledger@127.0.0.1:{stack.enter_context(postgresql())}/ledger"
        plants, keys, baselines = write_site(folder / "plants", orders), {}, {}
        for buyer, own in orders.items():
            keys[buyer], terms = enrol(folder / buyer, first, own, database, options.follow)
            baselines |= {(buyer, one["product"]): one for one in terms}
        options = "--database", database, "--strict", "--questions-per-day", 128
        urls = [stack.enter_context(serving(plants, *options)).url for _ in range(2)]
        before = costs(plants, baselines)
        print(f"{len(baselines)} lines cost {before[0]:.1f} a day, {before[1]:.1f} replayed")

        def negotiate(number, buyer, *more):
            command = "negotiate", "buyers", "--supplier", urls[number % 2], "--sign", *more
            key = {"SUPPLY_CONTRACTS_KEY": keys[buyer]}
            return run("buyer-agent", *command, cwd=folder / buyer, env=key)

        for label, more in ("All sign at once", []), ("All renew at once", ["--renew"]):
            with ThreadPoolExecutor(BUYERS) as pool:
                running = [pool.submit(negotiate, n, buyer, *more) for n, buyer in enumerate(keys)]
            for result in (one.result() for one in running if one.result().returncode):
                print(result.stderr.splitlines()[-1])
            listed = succeeded("supplier-service", "contracts", "--json", "--database", database)
            signed = [one for one in json.loads(listed) if one["status"] == "signed"]
            agreed = {(one["buyer"], one["product"]): one["terms"] for one in signed}
            planned, replayed = before - costs(plants, baselines | agreed)
            rebates, quoted = (sum(one[key] for one in signed) for key in ("rebate", "savings"))
            print(
                f"{label}: {len(signed)} contracts, quoted {quoted:.1f} a day and paid "
                f"{rebates:.1f}; the site saves {planned:.1f} as planned, {replayed:.1f} replayed"
            )
            targets.row("the rebates over the replayed saving", rebates / replayed, 1)
    targets.exit()


if __name__ == "__main__":
    main()
