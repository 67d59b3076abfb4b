"""Both companies, day by day, with physical stocks and no code of the product's."""

import math
from collections import deque

import numpy as np


def generated(kind, days, seed):
    """Return whole daily demands with a mean near 10: steady, in spells, weekly or lumpy."""
    random = np.random.default_rng(seed)
    if kind == "lumpy":
        return (random.random(days) < 0.25) * np.ceil(random.gamma(2, 20, days))
    means = np.full(days, 10.0)
    if kind == "spells":
        means = np.where(np.cumsum(random.random(days) < 0.05) % 2, 13.5, 6.5)
    if kind == "weekly":
        means = np.resize([16.0, 13, 12, 12, 11, 4, 2], days)
    return random.poisson(means * random.gamma(16, 1 / 16, days)).astype(float)


def run_line(orders, hedging_points, capacity, lead_times=(2, 10), holding_costs=(0.5, 0.5)):
    """Run a product made of one bought-in part. Return each day's net stock and cost."""
    shelf, parts = hedging_points[0], hedging_points[1] - hedging_points[0]
    making, coming = (deque([0.0] * time) for time in lead_times)
    nets, costs = [], []
    for order, most in zip(orders, np.broadcast_to(capacity, len(orders)), strict=True):
        shelf -= order
        position = shelf + sum(making)
        start = max(min(hedging_points[0] - position, most, parts), 0.0)
        coming.append(max(hedging_points[1] - (position + parts + sum(coming)), 0.0))
        making.append(start)
        parts += coming.popleft() - start
        shelf += making.popleft()
        nets.append(shelf)
        upstream = parts + sum(making)
        costs.append(sum(holding_costs) * max(shelf, 0) + holding_costs[1] * upstream)
    return np.array(nets), np.array(costs)


def place_orders(demand, rule, pack_size=None, gap=0.0):
    """Return the buyer's orders, from a position `gap` below its order-up-to level."""
    position, orders = rule["order_up_to"] - gap, []
    for wanted in demand:
        position -= wanted
        order = max(rule["smoothing"] * (rule["order_up_to"] - position), 0.0)
        orders.append(pack_size * math.floor(order / pack_size + 0.5) if pack_size else order)
        position += orders[-1]
    return np.array(orders)


def buyers_stock(demand, orders, supplier_net, opening, transit_time):
    """Return the buyer's net stock at the end of each day."""
    shipped = np.cumsum(orders) - np.maximum(-supplier_net, 0)
    received = np.concatenate([np.zeros(transit_time), shipped])[: len(demand)]
    return opening + received - np.cumsum(demand)


def carry_out(demand, rule, hedging_points, capacity, stock):
    """Run both companies, and return their means from the 31st day on."""
    usual_gap = (1 / rule["smoothing"] - 1) * np.mean(
        demand
    )  # A slow rule takes months to open it.
    orders = place_orders(demand, rule, stock.get("pack_size"), usual_gap)
    supplier_net, supplier_cost = run_line(orders, hedging_points, capacity)
    own = buyers_stock(
        demand, orders, supplier_net, rule["order_up_to"] - usual_gap, stock["transit_time"]
    )
    return {
        "stockouts": (supplier_net[30:] <= 0).mean(),
        "shortages": (own[30:] < -1e-6).mean(),
        "cost": (supplier_cost + stock["holding_cost"] * np.maximum(own, 0))[30:].mean(),
        "peak": own[30:].max(),
    }
