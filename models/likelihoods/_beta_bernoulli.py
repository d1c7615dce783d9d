"""Binary columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ..compiled.statistics import Block
from ..spec import Setting
from . import distributions
from .base import Likelihood, State, Summary, totals
from .distributions import log_of
from .lookup import trials_block


@dataclass(frozen=True)
class BetaBernoulli(Likelihood):
    """Columns of zeros and ones. Each cluster has a probability p ~ Beta(alpha, beta) for each.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    alpha, beta : float
        The prior's counts of ones and of zeros.
    """

    name = "beta-bernoulli"
    needs = (("p",),)
    accepts = "binary"
    alpha: Setting = 1.0
    beta: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha", "beta")

    def encode(self, values: Array) -> Block:
        alpha, beta = self._per_column(values.shape[1], "alpha", "beta")
        return trials_block(values, np.ones(values.shape), alpha, beta, self._laws())

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        alpha, beta = self._per_column(columns, "alpha", "beta")
        p = rng.beta(alpha, beta)
        return (rng.random((size, columns)) < p).astype(float)

    def log_densities(self, values: Array, parameters: Mapping[str, Array]) -> Array:
        p = parameters["p"]
        return log_of(p) @ (values == 1).T + log_of(1 - p) @ (values == 0).T

    def summarise(self, values: Array, members: Any) -> Summary:
        return totals(values, members)

    def conditional(self, name: str, summary: Summary, state: State) -> distributions.Distribution:
        alpha, beta = self._in_state(state, summary[0].shape[-1], "alpha", "beta")
        trials, successes = summary
        return distributions.Beta(alpha + successes, beta + trials - successes)

    def log_joint(self, summary: Summary, state: State) -> Array:
        alpha, beta = self._in_state(state, summary[0].shape[-1], "alpha", "beta")
        return distributions.Beta(alpha, beta).log_density(state["p"]).sum(axis=-1)
