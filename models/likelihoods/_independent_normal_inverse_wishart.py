"""Whole normal rows whose mean is independent of their inverse-Wishart covariance.

The constants are ν, log det(Ψ/Ψ₁₁), Ψ, each column's μ and σ0, and a table of `_log_gammas` headed
by the ν that it is for. After the scratch matrix, the statistics have room for two vectors.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import inline, pointer
from ...core.lanes import lane, log, vector
from ..compiled.special import log_gamma_peak, log_rising_by
from ..compiled.statistics import Block, Doubles, Routines, marginal
from ..hyperparameters.laws import Law
from ..hyperparameters.quadrature import draw_given
from ..spec import Setting, typical
from . import _moments, _scatter, _wishart, distributions
from ._free_mean import log_integral
from ._matrices import diagonalise, eliminate, factor

_EXPONENTIAL = Law("gamma", (1.0, 1.0))
_COLUMNS_PER_LOG = 4


@dataclass(frozen=True, kw_only=True)
class IndependentNormalInverseWishart(_wishart.NormalRows):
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
    shares_density = True
    draw_seconds = 4e-5
    effort = 15.0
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
        psi = self._scale(d)
        of_mean, places = self._as_constants(d, "mu", "sigma0")
        nu, counts = typical(self.nu), np.arange(len(values) + 1)
        head = [nu, np.linalg.slogdet(psi / psi[0, 0])[1]]
        table = _moments.log_half_rising((nu - np.arange(d)[:, None]) / 2, counts).sum(axis=0)
        at = {key: 2 + d * d + place for key, place in places.items()}
        at |= {"nu": np.array([0]), "psi": 2 + (d + 1) * np.arange(d)}
        return Block(
            _ROUTINES,
            d,
            _scatter.rows(values, self.name, more_scratch=2 * d),
            np.hstack([head, psi.ravel(), of_mean.ravel(), nu, table]),
            places={key: at[key] for key in self._laws()},
            cost=600.0 + 60.0 * d * d + 5.0 * d**3,
            rough_cost=40.0 + 15.0 * d + d**3 / 4,
        )

    def _draw(self, values: Array, members: Array, rng: np.random.Generator) -> tuple[Array, ...]:
        """The means with the covariances integrated out, and then the covariances given them."""
        mu, sigma0 = self._per_column(values.shape[1], "mu", "sigma0")
        psi = self._scale(values.shape[1])
        count, centre, scatter = _wishart.moments(values, members)
        standard, held = rng.normal(size=centre.shape), count[:, 0] > 0

        scale = (psi + scatter[held]) / np.outer(sigma0, sigma0) / count[held, None]
        spreads, axes = np.linalg.eigh(scale)
        gaps = distributions.times(axes.mT, (centre[held] - mu) / sigma0)
        s = _draw_s((self.nu + count[held, 0]) / 2, spreads, gaps, rng)
        variances = spreads / (spreads + 2 * s[:, None])
        along_axes = (1 - variances) * gaps + np.sqrt(variances) * standard[held]
        standard[held] = distributions.times(axes, along_axes)

        mean = mu + sigma0 * standard
        about_mean = scatter + count[..., None] * _wishart.outer(centre - mean)
        return mean, *_wishart.draw_roots(self.nu + count, psi + about_mean, rng)


def _draw_s(shapes: Array, spreads: Array, gaps: Array, rng: np.random.Generator) -> Array:
    """The variable of `_free_mean.py`, for each cluster. Given it, the mean is normal.

    It is drawn as its ratio to its shape, so that one law serves for all.
    """

    def log_likelihood(ratio: Array, shape: Array, spreads: Array, gaps: Array) -> Array:
        s = shape * ratio
        totals = spreads + 2 * s
        of_prior = (shape - 1) * (np.log(ratio) - ratio)
        return of_prior - (np.log(totals) / 2 + s * gaps**2 / totals).sum(axis=0)

    given = shapes, spreads.T[:, None], gaps.T[:, None]
    return shapes * draw_given(_EXPONENTIAL, log_likelihood, given, rng)


@inline
def _fill_scale(stats: Doubles, constants: Doubles, d: int, out: Doubles) -> None:
    """S = Ψ + Q."""
    for i in range(d):
        for j in range(i + 1):
            out[i * d + j] = constants[2 + i * d + j] + stats[1 + d + i * d + j]


@inline
def _log_gammas(constants: Doubles, d: int, count: float) -> float:
    """log Γ_d((ν + count)/2) − log Γ_d(ν/2)."""
    nu, table = constants[0], pointer(constants, 2 + d * d + 2 * d)
    if nu == table[0]:
        return table[1 + int(count)]
    total = 0.0
    for i in range(d):
        total += log_rising_by((nu - i) / 2, count / 2)
    return total


@inline
def _log_constant(constants: Doubles, d: int, count: float) -> float:
    """The marginal of this many rows with a known mean is this constant times
    Ψ₁₁^(νd/2)·det(S)^(−(ν + count)/2)."""
    of_psi = constants[0] / 2 * constants[1]
    return of_psi - count / 2 * d * math.log(math.pi) + _log_gammas(constants, d, count)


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
    nu, shape = constants[0], (constants[0] + m) / 2
    _fill_scale(stats, constants, d, matrix)
    total = _log_constant(constants, d, m) + nu / 2 * d * math.log(constants[2])
    total -= shape * factor(matrix, d)
    _standardise(stats, constants, d, matrix, gaps)
    diagonalise(matrix, gaps, d)
    for j in range(d):
        spreads[j] = matrix[j * d + j]
    return total + log_gamma_peak(shape) + log_integral(shape, spreads, gaps, d)


@marginal
def _rough_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    """The scatter's own marginal, times each column's mean's at the covariance S/(ν + m − 1)."""
    m, nu, of_mean = stats[0], constants[0], pointer(constants, 2 + d * d)
    if not m:
        return 0.0
    matrix, freedom = pointer(stats, 1 + d + d * d), nu + m - 1
    _fill_scale(stats, constants, d, matrix)
    total, determinant, volume = _log_constant(constants, d, m - 1), 1.0, 1.0
    for i in range(d):
        scale = constants[2 + i * d + i] + stats[1 + d + i * d + i]
        variance = of_mean[2 * i + 1] ** 2 + scale / (m * freedom)
        total -= (stats[1 + i] - of_mean[2 * i]) ** 2 / (2 * variance)
        determinant *= eliminate(matrix, d, i)
        volume *= math.tau * m * variance
        columns = i % _COLUMNS_PER_LOG + 1
        if columns == _COLUMNS_PER_LOG or i == d - 1:
            logs = log(vector(constants[2], determinant, volume, 1.0))  # Three for one's cost.
            total += (nu * columns * lane(logs, 0) - freedom * lane(logs, 1) - lane(logs, 2)) / 2
            determinant = volume = 1.0
    return total


_ROUTINES = Routines(_scatter.combine, _log_marginal, rough_marginal=_rough_marginal)
