"""Real series, and replays of them with physical stocks. Nothing here uses the product's code.

The plant is that of `tests/cases/stock`: a product made of one bought-in part. Arrays are
`[line, slot]`, where a line may also stand for one draw of a machine's failures, or one trial.
"""

import csv
from collections import defaultdict
from datetime import date, datetime
from functools import cache

import numpy as np


@cache
def _table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def columns(path):
    """Return the names of a file's series."""
    return list(_table(path)[0])[1:]


def series(path, column):
    """Return a column's amounts, and the date of the first."""
    rows = _table(path)
    first = next(iter(rows[0].values()))[:10]
    day = datetime.strptime(first, "%Y-%m-%d" if first[4] == "-" else "%m-%d-%Y").date()
    return np.array([float(row[column]) for row in rows]), day


def live(path):
    """Return the columns with orders on 20 days or more, and in the last four weeks."""
    amounts = {name: series(path, name)[0] for name in columns(path)}
    return [name for name, row in amounts.items() if row[-28:].any() and (row > 0).sum() >= 20]


def largest_pairs(path, count):
    """Return the name, daily amounts and first date of the largest buyers of one product."""
    days = [date.fromisoformat(row["date"]) for row in _table(path)]
    first, length = min(days), (max(days) - min(days)).days + 1
    amounts = defaultdict(lambda: np.zeros(length))
    for row, day in zip(_table(path), days, strict=True):
        name = f"iowa-{row['customer']}/{row['product']}"
        amounts[name][(day - first).days] += float(row["quantity"])
    largest = sorted(amounts, key=lambda name: -amounts[name].sum())[:count]
    return [(name, amounts[name].clip(0), first) for name in largest]


def place_orders(demand, levels, smoothing=1.0):
    """Return a buyer's orders, from a position at its first level."""
    position, orders = levels[..., 0], []
    for wanted, level in zip(demand, levels.T, strict=True):
        orders.append(np.maximum(smoothing * (level - position + wanted), 0))
        position = position - wanted + orders[-1]
    return np.array(orders).T


def run_plants(orders, levels, capacity, lead_times=(2, 10), times=None):
    """Return the net stock on each line's shelf, and all its stock of parts and of work in hand.

    `levels` is `[2, line, slot]`, for the product and the part. With `times[line]`, the lines share
    one machine of `capacity[slot]`, and each starts the same fraction of what it wanted.
    """
    shape = np.broadcast_shapes(np.shape(orders), np.shape(capacity), levels.shape[1:])
    orders, capacity = np.broadcast_to(orders, shape), np.broadcast_to(capacity, shape)
    levels = np.broadcast_to(levels, (2, *shape))
    shelf = levels[:, :, 0].min(axis=0)
    parts, making, coming = levels[1, :, 0] - shelf, np.zeros(shape[0]), np.zeros(shape[0])
    starts, buys, nets, upstream = (np.zeros(shape[::-1]) for _ in range(4))
    for slot in range(shape[1]):
        shelf = shelf - orders[:, slot]
        start = np.clip(levels[0, :, slot] - shelf - making, 0, parts)
        if times is None:
            start = np.minimum(start, capacity[:, slot])
        elif start @ times > capacity[0, slot]:
            start *= capacity[0, slot] / (start @ times)
        starts[slot] = start
        buys[slot] = np.maximum(levels[1, :, slot] - shelf - making - parts - coming, 0)
        made = starts[slot - lead_times[0]] if slot >= lead_times[0] else 0
        come = buys[slot - lead_times[1]] if slot >= lead_times[1] else 0
        shelf, making = shelf + made, making + start - made
        parts, coming = parts + come - start, coming + buys[slot] - come
        nets[slot], upstream[slot] = shelf, parts + making
    return nets.T, upstream.T


def plant_costs(nets, upstream, holding_cost=0.5):
    """Return each slot's cost, where each of the two stages adds `holding_cost` to a unit."""
    return holding_cost * (2 * np.maximum(nets, 0) + upstream)


def buyers_stock(demand, orders, supplier_nets, opening, transit_time):
    """Return the buyer's net stock at the end of each slot."""
    shipped = np.cumsum(orders, axis=-1) - np.maximum(-supplier_nets, 0)
    received = np.roll(shipped, transit_time, axis=-1)
    received[..., :transit_time] = 0
    return opening + received - np.cumsum(demand)


def failing(rate, mtbf, mttr, shape, seed):
    """Return the capacity of a machine that fails, in independent runs."""
    random, capacity = np.random.default_rng(seed), np.zeros(shape)
    up = random.random(shape[0]) < mtbf / (mtbf + mttr)
    for slot, chances in enumerate(random.random(shape[::-1])):
        up = np.where(up, chances > 1 / mtbf, chances < 1 / mttr)
        capacity[:, slot] = rate * up
    return capacity


def by_company(names, values):
    """Return the mean in which each company counts alike. A name is `company-series`."""
    companies = defaultdict(list)
    for name, value in zip(names, values, strict=True):
        companies[name.split("-")[0]].append(value)
    return np.mean([np.mean(own, axis=0) for own in companies.values()], axis=0)
