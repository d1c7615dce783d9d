"""What an engine computes."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..core import Array
from ..core.errors import InputError


class CancellationError(InputError):
    """The one kind of refusal that `plan` cannot foresee."""


class Moments(NamedTuple):
    """Of a hyperparameter's posterior. None where one does not exist."""

    mean: float | None
    sd: float | None

    @classmethod
    def of(cls, raw: Array, existing: int) -> "Moments":
        """From the means of the hyperparameter and of its square."""
        first, second = raw
        sd = float(np.sqrt(max(second - first**2, 0.0)))
        return cls(float(first) if existing else None, sd if existing > 1 else None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    engine: str
    log_evidence: float
    p_k: Array
    cooccurrence: Array
    """With `types`, that of two different items of each two types."""
    cluster_sizes: Array
    rounding_error: float
    mean_log_probability: float | None = None
    least_log_probability: float | None = None
    types: Array | None = None
    truncation_error: float = 0.0
    nodes: int = 1
    quadrature_error: float = 0.0
    hyperparameters: dict[str, Moments] = field(default_factory=dict)
    p_components: Array | None = None
    """Only where p(k) does not give it."""


class Tables(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent exact draws, as canonical labels."""


class Solution(NamedTuple):
    summary: Summary
    tables: Tables | None = None
    clusters: Array | None = None
    """The probability that each subset is a cluster."""


def require_support(log_weights: Array) -> None:
    if log_weights.max() == -np.inf:
        raise InputError("the model gives every partition probability zero: check log f and V(k)")
