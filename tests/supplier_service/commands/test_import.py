"""Every form of bill here describes one cart, whose plant is worked out by hand in `CART`."""

import csv
import io
import json
import re
import tomllib
from pathlib import Path

import openpyxl
import pytest

from supplier_service.plant.file import load_plant

PARTS = """Part,Description,Cost,Lead time (days)
cart,Hand cart,100,2
wheel,Spoked wheel,20,3
rim,Steel rim,8,15
bolt,Bolt M8,0.5,10
"""
LINES = "Parent,Component,Quantity\ncart,wheel,2\ncart,bolt,4\nwheel,rim,1\nwheel,bolt,6\n"

# Name: feeds, the cost added, lead_time. At 36.5% a year, a day costs a thousandth of the cost.
CART = {
    "cart": ({}, 100 - 2 * 20 - 4 * 0.5, 2),
    "wheel": ({"cart": 2}, 20 - 8 - 6 * 0.5, 2),
    "rim": ({"wheel": 1}, 8, 14),
    "bolt": ({"cart": 4, "wheel": 6}, 0.5, 9),
}

FORMS = {
    "parent in each row": LINES,
    "parent written once, for a batch": """\
product_tmpl_id,product_qty,type,bom_line_ids/product_id,bom_line_ids/product_qty
cart,10,Manufacture this product,wheel,20
,,,bolt,40
wheel,1,Manufacture this product,rim,1
,,,bolt,6
""",
    "a kit": """Product,Quantity,BoM Type,BoM Lines/Component,BoM Lines/Quantity
cart,1,Manufacture this product,axle set,2
axle set,1,Kit,wheel,1
,,,bolt,2
wheel,1,Manufacture this product,rim,1
,,,bolt,6
""",
    "child table": """Item,Quantity,Is Active,Item Code (Items),Qty (Items)
cart,1,0,wheel,3
,,,bolt,4
cart,2,1,wheel,4
,,,bolt,8
wheel,1,1,rim,1
,,,bolt,6
""",
    "parent on its own": "Assy,Part,Qty\ncart,,\n,wheel,2\n,bolt,4\nwheel,,\n,rim,1\n,bolt,6\n",
    "for a hundred, beside amounts of money": """Parent,Part,Qty per 100,Amount
,,(pieces),(EUR)
cart,wheel,200,4000
cart,bolt,400,200
wheel,rim,100,800
wheel,bolt,600,300
""",
    "levels": "Level,Part Number,Qty\n0,cart,\n1,wheel,2\n2,rim,1\n2,bolt,6\n1,bolt,4\n",
    "dotted levels, in German": """Stückliste mehrstufig;;;;;
Stufe;Pos.;Komponentennummer;Objektkurztext;Menge;ME
0;;cart;Karren;1;ST
.1;0010;wheel;Rad;2;ST
..2;0010;rim;Felge;1;ST
..2;0020;bolt;Schraube;6,0;Stk
.1;0020;bolt;Schraube;4;ST
""",
    "levels with the product beside them": """Finished good,Level,Component,Qty per
cart,1,wheel,2
cart,2,rim,1
cart,2,bolt,6
cart,1,bolt,4
""",
    "an assembly listed at each use": """Level,Parent,Item,Qty,Phantom
0,,cart,1,no
1,cart,wheel,1,no
2,wheel,rim,1,no
2,wheel,bolt,6,no
1,cart,spare set,1,yes
2,spare set,wheel,1,no
3,wheel,rim,1,no
3,wheel,bolt,6,no
2,spare set,bolt,4,no
""",
    "totals": "Level,Part,Extended Qty\n0,cart,5\n1,wheel,10\n2,rim,10\n2,bolt,60\n1,bolt,20\n",
    "an outline": """ITEM NO.,PART NUMBER,QTY.,Mass (g)
1,CART,1,9000
1.1,Wheel,2,2000
1.1.1,rim,1,900
1.1.2,bolt,6,12
1.2,Bolt,4,12
Total,,,9000
""",
    "scrap": """Parent,Child,Qty,Scrap %
cart,wheel,2,
cart,bolt,3.8,5
wheel,rim,0.9,10
wheel,bolt,6,0
""",
    "dates, and other products": """Assembly,Component,Qty,Valid from,Valid to
,cart,1,2001-01-01,
cart,wheel,3,2001-01-01,2002-06-30
cart,wheel,2,2002-07-01,9999-12-31
cart,bolt,4,,
cart,bell,1,2099-01-01,
wheel,rim,1,2001-01-01,
wheel,bolt,6,2001-01-01,
trolley,bell,unknown,2001-01-01,2003-01-01
""",
    "French": "Composé;Composant;Qté\ncart;wheel;2\ncart;bolt;4\nwheel;rim;1\nwheel;bolt;6\n",
    "plain headings": """Material,Item,Component,Quantity
cart,0010,wheel,2
cart,0020,bolt,4
wheel,0010,rim,1
wheel,0020,bolt,6
""",
    "an unknown heading over the parents": LINES.replace("Parent", "Yläosa"),
    "rows that describe the columns": """R\tParent\tComponent\tQty
T\t5\t5\t7
N\t0\t0\t0
#\t\t\t
V\tcart\twheel\t2
V\tcart\tbolt\t4
V\twheel\trim\t1
V\twheel\tbolt\t6
""",
}

