"""Partition priors, cluster likelihoods and data tables."""

from ..core.errors import InputError
from ..formats.data import read_table
from ..formats.table import Table
from ._example import example_data
from ._hidden_state import HiddenState, draw_state
from ._simulate import Simulation, simulate
from .likelihoods import (
    BetaBernoulli,
    BetaBinomial,
    DirichletCategorical,
    DirichletMultinomial,
    GammaPoisson,
    IndependentNormal,
    IndependentNormalGamma,
    IndependentNormalInverseWishart,
    Normal,
    NormalGamma,
    NormalInverseWishart,
    Regression,
)
from .model import Model
from .model_file import load_model, save_model
from .priors import (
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
from .settings.laws import Law

__all__ = [
    "BetaBernoulli",
    "BetaBinomial",
    "CustomPrior",
    "DirichletCategorical",
    "DirichletMultinomial",
    "DirichletProcess",
    "DirichletProcessGamma",
    "FiniteMixture",
    "GammaPoisson",
    "HiddenState",
    "IndependentNormal",
    "IndependentNormalGamma",
    "IndependentNormalInverseWishart",
    "InputError",
    "Law",
    "MixtureOfFiniteMixtures",
    "Model",
    "Normal",
    "NormalGamma",
    "NormalInverseWishart",
    "PitmanYor",
    "Prior",
    "RandomComponents",
    "Regression",
    "Simulation",
    "Table",
    "UniformK",
    "UniformPartitions",
    "draw_state",
    "example_data",
    "load_model",
    "read_table",
    "save_model",
    "simulate",
]
