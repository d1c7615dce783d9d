"""Partition priors, cluster likelihoods and data tables."""

from ._errors import InputError
from ._likelihoods import (
    BetaBernoulli,
    DirichletCategorical,
    DirichletMultinomial,
    GammaPoisson,
    Normal,
    NormalGamma,
    NormalInverseWishart,
)
from ._model import Model
from ._model_file import load_model, save_model
from ._priors import (
    CustomPrior,
    DirichletProcess,
    DirichletProcessGamma,
    FiniteMixture,
    MixtureOfFiniteMixtures,
    PitmanYor,
    Prior,
    RandomComponents,
    UniformK,
    UniformPartitions,
)
from ._reading import example_data, read_table
from ._simulate import Simulation, simulate
from ._table import Table

__all__ = [
    "BetaBernoulli",
    "CustomPrior",
    "DirichletCategorical",
    "DirichletMultinomial",
    "DirichletProcess",
    "DirichletProcessGamma",
    "FiniteMixture",
    "GammaPoisson",
    "InputError",
    "MixtureOfFiniteMixtures",
    "Model",
    "Normal",
    "NormalGamma",
    "NormalInverseWishart",
    "PitmanYor",
    "Prior",
    "RandomComponents",
    "Simulation",
    "Table",
    "UniformK",
    "UniformPartitions",
    "example_data",
    "load_model",
    "read_table",
    "save_model",
    "simulate",
]
