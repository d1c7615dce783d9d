"""Whether the stated model is the one that was run, as plain data."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from ...models.statement import Statement

ModelMatch = Literal["same", "different", "unknown"]
Cause = Literal[
    "",
    "found",
    "several",
    "prior",
    "components",
    "logs",
    "marginal",
    "data",
    "components or data",
    "no density",
    "few",
    "zeros",
    "no roles",
    "tempered",
    "coordinates",
    "with jacobians",
    "without jacobians",
    "constrained",
    "read",
    "unaccounted",
    "unexplained",
    "program",
    "other tool",
]


class Match(NamedTuple):
    word: ModelMatch
    variable: str = ""
    """That holds the log density."""
    cause: Cause = ""
    size: float = 0.0
    """The sd of the saved log density less the stated model's."""
    found: Statement | None = None
    """The model that fits, or if the cause is "several", one of those."""
    parameters: Mapping[str, str] = {}
    hyperparameters: Mapping[str, str] = {}
    """The variables of that model, or of the stated one if it is the same, as `check_trace` takes
    them."""
    parts: Sequence[str] = ()
    """What is off, or in doubt."""


NO_DENSITY = Match("unknown", cause="no density")
