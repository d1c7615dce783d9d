"""What either engine computes."""

from dataclasses import dataclass

from ..models._runtime import Array


@dataclass(frozen=True, eq=False)
class Summary:
    engine: str
    log_evidence: float
    p_k: Array
    cooccurrence: Array
    cluster_sizes: Array
    rounding_error: float
    mean_log_probability: float | None = None
    least_log_probability: float | None = None
