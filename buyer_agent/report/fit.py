"""Show what `fit` read, found and wrote."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from buyer_agent.actions.buyer_file import Fitted
from buyer_agent.actions.fit import Fits
from shared.errors import InputError
from shared.report.numbers import amount, percent
from shared.report.table import TextTable, show_table
from shared.tables.reading_log import listed, quoted
from shared.terminal import print_json, say, tell, warn


def show_fits(
    result: Fits, as_json: bool, *, catalogue: bool, out: Path | None, updated: Path | None
) -> None:
    """Show one product or a catalogue, and say what was written."""
    note, fits = show_reading(result.notes, result.warnings, as_json), result.fits
    if as_json:
        documents = {name: _document(one, result) for name, one in result.results.items()}
        print_json({"products": documents} if catalogue else next(iter(documents.values())))
    elif catalogue:
        header = "Product", "Periods", "Mean", "States", "Variance kept"
        show_table(TextTable(header, [_row(*item) for item in fits.items()], words=(0, 4)))
    for name, fitted in fits.items():
        label = f"{quoted(name)}: " * catalogue
        for line in fitted.notes:
            note(label + line)
        if not (as_json or catalogue):
            _show_model(fitted)
        warn(label + warning for warning in fitted.warnings)
        if out and (stem := result.stems.get(name, name)) != name:
            tell(f"{quoted(name)} cannot be a file's name, so it is the product {stem}.")
    for error in (one for one in result.results.values() if not isinstance(one, Fitted)):
        tell(f"Not fitted: {error}")
    for risk in dict.fromkeys(risk for fitted in fits.values() for risk in fitted.risks()):
        names = [quoted(name) for name, fitted in fits.items() if risk in fitted.risks()]
        note(f"{listed(names)}: " * (len(names) < len(fits)) + risk)
    share = f"{len(fits)} of {len(result.results)} products"
    if updated:
        note(
            f"Updated {f'{share} in ' * catalogue}{updated}. To renew, send the supplier what "
            "`buyer-agent terms` prints, and negotiate with --sign."
        )
    elif out and catalogue:
        note(f"Wrote a buyer file for {share} in {out}.")
    elif out:
        note(
            f"Wrote {out}. Check stockout_probability and {fitted.guesses()} in it before you sign."
        )
    elif catalogue and not as_json:
        say("Add --out FOLDER to write a file for each product.")
    elif not as_json:
        say("Add --out buyer.toml to write a file that you can negotiate with.")


def show_reading(notes: list[str], warnings: list[str], as_json: bool) -> Callable[[str], None]:
    """Say what was read, and return the function that prints such lines outside any JSON."""
    note: Callable[[str], None] = tell if as_json else say
    for line in notes:
        note(line)
    warn(warnings)
    return note


def _show_model(fitted: Fitted) -> None:
    if states := fitted.states():
        rows: list[tuple[str, ...]] = [
            (str(state), amount(level), percent(share), condition)
            for state, (level, share, condition) in enumerate(states, start=1)
        ]
        show_table(TextTable(("State", "Demand", "Share of time", "Rule"), rows, words=(3,)))
        say(*filter(None, [fitted.fit.rule.define_recent()]))
    say(*fitted.summary())


def _row(name: str, fitted: Fitted) -> tuple[str, ...]:
    periods, mean = f"{len(fitted.amounts):,}", amount(fitted.amounts.mean())
    return name, periods, mean, str(fitted.fit.rule.states), fitted.variance_kept()


def _document(fitted: Fitted | InputError, result: Fits) -> dict[str, Any]:
    if not isinstance(fitted, Fitted):
        return {"error": str(fitted)}
    series, ends = fitted.series, (0, len(fitted.amounts) - 1)
    first, last = (str(series.name(end)) if series.first_date else None for end in ends)
    return {
        "demand": fitted.fit.process.model_dump(),
        "periods": len(fitted.amounts),
        "mean": float(fitted.amounts.mean()),
        "variance_ratios": fitted.fit.variance_ratios,
        "period": series.period,
        "first_date": first,
        "last_date": last,
        "warnings": result.warnings + fitted.warnings,
    }
