"""In every report here a kettle has 30 on hand and 50 on order, and a lid 95 and none."""

import pytest

from shared.errors import InputError
from shared.tables.item_rows import Item
from shared.tables.stock import Stock, read_stock

RIGHT = [Stock(30, 50), Stock(95, 0)]
PLAIN = "Item,On hand,On order\nkettle,30,50\nlid,95,0\n"
LOTS = "Item,Warehouse,Lot,On hand,On order\nkettle,A,K1,20,50\nkettle,A,K2,10,0\nlid,A,L1,95,0\n"
REPORTS = {
    "other items": (PLAIN + "toaster,n/a,24\n", 'Passed over 1 other item: "toaster"'),
    "lots": (LOTS, 'Added up the rows of "kettle"'),
    "an item written once": (LOTS.replace("kettle,A,K2", ",,K2"), "Added up"),
    "a named total": (LOTS + "kettle,Total,,30,50\nTotal,,,125,50\n", "row 5 (a total)"),
    "all warehouses": (LOTS + "lid,All warehouses,,95,0\n", "row 5 (a total)"),
    "a nameless total": (LOTS.replace("order\n", "order\nkettle,,,30,50\n"), "row 2 (a total)"),
    "headings": (
        "Item,Bin,Qty,Incoming\nkettle,,,\n,1,20,50\n,2,10,\nTotal kettle,,30,50\nlid,,,\n,1,95,\n",
        "Added up",
    ),
    "an order repeated for each lot": (LOTS.replace("10,0", "10,50"), "counted once"),
    "quarantine": (LOTS + "lid,Quarantine,L0,7,0\n", 'left out where "Warehouse" is "Quarantine"'),
    "a status": (
        "SKU,Status,Qty\nkettle,Available,30\nkettle,In transit,50\nlid,OK,95\nlid,On hold,4\n",
        "counts as on order",
    ),
    "a flag": (
        "Item,Blocked,Stock,Ordered\nkettle,no,30,50\nlid,no,95,\nlid,yes,9,\n",
        'where "Blocked" is "yes"',
    ),
    "backorders": ("Item,Stock,Back orders,On PO\nkettle,34,4,50\nlid,95,,\n", "taken off"),
    "backorders as a flag": (
        "Item,Stock,Backorders,On PO\nkettle,30,no,50\nlid,95,no,\n",
        "holds no amounts",
    ),
    "reserved stock": (
        "Product,Available,Reserved,On Hand,On Sales Order,Incoming,Reorder point\n"
        "kettle,26,4,30,4,50,9\nlid,95,0,95,0,0,9\n",
        '"Reserved" was not taken off',
    ),
    "codes and names": (
        "Material;Materialkurztext;Werk;Frei verwendbar;Bestellt\n"
        "0001;Kettle;10;30,000;50\n0002;Lid;10;94,5;0\n0002;Lid;20;0,5;0\n",
        "Added up",
    ),
    "Odoo's names": (PLAIN.replace("kettle", "[K-1] Kettle"), ""),
    "two units": (
        "Item,Lot,Unit,On hand,On order\nkettle,1,ea,6,50\nkettle,2,dozen,2,0\nlid,3,ea,95,0\n",
        'converted to "ea"',
    ),
    "money, plans and units beside the count": (
        "Item,Stock UoM,Stock value,Safety stock,Planned orders,PO,Qty,Units on order\n"
        "kettle,ea,900,5,70,4711,30,50\nlid,ea,190,5,70,,95,0\n",
        'on hand from "Qty"',
    ),
    "Lager as the place": (
        "Artikel;Lager;Menge;Bestellt\nkettle;1;10;50\nkettle;2;20;\nlid;1;95;\n",
        "Added up",
    ),
    "Lager as the count": (PLAIN.replace("On hand", "Lager"), ""),
    "an unknown status": (
        "Item,Status,Stock,On order\nkettle,Good,30,50\nlid,Inspection,95,0\n",
        'on hand where "Status" is "Inspection"',
    ),
    "two rows of headers": (
        "Item,Quantity,,Value,\n,On hand,On order,On hand,On order\nkettle,30,50,900,1500\n"
        "lid,95,0,190,0\n",
        "Quantity On hand",
    ),
    "a look-alike": (PLAIN + "lid.,7,0\n", 'Rows of "lid." were not counted'),
    "accounting paths": (PLAIN.replace("lid", "Kitchen:Spares:lid"), ""),
    "thousands": ("Item,On hand (000s),On order\nkettle,0.03,50\nlid,0.095,0\n", "by 1000"),
    "stock that is not nettable": (
        "Item,Nettable,Stock,Ordered\nkettle,yes,30,50\nlid,yes,95,\nlid,no,9,\n",
        'where "Nettable" is "no"',
    ),
    "a place written once": (
        "Warehouse,Item,On hand,On order\nMain,kettle,30,50\n,lid,95,0\nQuarantine,kettle,2,0\n"
        ",lid,7,0\n",
        "Quarantine",
    ),
    "a place as a heading": (PLAIN + "Quarantine,,\nlid,7,0\n", "Quarantine"),
    "a date of expiry": (
        "Item,Expiry,On hand,On order\nkettle,2001-01-31,30,50\nlid,2099-01-31,95,0\n",
        "row 2 is past its expiry",
    ),
    "a suffix": (PLAIN.replace("95", "0.095k"), "is read as 95,"),
}


