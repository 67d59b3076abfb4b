"""Write a supplier's files for lines whose levels follow demand, in the current folder."""

import json
from datetime import date, timedelta
from pathlib import Path

FIRST = date(2024, 1, 1)  # A Monday.
SITE = 'period = "day"\n[[machines]]\nname = "press"\ncapacity = {}\n'
WEEKDAYS = 'working_days = ["Mon", "Tue", "Wed", "Thu", "Fri"]\n'


def day(number):
    return FIRST + timedelta(number)


def write_plant(product, keys="capacity = 20", part="steel"):
    Path("plants").mkdir(exist_ok=True)
    Path(f"plants/{product}.toml").write_text(
        f"[[stages]]\nname = {json.dumps(product)}\nholding_cost = 0.5\nlead_time = 2\n{keys}\n"
        f'[[stages]]\nname = "{part}"\nfeeds = {json.dumps(product)}\nholding_cost = 0.5\n'
        "lead_time = 10\n"
    )


def terms_of(product, history, **keys):
    return {
        "product": product,
        "demand": {"levels": [history.mean()], "transitions": [[1]]},
        "stockout_probability": 0.05,
        "period": "day",
        "history": history.tolist(),
        "index": 1,
        "first_date": str(FIRST),
    } | keys


def write_json(name, content):
    Path(name).write_text(json.dumps(content))


def write_orders(first, name="orders.csv", **products):
    """Write a column for each product, from the day of that number."""
    rows = [
        ",".join(map(str, (day(first + number), *amounts)))
        for number, amounts in enumerate(zip(*products.values(), strict=True))
    ]
    Path(name).write_text("\n".join([",".join(["date", *products]), *rows]) + "\n")
