"""The normalised generalised gamma process. The compiled settings are θ and the discount.

Its V(k) is an integral over a latent u, whose integrand is log-concave in x = log u.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import hot
from ...core.errors import InputError
from ..compiled.special import log_rising
from ..compiled.statistics import Doubles
from ..hyperparameters.laws import Law
from ..hyperparameters.weights import CompiledPrior, weight
from ..spec import Setting, typical
from .base import WithWeights, tabulated_log_v
from .stick_breaking import discounted

_LEAST_DISCOUNT = 1e-12
"""Under it the process is Dirichlet's, to within rounding."""
_DEPTH = 40.0
"""How far the log of the integrand falls before the rest is dropped."""
_NODES_TO_DRAW = 4000
_MOST_PIECES = 1e4
"""Beyond it the empty atoms' mass is drawn from a gamma law, with the right mean and variance."""


@dataclass(frozen=True)
class NormalisedGeneralisedGamma(WithWeights):
    """The normalised generalised gamma process, which nears the Dirichlet process as its discount
    falls to 0.

    A real setting may be the text of a law, such as "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    theta : float
        The mass. Its jumps have the intensity theta·s^(−1−discount)·e^(−s)/Γ(1 − discount).
    discount : float
        Between 0 and 1. A larger one gives more small clusters.
    """

    name = "ngg"
    _of_v_alone = "theta"
    theta: Setting
    discount: Setting

    def __post_init__(self) -> None:
        self._require("theta", above=0)
        self._require("discount")
        random = isinstance(self.discount, Law)
        low, high = self.discount.support if random else (self.discount, self.discount)
        if low < 0 or high > 1 or self.discount == 1:
            raise InputError(f"ngg: discount must be in [0, 1), not {self.discount}")

    def _log_v(self, n: int, most: int) -> Array:
        return tabulated_log_v(self, "theta", np.array([self.theta]), n, np.arange(most) + 1)[0]

    def _log_cohesion(self, n: int) -> Array:
        return log_rising(1 - self.discount, n - 1)

    def _compiled(self) -> CompiledPrior:
        settings = np.array([typical(self.theta), typical(self.discount)])
        return CompiledPrior(_log_v, discounted, settings, ("theta", "discount"))

    @property
    def _offset(self) -> float:
        return -self.discount

    def _empty_masses(self, n: int, k: Array, atoms: int, rng: np.random.Generator) -> Array:
        theta, discount = self.theta, max(self.discount, _LEAST_DISCOUNT)
        log_rates = np.empty(len(k))
        for clusters in np.unique(k).tolist():
            s = np.linspace(*_span(theta, discount, n, clusters)[:2], _NODES_TO_DRAW)
            logs, of_nodes = _log_integrand(s, theta, discount, n, clusters)
            masses = np.exp(logs - logs.max())
            below = (masses.cumsum() - masses / 2) / masses.sum()
            log_rates[k == clusters] = np.interp(rng.random((k == clusters).sum()), below, of_nodes)
        # Each atom that is picked adds a standard exponential to the tilt.
        first = theta / discount * np.exp(discount * log_rates)[:, None]
        tilts = np.hstack([first, rng.exponential(size=(len(k), atoms))]).cumsum(axis=1)
        scales = (first / tilts) ** (1 / discount)
        picked = rng.gamma(1 - discount, scales[:, 1:])
        return np.column_stack(
            [picked, scales[:, -1] * _tilted_stable(tilts[:, -1], discount, rng)]
        )


@hot
def _log_integrand(s: Any, theta: float, discount: float, n: int, k: int) -> tuple[Any, Any]:
    """With log(1 + u), at x = s + e^s/(8n). Far out, where it is wide, a step in s goes far."""
    stretch = np.exp(np.minimum(s - math.log(8 * n), 300.0))
    x = s + stretch
    log_rate = np.logaddexp(0.0, x)
    exponent = theta * np.expm1(np.minimum(discount * log_rate, 400.0)) / discount
    logs = k * discount * log_rate - n * np.logaddexp(0.0, -x) - exponent
    return logs + np.log1p(stretch), log_rate


@hot
def _span(theta: float, discount: float, n: int, k: int) -> tuple[float, float, float]:
    """The least and the greatest s that matter, and the top of the log of the integrand."""
    low, high = -300.0, 200.0
    for _ in range(40):
        middle = (low + high) / 2
        here = _log_integrand(middle, theta, discount, n, k)[0]
        rises = _log_integrand(middle + 1e-6, theta, discount, n, k)[0] > here
        low, high = (middle, high) if rises else (low, middle)
    top, left, right = _log_integrand(low, theta, discount, n, k)[0], 1e-3, 1e-3
    while _log_integrand(low - left, theta, discount, n, k)[0] > top - _DEPTH:
        left *= 1.5
    while _log_integrand(low + right, theta, discount, n, k)[0] > top - _DEPTH:
        right *= 1.5
    return low - left, low + right, top


@weight
def _log_v(settings: Doubles, n: int, k: int) -> float:
    """By the trapezoid rule, whose step is halved until nothing changes."""
    theta, discount = settings[0], max(settings[1], _LEAST_DISCOUNT)
    low, high, top = _span(theta, discount, n, k)
    total, before, intervals = 0.0, np.inf, 1
    while intervals < 32 or (abs(total - before) > 1e-11 * total and intervals < 1 << 16):
        step, middles = (high - low) / intervals, 0.0
        for at in range(intervals):
            s = low + (at + 0.5) * step
            middles += math.exp(_log_integrand(s, theta, discount, n, k)[0] - top)
        before, total, intervals = total, (total + step * middles) / 2, 2 * intervals
    return k * math.log(theta) - math.lgamma(n) + top + math.log(total)


def _tilted_stable(tilts: Array, d: float, rng: np.random.Generator) -> Array:
    """With the Laplace exponent tilt·((1 + t)^d − 1), as sums of pieces drawn by rejection."""
    pieces = np.where(tilts < _MOST_PIECES, np.ceil(tilts), 0).astype(int)
    sums = np.where(pieces, 0.0, rng.gamma(tilts * d / (1 - d), 1 - d))
    while pieces.any():
        owners = np.repeat(np.arange(len(tilts)), pieces.clip(max=64))
        angle, log_e = rng.uniform(0, np.pi, len(owners)), -rng.gumbel(size=len(owners))
        # Kanter's representation of a positive stable variate.
        logs = np.log(tilts / np.ceil(tilts))[owners] - np.log(np.sin(angle))
        logs += (1 - d) * (np.log(np.sin((1 - d) * angle)) - log_e)
        stable = np.sin(d * angle) * np.exp(np.minimum(logs / d, 700.0))
        kept = stable < rng.exponential(size=len(owners))
        sums += np.bincount(owners[kept], stable[kept], len(tilts))
        pieces -= np.bincount(owners[kept], minlength=len(tilts))
    return sums
