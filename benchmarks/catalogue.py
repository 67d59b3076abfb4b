"""How a catalogue scales with workers and with products, and what one product costs.

Every run uses real processes and a fresh server, so that no answer comes from a cache.
`--long` adds a larger plant, and ten times the products in one process.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import psutil

from supplier_service.plant.file import read_catalogue
from tests.service_support import eventually, log_lines, scheduler, worker, write_catalogue
from tests.support import BIN, CASES, free_port, serving

ON_THE_CLUSTER = 80
MANY = 100_000


@dataclass
class Run:
    seconds: float
    cpu_seconds: dict[str, float]
    server_megabytes: list[float]
    requests: int
    ledger_bytes: int


def cpu_seconds(processes):
    return sum(sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes)


def negotiate(products, *, workers=0, case="paper"):
    """Negotiate and sign a catalogue, in one process unless there are workers."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, parts, options = Path(name), {}, ()
        plants, buyers = write_catalogue(folder, products, CASES / case / "plant.toml")
        if workers:
            address = f"tcp://127.0.0.1:{free_port()}"
            parts["scheduler"] = [stack.enter_context(scheduler(address))]
            parts["workers"] = [stack.enter_context(worker(address)) for _ in range(workers)]
            eventually(lambda: all("Registered to" in w.log.read_text() for w in parts["workers"]))
            options = ("--scheduler", address)
        server = stack.enter_context(serving(plants, *options, cwd=folder))
        parts["server"] = [server]
        command = [BIN / "buyer-agent", "negotiate", buyers, "--supplier", server.url, "--sign"]

        before = {part: cpu_seconds(processes) for part, processes in parts.items()}
        started, megabytes, ended = time.perf_counter(), [], sum(os.times()[2:4])
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            while run.poll() is None:
                megabytes.append(psutil.Process(server.pid).memory_info().rss / 1e6)
                time.sleep(0.1)
        seconds = time.perf_counter() - started
        used = {part: cpu_seconds(processes) - before[part] for part, processes in parts.items()}
        used["buyer"] = sum(os.times()[2:4]) - ended  # It is the only child that has ended.

        with closing(sqlite3.connect(folder / "ledger.db")) as ledger:
            assert ledger.execute("SELECT count(*) FROM contracts").fetchone() == (products,)
            ledger.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        requests = sum(line["event"] == "request" for line in log_lines(server))
        return Run(seconds, used, megabytes, requests, (folder / "ledger.db").stat().st_size)


def loading(products=2_000):
    """Return the seconds and the bytes that one plant costs a starting server."""
    with tempfile.TemporaryDirectory() as name:
        plants, _ = write_catalogue(Path(name), products)
        started = time.perf_counter()
        read_catalogue(plants)
        seconds = time.perf_counter() - started
        tracemalloc.start()
        read_catalogue(plants)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    return seconds / products, peak / products


def second_worker(products, case):
    """Print what a second worker gains, and return the run with two."""
    one, two = (negotiate(products, workers=count, case=case) for count in (1, 2))
    print(f"{products} × {case}: 1 worker {one.seconds:.1f} s, 2 workers {two.seconds:.1f} s")
    print(f"  {one.seconds / two.seconds:.2f} times faster (the aim is at least 1.8)")
    solving = two.cpu_seconds["workers"] / sum(two.cpu_seconds.values())
    dearer = two.cpu_seconds["workers"] / one.cpu_seconds["workers"]
    print(f"  the workers have {solving:.0%} of the processor time, which on two cores allows")
    print(f"  {2 * solving:.2f}; side by side, the same solves take {dearer:.2f} times as much")
    return two


def longer_catalogue():
    few, many = negotiate(20), negotiate(200)
    print(f"One process: 20 products {few.seconds:.1f} s, 200 products {many.seconds:.1f} s")
    print(f"  {many.seconds / few.seconds:.1f} times as long (the aim is at most 12)")
    samples = many.server_megabytes
    peaks = [max(samples[: len(samples) * quarter // 4]) for quarter in (1, 2, 3, 4)]
    print("  server's peak memory by each quarter:", ", ".join(f"{mb:.0f} MB" for mb in peaks))
    print(f"  ledger: {(many.ledger_bytes - few.ledger_bytes) / 180:.0f} bytes for each product")


def costs_of_a_product(two):
    seconds, size = loading()
    costs = {
        f"CPU seconds, {part}": used / ON_THE_CLUSTER for part, used in two.cpu_seconds.items()
    }
    costs |= {
        "requests": two.requests / ON_THE_CLUSTER,
        "server's memory, MB": size / 1e6,
        "server's start, seconds": seconds,
    }
    print(f"{'':26}{'one product':>14}{f'× {MANY:,}':>14}")
    for what, cost in costs.items():
        print(f"{what:26}{cost:14.3g}{cost * MANY:14,.0f}")
    solving = two.cpu_seconds["workers"]
    print(f"On 8 workers: {solving / ON_THE_CLUSTER * MANY / 8 / 3600:.1f} hours")
    for part in ("scheduler", "server"):
        print(f"One {part} can feed about {solving / two.cpu_seconds[part]:.0f} workers")


def main():
    two = second_worker(ON_THE_CLUSTER, "paper")
    if "--long" in sys.argv:
        second_worker(20, "tree10")
        longer_catalogue()
    costs_of_a_product(two)


if __name__ == "__main__":
    main()
