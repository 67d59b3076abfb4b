"""The `statement` command as both programs have it: its options, and its table, CSV and page.

Every figure comes from the contract and the order lines, so the other company may see it.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shared.errors import InputError, SupplyContractsError
from shared.history.options import Columns, Decimal, Order, Sheet, ambiguous
from shared.periods import Period
from shared.report.numbers import amount, fill_rate, percent
from shared.report.table import TextTable, csv_text, show_table
from shared.terminal import JsonFlag, date_option, print_json, say, tell, warn

if TYPE_CHECKING:
    from shared.contracts.statement import Figures, Statement, Statements
    from shared.contracts.term import Dated
    from shared.protocol import Contract
    from shared.tables.order_lines import OrderLines


@dataclass(frozen=True)
class Request:
    """An export of order lines, and what the user has asked of it."""

    lines: "OrderLines"
    first: date | None = None
    last: date | None = None
    product: str | None = None
    buyer: str | None = None
    period: Period | None = None

    @property
    def day(self) -> date:
        """The day whose contract is meant, where a product has had several."""
        return self.last or max(self.first or date.min, *(one.ordered for one in self.lines.lines))

    def statement(
        self, contract: "Contract", later: "Sequence[Dated]", name: str, transit: int | None = None
    ) -> "Statement":
        """Return a contract's statement. `name` picks its product, if the export has several.

        Only the buyer knows `transit`, the slots by which dates of receipt are put back.
        """
        from shared.contracts.statement import Line, statement
        from shared.contracts.term import span

        export, named = self.lines, self.product or contract.terms.product
        if named or len(export.products) > 1:
            export = export.of(named or name)
        buyer = self._buyer(contract, own=transit is not None)
        lines = [
            Line(line.ordered, line.quantity, line.shipped)
            for line in export.lines
            if buyer is None or line.buyer == buyer
        ]
        back, days = (transit or 0) * export.received, span(contract, later)
        # The export covers a slow product's quiet days too, up to the last order of any product.
        newest = max(one.ordered for one in self.lines.lines if buyer in (None, one.buyer))
        last = self.last or max(min(newest, days.last or date.max), self.first or date.min)
        found = statement(
            contract, lines, self.first, last, later=later, transit=back, period=self.period
        )
        doubts = [doubt for doubt in export.warnings if doubt not in self.lines.warnings]
        if export.received and transit is None:
            doubts += [
                "The export has dates of receipt, so the time in transit counts as lateness."
            ]
        return replace(found, warnings=doubts + found.warnings)

    def _buyer(self, contract: "Contract", *, own: bool) -> str | None:
        """Return the customer whose lines count, since others' units would earn a rebate too."""
        from shared.tables.reading_log import listed

        buyers = self.lines.buyers
        if not self.buyer and len(buyers) <= 1:
            return None
        wanted = (self.buyer or contract.buyer or "").casefold()
        if found := [name for name in buyers if name.casefold() == wanted]:
            return found[0]
        if own and not self.buyer:
            return None  # In a purchasing system, the "buyer" is whoever placed the order.
        if not buyers:
            raise InputError("The export names no customers", remedy="leave out --buyer")
        cause = f"The export has the orders of {listed(buyers)}"
        raise InputError(cause, remedy="name the one whose contract this is with --buyer")


_OPTIONS = {
    "first": Annotated[
        date | None, date_option("The first day; by default the contract's.", "--from")
    ],
    "last": Annotated[
        date | None,
        date_option("The last day; by default that of the export's last order.", "--to"),
    ],
    "as_json": JsonFlag,
    "csv": Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the figures.")],
    "report": Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page to go with an invoice.")
    ],
    "column": Columns,
    "sheet": Sheet,
    "decimal": Decimal,
    "date_order": Order,
    "product": Annotated[str | None, ambiguous("The product, as the export names it.", "NAME")],
    "buyer": Annotated[str | None, ambiguous("The customer, as the export names it.", "NAME")],
    "period": Annotated[Period | None, ambiguous("A slot, if the contract names none.")],
}
LinesPath = Annotated[
    Path,
    typer.Argument(
        metavar="LINES",
        help="Order lines: the order date, the quantity, and the date of shipment or receipt.",
        readable=False,
    ),
]


