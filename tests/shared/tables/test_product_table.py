import pytest
from pytest import approx

from shared.errors import InputError
from shared.tables.products import ProductFacts, read_products

WEEK = 73 * 0.25 / 52.18  # What a unit at 73 costs for a week, at 25% a year.


@pytest.mark.parametrize(
    "text",
    [
        f"product,holding_cost,transit_time,pack_size\nbolt,{WEEK},2,12\n",
        "SKU,Annual holding cost,Transit days,Case qty\nBolt,18.25,14,12 pcs\n",
        "Item,Price,Holding rate,Transit time,Order multiple\nbolt,$73.00,25%,2 weeks,12\n",
        "No.,Name,Cost,Sales price,Rate,Transit (working days),Pack\n7,bolt,73,99,0.25,10,12\n",
        "Teil;Preis je 100;Lagerhaltungssatz %;Transportzeit (Tage);VPE\nbolt;7300,00;25;14;12\n",
        "Item,Price per case,Rate,Transit weeks,Units per case\nbolt,876,25%,2,12\n",
        "Item,Price in cents,Rate,Transit weeks,Pack\nbolt,7300,25%,2,12\n",
        "Item,Price/1k,Rate,Transit weeks,Pack\nbolt,73000,25%,2,12\n",
        "Item,Unit,Price per kg,Rate,Transit weeks,Pack\nbolt,g,73000,25%,2,12\n",
        "Item,Price,Per,Rate,Transit weeks,Pack\nbolt,7300,100,25%,2,12\n",
        "Item,Price,Carrying cost,Transit weeks,Units per case\nbolt,73,25%,2,12\n",
    ],
)
def test_each_form_of_table_gives_the_same_facts(source, text):
    table = read_products(source(text), ["bolt"], "week")
    facts = table.of("bolt")
    assert (facts.holding_cost, facts.transit_time, facts.pack_size) == approx((WEEK, 2, 12))
    assert not table.warnings


def test_a_price_alone_takes_the_rate_that_is_given(source):
    table = read_products(source("Product,Price\nbolt,73\n"), ["bolt", "nut"], "week")
    assert table.of("bolt").cost_at(0.25) == approx(WEEK) and table.of("bolt").cost_at(None) is None
    assert table.of("nut") == ProductFacts() and 'no row for "nut"' in table.warnings[0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("bolt,-1,25%,2,1", "is negative"),
        ("bolt,73,2500%,2,1", "is no yearly rate"),
        ("bolt,73 ct,25%,2,1", "no currency"),
        ("bolt,73/case,25%,2,", "pack of unknown size"),
        ("bolt,73,25%,2 km,1", "give it in days"),
        ("bolt,73,25%,2,5 kg", "has a unit"),
        ("bolt,73,25%,2,1\nBOLT,74,25%,2,1", "other figures here than in row 3"),
    ],
)
def test_one_bad_row_stops_no_other(source, row, cause):
    text = f"Product,Price,Rate,Transit,Pack\nnut,1,25%,3,1\n{row}\n"
    table = read_products(source(text), ["bolt", "nut"], "day")
    assert table.of("nut").transit_time == 3
    with pytest.raises(InputError, match=cause):
        table.of("bolt")
