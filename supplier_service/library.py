"""The supplier's public Python API. Every other module of this package is private."""

from shared.errors import InputError, SupplyContractsError, UnmeetableTermsError
from shared.protocol import Gradient
from shared.terms import Terms, load_terms
from supplier_service.planning import Plan, gradient, plan
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant
from supplier_service.simulation import Simulation, simulate

__all__ = [
    "Gradient",
    "InputError",
    "Plan",
    "Plant",
    "Simulation",
    "SupplyContractsError",
    "Terms",
    "UnmeetableTermsError",
    "gradient",
    "load_plant",
    "load_terms",
    "plan",
    "simulate",
]
