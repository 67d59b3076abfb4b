"""Made-up files in the forms of real exports, with their right outcomes in expected.json.

Where it gives both an outcome and a word that a refusal or a warning `says`, both must hold here.
"""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest

from shared.history.choices import Choices
from shared.history.reader import read_history
from supplier_service.plant.file import load_plant

FOLDER = Path(__file__).parents[2] / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
SAVINGS = [
    ("utf-8", ",", str),
    ("utf-16", "\t", str.upper),
    ("cp1252", ";", str.lower),
    ("utf-8-sig", "|", str.title),
]


def units_in(plant):
    """How many of each part go into one product."""
    stages = {stage.name: stage for stage in plant.stages}

    def units(name):
        return sum(n * units(fed) for fed, n in stages[name].quantities.items()) or 1

    return {name.lower(): units(name) for name in stages if stages[name].feeds}


@pytest.mark.parametrize(("encoding", "separator", "case"), SAVINGS, ids=[s[0] for s in SAVINGS])
@pytest.mark.parametrize("name", EXPECTED)
def test_an_export_gives_its_outcome(command, name, encoding, separator, case):
    expected = EXPECTED[name]
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    for path in Path().glob("*.csv"):
        rows, text = csv.reader(case(path.read_text()).splitlines()), io.StringIO()
        csv.writer(text, delimiter=separator).writerows(rows)
        path.write_bytes(text.getvalue().encode(encoding))
    args = expected["args"]
    if expected["kind"] == "history":
        reading = read_history(Path(name), Choices(product_column=args[1] if args else None))
        said = " ".join(reading.warnings)
        assert reading.amounts.tolist() == amounts_in(name)
    elif expected["kind"] == "stock":
        result = command("order", expected["plant"], expected["terms"], name, "--json", *args)
        stages = json.loads(result.out)["stages"]
        assert {stage["name"]: stage["position"] for stage in stages} == expected["positions"]
    else:
        result = command("import", name, "--out", "p.toml", *args)
        said = result.err + result.out * ("units" in expected)
        if "units" in expected:
            wanted = {part.lower(): units for part, units in expected["units"].items()}
            assert units_in(load_plant(Path("p.toml"))) == pytest.approx(wanted)
    if "says" in expected:
        assert expected["says"].lower() in said.lower()


def amounts_in(name):
    """Sum the invoices, or the orders that are no drafts, by day."""
    rows = list(csv.reader((FOLDER / name).read_text().splitlines()))[1:]
    rows = [row for row in rows if row[1] and "Draft" not in row]
    days = sorted({int(row[1][3:5]) if "/" in row[1] else 0 for row in rows})
    if days == [0]:  # A row for each day.
        rows = list(csv.reader((FOLDER / name).read_text().splitlines()))[1:]
        return [0 if "Draft" in row else int(row[3]) for row in rows]
    span = range(days[0], days[-1] + 1)
    return [sum(int(row[3]) for row in rows if int(row[1][3:5]) == day) for day in span]


HEAD = "Parent,Part,Qty,Cost,Days"
TWO = {"a": 2, "b": 3}


def bill(extra, *rows):
    """A product of 2 a and 3 b, with more columns; each row is a part, its quantity and those."""
    lines = (f"top,{row.replace(';', ',1,1,', 1).replace(';', ',')}" for row in rows)
    return "\n".join([f"{HEAD},{extra}", *lines])


