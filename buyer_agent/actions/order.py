"""Order by agreed terms, for one product or a folder: now, or in each period of a history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from buyer_agent.actions.newer import Newer
from buyer_agent.buyer import Buyer, load_buyers
from buyer_agent.contracts.agreed import Agreement, Agreements
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.ordering import AgreedRule
from shared.contracts.term import today
from shared.demand.series import Series, When, left_out
from shared.errors import InputError
from shared.history.choices import Choices
from shared.limits import MAX_AMOUNT
from shared.periods import IN_A_YEAR
from shared.report.numbers import amount
from shared.tables.reading_log import counted
from shared.tables.sheet import Source
from shared.tables.stock import Stock, read_stock

T = TypeVar("T")

_LONG_WEEKEND = 4
_LIKELY = 0.25

Concern = Literal["error", "short", "soon_short", "range", "ceiling", "ending"]
"""Why a product needs a planner's eye, the most urgent first."""


class Alert(NamedTuple):
    """An exception in the morning's run."""

    product: str
    kind: Concern
    message: str


@dataclass(frozen=True)
class Order:
    """What to order now, and the figures that give it."""

    product: str
    position: float
    smoothing: float
    order_up_to: float
    order: float
    pack_size: float | None
    as_of: date | None
    """The date of the last slot of demand that is known."""

    contract: str | None
    """The id of the contract whose rule this is, unless nobody has signed the terms."""

    ends: date | None
    alerts: list[Alert]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Replay:
    """What would have been ordered in each period of a history."""

    periods: list[dict[str, str | float]]
    """A record for each period, which begins with its `period` and its `demand`."""

    figures: dict[str, float]
    verdict: str
    unit: str
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Run(Generic[T]):
    """Each product's result or error, with what was found in the files that they share."""

    results: dict[str, T]
    errors: dict[str, InputError]
    notes: list[str]
    warnings: list[str]


def exceptions(run: Run[Order]) -> list[Alert]:
    """Return the exceptions of the morning's run, the most urgent first."""
    alerts = [Alert(name, "error", str(error)) for name, error in run.errors.items()]
    alerts += [alert for one in run.results.values() for alert in one.alerts]
    return sorted(alerts, key=lambda alert: get_args(Concern).index(alert.kind))


def order(
    buyer: Path,
    agreed: Path,
    *,
    on_hand: float,
    on_order: float = 0,
    history: Path | None = None,
    choices: Choices | None = None,
) -> Order:
    """Apply one product's order rule, at the level that the demand up to today gives."""
    run = order_products(buyer, agreed, Stock(on_hand, on_order), history, choices or Choices())
    return _only(run)


def replay(buyer: Path, history: Path, agreed: Path, choices: Choices | None = None) -> Replay:
    """Replay one product's demand, which may be longer or newer than the history in its file."""
    return _only(replay_products(buyer, history, agreed, choices or Choices()))


def order_products(
    buyers: Path,
    agreed: Path,
    stock: Stock | Source,
    history: Path | None,
    choices: Choices,
    leave_out: Sequence[str] = (),
    open_orders: Source | None = None,
) -> Run[Order]:
    """Order a file, or each in a folder. Every other file is read once, and nothing is solved."""
    products, catalogue, day = load_buyers(buyers), buyers.is_dir(), today(local=True)
    if isinstance(stock, Stock):
        _check_count(stock, buyers)
    report = read_stock(stock, list(products), open_orders) if isinstance(stock, Source) else None
    newer = Newer(history, choices, catalogue=catalogue) if history else None
    agreements, whens = Agreements(agreed), left_out(leave_out, products)

    def order_one(name: str) -> Order:
        path, buyer = products[name].path, products[name].loaded()
        cause = "has no [stock] table, so its orders do not depend on your stock"
        kind_of(buyer).with_stock(
            InputError(cause, place=path, remedy="buyer-agent replay gives them")
        )
        agreement = agreements.of(path, buyer, name)
        count = report.of(name) if report else stock
        assert isinstance(count, Stock)
        return _order(name, buyer, agreement, count, newer, whens[name], day, catalogue)

    return _run(list(products), order_one, catalogue, report, newer)


def replay_products(
    buyers: Path, history: Path, agreed: Path, choices: Choices, leave_out: Sequence[str] = ()
) -> Run[Replay]:
    """Replay a file, or each in a folder."""
    products, catalogue = load_buyers(buyers), buyers.is_dir()
    newer, agreements = Newer(history, choices, catalogue=catalogue), Agreements(agreed)
    whens = left_out(leave_out, products)

    def replay_one(name: str) -> Replay:
        path, buyer = products[name].path, products[name].loaded()
        rule = agreements.of(path, buyer, name).rule
        file = newer.after(rule.past, name, buyer.leave_out, whens[name], must_join=rule.moves)
        try:
            replayed = rule.replay(file.own, file.series, file.start)
        except InputError as error:
            raise error.within(path) from None
        demand, orders = file.own.amounts, replayed.columns["order"]
        rows = zip(file.names, demand.tolist(), *replayed.columns.values(), strict=True)
        keys = "period", "demand", *replayed.columns
        means = {"mean_demand": float(demand.mean()), "mean_order": float(np.mean(orders))}
        changes = rule.left_range(file.series) + rule.lone_order(
            file.series, name if catalogue else None
        )
        return Replay(
            [dict(zip(keys, row, strict=True)) for row in rows],
            means | replayed.figures,
            replayed.verdict,
            file.own.unit,
            file.notes,
            file.warnings + replayed.warnings + rule.warnings + changes,
        )

    return _run(list(products), replay_one, catalogue, newer)


