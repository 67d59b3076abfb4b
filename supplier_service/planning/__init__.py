"""Problem (16): from a plant and terms to the cheapest plan that keeps the promise. No I/O."""

from supplier_service.planning.planner import cost, gradient, plan, warm_up
from supplier_service.planning.results import Plan, StagePlan

__all__ = ["Plan", "StagePlan", "cost", "gradient", "plan", "warm_up"]