BILLS = {
    "a flag to populate": (bill("Populate", "a,2;Y", "b,3;", "c,1;N"), TWO),
    "ticks": (bill("Fitted", "a,2;x", "b,3;x", "c,1;"), TWO),
    "a flag as a number": (bill("Do Not Place", "a,2;0", "b,3;0", "c,1;1"), TWO),
    "figures under such a word": (bill("Load", "a,2;0", "b,3;25"), TWO),
    "a remark": (bill("Comment", "a,2;", "b,3;10k", "c,1;10k (DNP)"), TWO),
    "a remark in words": (bill("Notes", "a,2;do not overtighten", "b,3;", "c,1;Not fitted"), TWO),
    "a remark in short": (bill("Notes", "a,2;", "b,3;", "c,1;NF"), TWO),
    "nanofarads": (bill("Value", "a,2;nF", "b,3;"), TWO),
    "a flag to include": (bill("In BOM", "a,2;yes", "b,3;yes", "c,1;no"), TWO),
    "a dash for none": (bill("Notes", "a,2;", "b,3;", "c,-;"), TWO),
    "an alternate in a remark": (bill("Notes", "a,2;", "c,2;Alternate for a", "b,3;"), TWO),
    "a quantity for so many": (
        "Parent,Part,Qty,Per,Cost,Days\ntop,a,200,100,1,1\ntop,b,3,1,1,1",
        TWO,
    ),
    "units with no known heading": (
        "Parent,Part,Qty,Birim,Price per kg,Days\ntop,a,2000,g,1,1",
        {"a": 2},
    ),
    "a recipe in grams": ("Recipe,Ingredient,Grams,Price per kg,Days\ntop,a,2000,1,1", {"a": 2}),
    "a build quantity": (
        "Part,Qty per board,Build quantity,Cost,Days\na,2,100,1,1\nb,3,150,1,1",
        TWO,
    ),
    "headings and totals among the parts": (
        "Part,Qty,Cost,Days\nFrame,,,\na,2,1,1\nTotal Frame,2,1,\nTrim,,,\nb,3,1,1\nTotal,5,2,",
        TWO,
    ),
    "a bill listed under each revision": (
        bill("Revision", "a,2;A", "b,3;A", "a,2;B", "b,3;B"),
        TWO,
    ),
    "in place of a quantity": (bill("Notes", "a,2;", "b,3;", "c,DNP;"), TWO),
    "a draft line": (bill("Status", "a,2;Released", "b,3;Released", "c,1;Draft"), TWO),
    "a by-product": (bill("Type", "a,2;Input", "b,3;Input", "c,1;By-product"), TWO),
    "an optional part": (bill("Optional", "a,2;no", "b,3;no", "c,1;yes"), "optional"),
    "a substitute's flag": (bill("Substitute", "a,2;no", "c,2;yes", "b,3;no"), TWO),
    "a substitute's type": (bill("Item type", "a,2;Primary", "c,2;Alternate", "b,3;"), TWO),
    "an alternate for": (bill("Alternate for", "a,2;", "c,2;a", "b,3;"), TWO),
    "a substitute with no line": (bill("Alternate part", "a,2;z1", "b,3;z1"), TWO),
    "a substitute with a line": (bill("Alternate part", "a,2;c", "c,2;", "b,3;"), "alternatives"),
    "ranks": (bill("Alt group,Priority", "c,2;G;2", "a,2;G;1", "b,3;;"), TWO),
    "ranks at one position": (bill("Find no,Alt rank", "a,2;10;0", "c,2;10;1", "b,3;20;0"), TWO),
    "shares of use": (
        bill("Alt group,Usage probability", "a,2;G;75", "c,2;G;25", "b,3;;"),
        {"a": 1.5, "b": 3, "c": 0.5},
    ),
    "a group alone": (bill("Alt group", "a,2;1", "c,2;1", "b,3;2"), "alternatives"),
    "numbered alternatives": (bill("Alternative", "a,2;1", "b,3;1", "c,2;2"), "alternatives"),
    "one numbered alternative": (bill("Alternative", "a,2;1", "b,3;1"), TWO),
    "all negative": (bill("Notes", "a,-2;", "b,(3);"), TWO),
    "a heading in per cent": (
        "Parent,Part,Qty %,Cost,Days\ntop,a,40,1,1\ntop,b,60,1,1",
        {"a": 0.4, "b": 0.6},
    ),
    "a unit of per cent": (bill("UoM", "a,40;%", "b,60;%"), {"a": 0.4, "b": 0.6}),
    "thousands": (bill("Notes", "a,0.002K;", "b,3x;"), TWO),
    "a suffix against its row's unit": (bill("UoM", "a,2000 g;kg", "b,3;ea"), TWO),
    "a suffix of another kind": (bill("UoM", "a,2 m;kg", "b,3;ea"), "make them agree"),
    "a column of cost units": (bill("UoM,Price UoM", "a,2000;g;kg", "b,300;cm;m"), TWO),
    "a price unit in words": (bill("UoM,Price unit", "a,2000;ml;l", "b,3;ea;1"), TWO),
    "units in the headings": ("Parent,Part,Qty (g),Price €/kg,Days\ntop,a,2000,1,1", {"a": 2}),
    "a unit in the cost": (f"{HEAD}\ntop,a,2000 g,0.8/kg,1\ntop,b,3,2,1", TWO),
    "pieces at a price by weight": (f"{HEAD}\ntop,a,2 pcs,0.8/kg,1", 'but in "kg"'),
    "cents": (f"{HEAD}\ntop,a,2,80 ct,1\ntop,b,3,2,1", "no currency"),
    "the product beside levels": (
        "Product,Level,Component,Qty,Cost,Days\ntop,1,a,2,1,1\ntop,1,b,3,1,1\nother,1,c,1,1,1",
        TWO,
    ),
    "the product once, under any heading": (
        "Model,Level,Part,Qty,Cost,Days\nother,1,c,1,1,1\n,1,a,7,1,1\ntop,1,a,2,1,1\n,1,b,3,1,1",
        TWO,
    ),
    "the product's name beside parts": (
        "Component,Qty,Cost,Days,Product name\na,2,1,1,top\nc,1,1,1,other\nb,3,1,1,top",
        TWO,
    ),
    "materials beside parts": (
        "Part number,Material,Qty,Cost,Days\na,Steel,2,1,1\nb,Steel,3,1,1",
        TWO,
    ),
    "sizes that are positions too": (
        "Item,Gauge,Part no,Qty,Cost,Days\n1,2,a,2,1,1\n2,2,b,3,1,1",
        TWO,
    ),
    "designators before part numbers": (
        'Ref,Qty,Manufacturer Part Number,Cost,Days\n"R1,R2",2,a,1,1\nC1 C2 C3,3,b,1,1',
        TWO,
    ),
    "two columns of parts": (
        "Parent,Component,Child,Qty,Cost,Days\ntop,a,x,2,1,1\ntop,b,x,3,1,1",
        '"Component" and "Child" could each be the part',
    ),
}


