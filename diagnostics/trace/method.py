"""Whether a check measures its errors by the oracle or by a reference run."""

from contextlib import AbstractContextManager, nullcontext, suppress

from ...core.errors import InputError, listing
from ...models import Model
from ...oracle import CancellationError, ExactPosterior, Plan, plan
from ...oracle.planning import MOST_ITEMS
from ...oracle.posterior import carry_out
from ..reference.result import Reference

METHODS = ("auto", "exact", "local")
MOST_ITEMS_WITH_LOG_POSTERIOR = 22
"""Up to here the direct engine, which gives the mean log posterior, takes only seconds."""
_MOST_SECONDS_UNASKED = 30


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: choose from {listing(METHODS)}")


def plan_for_checks(model: Model, engine: str = "auto") -> Plan:
    return plan(model, engine, tables=model.n <= MOST_ITEMS_WITH_LOG_POSTERIOR)


def oracle_plan(
    model: Model, method: str, engine: str = "auto", *, patient: bool = False
) -> Plan | None:
    """None if a reference run is to be used. If `patient`, any that can be carried out will do."""
    require_method(method)
    if method == "exact":
        return plan_for_checks(model, engine)
    if method == "auto":
        with suppress(InputError):  # Too many items, or too little memory.
            planned = plan_for_checks(model, engine)
            return planned if patient or affordable(model, planned) else None
    return None


def affordable(model: Model, cost: Plan) -> bool:
    """Neither quadrature nor the tied engine gets minutes unasked, as a reference run would do."""
    by_quadrature = model.kind.proxy is not model.kind or model.kind.has_rough_marginal
    plain = not by_quadrature and model.n <= MOST_ITEMS["fast"]
    return plain or cost.seconds < _MOST_SECONDS_UNASKED


def unless_oracle_declines(method: str) -> AbstractContextManager[None]:
    return suppress(CancellationError) if method == "auto" else nullcontext()


def known_answer(
    target: Model | ExactPosterior | Reference, method: str
) -> ExactPosterior | Reference | None:
    """What was given, or the oracle's. None if a reference must be run for the trace."""
    if isinstance(target, Reference):
        if method == "exact":
            raise InputError("a reference run is not exact: give the model or its posterior")
        return target
    if isinstance(target, ExactPosterior):
        return None if method == "local" else target
    if planned := oracle_plan(target, method):
        with unless_oracle_declines(method):
            return carry_out(target, planned)
    return None
