"""The buyer's public Python API. Every other module of this package is private."""

from buyer_agent.buyer import Buyer, load_buyer
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.negotiation.method import Method
from buyer_agent.negotiation.results import Outcome
from buyer_agent.negotiation.search import negotiate
from buyer_agent.negotiation.supplier import QuotingSupplier, Supplier
from shared.errors import InputError, ServiceError, SupplyContractsError, UnmeetableTermsError
from shared.protocol import Gradient, Savings
from shared.terms import Terms

__all__ = [
    "Buyer",
    "Gradient",
    "InputError",
    "Method",
    "Outcome",
    "QuotingSupplier",
    "Savings",
    "ServiceError",
    "Supplier",
    "SupplierClient",
    "SupplyContractsError",
    "Terms",
    "UnmeetableTermsError",
    "load_buyer",
    "negotiate",
]
