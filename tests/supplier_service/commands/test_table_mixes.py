"""One bill and one stock report, in random mixes of layouts."""

import csv
import io
import random
from datetime import date

import pytest

from shared.errors import InputError
from shared.tables.sheet import Source
from shared.tables.stock import Stock, read_stock
from supplier_service.actions.import_plant import import_plant

# A part, its quantity in its parent, and its own parts.
CART = [("wheel", 2, [("rim", 1, []), ("bolt", 6, [])]), ("paint", 0.25, []), ("bolt", 4, [])]
TROLLEY = [("bell", 1, []), ("bolt", 9, [])]
FEEDS = {
    "cart": {},
    "wheel": {"cart": 2},
    "rim": {"wheel": 1},
    "bolt": {"cart": 4, "wheel": 6},
    "paint": {"cart": 0.25},
}
COSTS = {"cart": 100, "wheel": 20, "rim": 8, "bolt": 0.5, "paint": 12, "bell": 3, "spare": 7}
# Each item's lots: the warehouse, and what is on hand. Then what is on order.
STOCK = {
    "cart": ([("North", 12), ("North", 3), ("South", 4)], 40),
    "wheel": ([("North", 1200), ("South", 250.5)], 0),
    "rim": ([("South", 0)], 600),
}
HEADERS = {
    "parent": "Parent|Assembly|Parent Item No.|Baugruppe|Composé|product_tmpl_id",
    "product": "Product|Item Name|Model|Finished good",
    "part": "Component|Child part|Komponente|Composant|ComponentID",
    "item": "Item|SKU|Part Number|Artikel|Material|Stock code",
    "level": "Level|BOM level|Stufe",
    "outline": "Item No.|Outline|WBS",
    "qty": "Qty|Quantity per|Menge|Miktar|QNTY",
    "unit": "UoM|Unit|Einheit",
    "cost": "Unit cost|Standard cost|Einkaufspreis",
    "days": "Lead time (days)|Lieferzeit|LT",
    "dnp": "DNP|Do not fit",
    "group": "Alt group|Substitute group",
    "rank": "Alt rank|Priority",
    "noise": "Length|Weight (g)|Supplier|Drawing|Revision",
    "place": "Warehouse|Location|Lagerort|Site",
    "lot": "Lot|Batch No.|Charge",
    "on_hand": "On hand|Qty on hand|Bestand|Stock|Closing balance|Quantity",
    "on_order": "On order|Incoming|Bestellt|Qty on PO",
    "open": "Open qty|Quantity|Outstanding|Offene Menge",
}


def save(path, rows, rng):
    """Write rows of {role: cell} with random headers, order of columns, dialect and trimmings."""
    roles = list(dict.fromkeys(role for row in rows for role in row))
    keys = [role for role in roles if role in ("parent", "product", "outline")]
    roles = keys + rng.sample([role for role in roles if role not in keys], len(roles) - len(keys))
    separator, case = rng.choice(",;\t|"), rng.choice([str, str, str.upper, str.lower])
    mark = rng.choice(".,") if separator != "," else "."

    def cell(value):
        return case(value) if isinstance(value, str) else f"{value:g}".replace(".", mark)

    table = [[case(rng.choice(HEADERS[role].split("|"))) for role in roles]]
    table += [[cell(row.get(role, "")) for role in roles] for row in rows]
    if rng.random() < 0.3:
        table[:0] = [["Export of 2027-01-04"], []]
    if rng.random() < 0.2:
        table += [[], ["Printed by planning"]]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=rng.choice([0, csv.QUOTE_ALL])).writerows(table)
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return Source(path)


def walk(parent, lines, path=()):
    for number, (part, quantity, below) in enumerate(lines, 1):
        yield parent, part, quantity, (*path, number)
        yield from walk(part, below, (*path, number))


