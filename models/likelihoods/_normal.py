"""Normal columns whose variance is common to all clusters.

Data are in units of σ from μ. Each column's constants are σ0²/σ², then a term for each count.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import pointer
from ...core.errors import InputError
from ..compiled.statistics import Block, Doubles, Routines, marginal, parameter_draw
from ..spec import Setting, settings_of
from . import _moments, distributions
from ._moments import log_given_variance
from .base import Likelihood, State, Summary

_UNLESS_OTHERWISE = float("1")  # Told by its identity from a 1 that the user gave.


@dataclass(frozen=True)
class Normal(Likelihood):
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
    needs = (("mean",),)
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
        return [key for key in settings_of(self) if key in _moments.SPREADS]

    def _fixed(self, columns: int) -> tuple[Array, Array, Array]:
        """σ, μ and σ0."""
        (key,) = self._spreads()
        spread, mu, sigma0 = self._per_column(columns, key, "mu", "sigma0")
        return spread ** (_moments.SPREADS[key] / 2), mu, sigma0

    def encode(self, values: Array) -> Block:
        (n, d), (key,) = values.shape, self._spreads()
        settings, places = self._as_constants(d, key, "mu", "sigma0")
        if places:
            constants = np.append(settings, _moments.SPREADS[key])
            return Block(
                _RANDOM, d, _moments.moments(values), constants, places=places, cost=40.0 * d
            )
        sigma, mu, sigma0 = self._fixed(d)
        m, ratio = np.arange(n + 1)[:, None], (sigma0 / sigma) ** 2
        terms = -(m * np.log(2 * np.pi * sigma**2) + np.log1p(m * ratio)) / 2
        return Block(
            _ROUTINES, d, _moments.moments((values - mu) / sigma), np.vstack([ratio, terms]).T
        )

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        sigma, mu, sigma0 = self._fixed(columns)
        return rng.normal(rng.normal(mu, sigma0), sigma, (size, columns))

    def log_densities(self, values: Array, parameters: Mapping[str, Array]) -> Array:
        """A random spread is among the `parameters`."""
        random = self._spreads()[0] in parameters
        variance = (
            _moments.variance_in(parameters) if random else self._fixed(values.shape[1])[0] ** 2
        )
        return _moments.log_densities(values, parameters["mean"], variance)

    @property
    def in_density(self) -> list[str]:
        return self._spreads()

    def summarise(self, values: Array, members: Any) -> Summary:
        return _moments.summarise(values, members)

    def conditional(self, name: str, summary: Summary, state: State) -> distributions.Distribution:
        mu, sigma0 = self._in_state(state, summary[0].shape[-1], "mu", "sigma0")
        return _moments.mean_given(summary, self._precision(summary, state), mu, sigma0**-2.0)

    def log_joint(self, summary: Summary, state: State) -> Array:
        mu, sigma0 = self._in_state(state, summary[0].shape[-1], "mu", "sigma0")
        precision, squares = self._precision(summary, state), _moments.squares(summary, state)
        of_items = (summary[0] * np.log(precision) - precision * squares) / 2
        return (of_items + distributions.Normal(mu, sigma0**-2.0).log_density(state["mean"])).sum(
            axis=-1
        )

    def _precision(self, summary: Summary, state: State) -> Array:
        (key,) = self._spreads()
        return self._in_state(state, summary[0].shape[-1], key)[0] ** -float(_moments.SPREADS[key])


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
