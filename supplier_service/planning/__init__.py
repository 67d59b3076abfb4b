"""Problem (16): from a plant and terms to the cheapest plan that keeps the promise. No I/O."""

from supplier_service.planning.kernels import compile_kernels
from supplier_service.planning.planner import cost, gradient, hedging_points, plan, quote
from supplier_service.planning.results import Plan, Quote, StagePlan, UsePlan

__all__ = [
    "Plan",
    "Quote",
    "StagePlan",
    "UsePlan",
    "compile_kernels",
    "cost",
    "gradient",
    "hedging_points",
    "plan",
    "quote",
]
