"""Partition priors, cluster likelihoods and data tables."""

from ..core.errors import InputError
from ..formats.data import read_table
from ..formats.table import Table
from . import likelihoods
from .drawing.hidden_state import HiddenState, draw_state
from .drawing.simulate import Simulation, simulate
from .hyperparameters.laws import Law
from .likelihoods import *  # noqa: F403
from .model import Model
from .priors import (
    CustomPrior,
    DirichletProcess,
    DirichletProcessGamma,
    FiniteMixture,
    MixtureOfFiniteMixtures,
    NormalisedGeneralisedGamma,
    PitmanYor,
    Prior,
    RandomComponents,
    UniformK,
    UniformPartitions,
)
from .stored.example import example_data
from .stored.model_file import load_model, save_model

__all__ = [
    "CustomPrior",
    "DirichletProcess",
    "DirichletProcessGamma",
    "FiniteMixture",
    "HiddenState",
    "InputError",
    "Law",
    "MixtureOfFiniteMixtures",
    "Model",
    "NormalisedGeneralisedGamma",
    "PitmanYor",
    "Prior",
    "RandomComponents",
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
__all__ += likelihoods.__all__
