"""Distributions of parameters, with one of them for each entry of some arrays.

Leading axes are draws and slots. A vector's or a matrix's entries are tested one at a time, each by
a law that `by_entry` gives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betainc, betaln, gammainc, gammaln, ndtr, softmax

from ...core import Array
from ..hyperparameters.laws import Law

_PLACES, _COARSE_NODES, _FINE_NODES, _MOST_ZOOMS = 1 << 17, 24, 96, 8
_NEGLIGIBLE = 14.0
"""How far a log density may fall below its peak and still count."""


def log_of(values: Array) -> Array:
    """With a floor for 0, so that a count of none times it is 0."""
    return np.log(values.clip(1e-300))


class Distribution(ABC):
    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def by_entry(self, values: Array) -> "Univariate":
        """It may be conditioned on the other entries of these values."""


class Univariate(Distribution):
    @abstractmethod
    def cdf(self, values: Array) -> Array:
        """NaN for an entry that is not free to vary."""

    @property
    @abstractmethod
    def centre(self) -> Array:
        """Any typical value."""

    def by_entry(self, values: Array) -> "Univariate":
        return self


class Prior(ABC):
    """Of a parameter whose conditional has a closed form or one dimension."""

    @abstractmethod
    def log_density(self, values: Array) -> Array:
        """But for a constant that no setting changes."""

    @abstractmethod
    def given(self, *evidence: Array) -> Distribution:
        """The conditional, from what the items add to its natural parameters."""


@dataclass
class Normal(Univariate, Prior):
    mean: Array
    precision: Array

    def cdf(self, values: Array) -> Array:
        return ndtr((values - self.mean) * np.sqrt(self.precision))

    @property
    def centre(self) -> Array:
        return self.mean

    def draw(self, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(np.broadcast(self.mean, self.precision).shape)
        return self.mean + noise * self.precision**-0.5  # rng.normal checks arrays slowly.

    def log_density(self, values: Array) -> Array:
        return (
            log_of(self.precision / (2 * np.pi)) - self.precision * (values - self.mean) ** 2
        ) / 2

    def given(self, *evidence: Array) -> Distribution:
        """A precision, which may be a matrix, and that times the items' own estimate."""
        precision, pull = evidence
        if precision.ndim > pull.ndim:
            diagonal = self.precision[..., None] * np.eye(pull.shape[-1])
            return MultiNormal(diagonal + precision, self.precision * self.mean + pull)
        total = self.precision + precision
        return Normal((self.precision * self.mean + pull) / total, total)


@dataclass
class CorrelatedNormal(Prior):
    mean: Array
    precision: Array

    def log_density(self, values: Array) -> Array:
        """With a last axis of length 1."""
        gap = values - self.mean
        squares = (gap * times(self.precision, gap)).sum(axis=-1)
        return (np.linalg.slogdet(self.precision)[1] - squares)[..., None] / 2

    def given(self, *evidence: Array) -> Distribution:
        precision, pull = evidence
        return MultiNormal(self.precision + precision, times(self.precision, self.mean) + pull)


@dataclass
class Gamma(Univariate, Prior):
    shape: Array
    rate: Array

    def cdf(self, values: Array) -> Array:
        return gammainc(self.shape, self.rate * values.clip(0))

    @property
    def centre(self) -> Array:
        return self.shape / self.rate

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, 1 / self.rate)

    def log_density(self, values: Array) -> Array:
        log_norm = self.shape * np.log(self.rate) - gammaln(self.shape)
        return log_norm + (self.shape - 1) * log_of(values) - self.rate * values

    def given(self, *evidence: Array) -> Distribution:
        return Gamma(self.shape + evidence[0], self.rate + evidence[1])


@dataclass
class OfSpread(Prior):
    """Of a precision, where the `law` is that of a spread whose `power` is the variance."""

    law: Law
    power: int

    def log_density(self, values: Array) -> Array:
        spread = values.clip(1e-300) ** (-1 / self.power)
        return self.law.log_kernel(spread) + np.log(spread) - log_of(values)

    def given(self, *evidence: Array) -> Distribution:
        """What would be added to a gamma's shape and rate."""
        shape, rate = evidence

        def log_likelihood(spread: Array) -> Array:
            variance = spread**self.power
            return -shape * np.log(variance) - rate / variance

        return Tabulated(self.law, log_likelihood, shape.shape, -self.power)


