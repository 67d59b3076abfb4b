"""One run of `replay`: read, carry out the terms, save and tell."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from buyer_agent.actions.reading import show_reading
from buyer_agent.buyer import Buyer, Stock, load_buyer
from buyer_agent.contracts.agreed import AgreedRule, load_agreed, load_agreed_rule
from buyer_agent.demand.replaying import StateReplay
from buyer_agent.stock.rule import Exposure
from shared.arrays import Floats
from shared.errors import InputError
from shared.files.reading import product_name
from shared.files.writing import write_new
from shared.history.choices import Choices
from shared.history.reader import Reading, read_in_period
from shared.report.numbers import amount, percent
from shared.report.table import Cell, TextTable, csv_text, show_table
from shared.terminal import print_json, say, tell

_LAST_PERIODS_SHOWN = 10
_MEAN_TOLERANCE = 0.05
_TITLES = {"surplus": "Surplus so far"}


@dataclass(frozen=True)
class _Replayed:
    """What either kind of buyer would have ordered, with the columns and figures of its kind."""

    orders: Floats
    columns: dict[str, list[Cell]]
    figures: dict[str, float]
    verdict: str
    warnings: list[str]


def replay_history(
    buyer_path: Path,
    path: Path,
    agreed_path: Path,
    choices: Choices,
    csv: Path | None,
    as_json: bool,
) -> None:
    """Replay a history, which may be longer or newer than the one that was fitted."""
    buyer = load_buyer(buyer_path)
    product = buyer.product or product_name(buyer_path)
    if buyer.stock:
        agreed = load_agreed_rule(agreed_path, buyer, product)
        reading, mean = read_in_period(path, choices, buyer.known_period), agreed.terms.demand.mean
        replayed = _by_order_rule(reading.amounts, buyer, buyer.stock, agreed)
    elif buyer.state_rule:
        levels = load_agreed(agreed_path, buyer, product)
        reading, mean = read_in_period(path, choices, buyer.known_period), levels.mean
        replayed = _by_states(StateReplay.of(reading.amounts, buyer.state_rule, levels))
    else:
        raise InputError(
            f"{buyer_path}: has no [state_rule] to tell which state a period is in; "
            "`buyer-agent fit --out` writes one."
        )
    demand, records, warnings = reading.amounts, _records(replayed, reading), replayed.warnings
    if abs(demand.mean() - mean) > _MEAN_TOLERANCE * mean:
        warnings.append(
            f"the terms are for a mean of {amount(mean)}, and this history has "
            f"{amount(demand.mean())}. If demand has changed, fit and negotiate again."
        )
    if csv:
        text = csv_text(list(records[0]), [list(record.values()) for record in records])
        write_new({csv: text}, inputs=[buyer_path, path, agreed_path], force=True)
    note = show_reading(reading, as_json)
    if as_json:
        means = {"mean_demand": float(demand.mean()), "mean_order": float(replayed.orders.mean())}
        everything = reading.warnings + warnings
        print_json(means | replayed.figures | {"periods": records, "warnings": everything})
    else:
        _show(demand, replayed, records, buyer.known_period or "period")
    for warning in warnings:
        tell(f"Warning: {warning}")
    if csv:
        note(f"Wrote {csv}.")


def _by_states(replay: StateReplay) -> _Replayed:
    columns = {
        "recent_demand": replay.recent.tolist(),
        "state": (replay.states + 1).tolist(),
        "order": replay.orders.tolist(),
        "surplus": replay.surplus.tolist(),
    }
    ahead, behind = replay.most_ahead, replay.most_behind
    verdict = (
        f"Orders ran at most {amount(ahead)} ahead of demand and {amount(behind)} behind it. "
        f"So you would have needed an opening stock of {amount(behind)}, "
        f"and room for {amount(ahead + behind)}."
    )
    figures = {"most_ahead": ahead, "most_behind": behind}
    return _Replayed(replay.orders, columns, figures, verdict, [])


def _by_order_rule(demand: Floats, buyer: Buyer, stock: Stock, agreed: AgreedRule) -> _Replayed:
    level, unit = agreed.rule.order_up_to, buyer.known_period or "period"
    exposure = Exposure.of(demand.tolist(), stock, agreed.rule.smoothing, agreed.lateness)
    columns = {
        "order": exposure.orders.tolist(),
        "position": (level - exposure.gaps).tolist(),
        "stock": exposure.net_stock(level).tolist(),
    }
    short, held, peak = (
        exposure.shortages(level),
        exposure.mean_stock(level),
        exposure.peak_stock(level),
    )
    figures = {"shortage_probability": short, "mean_stock": held, "peak_stock": peak}
    verdict = (
        f"You would have held {amount(held)} on average and at most {amount(peak)}, and run short "
        f"in {percent(short)} of {unit}s, were the supplier as late as it quoted."
    )
    warnings = []
    if short > 2 * stock.shortage_probability:
        warnings.append(
            f"that is over twice your target of {percent(stock.shortage_probability)}; "
            "fit this history and negotiate again."
        )
    if stock.storage is not None and peak > stock.storage:
        warnings.append(f"the stock could have passed your storage of {amount(stock.storage)}.")
    return _Replayed(exposure.orders, columns, figures, verdict, warnings + agreed.warnings)


def _records(replayed: _Replayed, reading: Reading) -> list[dict[str, Cell]]:
    numbers = range(1, len(reading.amounts) + 1)
    columns: dict[str, list[Cell]] = {
        "period": [*map(str, reading.dates)] if reading.dates else [*numbers],
        "demand": reading.amounts.tolist(),
        **replayed.columns,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _show(demand: Floats, replayed: _Replayed, records: list[dict[str, Cell]], unit: str) -> None:
    decimals = 5 - int(np.log10(replayed.orders.max() or 1))  # Hides the levels' rounding error.
    last = [
        tuple(
            amount(round(cell, decimals)) if isinstance(cell, float) else str(cell)
            for cell in record.values()
        )
        for record in records[-_LAST_PERIODS_SHOWN:]
    ]
    titles = (_TITLES.get(key, key.replace("_", " ").capitalize()) for key in replayed.columns)
    show_table(TextTable((f"Last {unit}s", "Demand", *titles), last, words=(0,)))
    for name, values in (("Demand", demand), ("Orders", replayed.orders)):
        say(
            f"{name}: mean {amount(values.mean())} per {unit}, from {amount(values.min())} to "
            f"{amount(values.max())}, standard deviation {amount(round(float(np.std(values)), 9))}."
        )
    say(replayed.verdict)
