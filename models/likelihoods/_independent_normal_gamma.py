"""Normal columns whose mean and precision have independent priors, normal and gamma.

Each column's constants are α, β, μ and σ0.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import hot, pointer
from ..compiled.special import stirling_rest
from ..compiled.statistics import Block, Doubles, Routines, marginal
from ..hyperparameters.laws import Law
from ..spec import Setting
from . import _moments
from ._columns import NormalColumns
from ._free_mean import log_integral
from ._independent_normal import IndependentNormal
from .base import Summary


@dataclass(frozen=True)
class IndependentNormalGamma(NormalColumns):
    """Normal columns, with a normal prior on each mean and an independent gamma on each
    precision.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    alpha, beta : float
        The shape and the rate of the gamma prior on the precision.
    mu, sigma0 : float
        The mean and the sd of the normal prior on each cluster's mean.
    """

    name = "independent-normal-gamma"
    shares_density = True
    draw_seconds = 5e-5
    effort = 15.0
    alpha: Setting = 1.0
    beta: Setting = 1.0
    mu: Setting = 0.0
    sigma0: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_gamma("alpha", "beta")
        self._require_positive("sigma0")
        self._require("mu", most_dimensions=1)

    def encode(self, values: Array) -> Block:
        d = values.shape[1]
        settings, places = self._as_constants(d, "alpha", "beta", "mu", "sigma0")
        block = Block(_ROUTINES, d, _moments.moments(values), settings, places=places)
        return block._replace(cost=330.0 * d, rough_cost=60.0 * d)

    def _draw_variances(self, summary: Summary, rng: np.random.Generator) -> Array:
        settings, _ = self._as_constants(summary[0].shape[1], "alpha", "beta", "mu", "sigma0")
        variances = []
        for j, (alpha, beta, mu, sigma0) in enumerate(settings):
            alone = IndependentNormal(mu, sigma0, precision=Law("gamma", (alpha, beta)))
            variances.append(alone._draw_variances(tuple(x[:, [j]] for x in summary), rng))
        return np.hstack(variances)


@marginal
def _log_marginal(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        if stats[3 * j]:
            total += _integral(pointer(stats, 3 * j), pointer(settings, 4 * j))
    return total


@hot
def _integral(stats: Doubles, settings: Doubles) -> float:
    """The precision is s/rate, for the s of `_free_mean.py`."""
    m, alpha, beta, sigma0 = stats[0], settings[0], settings[1], settings[3]
    shape, rate = alpha + m / 2, beta + stats[2] / 2
    spread, gap, r0 = 2 * rate / (m * sigma0**2), (stats[1] - settings[2]) / sigma0, shape / rate
    if alpha < 100:
        prior = alpha * math.log(beta * r0) - math.lgamma(alpha) - shape
    else:  # The same, without its cancellation.
        prior = alpha * (math.log1p(m / 2 / alpha) - math.log1p(stats[2] / 2 / beta)) - m / 2
        prior += math.log(alpha / math.tau) / 2 - stirling_rest(alpha)
    return prior + m / 2 * math.log(r0 / math.tau) + log_integral(shape, (spread,), (gap,), 1)


@marginal
def _rough_marginal(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    """The deviations' own marginal, which is conjugate, times the mean's at a typical variance.

    Gosper's Γ(x) ≈ (x/e)^x·√(2π(x + 1/6))/x spares the log Γ.
    """
    total = 0.0
    for j in range(d):
        m, prior = stats[3 * j], pointer(settings, 4 * j)
        if m:
            alpha, beta, gap = prior[0], prior[1], stats[3 * j + 1] - prior[2]
            shape, rate = alpha + (m - 1) / 2, beta + stats[3 * j + 2] / 2
            of_gap = prior[3] ** 2 + rate / (shape * m)
            roots = (
                (shape + 1 / 6) / (alpha + 1 / 6) * (alpha / shape) ** 2 / (math.tau * m * of_gap)
            )
            total += shape * math.log(shape / rate) - alpha * math.log(alpha / beta)
            total += (math.log(roots) - (m - 1) * math.log(math.tau * math.e) - gap**2 / of_gap) / 2
    return total


_ROUTINES = Routines(_moments.combine, _log_marginal, rough_marginal=_rough_marginal)