@dataclass
class Beta(Univariate, Prior):
    a: Array
    b: Array
    scale: Array | float = 1.0

    def cdf(self, values: Array) -> Array:
        shares = (values / self.scale).clip(0, 1)
        return np.where((self.a > 0) & (self.b > 0), betainc(self.a, self.b, shares), np.nan)

    @property
    def centre(self) -> Array:
        """Of the share, as one stick's scale depends on the others' values."""
        return self.a / (self.a + self.b)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.scale * rng.beta(self.a, self.b)

    def log_density(self, values: Array) -> Array:
        """Of the values' shares of the scale."""
        shares = values / self.scale
        logs = (self.a - 1) * log_of(shares) + (self.b - 1) * log_of(1 - shares)
        return logs - self.log_normaliser

    @property
    def log_normaliser(self) -> Array:
        return betaln(self.a, self.b)

    def given(self, *evidence: Array) -> Distribution:
        return Beta(self.a + evidence[0], self.b + evidence[1])


@dataclass
class Dirichlet(Distribution, Prior):
    alphas: Array
    """Along the last axis. A zero is padding."""

    def by_entry(self, values: Array) -> Beta:
        """Each entry's marginal, which is also its law given the proportions among the others."""
        return Beta(self.alphas, self.alphas.sum(axis=-1, keepdims=True) - self.alphas)

    def draw(self, rng: np.random.Generator) -> Array:
        """In logs, as Gamma(a) = Gamma(a + 1)·U^(1/a) underflows for a small a."""
        with np.errstate(divide="ignore"):
            logs = -rng.exponential(size=self.alphas.shape) / self.alphas
        logs = (logs + np.log(rng.gamma(self.alphas + 1))).clip(-1e300)
        return softmax(logs, axis=-1) * (self.alphas > 0)

    def log_density(self, values: Array) -> Array:
        alphas = np.where(self.alphas > 0, self.alphas, 1.0)
        logs = (alphas - 1) * log_of(values) - gammaln(alphas)
        return logs.sum(axis=-1) + gammaln(self.alphas.sum(axis=-1))

    def given(self, *evidence: Array) -> Distribution:
        return Dirichlet(self.alphas + evidence[0])


@dataclass
class MultiNormal(Distribution):
    precision: Array
    pull: Array
    """The precision matrix times the mean."""

    def by_entry(self, values: Array) -> Normal:
        diagonal = np.einsum("...jj->...j", self.precision)
        return Normal(values + (self.pull - times(self.precision, values)) / diagonal, diagonal)

    def draw(self, rng: np.random.Generator) -> Array:
        noise = times(np.linalg.cholesky(self.precision), rng.normal(size=self.pull.shape))
        return np.linalg.solve(self.precision, (self.pull + noise)[..., None])[..., 0]


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


@dataclass
class Wishart(Distribution, Prior):
    nu: Array
    """(..., 1, 1)"""
    psi: Array
    """The mean is ν times the inverse of this matrix."""

    @cached_property
    def scale(self) -> Array:
        return np.linalg.inv(self.psi)

    def log_density(self, values: Array) -> Array:
        d, nu = self.psi.shape[-1], self.nu[..., 0, 0]
        log_determinant = np.linalg.slogdet(values / 2)[1]
        log_volume = nu * np.linalg.slogdet(self.psi)[1] + (nu - d - 1) * log_determinant
        log_gamma = gammaln((nu[..., None] - np.arange(d)) / 2).sum(axis=-1)
        return (log_volume - np.einsum("...ij,...ij", self.psi, values)) / 2 - log_gamma

    def given(self, *evidence: Array) -> Distribution:
        """A count and a scatter matrix."""
        return Wishart(self.nu + evidence[0][..., None], self.psi + evidence[1])

    def by_entry(self, values: Array) -> Univariate:
        """Λ_jj is gamma, and Λ_ij is normal given Λ_jj (Bartlett's decomposition)."""
        of_row = np.einsum("...jj->...j", self.scale)[..., None]
        of_column, given = of_row.swapaxes(-1, -2), np.einsum("...jj->...j", values)[..., None, :]
        variance = given * (of_row - self.scale**2 / of_column)
        return _ByDiagonal(
            Gamma(self.nu / 2, 1 / (2 * of_column)),
            Normal(given * self.scale / of_column, 1 / variance.clip(1e-300)),
        )

    def draw(self, rng: np.random.Generator) -> Array:
        root = np.linalg.cholesky(self.scale) @ draw_bartlett(
            self.nu[..., 0], self.scale.shape, rng
        )
        return root @ root.mT


