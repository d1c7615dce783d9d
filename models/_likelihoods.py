"""Conjugate cluster likelihoods. Each encodes its columns as statistics, and can simulate them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln

from . import _statistics as kinds
from ._errors import InputError
from ._priors import log_rising
from ._runtime import Array, require_memory
from ._spec import Specified, parse_spec
from ._statistics import Block


class Likelihood(Specified, ABC):
    accepts: ClassVar[str] = "number"
    """The cells it can model: "number", "binary", "count" or "level"."""
    whole_row: ClassVar[bool] = False
    """Whether the columns are modelled jointly, so that no cell may be missing."""

    @abstractmethod
    def encode(self, values: Array) -> Block:
        """Statistics for an (items, columns) array in which NaN marks a missing cell."""

    @abstractmethod
    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        """The rows of one cluster, with parameters drawn from the prior."""

    def _per_column(self, columns: int, *keys: str) -> list[Array]:
        values = [np.asarray(getattr(self, key)) for key in keys]
        for key, value in zip(keys, values, strict=True):
            if value.ndim and len(value) != columns:
                raise InputError(
                    f"{self.name}: {key} has {len(value)} values for {columns} columns; "
                    "give one number, or one for each column"
                )
        return [np.broadcast_to(value, columns) for value in values]

    def _require_positive(self, *keys: str) -> None:
        for key in keys:
            self._require(key, above=0, most_dimensions=1)


def _levels_block(codes: Array, weights: Sequence[Array]) -> Block:
    """Dirichlet-categorical columns: a count for each level, then one for the whole column."""
    n = len(codes)
    width = sum(len(alphas) + 1 for alphas in weights)
    require_memory(32.0 * n * width, "counting every level", "leave out columns of many levels")
    counts, slot_weights, tables = [], [], []
    for column, alphas in zip(codes.T, weights, strict=True):
        if len(alphas):
            counts += [*(column == level for level in range(len(alphas))), ~np.isnan(column)]
            slot_weights += [*alphas, 0.0]
            tables += [*(log_rising(alpha, n) for alpha in alphas), -log_rising(alphas.sum(), n)]
    offsets = 2 * len(counts) + (n + 1) * np.arange(len(counts))
    rows = np.array(counts, dtype=float).reshape(len(counts), n).T
    return Block(kinds.LOOKUP, len(weights), rows, np.concatenate([offsets, slot_weights, *tables]))


def _interleave(*parts: Array) -> Array:
    return np.stack(parts, axis=-1, dtype=float).reshape(len(parts[0]), -1)


def _moments(centred: Array) -> Array:
    if np.nan_to_num(np.abs(centred)).max() > 1e140:
        raise InputError("the data lie more than 1e140 from mu: rescale them")
    return _interleave(~np.isnan(centred), np.nan_to_num(centred), np.zeros_like(centred))


def _log_half_rising(base: Array, m: Array) -> Array:
    """log Γ(base + m/2)/Γ(base), by a route that stays accurate for a large base."""
    half = np.maximum(m, 1) / 2
    return np.where(m > 0, gammaln(half) - betaln(base, half), 0.0)


@dataclass(frozen=True)
class BetaBernoulli(Likelihood):
    name = "beta-bernoulli"
    accepts = "binary"
    alpha: ArrayLike = 1.0
    beta: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha", "beta")

    def encode(self, values: Array) -> Block:
        weights = np.column_stack(self._per_column(values.shape[1], "beta", "alpha"))
        return _levels_block(values, list(weights))

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        alpha, beta = self._per_column(columns, "alpha", "beta")
        p = rng.beta(alpha, beta)
        return (rng.random((size, columns)) < p).astype(float)


@dataclass(frozen=True)
class DirichletCategorical(Likelihood):
    name = "dirichlet-categorical"
    accepts = "level"
    alpha: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha")

    def encode(self, values: Array) -> Block:
        (alpha,) = self._per_column(values.shape[1], "alpha")
        levels = np.nan_to_num(values, nan=-1).max(axis=0).astype(int) + 1
        return _levels_block(values, list(map(np.full, levels, alpha)))

    def draw_cluster(
        self, size: int, columns: int, rng: np.random.Generator, levels: int = 4
    ) -> Array:
        (alpha,) = self._per_column(columns, "alpha")
        draws = [rng.choice(levels, size, p=rng.dirichlet(np.full(levels, a))) for a in alpha]
        return np.column_stack(draws).astype(float)


@dataclass(frozen=True)
class NormalGamma(Likelihood):
    name = "normal-gamma"
    alpha: ArrayLike = 1.0
    beta: ArrayLike = 1.0
    mu: ArrayLike = 0.0
    tau: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha", "beta", "tau")
        self._require("mu", most_dimensions=1)

    def encode(self, values: Array) -> Block:
        n, d = values.shape
        alpha, beta, mu, tau = self._per_column(d, "alpha", "beta", "mu", "tau")
        m = np.arange(n + 1)[:, None]
        terms = _log_half_rising(alpha, m) - (m * np.log(2 * np.pi * beta) + np.log1p(m / tau)) / 2
        constants = np.array([terms, tau * m / (tau + m), alpha + m / 2, tau + m]).T
        return Block(kinds.NORMAL_GAMMA, d, _moments((values - mu) / np.sqrt(2 * beta)), constants)

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        alpha, beta, mu, tau = self._per_column(columns, "alpha", "beta", "mu", "tau")
        sd = rng.gamma(alpha, 1 / beta) ** -0.5
        return rng.normal(rng.normal(mu, sd / np.sqrt(tau)), sd, (size, columns))


@dataclass(frozen=True)
class Normal(Likelihood):
    name = "normal"
    sigma: ArrayLike = 1.0
    mu: ArrayLike = 0.0
    sigma0: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require_positive("sigma", "sigma0")
        self._require("mu", most_dimensions=1)

    def encode(self, values: Array) -> Block:
        n, d = values.shape
        sigma, mu, sigma0 = self._per_column(d, "sigma", "mu", "sigma0")
        m, ratio = np.arange(n + 1)[:, None], (sigma0 / sigma) ** 2
        terms = -(m * np.log(2 * np.pi * sigma**2) + np.log1p(m * ratio)) / 2
        return Block(kinds.NORMAL, d, _moments((values - mu) / sigma), np.vstack([ratio, terms]).T)

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        sigma, mu, sigma0 = self._per_column(columns, "sigma", "mu", "sigma0")
        return rng.normal(rng.normal(mu, sigma0), sigma, (size, columns))


@dataclass(frozen=True, kw_only=True)
class NormalInverseWishart(Likelihood):
    name = "normal-inverse-wishart"
    whole_row = True
    mu: ArrayLike = 0.0
    kappa: float = 1.0
    nu: float
    psi: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require("mu", most_dimensions=1)
        self._require("kappa", above=0)
        self._require("nu", above=0)
        self._require("psi", most_dimensions=2)

    def _scale(self, d: int) -> Array:
        if self.nu <= d - 1:
            raise InputError(f"{self.name}: nu must be above {d - 1} for {d} columns")
        psi = np.asarray(self.psi)
        if psi.ndim < 2:
            psi = np.diag(self._per_column(d, "psi")[0])
        if psi.shape != (d, d) or not np.allclose(psi, psi.T, rtol=1e-12, atol=0):
            raise InputError(f"{self.name}: psi must be a symmetric {d} by {d} matrix")
        if np.linalg.eigvalsh(psi).min() <= 0:
            raise InputError(f"{self.name}: psi must be positive definite")
        return psi

    def encode(self, values: Array) -> Block:
        n, d = values.shape
        require_memory(64.0 * n * d * d, f"{self.name} on {d} columns", "use fewer columns")
        psi, (mu,) = self._scale(d), self._per_column(d, "mu")
        m = np.arange(n + 1)
        terms = (
            _log_half_rising((self.nu - np.arange(d)[:, None]) / 2, m).sum(axis=0)
            + self.nu / 2 * np.linalg.slogdet(psi)[1]
            - d / 2 * (m * np.log(np.pi) + np.log1p(m / self.kappa))
        )
        rows = np.hstack([np.ones((n, 1)), values - mu, np.zeros((n, 2 * d * d))])
        return Block(kinds.WISHART, d, rows, np.hstack([self.kappa, self.nu, psi.ravel(), terms]))

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        from scipy.stats import invwishart  # A second to import, and only simulation needs it.

        sigma = np.atleast_2d(invwishart.rvs(self.nu, self._scale(columns), random_state=rng))
        mean = rng.multivariate_normal(self._per_column(columns, "mu")[0], sigma / self.kappa)
        return rng.multivariate_normal(mean, sigma, size)


@dataclass(frozen=True)
class GammaPoisson(Likelihood):
    name = "gamma-poisson"
    accepts = "count"
    alpha: ArrayLike = 1.0
    beta: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha", "beta")

    def encode(self, values: Array) -> Block:
        d, counts = values.shape[1], np.nan_to_num(values)
        alpha, beta = self._per_column(d, "alpha", "beta")
        constants = np.column_stack([alpha, beta, alpha * np.log(beta) - gammaln(alpha)])
        rows = _interleave(~np.isnan(values), counts)
        return Block(kinds.POISSON, d, rows, constants, -gammaln(counts + 1).sum(axis=1))

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        alpha, beta = self._per_column(columns, "alpha", "beta")
        return rng.poisson(rng.gamma(alpha, 1 / beta), (size, columns)).astype(float)


@dataclass(frozen=True)
class DirichletMultinomial(Likelihood):
    name = "dirichlet-multinomial"
    accepts = "count"
    whole_row = True
    alpha: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha")

    def encode(self, values: Array) -> Block:
        (alpha,) = self._per_column(values.shape[1], "alpha")
        constants = np.hstack([alpha, alpha.sum(), gammaln(alpha.sum()) - gammaln(alpha).sum()])
        coefficient = gammaln(values.sum(axis=1) + 1) - gammaln(values + 1).sum(axis=1)
        return Block(kinds.MULTINOMIAL, len(alpha), values, constants, coefficient)

    def draw_cluster(
        self, size: int, columns: int, rng: np.random.Generator, trials: int = 10
    ) -> Array:
        (alpha,) = self._per_column(columns, "alpha")
        return rng.multinomial(trials, rng.dirichlet(alpha), size).astype(float)


LIKELIHOODS: dict[str, type[Likelihood]] = {
    likelihood.name: likelihood
    for likelihood in (
        BetaBernoulli,
        NormalGamma,
        Normal,
        NormalInverseWishart,
        GammaPoisson,
        DirichletCategorical,
        DirichletMultinomial,
    )
}


def as_likelihood(likelihood: Likelihood | str) -> Likelihood:
    if isinstance(likelihood, Likelihood):
        return likelihood
    return parse_spec(likelihood, LIKELIHOODS, "likelihood")
