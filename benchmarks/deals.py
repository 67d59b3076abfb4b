"""Make a deal on the first part of a series, and judge it on the rest.

The product gives the levels, and `judge` plays them. A release can run this module too, on cases
that it reads as JSON from standard input; its levels are fixed.
"""

import json
import sys

import numpy as np

from benchmarks import judge
from buyer_agent.library import Buyer, InputError, Savings, negotiate
from supplier_service import planning
from supplier_service.library import Plant

DAILY = {"period": "day", "promise": 0.01, "transit_time": 3, "lead_times": [2, 10], "fails": None}
"""A case also has its `demand`, `first_date`, `seen`, `capacity`, `holding_cost` and `follow`."""
_RUNS_OF_FAILURES = 200


def _quote(plant, terms):
    if not hasattr(planning, "plan_site"):  # A release that knows no books.
        return planning.quote(plant, terms)
    from supplier_service.plant.book import Book

    return planning.quote(Book.alone(plant, terms.kind), 0, terms)


class OwnPlant:
    """A supplier in this process."""

    def __init__(self, plant):
        self.plant, self.quotes = plant, {}

    def quote(self, baseline, terms):
        for one in {baseline, terms} - self.quotes.keys():
            self.quotes[one] = _quote(self.plant, one)
        before, after = self.quotes[baseline], self.quotes[terms]
        return Savings(savings=before.cost - after.cost, lateness=after.lateness)


def constant(amount):
    return {"levels": [float(amount)], "transitions": [[1.0]]}


def two_stages(product, holding_cost=0.5, lead_times=(2, 10)):
    """Return the plant that `judge` plays. `product` has the keys for its capacity."""
    stages = {"name": "product"} | product, {"name": "part", "feeds": "product"}
    return Plant(
        stages=[
            stage | {"holding_cost": holding_cost, "lead_time": time}
            for stage, time in zip(stages, lead_times, strict=True)
        ]
    )


def supplier_levels(plan, terms, newer):
    """Return `[use, slot]`: the plan's levels through the terms' history and the newer orders."""
    points = [use.hedging_point for stage in plan.stages for use in stage.uses or [stage]]
    orders = np.concatenate([terms.orders, newer])
    follows = getattr(terms, "index", None)
    return np.outer(points, terms.kind.index_of(orders) / plan.index if follows else orders * 0 + 1)


def fare(case):
    """Return the figures on the unseen slots, before and after the deal, or why there is none."""
    demand, seen = np.array(case["demand"]), case["seen"]
    chain, capacity = constant(case["capacity"]), case["capacity"]
    if case["fails"]:
        mtbf, mttr = case["fails"]
        rate = capacity * (mtbf + mttr) / mtbf
        moves = [[1 - 1 / mttr, 1 / mttr], [1 / mtbf, 1 - 1 / mtbf]]
        chain = {"levels": [0.0, rate], "transitions": moves}
        capacity = judge.failing(rate, mtbf, mttr, (_RUNS_OF_FAILURES, len(demand)), seed=0)
    plant = two_stages({"capacity": chain}, lead_times=case["lead_times"])
    stock = {key: case[key] for key in ("holding_cost", "transit_time")}
    try:
        buyer = Buyer(
            demand=constant(demand[:seen].mean()),
            history=demand[:seen].tolist(),
            period=case["period"],
            stockout_probability=case["promise"],
            stock=stock | {"shortage_probability": case["promise"]},
            **({"follow": True, "first_date": case["first_date"]} if case["follow"] else {}),
        )
        outcome = negotiate(buyer, OwnPlant(plant))
    except (InputError, ValueError) as error:
        return {"refused": str(error)}

    def carry_out(terms, rule):
        moves = getattr(rule, "cover", None)
        levels = rule.levels(demand, case["period"]) if moves else 0 * demand + rule.order_up_to
        orders = judge.place_orders(demand, levels, rule.smoothing)
        points = supplier_levels(planning.plan(plant, terms), terms, orders[seen:])
        nets, upstream = judge.run_plants(orders, points[:, None], capacity, case["lead_times"])
        own = judge.buyers_stock(demand, orders, nets, levels[0], case["transit_time"])
        costs = judge.plant_costs(nets, upstream), case["holding_cost"] * np.maximum(own, 0)
        return {
            "stockouts": (nets[:, seen:] <= 0).mean() / terms.stockout_probability,
            "shortages": (own[:, seen:] < -1e-6).mean() / case["promise"],
            "supplier_cost": costs[0][:, seen:].mean(),
            "cost": sum(costs)[:, seen:].mean(),
            "seen_cost": sum(costs)[:, min(30, seen // 5) : seen].mean(),
        }

    before = carry_out(buyer.terms, outcome.baseline_order_rule)
    after = carry_out(outcome.terms, outcome.order_rule)
    return {
        "stockouts_before": before["stockouts"],
        "stockouts": after["stockouts"],
        "shortages_before": before["shortages"],
        "shortages": after["shortages"],
        "supplier_cost_before": before["supplier_cost"],
        "joint_cost": after["cost"],
        "saved": 1 - after["cost"] / before["cost"],
        "claimed": outcome.net_savings / before["seen_cost"],
        "smoothing": outcome.order_rule.smoothing,
        "promise": outcome.terms.stockout_probability,
        "questions": outcome.calls.savings,
    }


if __name__ == "__main__":
    json.dump([fare(case) for case in json.load(sys.stdin)], sys.stdout)
