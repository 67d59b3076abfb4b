import csv
import json
from pathlib import Path

import pytest

PLANT = """
[[stages]]
name = "cart"
holding_cost = 1
lead_time = 2

[[stages]]
name = "=wheel"
feeds = "cart"
quantity = 2
holding_cost = 1
lead_time = 4

[[stages]]
name = "12 Rim"
feeds = "=wheel"
holding_cost = 1
lead_time = 9
batch = 100
"""
TERMS = {"demand": {"mean": 10, "standard_deviation": 3}, "stockout_probability": 0.05}
STOCK = "stage,on hand,on order\ncart,-3,10\n=wheel,8,60\n12 Rim,500,0\n"


@pytest.fixture
def order(command):
    def order(stock, *options):
        Path("plant.toml").write_text(PLANT)
        Path("terms.json").write_text(json.dumps(TERMS))
        Path("stock.csv").write_text(stock)
        return command("order", "plant.toml", "terms.json", "stock.csv", *options)

    return order


def test_each_stage_is_told_what_to_start(order, command):
    result = order(STOCK.replace("500", "100"), "--json", "--csv", "starts.csv")
    plan = json.loads(command("plan", "plant.toml", "terms.json", "--json").out)
    _, wheel, rim = (stage["hedging_point"] for stage in plan["stages"])
    expected = [8 / 2, wheel - (8 + 60 + 2 * 7), -(-(rim - 182) // 100) * 100]
    assert [stage["start"] for stage in json.loads(result.out)["stages"]] == pytest.approx(expected)
    rows = list(csv.DictReader(Path("starts.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["start"]) for row in rows] == pytest.approx(expected)
    assert rows[1]["name"] == rows[0]["short_parts"] == "'=wheel"


@pytest.mark.parametrize(
    "stock",
    [
        "Inventur\n\nBestellt;Artikel;Bestand\n;12;500\n60,0;'=WHEEL;8\n10;Cart;(3)\n70;Summe;505\n",
        "Item\tDescription\tQty on hand\tIn transit\n"
        "cart\ta\t3-\t10\n=wheel\tb\t8 pcs\t60\n12\tc\t500\t-\n",
    ],
)
def test_a_table_is_read_as_people_keep_it(order, stock):
    assert order(stock).out == order(STOCK).out != ""


@pytest.mark.parametrize(
    ("stock", "complaint"),
    [
        (
            STOCK.replace("cart", "kart"),
            'has no row for "cart"; if it is "kart"',
        ),
        (STOCK.replace("=wheel,8,60\n", ""), 'has no row for "=wheel"; add one'),
        (STOCK.replace(",8,", ",-8,"), "only the final stage has unmet demand"),
        (STOCK.replace(",60", ",-60"), 'row 3: "-60" under "on order" is negative'),
        (STOCK.replace(",8,", ",,"), 'row 3: "=wheel" has no stock on hand given'),
        (STOCK.replace(",8,", ",many,"), 'row 3: "many" under "on hand" is not a number'),
        (STOCK.replace("on order", "tulossa"), "name it with --stock-column on_order=HEADING"),
    ],
)
def test_a_mistake_gets_one_line(order, stock, complaint):
    result = order(stock)
    assert result.status == 2 and complaint in result.err and result.err.count("\n") == 1
