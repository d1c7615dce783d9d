"""Whole rows that are jointly normal.

The constants are κ, ν, Ψ and a term for each m. The parameters are log det W, offsets and W, so
that W·x − offsets is standard normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, pointer
from ...core.lanes import (
    LANES,
    log1p,
    maximum,
    multiply,
    multiply_add,
    splat,
    subtract,
)
from ..compiled.special import log_rising_by
from ..compiled.statistics import (
    KNOWN,
    NOTES_PAD,
    Block,
    Doubles,
    Routines,
    density,
    marginal,
    parameter_draw,
    predictive,
)
from ..spec import Setting, typical
from . import _moments, _scatter, _student, _wishart, distributions
from ._scatter import factor_scale
from ._student import noted, noted_or_home
from ._variates import log_gamma_variate
from .base import Likelihood

_FURTHEST = 1e100
"""In units of Ψ's scale. Within it, no squared distance overflows."""
_SHRINK, _SHRINK_AT_HOME, _CENTRES = range(_student.OWN_NOTES, _student.OWN_NOTES + 3)
"""Rows of the notes. After the d centres comes the lower triangle of the inverse of Ψ's factor."""


@dataclass(frozen=True, kw_only=True)
class NormalInverseWishart(_wishart.NormalRows):
    """Multivariate normal rows, with the conjugate prior on each cluster's mean and covariance.

    The covariance Σ is inverse-Wishart(nu, psi), and the mean is N(mu, Σ/kappa).

    Parameters
    ----------
    mu : float or list
        The prior mean of each cluster's mean.
    kappa : float
        The number of observations that the prior on the mean is worth.
    nu : float
        The degrees of freedom of the inverse-Wishart prior on the covariance.
    psi : float, list or matrix
        Its scale matrix, the diagonal of that, or a number that multiplies the identity.
    """

    name = "normal-inverse-wishart"
    draw_seconds = 1.5e-5
    mu: Setting = 0.0
    kappa: Setting = 1.0
    nu: Setting
    psi: Setting = 1.0

    def __post_init__(self) -> None:
        self._require("mu", most_dimensions=1)
        self._require("kappa", above=0)
        self._require("nu", above=0)
        self._require("psi", most_dimensions=2)

    @classmethod
    def densities_for(cls, columns: Sequence[str], responses: Sequence[str]) -> list[Likelihood]:
        return [cls(nu=len(columns))] if len(columns) > 1 else []

    def encode(self, values: Array) -> Block:
        n, d = values.shape
        (mu,) = self._per_column(d, "mu")
        rows = _scatter.rows(values - mu * ("mu" not in self._laws()), self.name)
        psi = self._scale(d)
        if self._laws():
            return self._with_hyperparameters(rows, psi)
        m = np.arange(n + 1)
        terms = (
            _moments.log_half_rising((self.nu - np.arange(d)[:, None]) / 2, m).sum(axis=0)
            + self.nu / 2 * np.linalg.slogdet(psi)[1]
            - d / 2 * (m * np.log(np.pi) + np.log1p(m / self.kappa))
        )
        block = Block(_ROUTINES, d, rows, np.hstack([self.kappa, self.nu, psi.ravel(), terms]))
        if (
            n < _student.MANY_ITEMS
            or not (np.abs(values - mu) < _FURTHEST * np.diag(psi) ** 0.5).all()
        ):
            return block
        quick, notes = _ROUTINES._replace(gains=_gains), _CENTRES + d + d * (d + 1) // 2
        return block._replace(routines=quick, notes=notes, cost=8.0 + 0.5 * d * d)

    def _with_hyperparameters(self, rows: Array, psi: Array) -> Block:
        """After Ψ come what is left to subtract of μ, and log det(Ψ/Ψ₁₁)."""
        d, first = len(psi), [typical(self.kappa), typical(self.nu)]
        constants = np.hstack([first, psi.ravel(), 0.0, np.linalg.slogdet(psi / psi[0, 0])[1]])
        at = {"kappa": [0], "nu": [1], "psi": 2 + (d + 1) * np.arange(d), "mu": [2 + d * d]}
        places = {key: np.array(at[key]) for key in self._laws()}
        return Block(_RANDOM, d, rows, constants, places=places, cost=60.0 + 15.0 * d * d)

    def _draw(self, values: Array, members: Array, rng: np.random.Generator) -> tuple[Array, ...]:
        d = values.shape[1]
        psi, (mu,) = self._scale(d), self._per_column(d, "mu")
        count, mean, scatter = _wishart.moments(values - mu, members)
        shrink = count / (self.kappa + count)
        scale = psi + scatter + self.kappa * shrink[..., None] * _wishart.outer(mean)
        root, inverse_root = _wishart.draw_roots(self.nu + count, scale, rng)
        noise = distributions.times(root, rng.normal(size=mean.shape)) / np.sqrt(self.kappa + count)
        return mu + shrink * mean + noise, root, inverse_root


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    power, root = (constants[1] + stats[0]) / 2, pointer(stats, 1 + d + d * d)
    factor_scale(stats, constants[0], pointer(constants, 2), 0.0, 0, d, root)
    total = constants[2 + d * d + int(stats[0])]
    for i in range(d):
        total -= 2 * power * math.log(root[i * d + i])
    return total


