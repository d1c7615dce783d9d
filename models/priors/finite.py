"""Finite mixtures, with a fixed or a random number of components.

The compiled settings are γ and then either the Poisson rate, or how many numbers of components are
possible and each with its log probability.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln, xlogy

from ...core import Array
from ...core.compilation import hot
from ...core.errors import InputError, require_count
from ..compiled.special import log_rising, log_rising_by
from ..compiled.statistics import Doubles
from ..hyperparameters.weights import CompiledPrior, weight
from ..spec import Setting, typical
from .base import Prior, RealPrior


def _log_v_finite(components: int, gamma: float, n: int) -> Array:
    log_v = np.full(n, -np.inf)
    most = int(min(n, components))
    log_v[:most] = np.cumsum(np.log(float(components) - np.arange(most)))
    if gamma == np.inf:
        return log_v - n * math.log(components)
    return log_v - log_rising(gamma * components, n)[-1]


class DirichletWeights(RealPrior):
    """A mixture whose weights are Dirichlet(γ, ..., γ)."""

    gamma: Setting

    @abstractmethod
    def _components(self, most: int) -> tuple[Array, Array]:
        """The numbers that matter for up to `most` clusters, and their log probabilities."""

    def _log_v(self, n: int, most: int) -> Array:
        log_v = np.full(n, -np.inf)
        for count, log_weight in zip(*self._components(most), strict=True):
            log_v = np.logaddexp(log_v, log_weight + _log_v_finite(count, self.gamma, n))
        return log_v[:most]

    def _log_cohesion(self, n: int) -> Array:
        return np.zeros(n) if has_equal_weights(self) else log_rising(self.gamma, n)[1:]

    def _compiled(self) -> CompiledPrior:
        listed = np.column_stack(self._components(0))
        return CompiledPrior(
            _listed,
            _dirichlet,
            np.append([typical(self.gamma), len(listed)], listed),
            ("gamma",),
        )


def has_equal_weights(prior: Prior) -> bool:
    return isinstance(prior, FiniteMixture) and np.array_equal(prior.gamma, np.inf)


def components_given(prior: DirichletWeights, n: int, k: int) -> tuple[Array, Array]:
    """The possible numbers of components, and their log weights given k clusters."""
    counts, logs = prior._components(k)
    if isinstance(prior, FiniteMixture):
        return counts, logs
    logs, counts = logs[counts >= k], counts[counts >= k].astype(float)
    return counts, logs - betaln(counts - k + 1, k) + betaln(prior.gamma * counts, n)


@dataclass(frozen=True)
class FiniteMixture(DirichletWeights):
    """A fixed number of components, with weights from a symmetric Dirichlet.

    Parameters
    ----------
    components : int
        The number of components. Some of them may be empty.
    gamma : float or str
        The Dirichlet parameter of each component, or its law. With inf, the weights are fixed and
        equal.
    """

    name = "finite"
    components: int
    gamma: Setting = 1.0

    def __post_init__(self) -> None:
        require_count("finite: components", self.components)
        if not has_equal_weights(self):
            self._require("gamma", above=0)

    def _components(self, most: int) -> tuple[Array, Array]:
        return np.array([float(self.components)]), np.zeros(1)


@dataclass(frozen=True)
class MixtureOfFiniteMixtures(DirichletWeights):
    """A finite mixture with K − 1 ~ Poisson(rate) components (Miller and Harrison 2018).

    A real setting may be the text of a law, such as "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    rate : float
        The mean of K − 1.
    gamma : float
        The Dirichlet parameter of each component.
    """

    name = "mfm"
    _of_v_alone = "rate"
    rate: Setting = 1.0
    gamma: Setting = 1.0

    def __post_init__(self) -> None:
        self._require("rate", above=0)
        self._require("gamma", above=0)
        if typical(self.rate) > 1e5:
            raise InputError("mfm: rate must be at most 100000; for more components use dp")

    def _components(self, most: int) -> tuple[Array, Array]:
        # Given k clusters, K - k has tails no heavier than 1 + Poisson(rate).
        extra = np.arange(int(most + self.rate + 12 * np.sqrt(self.rate) + 40))
        return extra + 1, xlogy(extra, self.rate) - self.rate - gammaln(extra + 1)

    def _compiled(self) -> CompiledPrior:
        settings = np.array([typical(self.gamma), typical(self.rate)])
        return CompiledPrior(_poisson, _dirichlet, settings, ("gamma", "rate"))


@dataclass(frozen=True)
class RandomComponents(DirichletWeights):
    """A finite mixture with any prior on its number of components, K.

    Parameters
    ----------
    p : sequence of float
        The probabilities of K = 1, 2, and so on.
    gamma : float or str
        The Dirichlet parameter of each component, or its law.
    """

    name = "components"
    p: ArrayLike
    gamma: Setting = 1.0

    def __post_init__(self) -> None:
        self._require("p", most_dimensions=1, random=False)
        self._require("gamma", above=0)
        p = np.asarray(self.p)
        if p.min() < 0 or abs(p.sum() - 1) > 1e-9:
            raise InputError(f"components: p must be probabilities that sum to 1, not {p.sum()}")

    def _components(self, most: int) -> tuple[Array, Array]:
        p = np.atleast_1d(np.asarray(self.p))
        return np.flatnonzero(p) + 1, np.log(p[p > 0])


@hot
def _of_components(count: float, gamma: float, n: int, k: int) -> float:
    if count < k:
        return -np.inf
    return log_rising_by(count - k + 1, float(k)) - log_rising_by(gamma * count, float(n))


@weight
def _listed(settings: Doubles, n: int, k: int) -> float:
    total = -np.inf
    for j in range(int(settings[1])):
        log_v = _of_components(settings[2 + 2 * j], settings[0], n, k)
        total = np.logaddexp(total, settings[3 + 2 * j] + log_v)
    return total


@weight
def _poisson(settings: Doubles, n: int, k: int) -> float:
    """V(k) = rate^(k−1)·E[K/(γK)_n], where K − k ~ Poisson(rate). Smooth terms are strided."""
    gamma, rate = settings[0], min(settings[1], 1e12)
    spare = max(0.0, np.floor(rate - n - 10 * math.sqrt(rate)))
    stride, total, whole = max(1.0, np.floor(math.sqrt(spare) / 2)), -np.inf, -np.inf
    while True:
        chance = spare * math.log(rate) - rate - math.lgamma(spare + 1)
        term = chance + math.log(k + spare) - log_rising_by(gamma * (k + spare), float(n))
        total, whole = np.logaddexp(total, term), np.logaddexp(whole, chance)
        spare += stride
        if spare > rate and not chance > whole - 38:
            return (k - 1) * math.log(rate) + total - whole


@weight
def _dirichlet(settings: Doubles, n: int, m: int) -> float:
    return log_rising_by(settings[0], float(m))