@pytest.mark.parametrize("case", [str, str.upper])
@pytest.mark.parametrize("form", BILLS)
def test_a_bill_of_the_same_kinds_is_read_rightly_or_asked_about(command, form, case):
    text, outcome = BILLS[form]
    Path("b.csv").write_text(case(text), encoding="utf-8")
    result = command("import", "b.csv", "--product", "top", "--holding-rate", 1, "--out", "p.toml")
    if isinstance(outcome, str):
        assert result.status == 2 and outcome.lower() in result.err.lower()
    else:
        assert result.status == 0, result.err
        assert units_in(load_plant(Path("p.toml"))) == pytest.approx(outcome)


@pytest.mark.parametrize(
    ("header", "cells", "doubted"),
    [
        ("Spare", ("no", "yes"), True),
        ("Variant", ("EU", "US"), True),
        ("Colour", ("red", ""), False),
    ],
)
def test_an_unread_column_that_may_choose_lines_is_named(command, header, cells, doubted):
    Path("b.csv").write_text(bill(header, f"a,2;{cells[0]}", f"b,3;{cells[1]}"))
    result = command("import", "b.csv", "--holding-rate", 1, "--out", "p.toml")
    assert units_in(load_plant(Path("p.toml"))) == TWO
    assert (f'"{header}" was not read' in result.err + result.out) == doubted


def test_a_cost_follows_its_part_into_the_unit_of_stock(command):
    Path("b.csv").write_text("Parent,Part,Qty\ntop,a,0.5 kg\n")
    Path("p.csv").write_text("Part,Unit,Cost per kg,Days\na,g,8,1\n")
    options = "--parts", "p.csv", "--holding-rate", 1, "--out", "p.toml", "--json"
    stages = json.loads(command("import", "b.csv", *options).out)["stages"]
    assert [stage["cost"] for stage in stages] == pytest.approx([4, 0.008])
    assert units_in(load_plant(Path("p.toml"))) == {"a": 500}


def test_the_message_names_the_column_that_was_taken_for_parts(command):
    Path("b.csv").write_text("Parent,Code,Qty\ntop,a,1\ntop,b,1\n")
    Path("p.csv").write_text("Part,Cost,Days\na,8,1\n")
    result = command("import", "b.csv", "--parts", "p.csv", "--holding-rate", 1, "--out", "p.toml")
    assert 'if "Code" is not the bill\'s column of parts' in result.err


@pytest.mark.parametrize(("period", "days"), [("week", 7), ("month", 365 / 12)])
def test_a_lead_time_under_a_slot_keeps_its_deviation(command, period, days):
    # An exponential time of mean m slots outlasts one with probability p = exp(-1/m), by m again.
    mean = 0.9
    Path("b.csv").write_text(f"{HEAD},Lead time sd\ntop,a,1,1,{mean * days},{mean * days}\n")
    command("import", "b.csv", "--period", period, "--holding-rate", 1, "--out", "p.toml")
    time, p = load_plant(Path("p.toml")).stages[1].lead_time, 2.718281828 ** (-1 / mean)
    square = sum(v * v * q for v, q in zip(time.values, time.probabilities, strict=True))
    assert (time.mean, square) == pytest.approx((p * mean, 2 * p * mean**2), rel=1e-6)