def _run(names: list[str], attempt: Callable[[str], T], catalogue: bool, *files: Any) -> Run[T]:
    """Try each product. A fault that they all share, such as a missing file, is one error."""
    results: dict[str, T] = {}
    errors: dict[str, InputError] = {}
    for name in names:
        try:
            results[name] = attempt(name)
        except InputError as error:
            errors[name] = error
    common = not results and len({str(error) for error in errors.values()}) == 1
    if common and (len(names) > 1 or not catalogue):
        raise errors[names[0]]
    read = [file for file in files if file]
    notes = [note for file in read for note in file.notes]
    return Run(results, errors, notes, [warning for file in read for warning in file.warnings])


def _only(run: Run[T]) -> T:
    """Return the result of a run on one file, with all the run's notes and warnings."""
    if len(run.results) != 1 or run.errors:
        raise InputError("This takes one buyer file, and not a folder.")
    one: Any = next(iter(run.results.values()))
    whole: T = replace(one, notes=run.notes + one.notes, warnings=run.warnings + one.warnings)
    return whole


def _check_count(stock: Stock, buyers: Path) -> None:
    if buyers.is_dir():
        remedy = "give --stock FILE, with each product's stock"
        raise InputError(
            "is a folder, and --on-hand is for one product", place=buyers, remedy=remedy
        )
    limits = ("--on-hand", stock.on_hand, -MAX_AMOUNT), ("--on-order", stock.on_order, 0)
    for option, value, least in limits:
        if not least <= value <= MAX_AMOUNT:
            raise InputError(f"must be a number from {least:g} to {MAX_AMOUNT:g}", place=option)


def _order(
    name: str,
    buyer: Buyer,
    agreement: Agreement,
    count: Stock,
    newer: Newer | None,
    whens: list[When],
    day: date,
    catalogue: bool,
) -> Order:
    rule, position = agreement.rule, float(count.on_hand + count.on_order)
    assert isinstance(rule, AgreedRule)
    demand, notes, warnings = rule.past, [], list(rule.warnings)
    if newer:
        file = newer.after(demand, name, buyer.leave_out, whens, must_join=rule.moves)
        demand, notes, warnings = file.series, file.notes, file.warnings + warnings
    levels = rule.levels(demand.amounts)
    level = float(levels[-1])
    order = rule.order(level, position)
    has_ceiling = agreement.copy and agreement.copy.ceiling
    recent = rule.recent_orders(demand.amounts, levels) if newer and has_ceiling else []
    concerns: dict[Concern, list[str]] = {
        "range": rule.left_range(demand) + rule.lone_order(demand, name if catalogue else None),
        "ceiling": agreement.ceiling_warnings(order, recent),
        "ending": agreement.warnings,
    }
    warnings += [message for messages in concerns.values() for message in messages]
    warnings += rule.overflow(demand, position + order)
    as_of = demand.day(len(demand.amounts) - 1) if demand.period else None
    if age := _age(demand, as_of, day, bool(newer), rule.moves):
        (warnings if rule.moves and not newer else notes).append(age)
    if not agreement.ending:
        del concerns["ending"]  # Unsigned terms get a warning, but are no exception.
    concerns |= _shortage(rule, demand, count.on_hand, position, order)
    return Order(
        product=name,
        position=position,
        smoothing=rule.rule.smoothing,
        order_up_to=level,
        order=order,
        pack_size=rule.terms.pack_size,
        as_of=as_of,
        contract=agreement.copy.id if agreement.copy else None,
        ends=agreement.last_day,
        alerts=[Alert(name, kind, text) for kind, texts in concerns.items() for text in texts],
        notes=notes,
        warnings=warnings,
    )


def _age(demand: Series, as_of: date | None, day: date, newer: bool, moves: bool) -> str | None:
    """Say how old the level is, unless the demand is known up to the last slot or so."""
    days = (day - as_of).days if as_of else None
    fresh = max(2 * IN_A_YEAR["day"] / IN_A_YEAR[demand.period or "day"], _LONG_WEEKEND)
    if (newer and (days is None or not moves)) or (days is not None and days <= fresh):
        return None
    end = f"{as_of}, {counted(days, 'day')} ago" if days else "the end of your history"
    if not moves:
        return f"The level is fixed, and was set on demand up to {end}."
    remedy = "Export the days since too" if newer else "Give what came since with --history"
    return f"The level is old: it knows demand up to {end}. {remedy}."


def _shortage(
    rule: AgreedRule, demand: Series, on_hand: float, position: float, order: float
) -> dict[Concern, list[str]]:
    """Say if the buyer is short now, or likely will be before an order can mend that."""
    transit = rule.stock.transit_time
    if (owed := -on_hand - (0 if transit else order)) > 0:
        return {"short": [f"You are short by {amount(owed)} now."]}
    if (chance := rule.chance_of_shortage(demand, position, order)) < _LIKELY:
        return {}
    return {
        "soon_short": [
            f"You may soon be short: a position of {amount(position)} must last until today's "
            f"order arrives, in {counted(transit, demand.unit)}, and would not have in "
            f"{chance:.0%} of recent spells."
        ]
    }