PARTS_FORMS = {
    "weeks, and a price for many": """Artikel;Standardpreis;Preiseinheit;Verkaufspreis;Lieferzeit
cart;100,00;1;150;2 Tage
wheel;20,00;1;30;72 h
rim;8,00;1;;15
bolt;50,00;100;;10
bell;n/a;1;;2 Wochen
""",
    "two kinds of time": """SKU,Standard cost,List price,Manufacturing lead time,Purchase lead time
cart,$100.00,$150,2,30
wheel,$20.00,$30,3,0
rim,$8.00,,0,15
bolt,$0.50,,,10
""",
    "keyed by name": "ID,Name,Cost,Days\n1,cart,100,2\n2,wheel,20,3\n3,rim,8,15\n4,bolt,0.5,10\n",
}


@pytest.fixture
def imported(command):
    def imported(bill=LINES, parts=PARTS, *options, encoding="utf-8"):
        Path("bom.csv").write_text(bill, encoding)
        if parts:
            Path("parts.csv").write_text(parts, encoding)
            options = "--parts", "parts.csv", *options
        return command("import", "bom.csv", "--holding-rate", 0.365, "--out", "p.toml", *options)

    return imported


def written(result):
    assert result.status == 0, result.err
    return {
        stage.name.lower(): (
            {fed.lower(): round(units, 7) for fed, units in stage.quantities.items()},
            round(1000 * stage.holding_cost, 7),
            round(stage.lead_time.mean, 7),
        )
        for stage in load_plant(Path("p.toml")).stages
    }


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_bill_gives_the_cart(imported, form):
    result = imported(FORMS[form])
    assert written(result) == CART
    assert result.err == ""


@pytest.mark.parametrize("form", PARTS_FORMS)
def test_each_form_of_parts_gives_the_cart(imported, form):
    assert written(imported(LINES, PARTS_FORMS[form])) == CART


@pytest.mark.parametrize(("encoding", "separator"), [("utf-16", "\t"), ("cp1252", ";")])
def test_other_encodings_separators_and_cases_give_the_cart(imported, encoding, separator):
    bill, parts = (text.replace(",", separator) for text in (LINES.upper(), PARTS + "Öse,,1,1\n"))
    assert written(imported(bill, parts, encoding=encoding)) == CART


def test_costs_and_times_may_be_in_the_bill(imported):
    bill = "Level,Part,Qty,Unit cost,Total cost,Lead time\n0,cart,1,100,100,2\n1,wheel,2,20,40,3\n"
    assert written(imported(bill + "2,rim,1,8,8,15\n2,bolt,6,.5,3,10\n1,bolt,4,,,\n", None)) == CART


def test_a_workbook_may_hold_both_tables(command):
    book = openpyxl.Workbook()
    book.active.append(["Exported for planning"])
    for title, text in (("Items", PARTS), ("Structure", FORMS["an outline"])):
        sheet = book.create_sheet(title)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(c) if re.fullmatch(r"\d+(\.\d+)?", c) else c for c in row])
    book.save("bom.xlsx")
    assert (
        written(command("import", "bom.xlsx", "--holding-rate", "36.5%", "--out", "p.toml")) == CART
    )


