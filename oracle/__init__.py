"""The exact posterior of a product partition model."""

from ._audit import Audit, audit
from ._storage import load_posterior, save_posterior
from ._summary import CancellationError as CancellationError
from .planning import Plan, plan
from .posterior import ExactPosterior, Partition, exact_posterior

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
