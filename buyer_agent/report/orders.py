"""Show what to order now, and what would have been ordered."""

from pathlib import Path

import numpy as np

from buyer_agent.actions.order import Order, Replay
from buyer_agent.report.fit import show_reading
from shared.report.numbers import amount
from shared.report.table import Cell, TextTable, csv_text, show_table
from shared.terminal import print_json, say, warn

_FIGURES = ("position", "smoothing", "order_up_to", "order")
_LAST_PERIODS_SHOWN = 10
_TITLES = {"surplus": "Surplus so far"}


def order_csv(order: Order) -> str:
    """Return the order as a row under its header."""
    record = _record(order)
    return csv_text(list(record), [list(record.values())])


def show_order(order: Order, as_json: bool) -> None:
    """Show one product's order."""
    if as_json:
        print_json({**_record(order), "warnings": order.warnings})
    else:
        header = "Product", "Position", "Smoothing", "Order up to", "Order"
        row = order.product, *(amount(getattr(order, key), 5) for key in _FIGURES)
        show_table(TextTable(header, [row], words=(0,)))
        packs = f", in packs of {amount(order.pack_size, 9)}" if order.pack_size else ""
        say(f"Order {amount(order.order, 5)} now{packs}." if order.order else "Order nothing now.")
    warn(order.warnings)


def replay_csv(replay: Replay) -> str:
    """Return a row for each period."""
    return csv_text(list(replay.periods[0]), [list(row.values()) for row in replay.periods])


def show_replay(replay: Replay, as_json: bool, csv: Path | None) -> None:
    """Show the last periods and the whole history's figures."""
    note = show_reading(replay.reading, as_json)
    if as_json:
        warnings = replay.reading.warnings + replay.warnings
        print_json(replay.figures | {"periods": replay.periods, "warnings": warnings})
    else:
        _show_periods(replay)
    warn(replay.warnings)
    if csv:
        note(f"Wrote {csv}.")


def _record(order: Order) -> dict[str, Cell]:
    return {key: getattr(order, key) for key in ("product", *_FIGURES)}


def _show_periods(replay: Replay) -> None:
    demand, orders = (np.array([row[key] for row in replay.periods]) for key in ("demand", "order"))
    decimals = 5 - int(np.log10(orders.max() or 1))  # Hides the levels' rounding error.
    last = [
        tuple(
            amount(round(cell, decimals)) if isinstance(cell, float) else str(cell)
            for cell in record.values()
        )
        for record in replay.periods[-_LAST_PERIODS_SHOWN:]
    ]
    _, *titles = (_TITLES.get(key, key.replace("_", " ").capitalize()) for key in replay.periods[0])
    show_table(TextTable((f"Last {replay.unit}s", *titles), last, words=(0,)))
    for name, values in (("Demand", demand), ("Orders", orders)):
        say(
            f"{name}: mean {amount(values.mean())} per {replay.unit}, from {amount(values.min())} "
            f"to {amount(values.max())}, standard deviation {amount(round(values.std(), 9))}."
        )
    say(replay.verdict)
