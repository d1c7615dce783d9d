"""Columns of counts.

A column's statistics are (m, sum), its constants (α, β, α log β − log Γ(α)), and its parameters
(−rate, log rate).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ..compiled.special import log_rising_by
from ..compiled.statistics import Block, Doubles, Routines, marginal, parameter_draw
from ..spec import Setting
from . import _sums
from ._variates import log_gamma_variate
from .base import Likelihood, State, Summary, interleave, totals
from .distributions import Gamma, Prior, log_of
from .quantities import RATE


@dataclass(frozen=True)
class GammaPoisson(Likelihood):
    """Counts. Each cluster has a Poisson rate from a gamma prior for each column.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    alpha, beta : float
        The shape and the rate of the gamma prior. Its mean is alpha/beta.
    """

    name = "gamma-poisson"
    parameters = (RATE,)
    accepts = "count"
    alpha: Setting = 1.0
    beta: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_gamma("alpha", "beta")

    def encode(self, values: Array) -> Block:
        d, counts = values.shape[1], np.nan_to_num(values)
        settings, places = self._as_constants(d, "alpha", "beta")
        rows, factorials = interleave(~np.isnan(values), counts), self.log_constants(values)
        if places:
            return Block(_RANDOM, 2 * d, rows, settings, factorials, places, cost=45.0 * d)
        alpha, beta = settings.T
        constants = np.column_stack([alpha, beta, alpha * np.log(beta) - gammaln(alpha)])
        return Block(_ROUTINES, 2 * d, rows, constants, factorials, cost=20.0 * d)

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        return rng.poisson(self._from_prior(columns, rng)["rate"], (size, columns)).astype(float)

    def log_densities(self, values: Array, parameters: State) -> Array:
        rate = parameters["rate"]
        return log_of(rate) @ np.nan_to_num(values).T - rate @ ~np.isnan(values).T

    def log_constants(self, values: Array) -> Array:
        return -gammaln(np.nan_to_num(values) + 1).sum(axis=1)

    def summarise(self, values: Array, members: Any) -> Summary:
        """Each column's sum, and its number of cells."""
        return totals(values, members)[::-1]

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        return Gamma(given["alpha"], given["beta"])


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d // 2):
        shape, rate = constants[3 * j] + stats[2 * j + 1], constants[3 * j + 1] + stats[2 * j]
        total += constants[3 * j + 2] + math.lgamma(shape) - shape * math.log(rate)
    return total


@marginal
def _log_marginal_at(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(0, d, 2):
        alpha, beta, m, count = settings[j], settings[j + 1], stats[j], stats[j + 1]
        total += log_rising_by(alpha, count) - count * math.log(beta + m)
        total -= alpha * math.log1p(m / beta)
    return total


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    for j in range(d // 2):
        log_rate = log_gamma_variate(constants[3 * j] + stats[2 * j + 1], rng)
        log_rate -= math.log(constants[3 * j + 1] + stats[2 * j])
        out[2 * j], out[2 * j + 1] = -math.exp(log_rate), log_rate


_ROUTINES = Routines(_sums.add, _log_marginal, _draw_parameters, _sums.dot)
_RANDOM = Routines(_sums.add, _log_marginal_at)
