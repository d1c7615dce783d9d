"""Columns of waiting times.

A column's statistics are (m, sum), its constants (α, β), and its parameters (log rate, −rate).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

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
class GammaExponential(Likelihood):
    """Waiting times. Each cluster has an exponential rate from a gamma prior for each column.

    Parameters
    ----------
    alpha, beta : float, list or str
        The shape and the rate of the gamma prior. Its mean is alpha/beta.
    """

    name = "gamma-exponential"
    parameters = (RATE,)
    accepts = "positive"
    alpha: Setting = 1.0
    beta: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_gamma("alpha", "beta")

    def encode(self, values: Array) -> Block:
        d = values.shape[1]
        settings, places = self._as_constants(d, "alpha", "beta")
        rows = interleave(~np.isnan(values), np.nan_to_num(values))
        return Block(_ROUTINES, 2 * d, rows, settings, places=places, cost=45.0 * d)

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        return Gamma(given["alpha"], given["beta"])

    def summarise(self, values: Array, members: Any) -> Summary:
        return totals(values, members)

    def log_densities(self, values: Array, parameters: State) -> Array:
        rate = parameters["rate"]
        return log_of(rate) @ ~np.isnan(values).T - rate @ np.nan_to_num(values).T

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        return rng.exponential(1 / self._from_prior(columns, rng)["rate"], (size, columns))


@marginal
def _log_marginal(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    """Γ(α + m)/Γ(α) · β^α/(β + sum)^(α + m), for each column."""
    total = 0.0
    for j in range(0, d, 2):
        alpha, beta, m = settings[j], settings[j + 1], stats[j]
        waited = max(stats[j + 1], 0.0) if m else 0.0  # Taking items away leaves rounding behind.
        total += log_rising_by(alpha, m) - m * math.log(beta + waited)
        total -= alpha * math.log1p(waited / beta)
    return total


@parameter_draw
def _draw_parameters(
    stats: Doubles, settings: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    for j in range(0, d, 2):
        out[j] = log_gamma_variate(settings[j] + stats[j], rng)
        out[j] -= math.log(settings[j + 1] + max(stats[j + 1], 0.0))
        out[j + 1] = -math.exp(out[j])


_ROUTINES = Routines(_sums.add, _log_marginal, _draw_parameters, _sums.dot)
