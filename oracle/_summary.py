"""What either engine computes, and a meter for its progress."""

from dataclasses import dataclass

from ..models._runtime import Array, Progress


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


class Meter:
    """Adds up units of work and reports their share of the total."""

    def __init__(self, total: float, progress: Progress | None) -> None:
        self._total, self._progress, self._done = total, progress, 0.0

    def __call__(self, units: float) -> None:
        self._done += units
        if self._progress:
            self._progress(min(1.0, self._done / self._total))
