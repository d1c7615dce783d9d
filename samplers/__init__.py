"""Samplers for the same models that the oracle solves."""

from ._exact import Exact, ExactProposal
from ._exact_block import ExactBlock
from ._gibbs import Gibbs
from ._neal8 import Neal8
from ._nearby import Nearby
from ._resplit import Resplit
from ._split_merge import Sams, SplitMerge
from ._surrogate import Surrogate
from .auto import Auto
from .jump import Jump
from .kernel import Cycle
from .run import Run
from .running import repeat_runs, run_chains
from .sampler import Sampler, Steps

__all__ = [
    "Auto",
    "Cycle",
    "Exact",
    "ExactBlock",
    "ExactProposal",
    "Gibbs",
    "Jump",
    "Neal8",
    "Nearby",
    "Resplit",
    "Run",
    "Sampler",
    "Sams",
    "SplitMerge",
    "Steps",
    "Surrogate",
    "repeat_runs",
    "run_chains",
]
