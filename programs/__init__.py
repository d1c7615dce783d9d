"""Users' own mixtures in PyMC, NumPyro or Stan, and a sampler that needs nothing else of them."""

from .program import Program

__all__ = ["Program"]
