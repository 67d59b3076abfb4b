"""Rows that total others, and rows that are no orders."""

import random
from datetime import date, timedelta

import numpy as np
import pytest


def report(rng, label, *, dated, nested, above):
    """Return a report of order lines in groups with totals, and the amount of each day."""
    amounts, rows = np.zeros(28), []

    def total(name, lines, amount):
        day = lines[-1].split(",")[1] * dated
        row = f"{label.format(name)},{day},,{amount}"
        return [row, *lines] if above else [*lines, row]

    for family in "AB":
        groups, whole = [], 0
        for number in range(5):
            size = 2 if number == 0 else rng.choice([1, 1, 2, 4])
            days = [0, 27] if number == 0 else sorted(rng.sample(range(28), size))
            sizes = [rng.randint(1, 60) for _ in days]
            np.add.at(amounts, days, sizes)
            lines = [
                f"Invoice,{date(2025, 3, 1) + timedelta(day)},R{rng.randrange(10**6)},{size}"
                for day, size in zip(days, sizes, strict=True)
            ]
            groups += total(f"Shelf {family}{number}", lines, sum(sizes))
            whole += sum(sizes)
        rows += total(f"Family {family}", groups, whole) if nested else groups
    return "\n".join(["Type,Date,Num,Qty", *rows]), amounts


@pytest.mark.parametrize("label", ["Total {}", "{} Total", "Ukupno {}", "{}", "Invoice", ""])
@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(("nested", "above"), [(False, False), (True, False), (True, True)])
def test_a_total_is_no_order_whatever_it_is_called_and_dated(read, label, dated, nested, above):
    for seed in range(3):
        text, amounts = report(random.Random(seed), label, dated=dated, nested=nested, above=above)
        assert read(text).amounts.tolist() == amounts.tolist()


@pytest.mark.parametrize("largest", [1, 2, 3, 9])
def test_small_orders_do_not_add_up_by_chance(read, largest):
    for seed in range(12):
        rng = random.Random(seed)
        lines = [
            (day, rng.choice(["Total Wine", "Acme"]), rng.choice(["", "", "rush"]))
            for day in range(10, 10 + rng.choice([6, 18]))
            for _ in range(rng.randint(1, 3))
        ]
        sizes = [rng.randint(1, largest) for _ in lines]
        rows = (
            f"2025-03-{d},{who},{note},{n}" for (d, who, note), n in zip(lines, sizes, strict=True)
        )
        assert read("\n".join(["Date,Customer,Note,Qty", *rows])).amounts.sum() == sum(sizes)


def orders(header, usual, odd):
    rows = (f"2025-03-{10 + n},{odd if n in (2, 5) else usual},{10 + n * n}" for n in range(8))
    return "\n".join([f"Date,{header},Qty", *rows])


@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("Status", "Shipped", "Cancelled"),
        ("state", "sale", "draft"),
        ("Status", "Sales Order", "Quotation Sent"),
        ("Document type", "Invoice", "Pro-forma invoice"),
        ("Movement", "Sale", "Stock transfer"),
        ("Belegart", "Auftrag", "Angebot"),
        ("Status", "", "VOID"),
        ("Cancelled", "0", "1"),
        ("Is draft", "FALSE", "TRUE"),
        ("Confirmed", "yes", "no"),
        ("Cancelled at", "", "2025-04-01"),
        ("Reason for rejection", "", "Too dear"),
        ("Status", "Shipped", "Cancelled by phone"),
        ("Document type", "Invoice", "Inter-company invoice"),
        ("Document type", "Invoice", "Blanket order"),
        ("Type", "Sale", "Purchase"),
        ("Direction", "Out", "In"),
        ("Test order", "no", "yes"),
    ],
)
def test_a_row_that_is_no_order_is_left_out_and_named(read, header, usual, odd):
    reading = read(orders(header, usual, odd))
    assert reading.amounts.tolist() == [10, 11, 0, 19, 26, 0, 46, 59]
    assert "rows 4 and 7 (no order)" in reading.notes[-1]
    assert f'rows 4 and 7 as no order, since "{header}" is "{odd}"' in " ".join(reading.warnings)


@pytest.mark.parametrize(
    ("header", "usual", "odd", "warns"),
    [
        ("Status", "Shipped", "Parked", True),
        ("Type", "Bottle", "Draft", True),
        ("Type", "Invoice", "Sales order", True),
        ("Type", "Invoice", "Receipt", True),
        ("Status", "Shipped", "Partially cancelled", True),
        ("Status", "Shipped", "Return requested", True),
        ("Status", "Paid", "Paid by bank transfer", True),
        ("Payment method", "Invoice", "Transfer", False),
        ("Type", "Invoice", "Credit card", False),
        ("Customer", "Acme", "Transfer Ltd", False),
        ("Status", "Open", "Partially shipped", False),
    ],
)
def test_any_other_label_counts_and_a_doubtful_one_is_named(read, header, usual, odd, warns):
    reading = read(orders(header, usual, odd))
    assert reading.amounts.tolist() == [10 + n * n for n in range(8)]
    assert (odd in " ".join(reading.warnings)) == warns


def test_a_credit_memo_is_a_return_and_a_reversal_counts_once(read):
    rows = "10,Invoice,9", "10,Credit Memo,2", "11,Invoice,5", "11,Storno,-5", "12,Invoice,4"
    text = "Date,Type,Qty\n" + "".join(f"2025-03-{row}\n" for row in rows)
    assert read(text).amounts.tolist() == [7, 0, 4]


def test_a_flag_marks_returns(read):
    text = "Date,Is return,Qty\n2025-03-13,no,9\n2025-03-13,yes,2\n2025-03-14,no,5\n2025-03-15,no,4"
    assert read(text).amounts.tolist() == [7, 5, 4]


@pytest.mark.parametrize("label", ["Carried forward", "Übertrag", "Sub-total", "Month to date"])
def test_a_sum_so_far_is_no_order(read, label):
    rows = "13,A1,9", "14,A2,2", f"14,{label},11", "15,A3,4", "16,A4,3", f"16,{label},18"
    text = "Date,Num,Qty\n" + "".join(f"2025-03-{row}\n" for row in rows)
    assert read(text).amounts.tolist() == [9, 2, 4, 3]


def test_a_history_in_thousands_is_named(read):
    reading = read("Date,Qty (000s)\n2025-03-13,2\n2025-03-14,5\n2025-03-15,3\n")
    assert reading.amounts.tolist() == [2, 5, 3] and "thousand" in reading.warnings[0]


def test_a_quantitys_unit_is_the_one_that_follows_it(read):
    rows = "13,kg,2,kg", "14,kg,500,g", "15,kg,3,kg"
    text = "Date,Base unit,Qty,Sales unit\n" + "".join(f"2025-03-{row}\n" for row in rows)
    assert read(text).amounts.tolist() == [2, 0.5, 3]


def test_units_in_a_column_are_converted(read):
    text = "Date,Qty,Unit\n2025-03-13,2,kg\n2025-03-14,500,g\n2025-03-15,3,KG\n2025-03-16,1,kg\n"
    assert read(text).amounts.tolist() == [2, 0.5, 3, 1]
