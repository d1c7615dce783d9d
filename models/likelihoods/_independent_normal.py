"""Normal columns in which each cluster draws its own spread from any law, apart from its mean.

The constants are each column's μ and σ0, the power of the spread that is the variance, the law, and
the table of `_rough_spread.py`.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import pointer
from ..compiled.statistics import Block, Doubles, Routines, marginal
from ..hyperparameters.laws import Law, as_law
from ..hyperparameters.lines import LINE_LENGTH
from ..hyperparameters.quadrature import draw_given
from ..spec import Setting
from . import _moments
from ._any_spread import AnySpread, log_integral
from ._columns import NormalColumns
from ._moments import log_given_variance
from ._rough_spread import rough_deviations
from .base import Summary
from .rounding import most_tied


@dataclass(frozen=True)
class IndependentNormal(AnySpread, NormalColumns):
    """Normal columns, in which each cluster's mean and spread have independent priors.

    Parameters
    ----------
    mu, sigma0 : float
        The mean and the sd of the normal prior on each cluster's mean.
    sd, variance, precision : str
        The law of each cluster's spread, such as "half-normal(1)". Give just one of the three.
    """

    name = "independent-normal"
    draw_seconds = 5e-5
    effort = 150.0
    mu: Setting = 0.0
    sigma0: Setting = 1.0
    sd: Law | str | None = None
    variance: Law | str | None = None
    precision: Law | str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, self._key, as_law(getattr(self, self._key)))
        self._require_positive(self._key, "sigma0")
        self._require("mu", most_dimensions=1)

    def encode(self, values: Array) -> Block:
        d, ties = values.shape[1], max(map(most_tied, values.T))
        self._require_proper(values, ties - 1, f"{ties} rows are tied")
        settings, places = self._as_constants(d, "mu", "sigma0")
        constants = np.append(settings, self._spread_constants())
        block = Block(_ROUTINES, d, _moments.moments(values), constants, places=places)
        cost = 4000.0 if self._spread()[0].line.edge else 2200.0
        return block._replace(cost=cost * d, rough_cost=60.0 * d)

    def _draw_variances(self, summary: Summary, rng: np.random.Generator) -> Array:
        (law, power), (count, mean, deviations) = self._spread(), summary
        mu, sigma0 = self._per_column(count.shape[1], "mu", "sigma0")

        def log_likelihood(spread: Array, m: Array, gap: Array, squares: Array, v: Array) -> Array:
            return log_given_variance(m, gap, squares, spread**power, v)

        held, spreads = count > 0, np.empty(count.shape)
        given = [x[held] for x in np.broadcast_arrays(count, mean - mu, deviations, sigma0**2)]
        spreads[held] = draw_given(law, log_likelihood, given, rng)
        spreads[~held] = [law.draw(rng) for _ in range((~held).sum())]
        return spreads**power


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        moments, prior = pointer(stats, 3 * j), pointer(constants, 2 * j)
        if moments[0]:
            m, gap = moments[0], moments[1] - prior[0]
            cluster = m, moments[2], 1, (m * prior[1] ** 2,), (math.sqrt(m) * gap,)
            total += log_integral(cluster, constants[2 * d], pointer(constants, 2 * d + 1))
    return total


@marginal
def _rough_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    """The deviations' own marginal, times the mean's at a typical variance."""
    total, table = 0.0, pointer(constants, 2 * d + 1 + LINE_LENGTH)
    for j in range(d):
        m, deviations, gap = stats[3 * j], stats[3 * j + 2], stats[3 * j + 1] - constants[2 * j]
        if m:
            of_gap = constants[2 * j + 1] ** 2 + (deviations + table[0]) / (m * m)
            total += rough_deviations(table, m - 1, deviations)
            total -= (math.log(math.tau * m * max(m - 1, 1.0) * of_gap) + gap * gap / of_gap) / 2
    return total


_ROUTINES = Routines(_moments.combine, _log_marginal, rough_marginal=_rough_marginal)
