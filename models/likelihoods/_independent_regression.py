"""A normal linear regression whose coefficients are independent of its sd.

The statistics are those of `_scatter.py`, for the covariates and then the response, with room for a
second matrix and two vectors. The constants are each coefficient's μ and σ0, and then either the
fixed variance or what `_any_spread.py` needs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, pointer
from ..compiled.statistics import Block, Doubles, Routines, marginal
from ..hyperparameters.laws import Law
from ..hyperparameters.lines import LINE_LENGTH
from ..hyperparameters.quadrature import draw_given
from ..spec import Setting
from . import _linear, _scatter
from ._any_spread import AnySpread, log_given_variance, log_integral
from ._matrices import diagonalise, factor
from ._rough_spread import rough_deviations
from .base import Likelihood, State
from .quantities import Quantity
from .rounding import most_tied

_MOST_ROWS_SEARCHED = 1000
_NO_PIVOT = 1e-13
"""Of a column's scatter. With less left, it is a combination of the columns before it."""


@dataclass(frozen=True)
class IndependentRegression(AnySpread, _linear.Linear):
    """A linear regression in each cluster, whose coefficients and spread have independent
    priors.

    Parameters
    ----------
    response : str
        The name of the response. The other columns are covariates, and there is an intercept.
    mu, sigma0 : float or list
        The mean and the sd of the normal prior on each coefficient. A list starts with the
        intercept.
    sd, variance, precision : str or float
        The law of each cluster's residual spread, or its known value. Give just one of the three.
    """

    name = "independent-regression"
    draw_seconds = 0.0002
    effort = 150.0
    response: str
    mu: Setting = 0.0
    sigma0: Setting = 1.0
    sd: Setting = None
    variance: Setting = None
    precision: Setting = None

    def __post_init__(self) -> None:
        self._require_response()
        self._require(self._key, above=0)
        self._require("mu", most_dimensions=1)
        self._require_positive("sigma0")

    @classmethod
    def densities_for(cls, columns: Sequence[str], responses: Sequence[str]) -> list[Likelihood]:
        return [cls(name, sd=1.0) for name in responses] if len(columns) > 1 else []

    @property
    def parameters(self) -> tuple[Quantity, ...]:  # type: ignore[override]
        return _linear.Linear.parameters[: 1 if self._fixed else 2]

    @property
    def _fixed(self) -> float | None:
        """The variance, unless it has a law."""
        spread, power = self._spread()
        return None if isinstance(spread, Law) else spread**power

    def _precision(self, given: State) -> Array:
        return np.full(1, 1 / self._fixed) if self._fixed else super()._precision(given)

    def encode(self, values: Array) -> Block:
        d = values.shape[1]
        self._require_lists(d, "mu", "sigma0")
        settings, places = self._as_constants(d, "mu", "sigma0")
        rows = _scatter.rows(np.roll(values, -1, axis=1), self.name, more_scratch=d * d + 2 * d)
        quick = 60.0 + 25.0 * d * d
        if self._fixed:
            constants = np.append(settings, self._fixed)
            return Block(_FIXED, d, rows, constants, places=places, cost=quick)
        surplus = _surplus_of_exact_fit(values)
        self._require_proper(values, surplus, "some rows are tied or lie exactly on one line")
        constants = np.append(settings, self._spread_constants())
        cost = 2000.0 + 1200.0 * d + 5.0 * d**3
        return Block(_ROUTINES, d, rows, constants, places=places, cost=cost, rough_cost=quick)

    @property
    def in_density(self) -> list[str]:
        return [self._key] if self._fixed else []

    def _draw(self, rows: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """The variance with the coefficients integrated out, and then those given it."""
        (m, d), (law, power) = rows.shape, self._spread()
        mu, sigma0 = self._per_column(d, "mu", "sigma0")
        x, y = np.zeros((max(m, d), d)), np.zeros(max(m, d))  # Rows of zeros change nothing.
        x[:m], y[:m] = _linear.design(rows) * sigma0, rows[:, 0] - _linear.design(rows) @ mu
        left, roots, axes = np.linalg.svd(x, full_matrices=False)
        gaps = y @ left
        if self._fixed:
            variance = self._fixed
        elif m:
            squares = ((y - left @ gaps) ** 2).sum(keepdims=True)

            def log_likelihood(spread: Array, squares: Any) -> Array:
                return log_given_variance((m, squares, d, roots**2, gaps), spread**power)

            variance = draw_given(law, log_likelihood, [squares], rng)[0] ** power
        else:
            variance = law.draw(rng) ** power
        totals = variance + roots**2
        standard = rng.normal(roots * gaps / totals, np.sqrt(variance / totals))
        return mu + sigma0 * (standard @ axes), variance


def _surplus_of_exact_fit(values: Array) -> int:
    """Of rows over coefficients: among tied rows, tied responses, or any line on one covariate."""
    (n, d), copies = values.shape, np.unique(values, axis=0, return_counts=True)[1]
    surplus = max(copies.max() - 1, most_tied(values[:, 0]) - d)
    for row in range(n - 2 if d == 2 and n <= _MOST_ROWS_SEARCHED else 0):
        rise, run = (values[row + 1 :] - values[row]).T
        angles = np.arctan(rise[run != 0] / run[run != 0]).round(11)
        surplus = max(surplus, np.sum((run == 0) & (rise == 0)) + most_tied(angles) - 1)
    return int(surplus)


@hot
def _reduce(stats: Doubles, settings: Doubles, d: int, matrix: Doubles, gaps: Doubles) -> float:
    """To d rows with the same sums of squares and products: the mean, and the scatter's factor.

    Leaves their covariance under the prior in `matrix`, and their residuals from μ in `gaps`.
    Returns the least sum of squares.
    """
    x, root_m = pointer(stats, 1 + d + d * d), math.sqrt(stats[0])
    for i in range(d):
        for j in range(i + 1):
            matrix[i * d + j] = stats[1 + d + i * d + j]
    x[0], gaps[0] = root_m, root_m * stats[d]
    for j in range(1, d):
        x[j] = root_m * stats[j]
    for p in range(d - 1):
        _eliminate(stats, matrix, d, p, pointer(x, (p + 1) * d), pointer(gaps, p + 1))
    squares = matrix[d * d - 1] if matrix[d * d - 1] > _NO_PIVOT * stats[d + d * d] else 0.0
    for i in range(d):
        for j in range(d):
            gaps[i] -= x[i * d + j] * settings[2 * j]
            x[i * d + j] *= settings[2 * j + 1]
        for other in range(i + 1):
            matrix[i * d + other] = 0.0
            for j in range(d):
                matrix[i * d + other] += x[i * d + j] * x[other * d + j]
    return squares


@inline
def _eliminate(stats: Doubles, left: Doubles, d: int, p: int, x: Doubles, y: Doubles) -> None:
    """One step of Cholesky's method on what is `left` of a scatter that may be singular."""
    for j in range(d):
        x[j] = 0.0
    y[0] = 0.0
    if not left[p * d + p] > _NO_PIVOT * abs(stats[1 + d + p * d + p]):
        return
    pivot = math.sqrt(left[p * d + p])
    for i in range(p, d):
        most = math.sqrt(max(left[i * d + i], 0.0))  # Rounding must not explain more than all.
        left[i * d + p] = min(max(left[i * d + p] / pivot, -most), most)
        for j in range(p + 1, i + 1):
            left[i * d + j] -= left[i * d + p] * left[j * d + p]
    for j in range(p, d - 1):
        x[j + 1] = left[j * d + p]
    y[0] = left[(d - 1) * d + p]


@inline
def _room(stats: Doubles, d: int) -> tuple[Doubles, Doubles]:
    return pointer(stats, 1 + d + 2 * d * d), pointer(stats, 1 + d + 3 * d * d)


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    if not stats[0]:
        return 0.0
    matrix, gaps = _room(stats, d)
    squares, spreads = _reduce(stats, constants, d, matrix, gaps), pointer(gaps, d)
    diagonalise(matrix, gaps, d)
    for j in range(d):
        spreads[j] = max(matrix[j * d + j], 0.0)
    cluster = stats[0], squares, d, spreads, gaps
    return log_integral(cluster, constants[2 * d], pointer(constants, 2 * d + 1))


@hot
def _of_fitted_rows(matrix: Doubles, gaps: Doubles, d: int, variance: float) -> float:
    """The terms of `_any_spread.py` in λ and g, each λ being taken relative to the variance."""
    for i in range(d):
        matrix[i * d + i] += variance
    total = factor(matrix, d) - d * math.log(variance)
    for i in range(d):
        for j in range(i):
            gaps[i] -= matrix[i * d + j] * gaps[j]
        total += gaps[i] ** 2 / matrix[i * d + i]
        gaps[i] /= matrix[i * d + i]
    return -total / 2


@marginal
def _fixed_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    (matrix, gaps), variance = _room(stats, d), constants[2 * d]
    squares = _reduce(stats, constants, d, matrix, gaps)
    of_rest = -(stats[0] * math.log(math.tau * variance) + squares / variance) / 2
    return of_rest + _of_fitted_rows(matrix, gaps, d, variance)


@marginal
def _rough_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    """The residuals' own marginal, times that of the fitted rows at a typical variance."""
    (matrix, gaps), table = _room(stats, d), pointer(constants, 2 * d + 1 + LINE_LENGTH)
    squares, freedom = _reduce(stats, constants, d, matrix, gaps), max(stats[0] - d, 0.0)
    variance = (squares + table[0]) / (freedom + 1)
    total = rough_deviations(table, freedom, squares) - math.log(max(freedom, 1.0)) / 2
    total -= (stats[0] - freedom) * math.log(math.tau * variance) / 2
    return total + _of_fitted_rows(matrix, gaps, d, variance)


_ROUTINES = Routines(_scatter.combine, _log_marginal, rough_marginal=_rough_marginal)
_FIXED = Routines(_scatter.combine, _fixed_marginal)
