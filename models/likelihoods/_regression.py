"""A normal linear regression in each cluster. The covariates are not modelled.

A row is the covariates and then the response. The constants are α and β, and then μ and τ of each
coefficient, the intercept first. The parameters are log √r, √r·intercept, and weights w such that
w·row − √r·intercept is standard normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import hot, pointer
from ..compiled.special import log_rising_by
from ..compiled.statistics import Block, Doubles, Routines, density, marginal, parameter_draw
from ..spec import Setting
from . import _linear, _scatter
from ._scatter import factor_scale
from ._variates import log_gamma_variate
from .base import Likelihood


@dataclass(frozen=True)
class Regression(_linear.Linear):
    """A linear regression in each cluster, with the conjugate prior.

    The residual precision r is Gamma(alpha, beta), and each coefficient is N(mu, 1/(tau·r)).

    Parameters
    ----------
    response : str
        The name of the response. The other columns are covariates, and there is an intercept.
    alpha, beta : float
        The shape and the rate of the gamma prior.
    mu, tau : float or list
        Each coefficient's prior mean, and its prior precision in units of r. A list starts with the
        intercept.
    """

    name = "regression"
    draw_seconds = 5e-05
    response: str
    alpha: Setting = 1.0
    beta: Setting = 1.0
    mu: Setting = 0.0
    tau: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_response()
        self._require_gamma("alpha", "beta", most_dimensions=0)
        self._require("mu", most_dimensions=1)
        self._require_positive("tau")

    def encode(self, values: Array) -> Block:
        d = values.shape[1]
        self._require_lists(d, "mu", "tau")
        noise, places = self._as_constants(1, "alpha", "beta")
        coefficients, later = self._as_constants(d, "mu", "tau")
        places |= {key: 2 + at for key, at in later.items()}
        rows = _scatter.rows(np.roll(values, -1, axis=1), self.name)
        constants, cost = np.append(noise, coefficients), 60.0 + 15.0 * d * d
        return Block(_ROUTINES, d, rows, constants, places=places, cost=cost)

    @classmethod
    def densities_for(cls, columns: Sequence[str], responses: Sequence[str]) -> list[Likelihood]:
        return [cls(name) for name in responses] if len(columns) > 1 else []

    def _draw(self, rows: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """The prior is as many more rows as there are coefficients."""
        mu, tau = self._per_column(rows.shape[1], "mu", "tau")
        x = np.vstack([_linear.design(rows), np.diag(tau**0.5)])
        y = np.append(rows[:, 0], mu * tau**0.5)
        q, r = np.linalg.qr(x)
        rate = self.beta + ((y - q @ (q.T @ y)) ** 2).sum() / 2
        variance = rate / max(rng.gamma(self.alpha + len(rows) / 2), 1e-100)
        return np.linalg.solve(r, rng.normal(q.T @ y, variance**0.5)), variance


@hot
def _factor(stats: Doubles, settings: Doubles, d: int, root: Doubles) -> None:
    """With the intercept integrated out, this is a normal-inverse-Wishart's scale.

    The last diagonal entry of its factor is the root of twice the precision's rate.
    """
    last = pointer(root, (d - 1) * d)
    last[d - 1] = 2 * settings[1]
    for i in range(d - 1):
        mu, tau = settings[4 + 2 * i], settings[5 + 2 * i]
        for j in range(i):
            root[i * d + j] = 0.0
        root[i * d + i], last[i] = tau, tau * mu
        last[d - 1] += tau * mu * mu
    factor_scale(stats, settings[3], root, settings[2], d - 1, d, root)


@marginal
def _log_marginal(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    m, alpha, beta, root = stats[0], settings[0], settings[1], pointer(stats, 1 + d + d * d)
    _factor(stats, settings, d, root)
    total = (
        log_rising_by(alpha, m / 2)
        - (m * math.log(math.tau * beta) + math.log1p(m / settings[3])) / 2
    )
    for i in range(d - 1):
        total += math.log(settings[5 + 2 * i] / root[i * d + i] ** 2) / 2
    return total - (alpha + m / 2) * math.log(root[d * d - 1] ** 2 / (2 * beta))


@parameter_draw
def _draw_parameters(
    stats: Doubles, settings: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    m, tau, w, root = stats[0], settings[3], pointer(out, 2), pointer(out, 2 + d)
    _factor(stats, settings, d, root)
    out[0] = (log_gamma_variate(settings[0] + m / 2, rng) - math.log(root[d * d - 1] ** 2 / 2)) / 2
    w[d - 1] = math.exp(out[0])
    fitted = w[d - 1] * stats[d]
    for i in range(d - 2, -1, -1):
        value = rng.standard_normal()
        for later in range(i + 1, d):
            value -= w[later] * root[later * d + i]
        w[i] = value / root[i * d + i]
        fitted += w[i] * stats[1 + i]
    out[1] = (m * fitted + tau * settings[2] * w[d - 1]) / (m + tau)
    out[1] += rng.standard_normal() / math.sqrt(m + tau)


@density
def _log_density(parameters: Doubles, row: Doubles, d: int) -> float:
    residual = -parameters[1]
    for j in range(d):
        residual += parameters[2 + j] * row[1 + j]
    return parameters[0] - residual * residual / 2


_ROUTINES = Routines(_scatter.combine, _log_marginal, _draw_parameters, _log_density)
