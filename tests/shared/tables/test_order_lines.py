"""In each export 10 are ordered on the 4th and 5 on the 13th; 2 and 4 of the 10 have gone."""

from collections import Counter

import pytest

from shared.errors import InputError
from shared.tables.order_lines import read_order_lines

RIGHT = {(4, 5): 2, (4, 14): 4, (4, None): 4, (13, None): 5}
PIECES = """Order date,Quantity,Ship date
2027-01-04,2,2027-01-05
2027-01-04,4,2027-01-14
2027-01-04,4,
2027-01-13,5,
"""
REPEATED = """Order No,Order Date,Qty Ordered,Qty Shipped,Promised Ship Date,Actual Ship Date
SO1,2027-01-04,10,2,2027-01-04,2027-01-05
SO2,2027-01-13,5,0,2027-01-13,
SO1,2027-01-04,10,4,2027-01-04,2027-01-14
"""
EXPORTS = {
    "a row for each piece": PIECES,
    "bare words": PIECES.replace("Order date,Quantity,Ship date", "ordered,qty,shipped"),
    "words for open lines": PIECES.replace(",\n", ",open\n"),
    "placeholders": PIECES.replace("4,\n", "4,0000-00-00\n").replace("5,\n", "5,9999-12-31\n"),
    "totals": PIECES.replace("2027-01-13", "Subtotal,10,\n2027-01-13") + ",15,\n",
    "the order repeated": REPEATED,
    "in two spellings": REPEATED.replace("SO1", "so1", 1),
    "a planned date": REPEATED.replace("Promised", "Planned").replace("Actual ", ""),
    "the rest as a row of its own": REPEATED.replace("10,4", "8,4") + "SO1,2027-01-04,4,,,\n",
    "no order numbers": "\n".join(line[line.find(",") + 1 :] for line in REPEATED.split("\n")),
    "the order written once": """Order,Created at,Item,Ordered,Shipped,Shipped on
1001,2027-01-04 09:30,bolt,10,2,2027-01-05 08:00
,,,,4,2027-01-14 08:00
1002,2027-01-13 10:00,bolt,5,,
""",
    "an open quantity": """Date,Qty,Open qty,Dispatch date
2027-01-04,2,0,2027-01-05
2027-01-04,8,4,2027-01-14
2027-01-13,5,5,
""",
    "German, with a quotation": """Auftragsdatum;Status;Auftragsmenge;Versanddatum
04.01.2027;Geliefert;2,0;05.01.2027
04.01.2027;Geliefert;4,0;14.01.2027
04.01.2027;Offen;4,0;
06.01.2027;Angebot;70,0;
07.01.2027;Storniert;70,0;
13.01.2027;Offen;5,0;
""",
    "a return": PIECES + "2027-01-20,-3,2027-01-20\n",
    "a cancelled quantity": """Date,Qty,Cancelled qty,Ship date
2027-01-04,2,0,2027-01-05
2027-01-04,4,,2027-01-14
2027-01-04,9,5,
2027-01-13,5,0,
""",
    "cancelled in place of a date": PIECES + "2027-01-15,70,cancelled\n",
    "an actual date beside another": REPEATED.replace("Promised Ship", "Ship"),
    "serial numbers": "Date,Qty,Shipped\n46391,2,46392\n46391,4,46401\n46391,4,\n46400,5,\n",
}


def pieces(export):
    found = Counter()
    for line in export.lines:
        found[line.ordered.day, line.shipped and line.shipped.day] += line.quantity
    return found


@pytest.mark.parametrize("spelling", [str, str.upper])
@pytest.mark.parametrize("form", EXPORTS)
def test_each_form_of_export_gives_the_same_pieces(source, form, spelling):
    export = read_order_lines(source(spelling(EXPORTS[form])))
    assert pieces(export) == RIGHT and not export.received


@pytest.mark.parametrize("header", ["Receipt date", "Received", "Wareneingang", "Delivery date"])
def test_receipts_are_told_from_shipments(source, header):
    export = read_order_lines(source(PIECES.replace("Ship date", header)))
    assert pieces(export) == RIGHT and export.received
    assert bool(export.warnings) == (header == "Delivery date")


def test_one_column_settles_the_order_of_day_and_month_for_both(source):
    (line,) = read_order_lines(source("Date,Qty,Ship date\n01/02/2027,3,01/13/2027\n")).lines
    assert (line.ordered.month, line.ordered.day) == (1, 2)


@pytest.mark.parametrize(
    "text",
    [
        "Product,Date,Qty,Ship date\nbolt,2027-01-04,2,\n,2027-01-05,3,\nnut,2027-01-06,7,\n",
        "SKU,Name,Date,Qty,Ship date\nB7,bolt,2027-01-04,5,\nN1,nut,2027-01-06,7,\n",
        "Item,SKU,Date,Qty,Ship date\n10,bolt,2027-01-04,5,\n20,nut,2027-01-06,7,\n",
    ],
)
def test_a_product_is_found_wherever_it_is_named(source, text):
    assert sum(line.quantity for line in read_order_lines(source(text), "bolt").lines) == 5


def test_lines_under_nearly_the_same_name_are_pointed_out(source):
    text = "Product,Date,Qty,Ship date\nbolt,2027-01-04,2,\nbolt.,2027-01-05,3,\nnut,2027-01-06,7,"
    export = read_order_lines(source(text))
    assert '"bolt." were not counted' in export.of("bolt").warnings[0]
    assert not export.warnings and not export.of("nut").warnings


def test_a_status_that_belies_the_date_is_named(source):
    text = (
        "Date,Qty,Ship date,Status\n2027-01-04,2,2027-01-05,Shipped\n2027-01-04,2,2027-01-09,Open"
    )
    assert '"Open" in row 3' in read_order_lines(source(text)).warnings[0]


def test_two_like_orders_stay_two(source):
    text = (
        "Date,Qty,Shipped qty,Ship date\n" + "2027-01-04,6,6,2027-01-05\n" * 2 + "2027-01-04,6,,\n"
    )
    assert pieces(read_order_lines(source(text))) == {(4, 5): 12, (4, None): 6}


def test_every_line_may_be_open(source):
    assert pieces(read_order_lines(source("Date,Qty,Shipped\n2027-01-04,6,\n"))) == {(4, None): 6}


def test_lines_know_their_product_and_buyer(source):
    text = "Date,Customer,SKU,Qty,Ship date\n2027-01-04,acme,Bolt,6,\n2027-01-05,bell,Nut,7,\n"
    export = read_order_lines(source(text))
    assert export.buyers == ["acme", "bell"] and pieces(export.of("nut")) == {(5, None): 7}
    with pytest.raises(InputError, match='no line for "washer"; it has "Bolt" and "Nut"'):
        export.of("washer")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PIECES.replace("Ship date", "Due date"), "name it with --column ship_date="),
        (PIECES.replace("01-05", "01-03"), "in row 2 is before the order's date"),
        (PIECES.replace("2027-01-13", ""), "row 5: has a quantity but no order date"),
        (PIECES.replace(",5,", ",five,"), 'row 5: "five" under "Quantity" is not a number'),
        (PIECES.replace(",5,", ",5 kg,").replace(",2,", ",2 g,"), 'is in "kg", but row 2 in "g"'),
        (PIECES.replace("2027-01-14", "2027-14-41"), "row 3 is not a date"),
        (REPEATED.replace("5,0", "5,3"), "row 3: .* has no date"),
    ],
)
def test_a_mistake_is_named(source, text, cause):
    with pytest.raises(InputError, match=cause):
        read_order_lines(source(text))
