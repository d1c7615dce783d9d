"""Samplers for the same models that the oracle solves."""

from ..models._chains import Sampler, Steps
from ..models._run import Run
from ._exact import Exact, ExactProposal
from ._kernels import Cycle, ExactBlock, Gibbs, Neal8, Sams, SplitMerge
from ._running import repeat_runs, run_chains

__all__ = [
    "Cycle",
    "Exact",
    "ExactBlock",
    "ExactProposal",
    "Gibbs",
    "Neal8",
    "Run",
    "Sampler",
    "Sams",
    "SplitMerge",
    "Steps",
    "repeat_runs",
    "run_chains",
]