def test_the_plant_plans_as_it_stands(imported, command):
    result = json.loads(imported(LINES, PARTS, "--json").out)
    assert result["product"] == "cart" and "capacity" in result["to_add"][0]
    assert any("36.5% a year" in sentence for sentence in result["assumptions"])
    terms = {"demand": {"levels": [3], "transitions": [[1]]}, "stockout_probability": 0.01}
    Path("terms.json").write_text(json.dumps(terms))
    plan = json.loads(command("plan", "p.toml", "terms.json", "--json").out)
    # Steady demand needs just its pipeline: 2 days of carts, and 2 + 3 + 15 days of rims.
    points = {stage["name"]: stage["hedging_point"] for stage in plan["stages"]}
    assert points["cart"] == pytest.approx(3 * 2, abs=0.1)
    assert points["rim"] == pytest.approx(3 * 2 * 20, rel=0.01)


def test_weeks_turn_days_into_fractions(imported):
    stages = written(imported(LINES, PARTS, "--period", "week"))
    assert stages["cart"][1:] == pytest.approx((7 * 58, 2 / 7))
    assert stages["wheel"][2] == 0 and stages["rim"][2] == pytest.approx(15 / 7 - 1)
    assert load_plant(Path("p.toml")).period == "week"


def test_working_days_batches_and_spreads_are_carried_over(imported):
    parts = "Part,Cost,Lead time (working days),Lead time std dev,Order multiple\n"
    result = imported(LINES, parts + "cart,100,0,,\nwheel,20,5,,50\nrim,8,15,4,\nbolt,1,5,,500\n")
    stages = {stage["name"]: stage for stage in tomllib.loads(Path("p.toml").read_text())["stages"]}
    assert stages["rim"]["lead_time"] == {"mean": 20, "standard_deviation": 5.6}
    assert stages["bolt"]["batch"] == 500 and "batch" not in stages["wheel"]
    assert 'none was given to "wheel"' in result.out


def test_an_assembly_never_adds_less_than_nothing(imported):
    result = imported(LINES, PARTS.replace("wheel,20", "wheel,9"))
    assert [written(result)[name][1] for name in ("wheel", "cart")] == [0, 100 - 2 * 11 - 2]
    assert '"wheel" costs 9, but its parts 11' in result.err


def test_an_assembly_that_is_not_among_the_parts_is_named(imported):
    result = imported(LINES, PARTS.replace("wheel,Spoked wheel,20,3\n", ""))
    assert written(result)["wheel"] == ({"cart": 2}, 0, 0)
    assert 'has no row for "wheel"' in result.err


def test_a_product_is_chosen_by_any_of_its_names(imported):
    bill = "Parent,Component,Qty\n7,0012,2\n8,0012,3\n"
    parts = "ID,Name,Part number,Cost,Days\n7,Cart,C-1,9,1\n8,Trolley,T-1,9,1\n12,Wheel,W-1,2,5\n"
    for name in ("8", "trolley", "T-1", "8 Trolley"):
        stages = written(imported(bill, parts, "--product", name))
        assert stages["0012 wheel"][0] == {"8 trolley": 3}


def test_a_product_that_has_no_row_is_named_by_the_option(imported):
    bill = "Item,Part,Qty\n1,wheel,2\n1.1,rim,1\n1.2,bolt,6\n2,bolt,4\n"
    assert "give --product a name" in imported(bill).err
    assert written(imported(bill, PARTS, "--product", "cart")) == CART


def test_options_name_the_columns_of_any_language(imported):
    bill = LINES.replace("Parent,Component,Quantity", "Ylä,Osa,Kpl")
    parts = PARTS.replace("Part,Description,Cost,Lead time (days)", "Osa,Kuvaus,Hinta,Aika")
    options = ["--column", "part=osa", "--column", "quantity=3"]
    options += ["--parts-column", "cost=Hinta", "--parts-column", "lead_time=Aika"]
    assert written(imported(bill, parts, *options)) == CART


def test_names_stay_text(imported):
    names = ['=cmd|"x"\\', "a\x1b[31m\x7f # ]] 🙂", "true"]
    bill, parts = io.StringIO(), io.StringIO()
    links = [(names[0], names[1]), (names[0], names[2]), (names[1], names[2])]
    csv.writer(bill).writerows([("Parent", "Part", "Qty"), *((*link, 1) for link in links)])
    rows = ((name, '\n[[stages]]\nname = "x"', 9 - 3 * n, 1) for n, name in enumerate(names))
    csv.writer(parts).writerows([("Part", "Description", "Cost", "Days"), *rows])
    result = imported(bill.getvalue(), parts.getvalue())
    assert [stage.name for stage in load_plant(Path("p.toml")).stages] == names
    assert "\x1b" not in result.out + result.err + Path("p.toml").read_text()


