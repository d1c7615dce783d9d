"""What a check left out, and why."""

from ....core.errors import listing
from ...trace.budget import Budget

UNNAMED = (
    "the residuals were left out: among this many components the trace's labels must be the "
    "model's own, from 0 or 1, and these seem to have been renumbered"
)
_HOW_TO_COMPILE = (
    "to compile it, put @numba.njit above a function that takes an int64 array, and holds its "
    "data as NumPy arrays"
)


def left_out(budget: Budget, *, cause: bool, ranges: bool, longer_run: bool) -> list[str]:
    """The flags say whether those were wanted."""
    parts = {
        "the reference run": not budget.reference,
        "a longer reference run": longer_run and budget.reference and bool(budget.call_seconds),
        "the residuals": not budget.step,
        f"the residuals of all but one draw in {budget.step}": budget.step > 1,
        f"the log density of all but one draw in {budget.log_step}": budget.log_step > 1,
        "the search for a cause": cause and not budget.diagnosis,
        "the ranges of the settings": ranges and not budget.sensitivity,
    }
    if not (missing := [part for part, left in parts.items() if left]):
        return []
    why = f"the model's function takes about {_duration(budget.call_seconds)} a call"
    found = f"{why}, so to finish in about a minute the check left out {listing(missing)}"
    return [found] if budget.compiled else [found, _HOW_TO_COMPILE]


def _duration(seconds: float) -> str:
    return f"{1e6 * seconds:.2g} µs" if seconds < 1e-4 else f"{1e3 * seconds:,.1f} ms"
