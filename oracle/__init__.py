"""The exact posterior of a product partition model."""

from ._audit import Audit, audit
from ._plan import Plan, plan
from ._posterior import ExactPosterior, Partition, exact_posterior
from ._storage import load_posterior, save_posterior

__all__ = [
    "Audit",
    "ExactPosterior",
    "Partition",
    "Plan",
    "audit",
    "exact_posterior",
    "load_posterior",
    "plan",
    "save_posterior",
]
