"""Negotiate on the plant of `cases/stock`, and judge the deal by a replay of both companies."""

import numpy as np

from benchmarks.deals import OwnPlant
from buyer_agent.buyer import Buyer
from buyer_agent.negotiation.kinds import negotiate
from shared.demand.markov import MarkovProcess
from supplier_service import planning
from supplier_service.plant.file import load_plant
from tests.support import CASES
from tests.two_companies import carry_out

LOAD = 0.7


def plant_for(history):
    plant = load_plant(CASES / "stock" / "plant.toml")
    capacity = MarkovProcess.constant(float(np.mean(history)) / LOAD)
    stages = (plant.stages[0].model_copy(update={"capacity": capacity}), plant.stages[1])
    return type(plant)(stages=stages)


def stock_buyer(history, holding_cost, stockout_probability=0.01, **stock):
    return Buyer(
        demand=MarkovProcess.constant(float(np.mean(history))),
        stockout_probability=stockout_probability,
        history=history.tolist(),
        stock={"holding_cost": holding_cost, "transit_time": 3, **stock},
    )


def judge(buyer, outcome, plant, demand):
    """Return how both companies fare on `demand`, under the baseline and under the deal."""
    capacity, stock = plant.stages[0].capacity.mean, buyer.stock.model_dump()
    deals = (buyer.terms, outcome.baseline_order_rule), (outcome.terms, outcome.order_rule)
    results = []
    for terms, rule in deals:
        points = [stage.hedging_point for stage in planning.plan(plant, terms).stages]
        result = carry_out(demand, rule.model_dump(), points, capacity, stock)
        result["stockouts"] /= terms.stockout_probability
        result["shortages"] /= stock["shortage_probability"]
        results.append(result)
    return results


def deal(history, holding_cost, **stock):
    buyer, plant = stock_buyer(history, holding_cost, **stock), plant_for(history)
    return buyer, negotiate(buyer, OwnPlant(plant)), plant
