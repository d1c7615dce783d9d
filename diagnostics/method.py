"""Whether a check measures its errors by the oracle or by a reference run."""

from contextlib import AbstractContextManager, nullcontext, suppress

from ..core.errors import InputError, listing
from ..models import Model
from ..models.model import effort
from ..oracle import CancellationError, ExactPosterior, Plan, plan
from ..oracle.planning import MOST_ITEMS
from ._reference import Reference

METHODS = ("auto", "exact", "local")
_MOST_SECONDS_UNASKED = 30


def uses_oracle(target: Model | ExactPosterior | Reference, method: str) -> bool:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: choose from {listing(METHODS)}")
    if isinstance(target, Reference):
        if method == "exact":
            raise InputError("a reference run is not exact: give the model or its posterior")
        return False
    if method != "local" and isinstance(target, Model):
        try:
            cost = plan(target)
        except InputError:  # Too many items, or too little memory.
            if method == "exact":
                raise
            return False
        return method == "exact" or affordable(target, cost)
    return method != "local"


def affordable(model: Model, cost: Plan) -> bool:
    """Neither quadrature nor the tied engine gets minutes unasked, as a reference run would do."""
    plain = effort(model) == 1 and model.n <= MOST_ITEMS["fast"]
    return plain or cost.seconds < _MOST_SECONDS_UNASKED


def unless_oracle_declines(method: str) -> AbstractContextManager[None]:
    return suppress(CancellationError) if method == "auto" else nullcontext()
