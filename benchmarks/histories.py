"""How fast are histories, catalogues and sites? Each figure is a ratio from this one run.

    python -m benchmarks.histories [FOLDER] [--parts PART ...]

FOLDER holds the public data, for `catalogue`. Use a quiet machine. The exit status is 1 if a ratio
misses its target.
"""

import argparse
import cProfile
import json
import os
import pstats
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import chdir
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

from benchmarks import judge, release
from benchmarks.commands import saved
from benchmarks.deals import constant
from benchmarks.limits import case as machines
from benchmarks.sites import A_MONDAY, Case
from benchmarks.stock_commands import KNOWN, PLANT, plant_for
from benchmarks.targets import Targets
from shared.limits import MAX_LINES, MAX_PERIODS, MAX_PERIODS_IN_TERMS
from supplier_service import planning
from supplier_service.library import Plant, Terms
from tests.support import BIN, serving
from tests.two_companies import generated

KINDS = "steady", "spells", "weekly", "lumpy"
THREE_YEARS = 1_095


class Done(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def command(program, *arguments):
    """Run a whole command, and return its time, its peak memory and what it printed."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        words = [program, *map(str, arguments)]
        with subprocess.Popen(words, stdout=output, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds, status = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0), errors.seek(0)
        if status:
            raise SystemExit(f"{words} failed:\n{errors.read()[-2000:]}")
        gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        return Done(seconds, gigabytes, output.read())


def plan(*arguments, programs=BIN):
    return command(programs / "supplier-service", "plan", *arguments, "--json")


def demands(lines, days=THREE_YEARS):
    return np.array([generated(KINDS[line % 4], days, line) for line in range(lines)])


def write_sheet(path, names, amounts, first=A_MONDAY):
    rows = (
        ",".join([str(first + timedelta(slot)), *(f"{amount:.10g}" for amount in row)])
        for slot, row in enumerate(amounts.T)
    )
    Path(path).write_text("\n".join([",".join(["date", *names]), *rows]))


def write_plants(folder, names, amounts):
    Path(folder).mkdir()
    for name, row in zip(names, amounts, strict=True):
        Path(folder, f"{name}.toml").write_text(plant_for(float(row.mean())))


def on_history(amounts, **keys):
    history = amounts.tolist()
    return Terms(
        demand=constant(amounts.mean()), history=history, stockout_probability=0.02, **keys
    )


def catalogue(data, targets):
    sheet = data / "supplygraph_sales_orders_daily.csv"
    live = {name: judge.series(sheet, name)[0] for name in judge.live(sheet)}
    write_sheet("orders.csv", live, np.array([*live.values()]), date(2023, 1, 1))
    write_plants("plants", live, live.values())

    def negotiation(name, programs, *options):
        fit = "fit", "orders.csv", "--all-products", *KNOWN, *options, "--out", name
        command(programs / "buyer-agent", *fit)
        with serving(Path("plants").resolve(), program=programs / "supplier-service") as server:
            options = "--supplier", server.url, "--json"
            done = command(programs / "buyer-agent", "negotiate", name, *options)
        return done.seconds, len(json.loads(done.output)["products"])

    # They take turns, so that a slow spell of the machine falls on all. The medians count.
    cases = {"old": [release.programs(release.LATEST)], "new": [BIN], "follow": [BIN, "--follow"]}
    turns = [[negotiation(f"{name}{n}", *case) for name, case in cases.items()] for n in range(3)]
    (old, _), (new, _), (following, _) = np.median(turns, axis=0)
    (count,) = {products for turn in turns for _, products in turn[:2]}
    targets.heading(f"negotiate, for SupplyGraph's {count} live products", beside="released")
    targets.row("Seconds", new, beside=old)
    targets.row("Times as fast", old / new, least=3)
    targets.row("With --follow, times as long", following / new)


def unreliable(stages, feeders=1):
    """Machines that fail, loaded 70% by orders of 10, with lead times that vary."""
    capacity = {"levels": [0.0, 10 / 0.7 / 0.9], "transitions": [[0.55, 0.45], [0.05, 0.95]]}
    lead_time = {"values": [0, 1, 2], "probabilities": [0.3, 0.5, 0.2]}
    keys = {"holding_cost": 1, "capacity": capacity, "lead_time": lead_time}
    feeds = (str((n - 1) // feeders) if n else None for n in range(stages))
    return Plant(stages=[keys | {"name": str(n), "feeds": fed} for n, fed in enumerate(feeds)])


def files(name, plant, terms):
    folder = saved(Path(name), plant, terms)
    return folder / "plant.toml", folder / "terms.json"


def long_line(_, targets):
    terms, released = on_history(generated("spells", 1_000, 0)), release.programs(release.LATEST)
    small, large = (files(str(stages), unreliable(stages), terms) for stages in (2, 100))
    for programs in (released, BIN):
        plan(*small, programs=programs)  # Compiles the kernels.
    old, new = plan(*large, programs=released), plan(*large)
    targets.heading("plan, for a line of 100 machines that fail, on 1,000 days", beside="released")
    targets.row("Seconds", new.seconds, beside=old.seconds)
    targets.row("Times as fast", old.seconds / new.seconds, least=3)


def write_site(name, lines, days=THREE_YEARS, capacity="{}"):
    """Return the folder of plants and the list of terms, for products on one machine."""
    (folder := Path(name)).mkdir()
    capacity = capacity.format(lines * 10 / 0.8)
    (folder / "site.toml").write_text(f'[[machines]]\nname = "line"\ncapacity = {capacity}\n')
    terms = []
    for line, row in enumerate(demands(lines, days)):
        (folder / f"p{line}.toml").write_text(PLANT.replace("capacity = 7.191", 'machine = "line"'))
        keys = {"product": f"p{line}", "period": "day", "first_date": A_MONDAY, "index": 1}
        terms.append(on_history(row, **keys).model_dump(mode="json", exclude_none=True))
    Path(f"{name}.json").write_text(json.dumps(terms))
    return folder, f"{name}.json"


def limits(_, targets):
    chain = plan(*files("chain", *machines(500, feeders=499)))
    longest = on_history(generated("spells", MAX_PERIODS_IN_TERMS, 0), period="day", index=1)
    short = on_history(generated("spells", 1_000, 0))
    np.savetxt(
        "orders.csv", demands(1, MAX_PERIODS - 1_000)[0], "%g", header="quantity", comments=""
    )
    fails = "{{ rate = {}, mtbf = 30, mttr = 2 }}"
    cases = {
        "500 stages in a line, 1,000 days": files("a", unreliable(500), short),
        "500 stages in a tree, 10,000 days, following": files("b", unreliable(500, 3), longest),
        "50 stages, --history of 99,000 more days": (
            *files("c", unreliable(50, 3), short), "--history", "orders.csv"
        ),
        "500 stages, --history of 99,000 more days": (
            *files("d", unreliable(500, 3), short), "--history", "orders.csv"
        ),
        f"{MAX_LINES:,} lines on a machine that fails": write_site("e", MAX_LINES, capacity=fails),
    }  # fmt: skip
    targets.heading(f"plan, at the limits: time ÷ the slowest chain's {chain.seconds:.1f} s")
    for what, arguments in cases.items():
        done = plan(*arguments)
        targets.row(what, done.seconds / chain.seconds, 1)
        targets.row("  GB", done.gigabytes, 2)


def _mornings(products):
    """Return each side's command for the day after a history of two years and four more weeks."""
    names, amounts = [f"p{number}" for number in range(products)], demands(products, 758)
    write_sheet("history.csv", names, amounts[:, :730])
    write_sheet("newer.csv", names, amounts[:, 730:], A_MONDAY + timedelta(730))
    write_plants("plants", names, amounts)
    cheap = "--holding-cost", 0.1, "--transit-time", 3  # So that the first terms tried are a deal.
    fit = "fit", "history.csv", "--all-products", "--follow", *cheap, "--out", "buyers"
    command(BIN / "buyer-agent", *fit)
    with serving(Path("plants").resolve(), cwd=Path.cwd()) as server:
        options = "--supplier", server.url, "--sign", "--max-rounds", 2
        command(BIN / "buyer-agent", "negotiate", "buyers", *options)
    rows = (f"{name},30,40" for name in names)
    Path("shop.csv").write_text("\n".join(["product,on hand,on order", *rows]))
    rows = (f"{name},{stage},30,40" for name in names for stage in ("product", "part"))
    Path("works.csv").write_text("\n".join(["product,stage,on hand,on order", *rows]))
    stock = "--history", "newer.csv", "--json", "--stock"
    return {
        "buyer": ("buyer-agent", "order", "buyers", "buyers/contracts", *stock, "shop.csv"),
        "supplier": ("supplier-service", "order", "plants", "--book", *stock, "works.csv"),
    }


def morning(_, targets):
    """The first run finds the plans and keeps them, and the median of five more counts.

    The sizes take turns, so that a slow spell of the machine falls on both.
    """
    commands, runs = {}, defaultdict(list)
    for products in (1, 400):
        Path(str(products)).mkdir()
        with chdir(str(products)):
            commands |= {(side, products): words for side, words in _mornings(products).items()}
    for (side, products), (program, *arguments) in sorted(commands.items()) * 6:
        with chdir(str(products)):
            done = command(BIN / program, *arguments)
        assert '"error"' not in done.output, done.output[:2000]
        assert all(f'"p{number}"' in done.output for number in range(products)), done.output[:2000]
        runs[side, products].append(done.seconds)
    seconds = {case: statistics.median(times[1:]) for case, times in runs.items()}
    targets.heading("The morning's order, for 400 products", beside="for one")
    for side in ("buyer", "supplier"):
        targets.row(f"The {side}'s, seconds", seconds[side, 400], beside=seconds[side, 1])
        targets.row("  times as long", seconds[side, 400] / seconds[side, 1], 5)


def question_time(book, count=15):
    """Return the median seconds of a quote for new terms, once the baseline has been priced."""
    baseline, times = book.lines[0].terms, []
    planning.quote(book, 0, baseline)
    for smoothing in np.random.default_rng().uniform(0.1, 0.9, count).tolist():
        started = time.perf_counter()
        planning.quote(book, 0, replace(baseline, smoothing=smoothing))
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def alone(index):
    return Case(demands(1), "every_day").book(index=index)


def site(_, targets):
    targets.heading("A site")
    for levels, index in (("fixed", None), ("following", 1)):
        shared = question_time(Case(demands(40), "every_day").book(index=index))
        own = question_time(alone(index))
        targets.row(f"A question among 40 lines, {levels}: ms", 1e3 * shared)
        targets.row("  ÷ one on a line alone", shared / own, 5)
    few, many = (plan(*write_site(f"site{lines}", lines)) for lines in (40, 400))
    targets.row("plan, for 400 lines: seconds", many.seconds)
    targets.row("  time ÷ that of 40 lines", many.seconds / few.seconds, 15)
    targets.row("  memory ÷ that of 40 lines", many.gigabytes / few.gigabytes, 10)


def question(_, targets):
    book = alone(index=1)
    asked, profile = question_time(book), cProfile.Profile()
    plain = plain_replay_time(demands(1)[0])
    targets.heading(f"One question on {THREE_YEARS:,} days, for two stages that follow demand")
    targets.row("The question, ms", 1e3 * asked)
    targets.row("One plain compiled replay, ms", 1e3 * plain)
    targets.row("Their ratio", asked / plain)
    profile.runcall(question_time, book, 30)
    calls = {
        (Path(file).stem, name): inclusive
        for (file, _, name), (_, _, _, inclusive, _) in pstats.Stats(profile).stats.items()
    }
    for what, names in {
        "the replay kernels": [("replay", "replay"), ("replay", "gradient")],
        "the buyer's orders and the index": [("shop", "orders"), ("terms", "orders")],
    }.items():
        share = sum(calls[name] for name in names) / calls["histories", "question_time"]
        targets.row(f"Share of the question in {what}", share)


def plain_replay_time(orders):
    """Return the seconds that a loop written for this one plant takes through the orders."""

    @numba.njit
    def play(orders, repeats):
        cost = 0.0
        for repeat in range(repeats):
            shelf, parts, making, coming = 60.0 + repeat * 1e-9, 140.0, 0.0, 0.0
            starts, buys = np.zeros(len(orders) + 2), np.zeros(len(orders) + 10)
            for slot, order in enumerate(orders):
                shelf -= order
                starts[slot + 2] = start = max(min(60 - shelf - making, parts, 12.0), 0.0)
                buys[slot + 10] = buy = max(200 - shelf - making - parts - coming, 0.0)
                shelf, making = shelf + starts[slot], making + start - starts[slot]
                parts, coming = parts + buys[slot] - start, coming + buy - buys[slot]
                cost += 2 * max(shelf, 0.0) + parts + making
        return cost

    play(orders, 1)
    started = time.perf_counter()
    play(orders, 10_000)
    return (time.perf_counter() - started) / 10_000


def main():
    parts = {
        part.__name__: part for part in (long_line, catalogue, limits, morning, site, question)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options, targets = parser.parse_args(), Targets()
    data = options.folder and options.folder.resolve()
    for name in (name for name in options.parts if data or name != "catalogue"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            parts[name](data, targets)
    targets.exit()


if __name__ == "__main__":
    main()
