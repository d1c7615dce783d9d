"""Partition priors. Listing one here gives its spec to every command."""

from ..spec import parse_spec
from ._uniform import UniformK, UniformPartitions
from .base import CustomPrior as CustomPrior
from .base import Prior
from .finite import FiniteMixture, MixtureOfFiniteMixtures, RandomComponents
from .generalised_gamma import NormalisedGeneralisedGamma
from .stick_breaking import DirichletProcess, DirichletProcessGamma, PitmanYor

PRIORS: dict[str, type[Prior]] = {
    prior.name: prior
    for prior in (
        DirichletProcess,
        UniformK,
        UniformPartitions,
        DirichletProcessGamma,
        PitmanYor,
        FiniteMixture,
        MixtureOfFiniteMixtures,
        RandomComponents,
        NormalisedGeneralisedGamma,
    )
}


def as_prior(prior: Prior | str) -> Prior:
    return prior if isinstance(prior, Prior) else parse_spec(prior, PRIORS, "prior")
