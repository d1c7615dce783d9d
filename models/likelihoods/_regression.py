"""A normal linear regression in each cluster. The covariates are not modelled.

A row is the covariates and then the response. The constants are α and β, and then μ and τ of each
coefficient, the intercept first. The parameters are log √r, √r·intercept, and weights w such that
w·row − √r·intercept is standard normal.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import hot, pointer
from ..compiled.special import log_rising_by
from ..compiled.statistics import Block, Doubles, Routines, density, marginal, parameter_draw
from ..spec import Setting
from . import _linear, _moments, _scatter, distributions
from ._scatter import factor_scale
from ._variates import log_gamma_variate
from .base import Likelihood, State, Summary


@dataclass(frozen=True)
class Regression(_linear.Linear, Likelihood):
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
    needs = (("coefficients",), _moments.SCALES)
    draw_seconds = 5e-05
    whole_row = True
    _column_keys = ("response",)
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

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        """The covariates are standard normal."""
        mu, tau = self._per_column(columns, "mu", "tau")
        sd = np.power(rng.gamma(self.alpha, 1 / self.beta), -0.5)
        x = rng.normal(size=(size, columns - 1))
        intercept, *slopes = rng.normal(mu, sd / np.sqrt(tau))
        return np.column_stack([rng.normal(intercept + x @ slopes, sd), x])

    def conditional(self, name: str, summary: Summary, state: State) -> distributions.Distribution:
        alpha, beta = self._in_state(state, 1, "alpha", "beta")
        mu, tau = self._in_state(state, summary[1].shape[-1], "mu", "tau")
        xx, xy, _ = summary
        if name == "coefficients":
            precision = state["precision"][..., None]
            matrix = precision[..., None] * (xx + tau[..., None] * np.eye(xx.shape[-1]))
            return distributions.MultiNormal(matrix, precision * (xy + tau * mu))
        b = state["coefficients"]
        squares = _linear.squares(summary, b) + (tau * (b - mu) ** 2).sum(axis=-1)
        count = xx[..., 0, 0] + xx.shape[-1]
        return distributions.Gamma(alpha[..., 0] + count / 2, beta[..., 0] + squares / 2)

    def log_joint(self, summary: Summary, state: State) -> Array:
        alpha, beta = self._in_state(state, 1, "alpha", "beta")
        mu, tau = self._in_state(state, summary[1].shape[-1], "mu", "tau")
        precision = state["precision"][..., None]
        of_coefficients = distributions.Normal(mu, tau * precision).log_density(
            state["coefficients"]
        )
        return (
            of_coefficients.sum(axis=-1)
            + distributions.Gamma(alpha, beta).log_density(precision)[..., 0]
        )

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        mu, tau = self._per_column(values.shape[1], "mu", "tau")
        coefficients, variances = [], []
        for cluster in (values[row > 0] for row in members):
            x = np.vstack([_linear.design(cluster), np.diag(tau**0.5)])
            y = np.append(cluster[:, 0], mu * tau**0.5)
            q, r = np.linalg.qr(x)
            rate = self.beta + ((y - q @ (q.T @ y)) ** 2).sum() / 2
            variances.append(rate / max(rng.gamma(self.alpha + len(cluster) / 2), 1e-100))
            coefficients.append(np.linalg.solve(r, rng.normal(q.T @ y, variances[-1] ** 0.5)))
        variance = np.array(variances)
        spreads = {"sd": variance**0.5, "variance": variance, "precision": 1 / variance}
        return {"coefficients": np.array(coefficients)} | spreads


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
