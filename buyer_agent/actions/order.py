"""One run of `order`: from today's stock to today's order."""

from pathlib import Path

from buyer_agent.buyer import load_buyer
from buyer_agent.contracts.agreed import load_agreed_rule
from shared.contracts.order_rule import order_for
from shared.errors import InputError
from shared.files.reading import product_name
from shared.files.writing import write_new
from shared.limits import MAX_AMOUNT
from shared.report.numbers import amount
from shared.report.table import Cell, TextTable, csv_text, show_table
from shared.terminal import print_json, say, tell


def order_now(
    buyer_path: Path,
    agreed_path: Path,
    on_hand: float,
    on_order: float,
    csv: Path | None,
    as_json: bool,
) -> None:
    """Apply the order rule once."""
    for option, value, least in (("--on-hand", on_hand, -MAX_AMOUNT), ("--on-order", on_order, 0)):
        if not least <= value <= MAX_AMOUNT:
            raise InputError(f"{option}: must be a number from {least:g} to {MAX_AMOUNT:g}.")
    buyer = load_buyer(buyer_path)
    if buyer.stock is None:
        raise InputError(
            f"{buyer_path}: has no [stock] table, so its orders do not depend on your stock; "
            "buyer-agent replay gives them."
        )
    product = buyer.product or product_name(buyer_path)
    agreed = load_agreed_rule(agreed_path, buyer, product)
    rule, position, pack_size = agreed.rule, on_hand + on_order, agreed.terms.pack_size
    order = order_for(rule.order_up_to - position, rule.smoothing, pack_size)
    figures = {"position": position, **rule.model_dump(), "order": order}
    warnings = agreed.warnings
    if agreed.terms.history != buyer.history:
        warnings.append(
            f"{agreed_path} was negotiated on another history than {buyer_path} has; "
            "check that it is for this product."
        )
    record: dict[str, Cell] = {"product": product, **figures}
    if csv:
        text = csv_text(list(record), [list(record.values())])
        write_new({csv: text}, inputs=[buyer_path, agreed_path], force=True)
        tell(f"Wrote {csv}.")
    if as_json:
        print_json({**record, "warnings": warnings})
    else:
        header = "Product", "Position", "Smoothing", "Order up to", "Order"
        row = product, *(amount(value, 5) for value in figures.values())
        show_table(TextTable(header, [row], words=(0,)))
        packs = f", in packs of {amount(pack_size, 9)}" if pack_size else ""
        say(f"Order {amount(order, 5)} now{packs}." if order else "Order nothing now.")
    for warning in warnings:
        tell(f"Warning: {warning}")