def test_backorders_are_not_taken_off_a_count_that_is_net_already(source):
    report = read_stock(source("Item,On hand,On order,Backlog\ncart,-3,2,5\n"), ["cart"])
    assert report.of("cart").on_hand == -3


def counts(report):
    return [report.of(name) for name in ("kettle", "lid")]


@pytest.mark.parametrize("spelling", [str, str.upper])
@pytest.mark.parametrize("form", REPORTS)
def test_each_form_of_report_gives_the_counts_and_says_how(source, form, spelling):
    text, said = REPORTS[form]
    report = read_stock(source(spelling(text)), ["kettle", "lid"])
    assert counts(report) == RIGHT
    assert said.lower() in " ".join(report.notes + report.warnings).lower()


def test_no_column_of_orders_means_none_with_a_warning(source):
    report = read_stock(source("Item,Quantity on Hand\nkettle,30\n"), ["kettle"])
    assert report.of("kettle") == Stock(30, 0) and "ordered again" in report.warnings[0]


def test_an_option_adds_columns_up(source):
    text = "Item,North,South,On order,In transit\nkettle,20,10,45,5\nlid,95,,,\n"
    named = source(text, on_hand="North+South", on_order="On order+In transit")
    assert counts(read_stock(named, ["kettle", "lid"])) == RIGHT


@pytest.mark.parametrize(
    "orders",
    [
        "PO,Item,Qty,Due date\n1,kettle,20,2027-01-05\n2,kettle,30,2027-01-09\n3,toaster,5,\n",
        "PO,Item,Ordered,Received\n1,kettle,60,10\n2,lid,10,12\n",
        "Item,Order qty,Open qty\nkettle,80,50\n",
        "Item,Qty,Status\nkettle,50,Open\nkettle,7,Draft\nlid,9,Received\nlid,3,Cancelled\n",
        "Item,Qty,Closed\nkettle,50,no\nlid,9,yes\n",
        "Item,Type,Qty\nkettle,Purchase order,50\nlid,Sales order,9\n",
        "Item,Qty,Received\nkettle,50,\nlid,9,2027-01-02\nTotal,59,\n",
    ],
)
def test_open_orders_may_be_in_a_second_file(source, orders):
    stock = source("Item,On hand\nkettle,30\nlid,95\n")
    assert counts(read_stock(stock, ["kettle", "lid"], source(orders, "open.csv"))) == RIGHT


def test_there_may_be_no_open_order(source):
    report = read_stock(source(PLAIN), ["kettle", "lid"], source("PO,Item,Qty\n", "open.csv"))
    assert counts(report) == RIGHT and "lists no open order" in report.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("kettle", "ketle"), 'no row for "kettle"; if it is "ketle"'),
        (PLAIN.replace("30", "30%"), "is a share"),
        (PLAIN.replace("30", "many"), 'row 2: "many" under "On hand" is not a number'),
        (PLAIN.replace("50", "-50"), "is negative"),
        (PLAIN.replace("30", "3 boxes") + "kettle,4 kg,\n", 'also in "boxes"'),
        (
            "Date,Item,Stock\n2027-01-03,kettle,35\n2027-01-04,kettle,30\n2027-01-04,lid,95\n",
            'second date for "kettle"',
        ),
    ],
)
def test_one_bad_item_stops_no_other(source, text, cause):
    report = read_stock(source(text), ["kettle", "lid"])
    assert report.of("lid") == RIGHT[1]
    with pytest.raises(InputError, match=cause):
        report.of("kettle")


def test_stock_with_another_description_is_not_given_to_the_item_above(source):
    text = "SKU,Description,Bin,On hand,On order\nkettle,Steel,A,30,50\n,Spare spout,A,8,0\n"
    report = read_stock(source(text), ["kettle"])
    assert report.of("kettle") == RIGHT[0] and "names no item" in report.warnings[0]


def test_parts_of_one_name_are_told_apart_by_product_and_buyer(source):
    text = "Customer,Product,Part,On hand,On order\n"
    text += "acme,pot,done,1,0\nbell,pot,done,2,0\n,pot,lid,3,0\n,pan,done,4,0\n,pan,lid,5,0\n"
    items = [
        Item(part, product, buyer, part == "done")
        for buyer, product in (("acme", "pot"), ("bell", "pot"), ("acme", "pan"))
        for part in ("done", "lid")
    ]
    report = read_stock(source(text), items)
    assert [report.of(item).on_hand for item in items] == [1, 3, 2, 3, 4, 5]


def test_a_final_stage_may_stand_under_its_products_name(source):
    item = Item("finished goods", "kettle", is_product=True)
    assert read_stock(source(PLAIN), [item]).of(item) == RIGHT[0]
