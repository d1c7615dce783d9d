"""Normal columns whose variance is common to all clusters.

Data are in units of σ from μ. Each column's constants are σ0²/σ², then a term for each count.
"""

from dataclasses import dataclass, field

import numpy as np

from ...core import Array
from ...core.compilation import pointer
from ...core.errors import InputError
from ..compiled.statistics import Block, Doubles, Routines, marginal, parameter_draw
from ..spec import Setting, settings_of
from . import _moments
from ._columns import NormalColumns, squared_distances
from ._moments import log_given_variance
from .base import State, Summary
from .quantities import MEAN, POWER_OF_VARIANCE

_UNLESS_OTHERWISE = float("1")  # Told by its identity from a 1 that the user gave.


@dataclass(frozen=True)
class Normal(NormalColumns):
    """Normal columns, with one spread for all clusters and a normal prior on each mean.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter. Give at most one of `sigma`, `variance` and
    `precision`.

    Parameters
    ----------
    sigma : float
        The sd within a cluster.
    mu, sigma0 : float
        The mean and the sd of the normal prior on each cluster's mean.
    variance, precision : float, optional
        The square of sigma, and its inverse.
    """

    name = "normal"
    parameters = (MEAN,)
    sigma: Setting = _UNLESS_OTHERWISE
    variance: Setting = field(default=None, kw_only=True)
    precision: Setting = field(default=None, kw_only=True)
    mu: Setting = 0.0
    sigma0: Setting = 1.0

    def __post_init__(self) -> None:
        if self.sigma is _UNLESS_OTHERWISE and len(self._spreads()) > 1:
            object.__setattr__(self, "sigma", None)
        if len(self._spreads()) != 1:
            raise InputError("normal takes one of sigma, variance and precision")
        self._require_positive(*self._spreads(), "sigma0")
        self._require("mu", most_dimensions=1)

    def _spreads(self) -> list[str]:
        return [key for key in settings_of(self) if key in POWER_OF_VARIANCE]

    def encode(self, values: Array) -> Block:
        (n, d), (key,) = values.shape, self._spreads()
        settings, places = self._as_constants(d, key, "mu", "sigma0")
        if places:
            constants = np.append(settings, POWER_OF_VARIANCE[key])
            return Block(
                _RANDOM, d, _moments.moments(values), constants, places=places, cost=40.0 * d
            )
        spread, mu, sigma0 = settings.T
        sigma = spread ** (POWER_OF_VARIANCE[key] / 2)
        m, ratio = np.arange(n + 1)[:, None], (sigma0 / sigma) ** 2
        terms = -(m * np.log(2 * np.pi * sigma**2) + np.log1p(m * ratio)) / 2
        return Block(
            _ROUTINES, d, _moments.moments((values - mu) / sigma), np.vstack([ratio, terms]).T
        )

    @property
    def in_density(self) -> list[str]:
        return self._spreads()

    def _precision(self, given: State) -> Array:
        (key,) = self._spreads()
        return given[key] ** -float(POWER_OF_VARIANCE[key])

    def log_joint(self, summary: Summary, state: State) -> Array:
        precision = self._precision(self._given(state))
        squares = squared_distances(summary, state["mean"])
        of_items = (summary[0] * np.log(precision) - precision * squares) / 2
        return super().log_joint(summary, state) + of_items.sum(axis=-1)


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        c, m, mean = pointer(constants, j * (n + 2)), stats[3 * j], stats[3 * j + 1]
        total += c[1 + int(m)] - (stats[3 * j + 2] + mean * mean * m / (1 + m * c[0])) / 2
    return total


@marginal
def _log_marginal_at(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(0, 3 * d, 3):
        variance, gap = settings[j] ** int(settings[3 * d]), stats[j + 1] - settings[j + 1]
        total += log_given_variance(stats[j], gap, stats[j + 2], variance, settings[j + 2] ** 2)
    return total


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    for j in range(d):
        tau = 1 / constants[j * (n + 2)]
        _moments.draw_mean(pointer(stats, 3 * j), tau, 0.0, rng, pointer(out, 3 * j))


_ROUTINES = Routines(_moments.combine, _log_marginal, _draw_parameters, _moments.log_density)
_RANDOM = Routines(_moments.combine, _log_marginal_at)
