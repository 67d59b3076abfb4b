"""Show what `fit` read, found and wrote."""

from collections.abc import Callable
from typing import Any

from buyer_agent.actions.buyer_file import Fitted
from buyer_agent.actions.fit import Fits
from shared.history.reader import Reading
from shared.report.numbers import amount, percent
from shared.report.table import TextTable, show_table
from shared.tables.reading_log import quoted
from shared.terminal import print_json, say, tell, warn


def show_fit(result: Fits, as_json: bool) -> None:
    """Show one product."""
    (fitted,) = result.fits.values()
    note = show_reading(result.reading, as_json)
    if as_json:
        print_json(_document(fitted, result))
    else:
        if states := fitted.states():
            rows: list[tuple[str, ...]] = [
                (str(state), amount(level), percent(share), condition)
                for state, (level, share, condition) in enumerate(states, start=1)
            ]
            show_table(TextTable(("State", "Demand", "Share of time", "Rule"), rows, words=(3,)))
            say(*filter(None, [fitted.fit.rule.define_recent()]))
        say(*fitted.summary())
    warn(fitted.warnings + result.warnings)
    for risk in fitted.risks():
        note(risk)
    if result.out:
        keys = f"stockout_probability and {fitted.guesses()}"
        note(f"Wrote {result.out}. Check {keys} in it before you sign.")
    elif not as_json:
        say("Add --out buyer.toml to write a file that you can negotiate with.")


def show_fits(result: Fits, as_json: bool) -> None:
    """Show a catalogue."""
    note, fits, names = show_reading(result.reading, as_json), result.fits, result.reading.series
    if as_json:
        products = {
            name: _document(fits[name], result) if name in fits else {"error": result.errors[name]}
            for name in names
        }
        print_json({"products": products})
    else:
        header = "Product", "Periods", "Mean", "States", "Variance kept"
        show_table(TextTable(header, [_row(*item) for item in fits.items()], words=(0, 4)))
    for name, fitted in fits.items():
        warn([f"{quoted(name)}: {warning}" for warning in fitted.warnings])
        if result.out and (stem := result.stems[name]) != name:
            tell(f"{quoted(name)} cannot be a file's name, so it is the product {stem}.")
    warn(result.warnings)
    for message in result.errors.values():
        tell(f"Not fitted: {message}")
    for risk in dict.fromkeys(risk for fitted in fits.values() for risk in fitted.risks()):
        note(risk)
    if result.out:
        note(f"Wrote a buyer file for {len(fits)} of {len(names)} products in {result.out}.")
    elif not as_json:
        say("Add --out FOLDER to write a file for each product.")


def show_reading(reading: Reading, as_json: bool) -> Callable[[str], None]:
    """Say what was read, and return the function that prints such lines outside any JSON."""
    note: Callable[[str], None] = tell if as_json else say
    for line in reading.notes:
        note(line)
    warn(reading.warnings)
    return note


def _row(name: str, fitted: Fitted) -> tuple[str, ...]:
    periods, mean = f"{len(fitted.amounts):,}", amount(fitted.amounts.mean())
    return name, periods, mean, str(fitted.fit.rule.states), fitted.variance_kept()


def _document(fitted: Fitted, result: Fits) -> dict[str, Any]:
    first, last = (str(fitted.dates[end]) if fitted.dates else None for end in (0, -1))
    return {
        "demand": fitted.fit.process.model_dump(),
        "periods": len(fitted.amounts),
        "mean": float(fitted.amounts.mean()),
        "variance_ratios": fitted.fit.variance_ratios,
        "period": result.reading.period,
        "first_date": first,
        "last_date": last,
        "warnings": result.reading.warnings + fitted.warnings + result.warnings,
    }
