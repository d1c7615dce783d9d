"""Partition priors, cluster likelihoods and data tables."""

from ..core.errors import InputError
from ..formats.data import read_table
from ..formats.table import Table
from .drawing.hidden_state import HiddenState, draw_state
from .drawing.simulate import Simulation, simulate
from .hyperparameters.laws import Law
from .likelihoods import (
    BetaBernoulli,
    BetaBinomial,
    DirichletCategorical,
    DirichletMultinomial,
    GammaPoisson,
    IndependentNormal,
    IndependentNormalGamma,
    IndependentNormalInverseWishart,
    IndependentRegression,
    Normal,
    NormalGamma,
    NormalInverseWishart,
    Regression,
)
from .model import Model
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
from .stored.example import example_data
from .stored.model_file import load_model, save_model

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
    "IndependentRegression",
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