def test_a_file_is_replaced_only_when_asked(imported):
    Path("p.toml").write_text("mine")
    assert "--force" in imported().err and Path("p.toml").read_text() == "mine"
    assert written(imported(LINES, PARTS, "--force")) == CART


LADDER = "".join(f"{a}{n},{b}{n + 1},1\n" for n in range(10) for a in "ab" for b in "ab")
MISTAKES = [
    (LINES + "rim,cart,1\n", PARTS, [], r'row \d: a part goes into itself, ("\w+" → ){3}"\w+";'),
    (
        LINES + "trolley,wheel,4\n",
        PARTS,
        [],
        '2 products, "cart" and "trolley"; choose with --product',
    ),
    (LINES, PARTS, ["--product", "carts"], 'no product "carts".*nearest is "cart"'),
    (LINES, PARTS, ["--product", "rim"], 'no line in force goes into "rim"'),
    (LINES + "cart,bell,1\n", PARTS, [], 'parts.csv: has no row for "bell"'),
    (LINES, PARTS.replace(",8,", ",,"), [], 'parts.csv, row 4: no cost is given for "rim"'),
    (LINES, PARTS.replace(",15", ","), [], 'row 4: no lead time is given for "rim"'),
    (LINES, PARTS.replace(",15", ",soon"), [], 'row 4: "soon" under .* is not a number'),
    (LINES, PARTS.replace(",15", ",2000"), [], 'part "rim": lead_time'),
    (LINES, PARTS.replace(",8,", ",-8,"), [], 'row 4: "-8" under "Cost" is negative'),
    (LINES, PARTS + "rim,,9,15\n", [], 'row 6: "rim" has another cost here than in row 4'),
    (LINES, PARTS.replace(",8,", ",8 EUR,").replace("0.5", "1 USD"), [], "one currency"),
    (LINES, PARTS.replace(",8,", ",€8,").replace("0.5", "$1"), [], "one (currency|unit)"),
    (LINES, PARTS.replace("Description", "Unit cost"), [], "choose with --parts-column cost="),
    (LINES, None, [], "has no column of costs; give --parts"),
    (LINES.replace("rim,1", "rim,"), PARTS, [], 'row 4: "rim" has no quantity'),
    (LINES.replace("wheel,rim", "wheel,"), PARTS, [], "row 4: .* no part"),
    (LINES.replace("wheel,rim", ",rim"), PARTS, [], 'row 4: "rim" .* has no parent'),
    (LINES.replace("Quantity", "Lkm"), PARTS, [], "--column quantity=HEADING"),
    (LINES, PARTS, ["--column", "colour=2"], "the roles are parent, "),
    (LINES, PARTS, ["--holding-rate", "25"], "for 25% a year, give 0.25"),
    (LINES, PARTS, ["--sheet", "a"], "has no sheets"),
    (FORMS["levels"].replace("2,rim", "3,rim"), PARTS, [], "row 4: .* no assembly one level above"),
    (FORMS["scrap"].replace(",10", ",100"), PARTS, [], "row 4: .* under 100%"),
    (FORMS["child table"].replace("1,0,", "1,1,"), PARTS, [], 'row 4: "cart" has other parts'),
    (
        "Parent,Part,Qty,UoM\ncart,bolt,4,pcs\ncart,wheel,2,\nwheel,bolt,0.1,kg\n",
        PARTS,
        [],
        'row 4: "bolt" is counted in "kg" here, but in "pcs" in row 2',
    ),
    (
        "Parent,Part,Qty\ncart,rim,500 ml\ncart,bolt,4 pcs\n",
        "Part,Unit,Cost,Days\ncart,ea,9,1\nrim,kg,1,1\nbolt,ea,1,1\n",
        [],
        'row 2: "rim" is counted in "ml" here, but in "kg" in parts.csv, row 3',
    ),
    (
        "Parent,Part,Qty\n" + LADDER,
        "Part,Cost,Days\na10,1,1\nb10,1,1\n",
        ["--product", "a0"],
        "limit is 500",
    ),
]


@pytest.mark.parametrize(
    ("bill", "parts", "options", "cause"), MISTAKES, ids=lambda x: str(x)[-25:]
)
def test_a_mistake_gets_one_line_and_no_file(imported, bill, parts, options, cause):
    result = imported(bill, parts, *options)
    assert result.status == 2 and result.err.count("\n") == 1
    assert re.search(cause, result.err), result.err
    assert not Path("p.toml").exists()