def statement_command(command: "Callable[..., Statements]") -> Callable[..., None]:
    """Give a command these options, read its `lines` into a `request`, and show what it returns."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from shared.files.writing import check_outputs, write_text
        from shared.tables.order_lines import LINE_ROLES, read_order_lines
        from shared.tables.sheet import Source, named_columns

        given = {name: arguments.pop(name) for name in _OPTIONS}
        inputs = [value for value in arguments.values() if isinstance(value, Path)]
        check_outputs([given["csv"], given["report"]], inputs=inputs)
        columns = named_columns(given["column"] or [], "--column", LINE_ROLES)
        source = Source(arguments["lines"], given["sheet"], columns)
        source = replace(source, decimal=given["decimal"], date_order=given["date_order"])
        asked = {name: given[name] for name in ("first", "last", "product", "buyer", "period")}
        result = command(**arguments, request=Request(read_order_lines(source), **asked))
        for path, text in ((given["csv"], as_csv), (given["report"], as_page)):
            if path:
                write_text(path, text(result))
                tell(f"Wrote {path}.")
        show(result, as_json=given["as_json"])
        if len(result.made) < len(result.products):
            raise typer.Exit(SupplyContractsError.exit_status)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "request"]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters += [
        inspect.Parameter(
            name, keyword, default=False if name == "as_json" else None, annotation=kind
        )
        for name, kind in _OPTIONS.items()
    ]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(run)["__signature__"] = inspect.Signature(parameters)  # Typer reads the options from it.
    return run


def show(result: "Statements", *, as_json: bool) -> None:
    """Print the statements, after what was read."""
    for note in result.notes:
        (tell if as_json else say)(note)
    if as_json and result.catalogue:
        products = {
            name: {"error": one} if isinstance(one, str) else document(one)
            for name, one in result.products.items()
        }
        print_json(
            {"products": products, "rebate_due": result.rebate_due, "warnings": result.warnings}
        )
    elif result.catalogue:
        show_table(_summary(result))
        say(_headline(result))
    else:
        (one,) = result.made.values()
        if as_json:
            print_json(document(one) | {"warnings": [*result.warnings, *one.warnings]})
        else:
            say("", f"Contract {one.contract.id}, from {one.first} to {one.last}")
            show_table(_table(one))
            say(*one.findings, _headline(result))
    warn(result.warnings)
    for name, found in result.products.items():
        if isinstance(found, str):
            tell(f'Product "{name}" failed: {found}')
        else:
            said = () if as_json or result.catalogue else found.findings
            prefix = f'"{name}": ' * result.catalogue
            warn(prefix + warning for warning in found.warnings if warning not in said)


def document(one: "Statement") -> dict[str, Any]:
    """Return what `--json` prints for one contract."""
    contract, quote = one.contract, one.contract.lateness
    return {
        "contract": contract.id,
        "from": one.first.isoformat(),
        "to": one.last.isoformat(),
        "period": one.period,
        **asdict(one.figures),
        "to_date": asdict(one.to_date),
        "agreed": {
            "stockout_probability": contract.terms.stockout_probability,
            "fill_rate": contract.terms.fill_rate,
            "mean_backlog": one.quoted_mean_backlog,
            "worst_backlog": quote.backlogs[-1] if quote else None,
            **contract.model_dump(
                include={"rebate", "rebate_per_unit", "ceiling", "ceiling_slots"}
            ),
        },
        "findings": one.findings,
        "warnings": one.warnings,
    }


def as_csv(result: "Statements") -> str:
    """Return a row for each product: the figures, and then those to date."""
    from shared.contracts.statement import Figures

    figures = list(Figures.__dataclass_fields__)
    header = ["product", "contract", "from", "to", "period", *figures]
    header += [*(f"{name}_to_date" for name in figures), "warnings", "error"]
    rows = []
    for name, one in result.products.items():
        row: dict[str, Any] = {"error": one}
        if not isinstance(one, str):
            row = document(one) | {"warnings": " ".join([*result.warnings, *one.warnings])}
            row |= {f"{key}_to_date": value for key, value in row["to_date"].items()}
        rows.append([name, *map(row.get, header[1:])])
    return csv_text(header, rows)


def as_page(result: "Statements") -> str:
    """Return a page for the other company. It leaves out how the export was read."""
    from shared.report.page import render_page

    return render_page(
        "shared.report",
        "statement.html",
        result=result,
        headline=_headline(result),
        summary=_summary(result),
        tables={name: _table(one) for name, one in result.made.items()},
    )


def _money(value: float) -> str:
    return f"{value:,.2f}"


def _headline(result: "Statements") -> str:
    made = list(result.made.values())
    if not made:
        return "No product has a statement."
    first, last = min(one.first for one in made), max(one.last for one in made)
    products = f", on {len(made)} of {len(result.products)} products" * result.catalogue
    return f"A rebate of {_money(result.rebate_due)} is due for {first} to {last}{products}."


def _table(one: "Statement") -> TextTable:
    contract, terms, unit = one.contract, one.contract.terms, one.period
    quote, ceiling = contract.lateness, ""
    rate = f"{amount(contract.rebate, 6)} a {unit}"
    if contract.rebate_per_unit is not None:
        rate = f"{amount(contract.rebate_per_unit, 6)} a unit"
    if contract.ceiling:
        ceiling = f"{amount(contract.ceiling, 6)} in {contract.ceiling_slots} {unit}"
        ceiling += "s" * (contract.ceiling_slots != 1)

    def shown(write: Callable[[float], str], value: float | None, blank: str = "–") -> str:
        return blank if value is None else write(value)

    def column(found: "Figures") -> list[str]:
        return [
            amount(found.ordered, 7),
            amount(found.past_ceiling, 6),
            f"{found.slots:,}",
            f"{found.excused_slots:,}",
            f"{found.late_slots:,}",
            shown(percent, found.stockout_probability),
            shown(fill_rate, found.fill_rate),
            shown(amount, found.mean_backlog),
            shown(amount, found.worst_backlog),
            f"{found.longest_delay:,}",
            shown(amount, found.order_change),
            _money(found.rebate_due),
        ]

    agreed = {
        "Units ordered": "",
        "  past the ceiling": ceiling,
        f"{unit.title()}s": "",
        "  excused": "",
        "  late": "",
        f"Share of {unit}s late": shown(
            lambda p: f"{amount(100 * p, 3)}%", terms.stockout_probability, ""
        ),
        "Units shipped on time": shown(fill_rate, terms.fill_rate, ""),
        "Mean backlog": shown(amount, one.quoted_mean_backlog, ""),
        "Worst backlog": shown(amount, quote.backlogs[-1] if quote else None, ""),
        f"Longest delay, in {unit}s": "",
        f"Change in orders from {unit} to {unit}": shown(
            amount, one.to_date.agreed_order_change, ""
        ),
        "Rebate due": rate,
    }
    rows = zip(agreed, column(one.figures), column(one.to_date), agreed.values(), strict=True)
    return TextTable(("", "These days", "To date", "Agreed"), list(rows), words=(0,))


def _summary(result: "Statements") -> TextTable:
    verdicts = {None: "kept", True: "missed, within chance", False: "missed"}
    header = (
        "Product",
        "Ordered",
        "Past ceiling",
        "Late",
        "On time",
        "Promise to date",
        "Rebate due",
    )
    rows: list[tuple[str, ...]] = []
    for name, one in result.products.items():
        if isinstance(one, str):
            rows.append((name, *"––––", "no statement", "–"))
            continue
        found = one.figures
        late, filled = found.stockout_probability, found.fill_rate
        judged = one.to_date.stockout_probability is not None
        rows.append(
            (
                name,
                amount(found.ordered, 7),
                amount(found.past_ceiling, 6),
                "–" if late is None else percent(late),
                "–" if filled is None else fill_rate(filled),
                verdicts[one.to_date.within_chance] if judged else "–",
                _money(found.rebate_due),
            )
        )
    return TextTable(header, rows, words=(0, 5))
