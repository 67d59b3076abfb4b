"""The buyer's public Python API. Every other module of this package is private."""

from buyer_agent.actions.order import Order, Replay, order, replay
from buyer_agent.buyer import Buyer, load_buyer
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import negotiate
from buyer_agent.negotiation.results import Outcome, QuotingSupplier, Supplier
from shared.errors import InputError, ServiceError, SupplyContractsError, UnmeetableTermsError
from shared.history.choices import Choices
from shared.protocol import Gradient, Savings
from shared.terms import Terms

__all__ = [
    "Buyer",
    "Choices",
    "Gradient",
    "InputError",
    "Method",
    "Order",
    "Outcome",
    "QuotingSupplier",
    "Replay",
    "Savings",
    "ServiceError",
    "Supplier",
    "SupplierClient",
    "SupplyContractsError",
    "Terms",
    "UnmeetableTermsError",
    "load_buyer",
    "negotiate",
    "order",
    "replay",
]
