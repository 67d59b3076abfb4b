"""A year of two companies' days, with their own commands and the service as a process.

Each company keeps its own export: the supplier's has the dates of shipment and other customers,
and the buyer's the dates of receipt. The expected figures are worked out here, from the story.
"""

import json
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pytest
from pytest import approx

from buyer_agent.client.connection import KEY_VARIABLE
from tests.buyer_agent.contracts.conftest import FOLDER, PLANT
from tests.support import serving
from tests.two_companies import generated

pytestmark = pytest.mark.slow

DAY, TRANSIT = timedelta(1), 2
HISTORY_STARTS, NEW_YEAR = date(2025, 1, 1), date(2027, 1, 1)
STRIKE, BACK_AT_WORK = date(2027, 3, 8), date(2027, 3, 27)
SURGE, SURGE_UNITS = date(2027, 6, 10), 1000
"""An order for a project, beside the rule. Half is shipped after a week, and half after six."""
RENEWAL, NOTICE, END = date(2027, 10, 1), date(2027, 11, 20), date(2027, 12, 20)


@dataclass
class Order:
    placed: date
    units: float
    shipped: date


def write_demand(path, first, amounts):
    rows = (f"{first + number * DAY},{units:g}\n" for number, units in enumerate(amounts))
    Path(path).write_text("date,quantity\n" + "".join(rows))


def write_exports(orders, today):
    def seen(day):
        return day if day <= today else ""

    Path("sales.csv").write_text(
        "Customer,Order date,Quantity,Ship date\n"
        + "".join(f"shop,{one.placed},{one.units!r},{seen(one.shipped)}\n" for one in orders)
        + "".join(f"kiosk,{one.placed},7,\n" for one in orders[::9])
    )
    Path("purchases.csv").write_text(
        "Ordered on;Qty;Received on\n"
        + "".join(
            f"{one.placed};{one.units!r};{seen(one.shipped + TRANSIT * DAY)}\n" for one in orders
        )
    )


def by_hand(contract, orders, first, last):
    """Return a statement's figures. Only the surge passes the ceiling, and only March is late."""
    days = [first + number * DAY for number in range((last - first).days + 1)]
    excused = [day for day in days if SURGE <= day < SURGE + 28 * DAY]
    late = [day for day in days if STRIKE <= day < BACK_AT_WORK]

    def units(on):
        return sum(one.units for one in orders if one.placed in on)

    four_weeks = [SURGE - number * DAY for number in range(28)]
    past = units(four_weeks) - contract["ceiling"] if SURGE in days else 0
    # The ceiling then stays full for as long as each new order is above the one that drops out.
    covered = {day: units([day]) for day in four_weeks}
    covered[SURGE] -= units(four_weeks) - contract["ceiling"]
    for day in (SURGE + number * DAY for number in range(1, 60)):
        room = contract["ceiling"] - sum(covered[day - number * DAY] for number in range(1, 28))
        covered[day] = min(units([day]), max(room, 0))
        past += units([day]) - covered[day] if day in days else 0
    return {
        "ordered": units(days),
        "excused_slots": len(excused),
        "stockout_probability": len(late) / (len(days) - len(excused)),
        "fill_rate": 1 - units(late) / (units(days) - units(excused)),
        "rebate_due": contract["rebate_per_unit"] * (units(days) - past),
    }


