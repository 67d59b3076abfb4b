"""Files of demand, and deals written out by hand, so that no supplier is needed to order."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from buyer_agent.buyer import load_buyer
from shared.demand.index import demand_index

FIRST_DAY = date(2022, 1, 3)
ON_TIME = {"shares": [0, 1], "backlogs": [0, 0]}


def day(slot):
    return FIRST_DAY + timedelta(slot)


def steady(days, mean=20, seed=0):
    return np.random.default_rng(seed).poisson(mean, days).astype(float)


def export(name, start=0, **columns):
    """Save a column for each product, from the slot `start` on."""
    rows = enumerate(zip(*columns.values(), strict=True), start)
    lines = [",".join([str(day(slot)), *(f"{x:g}" for x in row)]) for slot, row in rows]
    Path(name).write_text("\n".join([",".join(["date", *columns]), *lines]))
    return name


def following_buyer(name, history):
    """Write a buyer file without the time that fitting a chain takes."""
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(
        f'stockout_probability = 0.01\nperiod = "day"\nfollow = true\nfirst_date = {FIRST_DAY}\n'
        f"history = {history.tolist()}\n"
        f"[demand]\nlevels = [{history.mean()}]\ntransitions = [[1]]\n"
        "[stock]\nholding_cost = 0.1\ntransit_time = 3\n"
    )
    return name


def deal_for(buyer_file, smoothing=0.5, cover=3.0, constant=30.0):
    """Return what `negotiate --json` would print of such a rule. Without cover it is fixed."""
    buyer = load_buyer(Path(buyer_file))
    terms = buyer.terms.model_dump(mode="json", exclude_none=True) | {"smoothing": smoothing}
    rule = {"smoothing": smoothing, "order_up_to": constant}
    if cover:
        slots = len(buyer.history)
        level = cover * demand_index(np.array(buyer.history), "day", slots)[-1] + constant
        rule |= {"cover": cover, "constant": constant, "order_up_to": level, "history_slots": slots}
        terms["cover"] = cover
    keys = {"transit_time", "shortage_probability", "margin"}
    level_for = buyer.stock.model_dump(include=keys, exclude_none=True)
    return {"terms": terms, "order_rule": rule, "lateness": ON_TIME, "level_for": level_for}


def save(name, document):
    Path(name).write_text(json.dumps(document))
    return name
