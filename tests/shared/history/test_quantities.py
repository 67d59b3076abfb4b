"""Which column is demand, how its numbers are written, and returns."""

import pytest

from tests.history_lines import AMOUNTS, DAYS, OTHERS, lines


@pytest.mark.parametrize(
    ("cells", "separator", "amounts"),
    [
        (["1.234,5", "2.000", "7"], ";", [1234.5, 2000, 7]),
        (["1,234.5", "2,000", "7"], ";", [1234.5, 2000, 7]),
        (["1\u202f234,5", "2\xa0000", "7"], ";", [1234.5, 2000, 7]),
        (["1'234.5", "2’000", "７"], ";", [1234.5, 2000, 7]),
        (["1,23,456", "2,000", "7"], ";", [123456, 2000, 7]),
        (["1.250", "980", "1.013"], ";", [1250, 980, 1013]),
        (["1.250", "1980", "1.013"], ";", [1.25, 1980, 1.013]),
        (["0,125", "1,500", "2"], "\t", [0.125, 1.5, 2]),
        (['"1,234"', '"2,000"', '"3,001"'], ",", [1234, 2000, 3001]),
        (["1.234", "2.000", "3.001"], ",", [1.234, 2, 3.001]),
        (["1,5", "2", "3,25"], None, [1.5, 2, 3.25]),
        (["1,50", "2,05", "7,25"], None, [1.5, 2.05, 7.25]),
        (["1 500", "2 750", "7 250"], None, [1500, 2750, 7250]),
    ],
)
def test_the_decimal_mark_is_decided_by_the_whole_column(read, cells, separator, amounts):
    rows = lines(f"{{d}}{separator}{{q}}" if separator else "{q}", DAYS[:3], cells)
    assert read(rows).amounts.tolist() == amounts


@pytest.mark.parametrize("negative", ["-2", "(2)", "2-", "−2", "(2.00)"])
def test_returns_are_netted_off(read, negative):
    reading = read(f"date,qty\n2024-01-03,4\n2024-01-01,5\n2024-01-01,{negative}\n")
    assert reading.amounts.tolist() == [3, 0, 4]
    assert "Netted off 1 return, with a negative quantity." in reading.notes


def test_returns_beyond_a_days_orders_keep_the_total(read):
    reading = read(lines("{d},{q}", DAYS[:6], [5, -3, 2, 4, 6, -1]))
    assert reading.amounts.tolist() == [5, 0, 0, 3, 5, 0]


def test_returns_that_are_only_labelled_get_a_warning(read):
    rows = lines("{d},Sale,{q},1").replace("02,Sale", "02,Return")
    first, second = read("date,type,qty,returns\n" + rows).warnings
    assert '"type" is "Return" in row 3, so those count as returns' in first
    assert '"returns" was not subtracted' in second


def test_a_column_of_mixed_units_gets_a_warning(read):
    rows = lines("{d},{q},EA").replace("EA", "BOX", 2)
    assert '"UoM" has "BOX" and "EA"' in read("date,qty,UoM\n" + rows).warnings[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "VBELN,POSNR,AUDAT,KUNNR,MATNR,WERKS,KWMENG,VRKME,NETWR",
            "9{o}{n},{p}0,{d:%Y%m%d},{o}77,4711,1{p}00,{q},ST,{t}.5",
        ),
        (
            "Sales Doc.,Document Date,Sold-To Party,Order Quantity,Confirmed Quantity,Net Value",
            "{n}{o},{d},{o}1,{q},{p},{t}",
        ),
        (
            "Name,Paid at,Subtotal,Shipping,Taxes,Total,Created at,"
            "Lineitem quantity,Lineitem price,Billing Zip",
            "#10{n},{e} 10:00:00 -0500,{o},{p},{p},{t},{d} 09:00:00 -0500,{q},{o},9{o}10",
        ),
        ("Order Date,Qty Ordered,Qty Delivered,Qty Invoiced,Untaxed Total", "{d},{q},{p},{o},{t}"),
        ("date_order,product_uom_qty,price_unit,price_subtotal,partner_id", "{d},{q},{p},{o},{t}"),
        (
            "Posting Date,Due Date,Entry No.,Quantity,Remaining Quantity,Sales Amount (Actual)",
            "{d},{e},{n},{q},{p},{o}",
        ),
        ("Date,Num,Qty,Sales Price,Amount,Balance", "{d},{o},{q},{p},{t},{n}"),
        ("OrderDate,CustomerKey,TerritoryKey,OrderQuantity", "{d},{o},{p},{q}"),
        ("ORDERDATE,QUANTITYORDERED,ORDERLINENUMBER,MSRP,QTR_ID", "{d},{q},{p},{o},1"),
        ("受注日,得意先コード,受注数量,売上金額", "{d},{o},{q},{t}"),
        ("Fecha,Cantidad,PVP", "{d},{q},{o}.95"),
        ("Date,Dept,Weekly_Sales", "{d},{p},{q}"),
    ],
)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_the_headers_of_common_systems_need_no_option(read, header, row, case):
    reading = read(f"{case(header)}\n{lines(row)}")
    assert (reading.amounts.tolist(), reading.dates) == (AMOUNTS, DAYS)


@pytest.mark.parametrize(
    "header", ["Kundi,Revenue", "Kundi,Mauzo", "Famille,Montant", "Store,Umsatz"]
)
def test_a_column_of_codes_is_never_demand(read, header):
    reading = read(f"Date,{header}\n" + lines("{d},10,{q}\n{d},25,{o}"))
    assert reading.amounts.sum() == sum(AMOUNTS + OTHERS)
    assert reading.warnings


def test_an_unknown_column_beside_money_is_read_with_a_doubt(read):
    assert 'Check that "Kundi"' in read("Date,Kundi,Revenue\n" + lines("{d},{p},{q}")).warnings[0]


@pytest.mark.parametrize("receipts", ["", "2024-01-02,60\n2024-01-09,40\n"])
def test_a_ledgers_issues_are_the_demand(read, receipts):
    reading = read("Date,Qty\n" + receipts + lines("{d},{q}-"))
    assert reading.amounts.tolist() == AMOUNTS
    assert "negative" in reading.warnings[0]