def bill_rows(rng):
    form = rng.choice(["parents", "parents once", "levels", "levels beside products", "outline"])
    extras = {name for name in ("dnp", "alt", "grams", "noise", "other") if rng.random() < 0.4}
    lines = CART + [("spare", 1, [])] * bool(extras & {"dnp", "alt"})
    products = [("cart", lines)] + [("trolley", TROLLEY)] * (
        "other" in extras and form != "outline"
    )
    rows = []
    for product, own in rng.sample(products, len(products)):
        found = list(walk(product, own))
        if form.startswith("parents"):
            found.sort(key=lambda line: line[0])
        if form == "levels":
            rows.append({"level": 0, "part": product, "qty": 1})
        for at, (parent, part, quantity, path) in enumerate(found):
            again = at and found[at - 1][0] == parent
            row = {
                "parents": {"parent": parent},
                "parents once": {"parent": "" if again else parent},
                "levels": {"level": len(path)},
                "levels beside products": {"product": product, "level": len(path)},
                "outline": {"outline": ".".join(map(str, path))},
            }[form] | {"part": part, "qty": quantity}
            if "grams" in extras and part == "paint":
                row |= rng.choice([{"qty": "250 g"}, {"qty": 250, "unit": "g"}])
            if "dnp" in extras:
                row["dnp"] = "x" * (part == "spare")
            elif "alt" in extras and part in ("paint", "spare"):
                row |= {"group": "A", "rank": 1 + (part == "spare")}
            if "noise" in extras:
                row["noise"] = rng.choice(["", 1, 2, 4])
            rows.append(row)
    return rows


def read_bill(folder, rng):
    bill = save(folder / "bill.csv", bill_rows(rng), rng)
    parts = [
        {"item": part, "cost": cost, "days": 3, "unit": "kg" if part == "paint" else "pcs"}
        for part, cost in COSTS.items()
    ]
    table, day = save(folder / "parts.csv", parts, rng), date(2027, 1, 4)
    options = {"product": "cart", "holding_rate": 0.2, "period": "day", "day": day, "force": True}
    stages = import_plant(bill, table, folder / "plant.toml", **options).stages
    feeds = {s.name.lower(): {k.lower(): round(n, 9) for k, n in s.feeds.items()} for s in stages}
    assert feeds == FEEDS
    assert {s.name.lower(): s.cost for s in stages} == {name: COSTS[name] for name in FEEDS}


def stock_rows(rng):
    """Return the report's rows, and those of the open orders if they have a file of their own."""
    by_lot, once, apart = (rng.random() < p for p in (0.7, 0.3, 0.3))
    totals, repeated = rng.choice(["", "", "named", "nameless", "in the key"]), rng.random() < 0.3
    items = [*STOCK.items()] + [("horn", ([("North", 5)], 9))] * (rng.random() < 0.5)
    rows = []
    for item, (lots, coming) in rng.sample(items, len(items)):
        held = sum(amount for _, amount in lots)
        own = [{"item": item, "on_hand": held, "on_order": coming}]
        if by_lot:
            own = [
                {"item": "" if once and at else item, "place": place, "lot": f"L{len(rows)}{at}"}
                | {
                    "on_hand": amount,
                    "on_order": coming if repeated or not at else rng.choice([0, ""]),
                }
                for at, (place, amount) in enumerate(lots)
            ]
            if rng.random() < 0.2:
                own.append(own[-1] | {"place": "Quarantine", "lot": "Q", "on_hand": 77})
                own[-1] |= {"item": "" if once else item, "on_order": coming * repeated}
                held += 77
            total = {
                "named": {"item": "" if once else item, "place": "Total"},
                "nameless": {"item": "" if once else item},
                "in the key": {"item": f"{item} Total"},
            }.get(totals)
            own += [total | {"on_hand": held, "on_order": coming}] if total else []
        rows += own
    if rng.random() < 0.3:
        rows.append({"item": "Total", "on_hand": 9999})
    if not apart:
        return rows, None
    orders = [{"item": i, "open": coming / 2} for i, (_, coming) in items * 2 if coming]
    return [{role: row[role] for role in row if role != "on_order"} for row in rows], orders


def read_report(folder, rng):
    rows, orders = stock_rows(rng)
    source = save(folder / "stock.csv", rows, rng)
    report = read_stock(source, STOCK, orders and save(folder / "open.csv", orders, rng))
    for item, (lots, coming) in STOCK.items():
        assert report.of(item) == Stock(sum(amount for _, amount in lots), coming)


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 400), marks=pytest.mark.slow)], ids=str
)
@pytest.mark.parametrize("read", [read_bill, read_report])
def test_any_mix_of_layouts_is_read_rightly_or_refused_with_its_cause(tmp_path, read, seeds):
    refusals = []
    for seed in seeds:
        try:
            read(tmp_path, random.Random(seed))
        except InputError as error:
            refusals.append(error)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
    assert all(error.place and error.cause and error.remedy for error in refusals)
    assert len(refusals) <= len(seeds) / 50, refusals
