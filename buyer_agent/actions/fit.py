"""One run of `fit`: read, fit, save and tell."""

from pathlib import Path
from typing import Any

from buyer_agent.actions.reading import show_reading
from buyer_agent.contracts.deal_warnings import GUESSED_COSTS, mistaken_promise
from buyer_agent.demand.buyer_file import buyer_file
from buyer_agent.demand.file_names import file_stems
from buyer_agent.demand.fitted import Fitted, Known
from buyer_agent.report import terminal
from shared.errors import InputError
from shared.files.writing import write_new
from shared.history.choices import Choices
from shared.history.reader import Reading, read_history
from shared.report.numbers import amount, percent
from shared.report.table import TextTable, show_table
from shared.tables.reading_log import quoted
from shared.terminal import print_json, say, tell


def fit_product(
    path: Path, choices: Choices, known: Known, out: Path | None, force: bool, as_json: bool
) -> None:
    """Fit one product."""
    reading = read_history(path, choices, hint=", or fit each with --all-products")
    (name,) = reading.series
    fitted = Fitted.of(reading, name, known, f"{path}, {quoted(name)}")
    if out:
        write_new({out: buyer_file(fitted, reading.notes)}, inputs=[path], force=force)
    note = show_reading(reading, as_json)
    if as_json:
        print_json(_document(fitted, reading))
    elif known.stock:
        say(*fitted.summary())
    else:
        show_table(_states(fitted))
        say(*filter(None, [fitted.fit.rule.define_recent()]), *fitted.summary())
    for warning in fitted.warnings + mistaken_promise(known.stockout_probability):
        tell(f"Warning: {warning}")
    if not known.stock:
        note(GUESSED_COSTS)
    if out:
        keys = "the [stock] table" if known.stock else "adjustment_costs"
        note(f"Wrote {out}. Check stockout_probability and {keys} in it before you sign.")
    elif not as_json:
        say("Add --out buyer.toml to write a file that you can negotiate with.")


def fit_catalogue(
    path: Path, choices: Choices, known: Known, out: Path | None, force: bool, as_json: bool
) -> None:
    """Fit each product. One that has no demand is reported, and does not stop the others."""
    reading = read_history(path, choices, every_product=True)
    fits: dict[str, Fitted] = {}
    errors: dict[str, str] = {}
    with terminal.progress_bar(len(reading.series)) as advance:
        for name in reading.series:
            try:
                fits[name] = Fitted.of(reading, name, known, f"{path}, {quoted(name)}")
            except InputError as error:
                errors[name] = str(error)
            advance()
    if not fits:
        raise InputError(next(iter(errors.values())))
    stems = file_stems(fits)
    if out:
        files = {
            out / f"{stems[name]}.toml": buyer_file(one, reading.notes, stems[name])
            for name, one in fits.items()
        }
        write_new(files, inputs=[path], force=force)
    note = show_reading(reading, as_json)
    if as_json:
        products = {
            name: _document(fits[name], reading) if name in fits else {"error": errors[name]}
            for name in reading.series
        }
        print_json({"products": products})
    else:
        show_table(_products(fits))
    for name, one in fits.items():
        for warning in one.warnings:
            tell(f"Warning: {quoted(name)}: {warning}")
        if out and stems[name] != name:
            tell(f"{quoted(name)} cannot be a file's name, so it is the product {stems[name]}.")
    for warning in mistaken_promise(known.stockout_probability):
        tell(f"Warning: {warning}")
    for message in errors.values():
        tell(f"Not fitted: {message}")
    if not known.stock:
        note(GUESSED_COSTS)
    if out:
        note(f"Wrote a buyer file for {len(fits)} of {len(reading.series)} products in {out}.")
    elif not as_json:
        say("Add --out FOLDER to write a file for each product.")


def _document(fitted: Fitted, reading: Reading) -> dict[str, Any]:
    first, last = (str(reading.dates[end]) if reading.dates else None for end in (0, -1))
    return {
        "demand": fitted.fit.process.model_dump(),
        "periods": len(fitted.amounts),
        "mean": float(fitted.amounts.mean()),
        "variance_ratios": fitted.fit.variance_ratios,
        "period": reading.period,
        "first_date": first,
        "last_date": last,
        "warnings": [
            *reading.warnings,
            *fitted.warnings,
            *mistaken_promise(fitted.known.stockout_probability),
        ],
    }


def _states(fitted: Fitted) -> TextTable:
    process = fitted.fit.process
    rows = zip(process.levels, process.stationary, fitted.fit.rule.describe(), strict=True)
    return TextTable(
        ("State", "Demand", "Share of time", "Rule"),
        [
            (str(state), amount(level), percent(share), condition)
            for state, (level, share, condition) in enumerate(rows, start=1)
        ],
        words=(3,),
    )


def _products(fits: dict[str, Fitted]) -> TextTable:
    return TextTable(
        ("Product", "Periods", "Mean", "States", "Variance kept"),
        [
            (
                name,
                f"{len(one.amounts):,}",
                amount(one.amounts.mean()),
                str(one.fit.rule.states),
                one.variance_kept(),
            )
            for name, one in fits.items()
        ],
        words=(0, 4),
    )
