"""What was measured on short chains from exact starts, as plain data for the rules."""

from dataclasses import dataclass

from ..statistics.findings import ImpossibleDraw, Suspect
from ..statistics.hyperparameters import HIDDEN_STATE_SHARE, Comparison
from .long_run import Obstacle


@dataclass(frozen=True, kw_only=True)
class Evidence:
    tolerance: float
    rate: float
    chains: int
    sweeps: int
    """Of the latest stage."""
    impossible: ImpossibleDraw | None = None
    log_e_value: float = 0.0
    shared_seeds: bool = False
    """Looked for only where the chains drift."""
    drifts: tuple[Suspect, ...] = ()
    size: tuple[float, float] = (0.0, 0.0)
    """Of the drift: in p(k)'s total variation, and of the worst pair."""
    uncertain: bool = True
    """Whether the posterior leaves anything open."""
    moved: bool = True
    """From the exact starts, or failing that from others."""
    obstacle: Obstacle | None = None
    bound: float = 0.0
    """On the error in the long run."""
    one_look: bool = False
    memory: float = 0.0
    """Of its start, in a chain's average."""
    unfaded: bool = False
    next_run: tuple[float, float] = (0.0, 0.0)
    """The chains and sweeps with which a right sampler should pass."""
    sampled_pairs: int | None = None
    """How many were followed, if not all."""
    run_elsewhere: bool = False
    compared: tuple[Comparison, ...] = ()
    """The hyperparameters and parameters that the chains returned."""
    hyperparameters: tuple[str, ...] = ()
    """The model's hyperparameters."""

    @property
    def rate_of_labels(self) -> float:
        return self.rate * (1 - HIDDEN_STATE_SHARE * bool(self.compared))
