"""Show what to order now, and what would have been ordered, for one product or a catalogue."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from buyer_agent.actions.order import Order, Replay, Run, exceptions
from buyer_agent.report.fit import show_reading
from shared.contracts.term import today
from shared.report.numbers import amount, percent
from shared.report.table import TextTable, csv_text, show_table
from shared.tables.reading_log import counted, quoted
from shared.terminal import print_json, say, tell, warn

_FIGURES = ("position", "smoothing", "order_up_to", "order")
_HEADER = "Product", "Position", "Smoothing", "Order up to", "Order"
_CONCERNS = {
    "error": "not ordered",
    "short": "short",
    "soon_short": "soon short",
    "range": "unusual demand",
    "ceiling": "ceiling",
    "ending": "contract",
}
_LAST_PERIODS_SHOWN = 10
_MOST_NAMED = 12
_TITLES = {"surplus": "Surplus so far"}


def by_sentence(sentences: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """Return each of the products' sentences once, with the products that it is about."""
    products: dict[str, list[str]] = {}
    for name, own in sentences.items():
        for sentence in own:
            products.setdefault(sentence, []).append(name)
    return products


def tell_each(kind: str, sentences: Mapping[str, Iterable[str]]) -> None:
    """Print each sentence once, with the first few of the products that it is about."""
    for sentence, names in by_sentence(sentences).items():
        others = len(names) - _MOST_NAMED
        named = ", ".join(f'"{name}"' for name in names[:_MOST_NAMED])
        tell(f"{kind}, for {named}{f' and {others} more' if others > 0 else ''}: {sentence}")


def show_order(run: Run[Order], as_json: bool) -> None:
    """Show one product's order."""
    (order,) = run.results.values()
    note = show_reading(run.notes, run.warnings, as_json)
    if as_json:
        print_json(_document(order) | {"warnings": run.warnings + order.warnings})
    else:
        show_table(TextTable(_HEADER, [_row(order)], words=(0,)))
        packs = f", in packs of {amount(order.pack_size, 9)}" if order.pack_size else ""
        say(f"Order {amount(order.order, 5)} now{packs}." if order.order else "Order nothing now.")
        if order.contract:
            end = f"whose last day is {order.ends}" if order.ends else "which has no end"
            say(f"That is by contract {order.contract}, {end}.")
    for line in (
        *order.notes,
        *(a.message for a in order.alerts if a.message not in order.warnings),
    ):
        note(line)
    warn(order.warnings)


def show_orders(run: Run[Order], as_json: bool) -> None:
    """Show the morning's run, with the exceptions first."""
    show_reading(run.notes, run.warnings, as_json)
    alerts = exceptions(run)
    if as_json:
        products = {order.product: _document(order) for order in _urgent_first(run)}
        found = [alert._asdict() for alert in alerts]
        print_json(
            {"products": _errors(run) | products, "exceptions": found, "warnings": run.warnings}
        )
        _tell_errors(run)
    else:
        if alerts:
            say("", "Exceptions:", *(f"  {alert.product}: {alert.message}" for alert in alerts))
        show_table(_orders(run))
        say(_headline(run))
    tell_each("Note", {name: order.notes for name, order in run.results.items()})
    tell_each("Warning", _warnings(run, but_for_alerts=not as_json))


def orders_csv(run: Run[Order]) -> str:
    """Return a row for each product that could be worked out, whether or not it needs an order."""
    keys = "product", *_FIGURES
    return csv_text(keys, ([getattr(one, key) for key in keys] for one in run.results.values()))


def orders_page(run: Run[Order]) -> str:
    """Return the morning's run as a page."""
    from shared.report.page import render_page

    return render_page(
        __package__,
        "orders.html",
        day=today(local=True),
        headline=_headline(run),
        alerts=exceptions(run),
        concerns=_CONCERNS,
        orders=_orders(run),
        run=run,
        warnings=by_sentence(_warnings(run, but_for_alerts=True)),
        notes=by_sentence({name: order.notes for name, order in run.results.items()}),
    )


def replays_csv(run: Run[Replay], catalogue: bool) -> str:
    """Return a row for each period and, in a catalogue, each product."""
    rows: list[dict[str, Any]] = [
        ({"product": name} if catalogue else {}) | row
        for name, replay in run.results.items()
        for row in replay.periods
    ]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text(keys, ([row.get(key) for key in keys] for row in rows))