def test_a_year_from_signature_to_the_last_invoice(buyer_agent, command, monkeypatch, tmp_path):
    def buyer(*arguments):
        result = buyer_agent(*arguments, "--json")
        assert result.status == 0, result.err
        return result.json

    def supplier(*arguments):
        status, out, err = command(*arguments)
        assert status == 0, err
        return out

    def baseline():
        Path("terms.json").write_text(buyer_agent("terms", "buyer.toml").out)
        return "shop", "--baseline", "terms.json"

    clock = tmp_path / "today"
    clock.write_text(str(NEW_YEAR))
    monkeypatch.setenv("SUPPLY_CONTRACTS_TODAY", str(clock))
    demand = generated("steady", 730 + 365 + 5, seed=0)
    write_demand("demand.csv", HISTORY_STARTS, demand[:730])
    buyer(
        "fit",
        "demand.csv",
        "--follow",
        "--holding-cost",
        0.3,
        "--transit-time",
        TRANSIT,
        "--out",
        "buyer.toml",
    )
    monkeypatch.setenv(KEY_VARIABLE, supplier("buyers", "add", *baseline()))
    Path("plant.toml").write_text(PLANT)
    orders, warned, statements = [], {}, {}
    with serving("plant.toml", "--strict", cwd=tmp_path) as service:
        sign = "negotiate", "buyer.toml", "--supplier", service.url, "--sign"
        deal = buyer(*sign, "--ends", RENEWAL - DAY)
        contracts, on_hand, extra = [deal["contract"]], deal["order_rule"]["order_up_to"], []
        for number in range(365 + 5):
            today = NEW_YEAR + number * DAY
            (tmp_path / "tomorrow").write_text(str(today))
            (tmp_path / "tomorrow").replace(clock)
            write_demand("demand.csv", NEW_YEAR, demand[730 : 731 + number])
            if today == RENEWAL - 10 * DAY:
                buyer("fit", "demand.csv", "--update", "buyer.toml")
                supplier("buyers", "update", *baseline())
                contracts.append(buyer(*sign, "--renew", "--starts", RENEWAL)["contract"])
            if today == NOTICE:
                assert buyer("end", FOLDER, "--supplier", service.url)["last_day"] == str(END)

            on_hand += sum(one.units for one in orders if one.shipped + TRANSIT * DAY == today)
            on_hand -= demand[730 + number]
            on_order = sum(one.units for one in orders if one.shipped + TRANSIT * DAY > today)
            stock = "--on-hand", on_hand, "--on-order", on_order, "--history", "demand.csv"
            order = buyer("order", "buyer.toml", FOLDER, *stock)
            warned[today] = " ".join(order["warnings"])
            if order["order"]:
                shipped = BACK_AT_WORK if STRIKE <= today < BACK_AT_WORK else today
                orders.append(Order(today, round(order["order"], 2), shipped))
            if today == SURGE:
                extra = [Order(today, SURGE_UNITS / 2, today + weeks * 7 * DAY) for weeks in (1, 6)]

            if today.day == 5 and number > 5:
                last = today - 5 * DAY
                write_exports(sorted(orders + extra, key=lambda one: one.placed), today)
                dates = "--from", last.replace(day=1), "--to", last
                ours = buyer("statement", "buyer.toml", FOLDER, "purchases.csv", *dates)
                name = contracts[last >= RENEWAL]["id"]
                assert (
                    json.loads(supplier("statement", name, "sales.csv", *dates, "--json")) == ours
                )
                statements[last.month] = ours
        assert buyer("verify", FOLDER, "--supplier", service.url)["failures"] == []

    for month, found in statements.items():
        first, last = date(2027, month, 1), min(date(2027, month, monthrange(2027, month)[1]), END)
        expected = by_hand(contracts[first >= RENEWAL], orders + extra, first, last)
        assert {name: found[name] for name in expected} == approx(expected), month
    assert [statements[month]["excused_slots"] for month in range(5, 9)] == [0, 21, 7, 0]
    assert [month for month, found in statements.items() if found["late_slots"]] == [3]
    assert statements[3]["stockout_probability"] == approx(19 / 31) and len(statements) == 12
    assert statements[9]["to_date"]["stockout_probability"] == approx(19 / (273 - 28))
    paid = sum(statements[month]["rebate_due"] for month in range(1, 10))
    assert statements[9]["to_date"]["rebate_due"] == approx(paid)
    assert (statements[12]["slots"], statements[12]["to_date"]["slots"]) == (20, 81)

    ending = [day for day, words in warned.items() if "no renewal follows" in words]
    first_ending = [date(2027, 8, 31) + number * DAY for number in range(21)]
    assert ending == first_ending + [NOTICE + number * DAY for number in range(31)]
    assert min(day for day, words in warned.items() if "no longer hold" in words) == END + DAY
    assert (
        contracts[1]["ends"] == "2028-10-01" and len(contracts[1]["terms"]["history"]) == 730 + 264
    )
    assert [one["status"] for one in json.loads(supplier("contracts", "--json"))] == [
        "superseded"
    ] * 2
