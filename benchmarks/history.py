"""How the time and memory of `buyer-agent fit` grow from 100,000 order lines to a million."""

import json
import os
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

SIZES = 100_000, 1_000_000
DAYS = 1_000
MOST_GROWTH = 12


def write_order_lines(path: Path, lines: int) -> int:
    """Write an export in which every order number and time differs; return the total quantity."""
    draw, start, total = random.Random(0), datetime(2022, 1, 1), 0
    with path.open("w", encoding="utf-8") as file:
        file.write("Order no;Date;Customer;Quantity;Price\n")
        for number in range(lines):
            moment = start + timedelta(seconds=draw.randrange(DAYS * 86_400))
            quantity = draw.randint(-1, 20)
            total += quantity
            shop, cents = draw.randrange(5_000), draw.randrange(100)
            file.write(
                f"SO{number:07};{moment:%d.%m.%Y %H:%M:%S};Shop {shop};{quantity};9,{cents:02}\n"
            )
    return total


def measure(path: Path, total: int) -> tuple[float, float]:
    """Return the processor seconds and the peak megabytes of one run, which must be right."""
    command = [Path(sys.executable).with_name("buyer-agent"), "fit", path, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    if (result["periods"], round(result["mean"] * DAYS)) != (DAYS, total):
        raise SystemExit(f"{path.name} was misread.")
    megabyte = 1e6 if sys.platform == "darwin" else 1e3
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / megabyte


def main() -> None:
    """Print both sizes and their ratios, and fail if either grows too fast."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for lines in SIZES:
            path = Path(folder) / f"{lines}.csv"
            results.append(measure(path, write_order_lines(path, lines)))
            print(f"{lines:>9,} order lines: {results[-1][0]:5.1f} s, {results[-1][1]:4.0f} MB")
    time, memory = (large / small for small, large in zip(*results, strict=True))
    print(f"Ten times the lines take {time:.1f} times the time and {memory:.1f} times the memory.")
    if max(time, memory) > MOST_GROWTH:
        raise SystemExit(f"That is more than {MOST_GROWTH} times.")


if __name__ == "__main__":
    main()