def show_replay(run: Run[Replay], as_json: bool) -> None:
    """Show one product's last periods, and the figures for them all."""
    (replay,) = run.results.values()
    show_reading(run.notes + replay.notes, run.warnings, as_json)
    if as_json:
        print_json(_replayed(replay) | {"warnings": run.warnings + replay.warnings})
    else:
        _show_periods(replay)
    warn(replay.warnings)


def show_replays(run: Run[Replay], as_json: bool) -> None:
    """Show each product's figures, those that ran short most first."""
    show_reading(run.notes, run.warnings, as_json)
    if as_json:
        products = {name: _replayed(replay) for name, replay in run.results.items()}
        print_json({"products": products | _errors(run), "warnings": run.warnings})
    else:
        keys, rows = ("mean_demand", "mean_order", "mean_stock", "peak_stock"), []
        shares = {name: r.figures.get("shortage_probability") for name, r in run.results.items()}
        for name in sorted(shares, key=lambda name: -(shares[name] or 0)):
            figures, short = run.results[name].figures, shares[name]
            cells = (amount(figures[key]) if key in figures else "–" for key in keys)
            rows.append((name, *cells, "–" if short is None else percent(short)))
        titles = (key.replace("_", " ").capitalize() for key in keys)
        show_table(TextTable(("Product", *titles, "Short"), rows, words=(0,)))
    tell_each("Note", {name: replay.notes for name, replay in run.results.items()})
    tell_each("Warning", {name: replay.warnings for name, replay in run.results.items()})
    _tell_errors(run)


def _headline(run: Run[Order]) -> str:
    wanted = sum(order.order > 0 for order in run.results.values())
    flagged = len({alert.product for alert in exceptions(run)})
    total = counted(len(run.results) + len(run.errors), "product")
    failed = f", and {len(run.errors)} could not be worked out" * bool(run.errors)
    attention = (
        f"{flagged} need{'s' * (flagged == 1)} your attention" if flagged else "No exceptions"
    )
    as_of = min(filter(None, (order.as_of for order in run.results.values())), default=None)
    known = f" Demand is known up to {as_of}." if as_of else ""
    return f"Order {wanted} of {total} now. {attention}{failed}.{known}"


def _urgent_first(run: Run[Order]) -> list[Order]:
    names = dict.fromkeys((*(alert.product for alert in exceptions(run)), *run.results))
    return [run.results[name] for name in names if name in run.results]


def _orders(run: Run[Order]) -> TextTable:
    rows = []
    for order in _urgent_first(run):
        kinds = {alert.kind for alert in order.alerts}
        concerns = ", ".join(words for kind, words in _CONCERNS.items() if kind in kinds)
        standing = f"to {order.ends}" if order.ends else "no end"
        rows.append((*_row(order), standing if order.contract else "unsigned", concerns))
    failed = [(name, *"–" * len(_FIGURES), "", _CONCERNS["error"]) for name in run.errors]
    return TextTable((*_HEADER, "Contract", "Exception"), failed + rows, words=(0, 5, 6))


def _row(order: Order) -> tuple[str, ...]:
    return order.product, *(amount(getattr(order, key), 5) for key in _FIGURES)


def _warnings(run: Run[Order], *, but_for_alerts: bool) -> dict[str, list[str]]:
    shown = {(a.product, a.message) for a in exceptions(run)} if but_for_alerts else set()
    return {
        name: [warning for warning in order.warnings if (name, warning) not in shown]
        for name, order in run.results.items()
    }


def _document(order: Order) -> dict[str, Any]:
    dates = {"as_of": order.as_of, "ends": order.ends}
    return (
        {key: getattr(order, key) for key in ("product", *_FIGURES, "contract")}
        | {key: day and str(day) for key, day in dates.items()}
        | {"warnings": order.warnings}
    )


def _replayed(replay: Replay) -> dict[str, Any]:
    return replay.figures | {"periods": replay.periods, "warnings": replay.warnings}


def _errors(run: Run[Any]) -> dict[str, Any]:
    return {name: {"error": str(error)} for name, error in run.errors.items()}


def _tell_errors(run: Run[Any]) -> None:
    for name, error in run.errors.items():
        tell(f"Product {quoted(name)} failed: {error}")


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
