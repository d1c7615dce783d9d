"""Whole normal rows whose mean is independent of their inverse-Wishart covariance.

The constants are ν, log det(Ψ/Ψ₁₁), Ψ, and each column's μ and σ0. After the scratch matrix, the
statistics have room for two vectors.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import inline, pointer
from ..compiled.special import log_gamma_peak, log_rising_by, rough_rising
from ..compiled.statistics import Block, Doubles, Routines, marginal
from ..hyperparameters.laws import Law
from ..hyperparameters.quadrature import draw_given
from ..spec import Setting, typical
from . import _scatter, _wishart, distributions
from ._free_mean import log_integral
from ._matrices import diagonalise, factor
from .base import Likelihood, State, Summary


@dataclass(frozen=True, kw_only=True)
class IndependentNormalInverseWishart(Likelihood):
    """Multivariate normal rows, with independent priors on each cluster's mean and covariance.

    Parameters
    ----------
    mu, sigma0 : float or list
        The mean and the sd of the normal prior on each entry of the mean.
    nu : float
        The degrees of freedom of the inverse-Wishart prior on the covariance.
    psi : float, list or matrix
        Its scale matrix, the diagonal of that, or a number that multiplies the identity.
    """

    name = "independent-normal-inverse-wishart"
    needs = _wishart.NEEDS
    draw_seconds = 0.0002
    effort = 15.0
    whole_row = True
    mu: Setting = 0.0
    sigma0: Setting = 1.0
    nu: Setting
    psi: Setting = 1.0

    def __post_init__(self) -> None:
        self._require("mu", most_dimensions=1)
        self._require_positive("sigma0")
        self._require("nu", above=0)
        self._require("psi", most_dimensions=2)

    def encode(self, values: Array) -> Block:
        d = values.shape[1]
        psi = _wishart.scale_matrix(self.name, self.nu, self.psi, d)
        of_mean, places = self._as_constants(d, "mu", "sigma0")
        head = [typical(self.nu), np.linalg.slogdet(psi / psi[0, 0])[1]]
        at = {key: 2 + d * d + place for key, place in places.items()}
        at |= {"nu": np.array([0]), "psi": 2 + (d + 1) * np.arange(d)}
        return Block(
            _ROUTINES,
            d,
            _scatter.rows(values, self.name, more_scratch=2 * d),
            np.hstack([head, psi.ravel(), of_mean.ravel()]),
            places={key: at[key] for key in self._laws()},
            cost=600.0 + 60.0 * d * d + 5.0 * d**3,
            rough_cost=70.0 * d + d**3 / 2,
        )

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        mean, root, _ = self._draw(np.empty((0, columns)), self._prior(columns), rng)
        return mean + rng.normal(size=(size, columns)) @ root.T

    def log_densities(self, values: Array, parameters: Mapping[str, Array]) -> Array:
        return _wishart.log_densities(values, parameters)

    def summarise(self, values: Array, members: Any) -> Summary:
        return _wishart.summarise(values, members)

    def conditional(self, name: str, summary: Summary, state: State) -> distributions.Distribution:
        (count, mean, _), d = summary, summary[1].shape[-1]
        (mu, sigma0), (nu,) = (
            self._in_state(state, d, "mu", "sigma0"),
            self._in_state(state, 1, "nu"),
        )
        if name == "mean":
            of_items = count[..., None] * state["precision"]
            matrix = of_items + np.eye(d) / sigma0[..., None] ** 2
            return distributions.MultiNormal(
                matrix, distributions.times(of_items, mean) + mu / sigma0**2
            )
        return _wishart.precision_given(
            summary, state, nu, _wishart.psi_in(state, self._prior(d)[2])
        )

    def log_joint(self, summary: Summary, state: State) -> Array:
        d = summary[1].shape[-1]
        (mu, sigma0), (nu,) = (
            self._in_state(state, d, "mu", "sigma0"),
            self._in_state(state, 1, "nu"),
        )
        of_mean = distributions.Normal(mu, sigma0**-2.0).log_density(state["mean"]).sum(axis=-1)
        return of_mean + _wishart.log_prior(state, nu, _wishart.psi_in(state, self._prior(d)[2]))

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        prior = self._prior(values.shape[1])
        return _wishart.as_parameters([self._draw(values[row > 0], prior, rng) for row in members])

    def _prior(self, d: int) -> list[Array]:
        psi = _wishart.scale_matrix(self.name, self.nu, self.psi, d)
        return [*self._per_column(d, "mu", "sigma0"), psi]

    def _draw(
        self, rows: Array, prior: list[Array], rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """The mean with the covariance integrated out, and then the covariance given it."""
        (m, d), (mu, sigma0, psi) = rows.shape, prior
        standard = rng.normal(size=d)
        if m:
            centre = rows.mean(axis=0)
            scale = psi + (rows - centre).T @ (rows - centre)
            spreads, axes = np.linalg.eigh(scale / np.outer(sigma0, sigma0) / m)
            gaps = (centre - mu) / sigma0 @ axes
            s = _draw_s((self.nu + m) / 2, spreads, gaps, rng)
            variances = spreads / (spreads + 2 * s)
            standard = axes @ ((1 - variances) * gaps + np.sqrt(variances) * standard)
        mean = mu + sigma0 * standard
        return mean, *_wishart.draw_roots(self.nu + m, psi + (rows - mean).T @ (rows - mean), rng)


def _draw_s(shape: float, spreads: Array, gaps: Array, rng: np.random.Generator) -> float:
    """The variable of `_free_mean.py`. Given it, the mean is normal."""

    def log_likelihood(s: Array, spreads: Array, gaps: Array) -> Array:
        totals = spreads + 2 * s
        return -(np.log(totals) / 2 + s * gaps**2 / totals).sum(axis=0)

    given = spreads[:, None, None], gaps[:, None, None]
    return float(draw_given(Law("gamma", (shape, 1.0)), log_likelihood, given, rng)[0])


@inline
def _fill_scale(stats: Doubles, constants: Doubles, d: int, out: Doubles) -> None:
    """S = Ψ + Q."""
    for i in range(d):
        for j in range(i + 1):
            out[i * d + j] = constants[2 + i * d + j] + stats[1 + d + i * d + j]


@inline
def _given_mean(stats: Doubles, constants: Doubles, d: int) -> float:
    """The log marginal of rows with a known mean, whose scatter about it is Q."""
    count, nu, matrix = stats[0], constants[0], pointer(stats, 1 + d + d * d)
    _fill_scale(stats, constants, d, matrix)
    log_psi, log_scale = constants[1] + d * math.log(constants[2]), factor(matrix, d)
    total = nu / 2 * (log_psi - log_scale) - count / 2 * (log_scale + d * math.log(math.pi))
    for i in range(d):
        total += log_rising_by((nu - i) / 2, count / 2)
    return total


@inline
def _standardise(
    stats: Doubles, constants: Doubles, d: int, matrix: Doubles, gaps: Doubles
) -> None:
    """S over m, and the rows' mean less μ, in units of σ0."""
    of_mean = pointer(constants, 2 + d * d)
    _fill_scale(stats, constants, d, matrix)
    for i in range(d):
        gaps[i] = (stats[1 + i] - of_mean[2 * i]) / of_mean[2 * i + 1]
        for j in range(i + 1):
            matrix[i * d + j] /= stats[0] * of_mean[2 * i + 1] * of_mean[2 * j + 1]


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    m, matrix = stats[0], pointer(stats, 1 + d + d * d)
    if not m:
        return 0.0
    gaps, spreads = pointer(matrix, d * d), pointer(matrix, d * d + d)
    total, shape = _given_mean(stats, constants, d), (constants[0] + m) / 2
    _standardise(stats, constants, d, matrix, gaps)
    diagonalise(matrix, gaps, d)
    for j in range(d):
        spreads[j] = matrix[j * d + j]
    return total + log_gamma_peak(shape) + log_integral(shape, spreads, gaps, d)


@marginal
def _rough_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    """The scatter's own marginal, times each column's mean's at the covariance S/(ν + m − 1)."""
    m, nu, matrix = stats[0], constants[0], pointer(stats, 1 + d + d * d)
    if not m:
        return 0.0
    _fill_scale(stats, constants, d, matrix)
    total, of_mean = 0.0, pointer(constants, 2 + d * d)
    for i in range(d):
        gap, sigma0 = stats[1 + i] - of_mean[2 * i], of_mean[2 * i + 1]
        of_gap = sigma0**2 + matrix[i * d + i] / (m * (nu + m - 1))
        powers, under_root = rough_rising((nu - i) / 2, (m - 1) / 2)
        total += powers + (math.log(under_root / (math.tau * m * of_gap)) - gap**2 / of_gap) / 2
    log_psi, log_scale = constants[1] + d * math.log(constants[2]), factor(matrix, d)
    return total + (nu * log_psi - (nu + m - 1) * log_scale - (m - 1) * d * math.log(math.pi)) / 2


_ROUTINES = Routines(_scatter.combine, _log_marginal, rough_marginal=_rough_marginal)
