"""How fast the service answers without solving: repeats, refusals, and /health under load."""

import json
import statistics
import tempfile
import time
from pathlib import Path

from tests.service_support import BASELINE, PLANT, connect, with_levels, write_catalogue
from tests.support import serving, started

BUYERS = 32
ALMOST_FULL = 0.999999 * 4.5 * 6 / 7  # The mean capacity of the plant's slowest stage.
MANY_STATES = {"levels": [1] * 300, "transitions": [[1 / 300] * 300] * 300}
BAD_BODIES = {
    "NaN": json.dumps(with_levels(2, float("nan"), 1)),
    "1e300": json.dumps(with_levels(2, 1e300, 1)),
    "300 states": json.dumps(BASELINE | {"demand": MANY_STATES}),
    "a load of 99.9999%": json.dumps(with_levels(*[ALMOST_FULL] * 3)),
    "ε = 1e-300": json.dumps(BASELINE | {"stockout_probability": 1e-300}),
    "a misspelt field": json.dumps(BASELINE | {"prodcut": "plant"}),
    "not JSON": "levels=1,2,3",
    "50,000 open brackets": "[" * 50_000,
}


def milliseconds(reply):
    return 1e3 * reply.elapsed.total_seconds()


def health_under_load(plants, buyers):
    """Return the times of /health while every product is negotiated at once."""
    times, command = [], ("buyer-agent", "negotiate", buyers, "--jobs", BUYERS, "--supplier")
    with (
        serving(plants) as server,
        connect(server.url) as client,
        started(*command, server.url) as run,
    ):
        while run.poll() is None:
            times.append(milliseconds(client.get("/health").raise_for_status()))
            time.sleep(0.05)
        assert run.returncode == 0, run.log.read_text()
    return times


def main():
    with serving(PLANT) as server, connect(server.url) as client:
        first, *repeats = (
            milliseconds(client.post("/gradient", json=BASELINE).raise_for_status())
            for _ in range(200)
        )
        repeat = statistics.median(repeats)
        print(f"A gradient: {first:.0f} ms; again: {repeat:.1f} ms, {repeat / first:.1%} of that")
        for name, body in BAD_BODIES.items():
            headers = {"Content-Type": "application/json"}
            reply = client.post("/gradient", content=body, headers=headers)
            print(f"{name:22} {reply.status_code} in {milliseconds(reply):.1f} ms")
    with tempfile.TemporaryDirectory() as folder:
        times = health_under_load(*write_catalogue(Path(folder), BUYERS))
    middle, worst = statistics.median(times), max(times)
    print(f"/health during {BUYERS} negotiations: median {middle:.0f} ms, worst {worst:.0f} ms")


if __name__ == "__main__":
    main()
