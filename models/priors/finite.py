"""Finite mixtures, with a fixed or a random number of components.

The compiled settings are γ and then either the Poisson rate, or how many numbers of components are
possible and each with its log probability. With α they are K, α, and the rate or those numbers.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln, softmax

from ...core import Array
from ...core.compilation import hot
from ...core.errors import InputError, require_count
from ..compiled.special import log_rising, log_rising_by
from ..compiled.statistics import Doubles
from ..hyperparameters.counts import COMPONENTS, Counts, Listed, OnePlusPoisson
from ..hyperparameters.laws import Law
from ..hyperparameters.weights import CompiledPrior, weight
from ..spec import Setting, typical
from .base import Prior, WithWeights, leading_log_v

_UNSTATED = float("1")
"""The usual γ, as an object that no caller can give."""
_MOST_RATE = 1e5
_MOST_RATE_WITH_ALPHA = 1e3
"""Every sweep then weighs each number of components."""


def _log_v_finite(components: int, gamma: float, n: int) -> Array:
    log_v = np.full(n, -np.inf)
    most = int(min(n, components))
    log_v[:most] = np.cumsum(np.log(float(components) - np.arange(most)))
    if gamma == np.inf:
        return log_v - n * math.log(components)
    return log_v - log_rising(gamma * components, n)[-1]


class DirichletWeights(WithWeights):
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

    @property
    def _offset(self) -> float:
        return self.gamma

    def _empty_masses(self, n: int, k: Array, atoms: int, rng: np.random.Generator) -> Array:
        assert not atoms, "its slots are its components"
        empty = np.empty(len(k))
        for clusters in np.unique(k).tolist():
            count = (k == clusters).sum()
            empty[k == clusters] = draw_components(self, n, clusters, count, rng) - clusters
        return rng.gamma(self.gamma * empty)[:, None]


def has_equal_weights(prior: Prior) -> bool:
    return (
        isinstance(prior, FiniteMixture)
        and isinstance(prior.gamma, float)
        and prior.gamma == np.inf
    )


def draw_components(
    prior: DirichletWeights, n: int, k: int, draws: int, rng: np.random.Generator
) -> Array:
    """Their number, given k clusters."""
    if isinstance(prior, FiniteMixture):
        return np.full(draws, prior.components)
    counts, p = _components_given(prior, n, k)
    return rng.choice(counts, draws, p=p)


@lru_cache(64)
def _components_given(prior: DirichletWeights, n: int, k: int) -> tuple[Array, Array]:
    counts, logs = prior._components(k)
    logs, counts = logs[counts >= k], counts[counts >= k].astype(float)
    return counts, softmax(logs - betaln(counts - k + 1, k) + betaln(prior.gamma * counts, n))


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


class RandomCount(DirichletWeights):
    """A mixture of K components, where K is random.

    With α in place of γ, each has the Dirichlet parameter α/K. The cohesion then depends on K,
    which is a hyperparameter.
    """

    alpha: Setting

    @property
    @abstractmethod
    def counts(self) -> Counts:
        """The law of K."""

    def _require_weights(self) -> None:
        if self.alpha is None:
            self._require("gamma", above=0)
            return
        if not (self.gamma is _UNSTATED or self.gamma is None):
            raise InputError(
                f"{self.name}: give gamma for each component or alpha for their total, not both"
            )
        self._require("alpha", above=0)
        object.__setattr__(self, "gamma", None)

    def _components(self, most: int) -> tuple[Array, Array]:
        logs = self.counts.log_probabilities(self.counts.most(most))
        return np.flatnonzero(logs > -np.inf) + 1, logs[logs > -np.inf]

    def _laws(self) -> dict[str, Any]:
        return ({} if self.alpha is None else {COMPONENTS: self.counts}) | super()._laws()

    def _at(self, values: Mapping[str, float]) -> Any:
        if COMPONENTS not in values:
            return super()._at(values)
        count = round(values[COMPONENTS])
        return FiniteMixture(count, values.get("alpha", self.alpha) / count)


def with_fixed_gamma(prior: Prior) -> Prior:
    """In place of any α/K, its typical value."""
    if not isinstance(prior, RandomCount) or prior.alpha is None:
        return prior
    gamma = typical(prior.alpha) / prior.counts.typical
    return replace(prior, alpha=None, gamma=gamma)  # type: ignore[type-var]


def components_by_k(prior: DirichletWeights, n: int, most_k: int, most: int) -> Array:
    """(most, most_k): the probability of each number of components, given that of the clusters."""
    counts, logs = prior._components(most_k)
    log_v = leading_log_v(prior, n, most_k)
    possible, found = log_v > -np.inf, np.zeros((most, most_k))
    # log(K!/(K − k)!), which is −inf from k = K + 1 on.
    with np.errstate(divide="ignore"):
        ways = np.log((counts[:, None] - np.arange(most_k)).clip(0)).cumsum(axis=1)
    logs = logs + betaln(prior.gamma * counts, n) - gammaln(n)
    shares = np.exp((logs[:, None] + ways)[:, possible] - log_v[possible])
    found[np.ix_(counts.astype(int) - 1, possible)] = shares
    return found


@dataclass(frozen=True)
class MixtureOfFiniteMixtures(RandomCount):
    """A finite mixture with K − 1 ~ Poisson(rate) components (Miller and Harrison 2018).

    A real setting may be the text of a law, such as "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    rate : float
        The mean of K − 1.
    gamma : float
        The Dirichlet parameter of each component.
    alpha : float, optional
        In place of `gamma`, the total of those. Each of K components then has alpha/K.
    """

    name = "mfm"
    _of_v_alone = "rate"
    rate: Setting = 1.0
    gamma: Setting = _UNSTATED
    alpha: Setting = None

    def __post_init__(self) -> None:
        self._require("rate", above=0)
        self._require_weights()
        most = _MOST_RATE if self.alpha is None else _MOST_RATE_WITH_ALPHA
        if typical(self.rate) > most:
            raise InputError(f"mfm: rate must be at most {most:.0f}; for more components use dp")
        if self.alpha is not None and isinstance(self.rate, Law):
            raise InputError(
                "mfm: with alpha the rate must be a number; for another law of K, write "
                "components:p=[...],alpha=..."
            )

    @cached_property
    def counts(self) -> Counts:
        return OnePlusPoisson(self.rate)

    def _compiled(self) -> CompiledPrior:
        if self.alpha is not None:
            settings = np.array([1.0, typical(self.alpha), self.rate])
            return CompiledPrior(_poisson_count, _shared_out, settings, (COMPONENTS, "alpha"))
        settings = np.array([typical(self.gamma), typical(self.rate)])
        return CompiledPrior(_poisson, _dirichlet, settings, ("gamma", "rate"))


@dataclass(frozen=True)
class RandomComponents(RandomCount):
    """A finite mixture with any prior on its number of components, K.

    Parameters
    ----------
    p : sequence of float
        The probabilities of K = 1, 2, and so on.
    gamma : float or str
        The Dirichlet parameter of each component, or its law.
    alpha : float or str, optional
        In place of `gamma`, the total of those. Each of K components then has alpha/K.
    """

    name = "components"
    p: ArrayLike
    gamma: Setting = _UNSTATED
    alpha: Setting = None

    def __post_init__(self) -> None:
        self._require("p", most_dimensions=1, random=False)
        self._require_weights()
        p = np.asarray(self.p)
        if p.min() < 0 or abs(p.sum() - 1) > 1e-9:
            raise InputError(f"components: p must be probabilities that sum to 1, not {p.sum()}")

    @cached_property
    def counts(self) -> Counts:
        return Listed(np.atleast_1d(np.asarray(self.p)))

    def _compiled(self) -> CompiledPrior:
        if self.alpha is None:
            return super()._compiled()
        logs = self.counts.log_probabilities(self.counts.most(0))
        settings = np.append([1.0, typical(self.alpha), len(logs)], logs)
        return CompiledPrior(_listed_count, _shared_out, settings, (COMPONENTS, "alpha"))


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


@weight
def _poisson_count(settings: Doubles, n: int, k: int) -> float:
    """With the probability of K, as has the next."""
    count, rate = settings[0], settings[2]
    if count < k:
        return -np.inf
    chance = (count - 1) * math.log(rate) - rate - math.lgamma(count)
    return chance + _of_components(count, settings[1] / count, n, k)


@weight
def _listed_count(settings: Doubles, n: int, k: int) -> float:
    count = settings[0]
    if not k <= count <= settings[2]:
        return -np.inf
    return settings[2 + int(count)] + _of_components(count, settings[1] / count, n, k)


@weight
def _shared_out(settings: Doubles, n: int, m: int) -> float:
    return log_rising_by(settings[1] / max(settings[0], 1.0), float(m))
