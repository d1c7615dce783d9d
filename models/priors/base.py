"""What a prior of product form provides: p(S) = V(k) · ∏ c(|S_j|)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...core import Array
from ...core.compilation import kernel, pointer
from ...core.errors import InputError
from ...core.threads import spans
from ..hyperparameters.quadrature import separately
from ..hyperparameters.weights import CompiledPrior, call_weight
from ..spec import Specified, laws_of

_COUNTS_PER_PASS = 256


class Prior(Specified, ABC):
    """Subclass this, or use `CustomPrior`, for a prior of your own."""

    @abstractmethod
    def log_v(self, n: int) -> Array:
        """log V(k) for k = 1..n."""

    def log_cohesion(self, n: int) -> Array:
        """log c(m) for m = 1..n."""
        return np.zeros(n)


class RealPrior(Prior):
    """One with real settings, any of which may be random."""

    _of_v_alone: ClassVar[str | None] = None
    """A setting that leaves the cohesion be, and so can be integrated into V(k)."""

    @abstractmethod
    def _log_v(self, n: int, most: int) -> Array:
        """For k = 1..most, with every setting fixed."""

    @abstractmethod
    def _log_cohesion(self, n: int) -> Array: ...

    @abstractmethod
    def _compiled(self) -> CompiledPrior: ...

    def log_v(self, n: int) -> Array:
        return leading_log_v(self, n, n)

    def log_cohesion(self, n: int) -> Array:
        _require_product(self)
        return self._log_cohesion(n)


class WithWeights(RealPrior):
    """One whose clusters have weights. Given a partition, those are in proportion to independent
    masses, and a cluster's mass is Gamma(its size plus an offset, 1)."""

    @property
    @abstractmethod
    def _offset(self) -> float: ...

    @abstractmethod
    def _empty_masses(self, n: int, k: Array, atoms: int, rng: np.random.Generator) -> Array:
        """(len(k), atoms + 1): beside each number of clusters, the next atoms in size-biased order,
        and then all the others together."""


def draw_weights(prior: Prior, sizes: Array, atoms: int, rng: np.random.Generator) -> Array:
    """(draws, clusters + atoms), from the sizes of each draw's clusters, which are padded by 0."""
    assert isinstance(prior, WithWeights)
    held = sizes > 0
    of_clusters = rng.standard_gamma(np.where(held, sizes + prior._offset, 0.0))
    others = prior._empty_masses(int(sizes[0].sum()), held.sum(axis=1), atoms, rng)
    masses = np.concatenate([of_clusters, others], axis=1)
    return masses[:, :-1] / masses.sum(axis=1, keepdims=True)


def compiled(prior: Prior) -> CompiledPrior:
    assert isinstance(prior, RealPrior)
    return prior._compiled()


def integrated_key(prior: Prior) -> str | None:
    """The hyperparameter that V(k) takes in, if there is one."""
    key = prior._of_v_alone if isinstance(prior, RealPrior) else None
    return key if key in laws_of(prior) else None


def _require_product(prior: Prior) -> None:
    for key in set(laws_of(prior)) - {integrated_key(prior)}:
        raise InputError(f"with a random {key}, {prior.name} is a mixture of product priors")


def leading_log_v(prior: Prior, n: int, most: int) -> Array:
    """log V(k) for k = 1..most, which can be far quicker than for all."""
    if not isinstance(prior, RealPrior):
        return prior.log_v(n)[:most]
    _require_product(prior)
    return given_k(prior, n, most)[0] if laws_of(prior) else prior._log_v(n, most)


def given_k(prior: Prior, n: int, most: int) -> Array:
    """Three rows for k = 1..most: log V(k), and the integrated setting's first two moments."""
    ((key, law),) = laws_of(prior).items()

    def log_v(counts: Array, values: Array) -> Array:
        return tabulated_log_v(prior, key, values, n, counts)

    parts = []
    for start, stop in spans(most, _COUNTS_PER_PASS):
        logs, values, shares = separately(law, partial(log_v, np.arange(start, stop) + 1))
        parts.append([logs, values @ shares, values**2 @ shares])
    return np.hstack(parts)


def tabulated_log_v(prior: Prior, key: str, values: Array, n: int, counts: Array) -> Array:
    """(values, counts): log V at each value of one setting."""
    weights, out = compiled(prior), np.empty((len(values), len(counts)))
    place = weights.keys.index(key)
    _tabulate(weights.log_v.address, weights.settings, place, values, n, counts, out)
    return out


@kernel
def _tabulate(
    address: int, settings: Array, place: int, values: Array, n: int, counts: Array, out: Array
) -> None:
    """out[a, b] is the weight of counts[b], with values[a] as one of the settings."""
    for a in range(len(values)):
        settings[place] = values[a]
        for b in range(len(counts)):
            out[a, b] = call_weight(address, (pointer(settings, 0), n, counts[b]))


class CustomPrior(Prior):
    """Your own prior, p(S) = V(k) · ∏ c(m) over the k clusters of S, where m is a cluster's
    size.

    Parameters
    ----------
    log_v : callable or array_like
        log V(k), as a function of k or as its values at 1..n. It may be −inf.
    log_cohesion : callable or array_like, optional
        log c(m), in the same way. By default c is 1.
    """

    name = "custom"

    def __init__(
        self,
        log_v: Callable[[int], float] | ArrayLike,
        log_cohesion: Callable[[int], float] | ArrayLike | None = None,
    ) -> None:
        self._log_v, self._log_cohesion = log_v, log_cohesion

    def __str__(self) -> str:
        return self.name

    def log_v(self, n: int) -> Array:
        return _at_each(self._log_v, n)

    def log_cohesion(self, n: int) -> Array:
        return np.zeros(n) if self._log_cohesion is None else _at_each(self._log_cohesion, n)


def _at_each(source: Any, n: int) -> Array:
    return np.array([source(j) for j in range(1, n + 1)] if callable(source) else source, float)