@marginal
def _log_marginal_at(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    m, kappa, nu, root = stats[0], settings[0], settings[1], pointer(stats, 1 + d + d * d)
    factor_scale(stats, kappa, pointer(settings, 2), settings[2 + d * d], 0, d, root)
    total = nu / 2 * settings[3 + d * d] - d / 2 * (m * math.log(math.pi) + math.log1p(m / kappa))
    for i in range(d):
        total += log_rising_by((nu - i) / 2, m / 2) - m * math.log(root[i * d + i])
        total -= nu * math.log(root[i * d + i] / math.sqrt(settings[2]))
    return total


_combined, _marginal_of = _scatter.combine.inlined, _log_marginal.inlined


@predictive
def _gains(
    stats: Doubles,
    stride: int,
    slots: Array,
    home: int,
    row: Doubles,
    constants: Doubles,
    d: int,
    n: int,
    spare: Doubles,
    notes: Doubles,
    out: Doubles,
) -> None:
    """See `_student.py`. Here the spread is a shrink times the squared Mahalanobis distance."""
    apart, of_others = n + NOTES_PAD, out[max(home, 0)]
    if notes[apart - 1] != KNOWN:
        _take_notes(stats, stride, slots, constants, d, n, notes)
    for first in range(0, len(slots), LANES):
        squares, entry = splat(0.0), _CENTRES + d
        for i in range(d):
            whitened = splat(0.0)
            for j in range(i + 1):
                gap = subtract(splat(row[1 + j]), noted(notes, apart, first, _CENTRES + j))
                whitened = multiply_add(noted(notes, apart, first, entry), gap, whitened)
                entry += 1
            squares = multiply_add(whitened, whitened, squares)
        shrinks = noted_or_home(notes, apart, first, _SHRINK, home, _SHRINK_AT_HOME)
        logs = log1p(maximum(multiply(shrinks, squares), splat(-1.0)))
        _student.add_gains(notes, apart, first, home, logs, out)
    if _student.cancelled(notes, apart, home):
        out[home] = of_others + _gain_at_home(
            pointer(stats, slots[home] * stride), row, constants, d, n, spare
        )


@hot
def _gain_at_home(
    stats: Doubles, row: Doubles, constants: Doubles, d: int, n: int, spare: Doubles
) -> float:
    _combined(stats, row, -1.0, spare, d)
    return _marginal_of(stats, constants, d, n) - _marginal_of(spare, constants, d, n)


@hot
def _take_notes(
    stats: Doubles, stride: int, slots: Array, constants: Doubles, d: int, n: int, notes: Doubles
) -> None:
    for place in range(len(slots)):
        if notes[place] != KNOWN:
            _note(pointer(stats, slots[place] * stride), constants, d, n, pointer(notes, place))
    notes[n + NOTES_PAD - 1] = KNOWN


@inline
def _note(stats: Doubles, constants: Doubles, d: int, n: int, notes: Doubles) -> None:
    """An added x raises Ψ by (x − centre)(x − centre)ᵀ·t/(t + 1), for t = κ + m."""
    apart, m, root = n + NOTES_PAD, int(stats[0]), pointer(stats, 1 + d + d * d)
    kappa, terms, log_root = constants[0], pointer(constants, 2 + d * d), 0.0
    factor_scale(stats, kappa, pointer(constants, 2), 0.0, 0, d, root)
    inverse = pointer(notes, (_CENTRES + d) * apart)
    for i in range(d):
        notes[(_CENTRES + i) * apart] = stats[1 + i] * m / (kappa + m)
        log_root += math.log(root[i * d + i])
        for j in range(i + 1):
            value = 1.0 * (i == j)
            for between in range(j, i):
                value -= root[i * d + between] * inverse[(between * (between + 1) // 2 + j) * apart]
            inverse[(i * (i + 1) // 2 + j) * apart] = value / root[i * d + i]
    notes[0], notes[_student.POWER * apart] = KNOWN, (constants[1] + m + 1) / 2
    notes[_student.TERM * apart] = terms[min(m + 1, n)] - terms[m] - log_root
    notes[_student.TERM_AT_HOME * apart] = terms[m] - terms[m - 1] - log_root
    notes[_SHRINK * apart] = (kappa + m) / (kappa + m + 1)
    notes[_SHRINK_AT_HOME * apart] = -(kappa + m) / (kappa + (m - 1))


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    """Bartlett's decomposition: W = Aᵀ·R⁻¹, where Ψ = R·Rᵀ and A is lower triangular."""
    kappa, nu = constants[0], constants[1]
    m, root = stats[0], pointer(out, 1 + d + d * d)
    factor_scale(stats, kappa, pointer(constants, 2), 0.0, 0, d, root)
    out[0] = 0.0
    for i in range(d):
        w, offset = pointer(out, 1 + d + i * d), rng.standard_normal() / math.sqrt(kappa + m)
        log_diagonal = (log_gamma_variate((nu + m - i) / 2, rng) + math.log(2)) / 2
        out[0] += log_diagonal - math.log(root[i * d + i])
        for j in range(d - 1, -1, -1):
            value = rng.standard_normal() if j > i else math.exp(log_diagonal) * (j == i)
            for later in range(j + 1, d):
                value -= w[later] * root[later * d + j]
            w[j] = value / root[j * d + j]
            offset += w[j] * stats[1 + j] * m / (kappa + m)
        out[1 + i] = offset


@density
def _log_density(parameters: Doubles, row: Doubles, d: int) -> float:
    total = parameters[0]
    for i in range(d):
        residual = -parameters[1 + i]
        for j in range(d):
            residual += parameters[1 + d + i * d + j] * row[1 + j]
        total -= residual**2 / 2
    return total


_ROUTINES = Routines(_scatter.combine, _log_marginal, _draw_parameters, _log_density)
_RANDOM = Routines(_scatter.combine, _log_marginal_at)
