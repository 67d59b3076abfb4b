"""How the time of `supplier-service import` grows from a bill of 12,500 lines to one of 50,000."""

import tempfile
import time
from contextlib import suppress
from datetime import date
from pathlib import Path

from shared.errors import InputError
from shared.tables.sheet import Source
from supplier_service.actions.import_plant import import_plant

SIZES = 12_500, 50_000
MOST_GROWTH = 7  # In step with the lines it is 4, and with their square 16.
FORMS = {
    "one product, past the limit of parts": lambda n: f"1,top,c{n}",
    "many small products": lambda n: f"1,{f'p{n // 5}' if n > 4 else 'top'},c{n}",
    "many levels": lambda n: f"{n % 900 + 1},{f'p{n // 900}' if n > 899 else 'top'},c{n}",
}


def seconds(path: Path) -> float:
    """Return the processor time in which a bill is read or refused."""
    source, start = Source(path), time.process_time()
    with suppress(InputError):
        import_plant(
            source,
            source,
            path.with_suffix(".toml"),
            product="top",
            holding_rate=0.25,
            period="day",
            day=date.today(),
            force=True,
        )
    return time.process_time() - start


def main() -> None:
    """Print the times and their ratios, and fail if one is too large."""
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bill.csv"
        for name, line in FORMS.items():
            times = []
            for size in SIZES:
                rows = "".join(f"{line(n)},1,1,1\n" for n in range(size))
                path.write_text(f"Level,Parent,Part,Qty,Cost,Days\n{rows}", encoding="utf-8")
                times.append(seconds(path))
            ratios.append(times[1] / times[0])
            print(f"{name}: {times[1]:.1f} s, {ratios[-1]:.1f} times that of a quarter the lines.")
    if max(ratios) > MOST_GROWTH:
        raise SystemExit(f"The most allowed is {MOST_GROWTH} times.")


if __name__ == "__main__":
    main()