def draw_bartlett(nu: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Lower triangular A for which A·Aᵀ is Wishart(ν, I). The last axis of `nu` has length 1."""
    triangle, diagonal = np.tril(rng.normal(size=shape), -1), np.arange(shape[-1])
    squares = rng.chisquare(nu - diagonal, size=shape[:-1])
    triangle[..., diagonal, diagonal] = np.sqrt(squares.clip(1e-100))
    return triangle


@dataclass
class _ByDiagonal(Univariate):
    on: Univariate
    off: Univariate

    def _merged(self, on: Array, off: Array) -> Array:
        return np.where(np.eye(off.shape[-1], dtype=bool), on, off)

    def cdf(self, values: Array) -> Array:
        return self._merged(self.on.cdf(values), self.off.cdf(values))

    @property
    def centre(self) -> Array:
        return self._merged(self.on.centre, self.off.centre)

    def draw(self, rng: np.random.Generator) -> Array:
        return self._merged(self.on.draw(rng), self.off.draw(rng))


class Tabulated(Univariate):
    """Of x^power, where x has any law times a likelihood with one peak: by the trapezoid rule.

    `log_likelihood` gets values of x whose first axis is the nodes, and whose others are `shape`.
    """

    def __init__(
        self,
        law: Law,
        log_likelihood: Callable[[Array], Array],
        shape: tuple[int, ...],
        power: float = 1.0,
    ) -> None:
        self._values, log_masses = _table(law)
        self._power = power

        def logs_at(count: int) -> Array:
            self._step = (last - self._first) / (count - 1)
            nodes = np.rint(self._first + np.multiply.outer(np.arange(count), self._step)).astype(
                int
            )
            logs = np.nan_to_num(
                log_likelihood(self._values[nodes]) + log_masses[nodes], nan=-1e300
            )
            return logs - logs.max(axis=0)

        self._first, last = np.zeros(shape), np.full(shape, _PLACES - 1.0)
        for _ in range(_MOST_ZOOMS):
            counts = logs_at(_COARSE_NODES) > -_NEGLIGIBLE
            before, after = ((side.argmax(axis=0) - 1).clip(0) for side in (counts, counts[::-1]))
            self._first, last = self._first + before * self._step, last - after * self._step
            if (before + after).max() < 2 * _COARSE_NODES / 3:
                break
        density = np.exp(logs_at(_FINE_NODES))
        below = density.cumsum(axis=0) - (density + density[0]) / 2
        self._density, self._below = density / below[-1], below / below[-1]

    def cdf(self, values: Array) -> Array:
        """For a law of positive values."""
        logs = np.log(self._values)
        place = np.interp(np.log(values.clip(0)) / self._power, logs, np.arange(_PLACES))
        position = np.nan_to_num((place - self._first) / self._step).clip(0, _FINE_NODES - 1)
        node = position.astype(int).clip(max=_FINE_NODES - 2)
        left, right, share = _at(self._density, node), _at(self._density, node + 1), position - node
        below = _at(self._below, node) + share * (left + share * (right - left) / 2)
        return below if self._power > 0 else 1 - below

    @property
    def centre(self) -> Array:
        return self._quantile(0.5)

    def draw(self, rng: np.random.Generator) -> Array:
        return self._quantile(rng.random(self._first.shape))

    def _quantile(self, share: Array | float) -> Array:
        node = (self._below[:-1] <= share).sum(axis=0).clip(1) - 1
        left, right = _at(self._below, node), _at(self._below, node + 1)
        place = self._first + self._step * (node + (share - left) / (right - left))
        return np.interp(place, np.arange(_PLACES), self._values) ** self._power


def _at(table: Array, nodes: Array) -> Array:
    return np.take_along_axis(table, nodes[None], axis=0)[0]


@lru_cache(16)
def _table(law: Law) -> tuple[Array, Array]:
    """Values that are close together under the law's peak and far apart in its tails, and the log
    of each one's mass but for a constant."""
    scale = min(law.line.width, 1.0)
    u = np.linspace(-1, 1, _PLACES) * np.arcsinh(max(20 * law.line.reach, 300) / scale)
    t = scale * np.sinh(u)
    return law.value(t), law.log_density(t) + np.log(np.cosh(u))
