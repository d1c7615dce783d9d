"""Laws of a number of components, and sums over its values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from ...core import Array
from ...core.progress import Progress
from . import lines
from .lattice import Integral, Integrand, RunningMean, jointly
from .laws import Law
from .quadrature import separately

COMPONENTS = "components"
_NEGLIGIBLE = 30.0
"""How far under the whole the log mass of the larger counts must be."""
_MOST_SPARE_OF_RANDOM_RATE = 2000
"""A law with a heavy tail leaves some probability beyond any limit."""


class Counts(ABC):
    """It has what a `Law` must have to be a hyperparameter's."""

    name, is_vague, moments, support = "counts", False, 2, (1.0, np.inf)

    @abstractmethod
    def most(self, clusters: int) -> int:
        """The largest that matters, for up to this many clusters."""

    @abstractmethod
    def log_probabilities(self, most: int) -> Array:
        """Of 1..most."""

    @cached_property
    def line(self) -> lines.Line:
        return lines.whole(self.most(0))

    @cached_property
    def typical(self) -> float:
        return float(self.log_probabilities(self.most(0)).argmax() + 1)

    def draw(self, rng: np.random.Generator) -> float:
        return float(rng.choice(self.most(0), p=softmax(self.log_probabilities(self.most(0)))) + 1)

    def __str__(self) -> str:
        return "a number of components"


@dataclass(frozen=True)
class OnePlusPoisson(Counts):
    rate: Any
    """A number or a `Law`."""

    def most(self, clusters: int) -> int:
        """Given k clusters, K − k has tails no heavier than 1 + Poisson(rate)."""
        if isinstance(self.rate, Law):
            return clusters + _MOST_SPARE_OF_RANDOM_RATE
        return int(clusters + self.rate + 12 * np.sqrt(self.rate) + 40)

    def log_probabilities(self, most: int) -> Array:
        if not isinstance(self.rate, Law):
            return _poisson(np.arange(most), np.array([self.rate]))[0]
        parts = np.array_split(np.arange(most), most // 256 + 1)
        return np.hstack([separately(self.rate, partial(_poisson, part))[0] for part in parts])


def _poisson(counts: Array, rates: Array) -> Array:
    return xlogy(counts, rates[:, None]) - rates[:, None] - gammaln(counts + 1)


@dataclass(frozen=True, eq=False)
class Listed(Counts):
    p: Array

    def most(self, clusters: int) -> int:
        return len(self.p)

    def log_probabilities(self, most: int) -> Array:
        return np.log(self.p, out=np.full(len(self.p), -np.inf), where=self.p > 0)[:most]


def by_count(
    law: Counts,
    n: int,
    others: dict[str, Law],
    partners: Array,
    integrand: Integrand,
    progress: Progress | None,
) -> Integral:
    """The count is each node's first value, and the `others` have a lattice for each count."""
    logs = law.log_probabilities(law.most(n))
    remaining = np.logaddexp.accumulate(logs[::-1])[::-1]
    whole, parts = RunningMean(), []
    for count in (np.flatnonzero(logs > -np.inf) + 1).tolist():

        def at_count(values: Array, log_weights: Array, count: int = count) -> tuple[Array, Array]:
            return integrand(np.insert(values, 0, count, axis=1), log_weights)

        part = _at_one_node(at_count, np.array([[x.typical for x in others.values()]]))
        if part.log_value == -np.inf:  # There are more clusters than this.
            continue
        part = jointly(others, partners, at_count, None) if others else part
        whole.add(part.log_value + logs[count - 1], part.mean)
        parts.append((count, part))
        if progress:
            progress(min(1.0, count / (n + 1)))
        # Beyond n, more components change the evidence by little beside the law's own fall.
        if count >= n and part.log_value + remaining[count - 1] < whole.log_total - _NEGLIGIBLE:
            break
    masses = [np.exp(part.log_value + logs[count - 1] - whole.log_total) for count, part in parts]
    return Integral(
        float(whole.log_total),
        whole.mean,
        np.vstack([np.insert(part.values, 0, count, axis=1) for count, part in parts]),
        np.hstack([part.log_weights + logs[count - 1] for count, part in parts]),
        np.hstack([mass * part.shares for mass, (_, part) in zip(masses, parts, strict=True)]),
        np.append(law.moments, np.min([part.moments for _, part in parts], axis=0)),
        float(np.dot(masses, [part.error for _, part in parts])),
    )


def _at_one_node(integrand: Integrand, node: Array) -> Integral:
    (log,), mean = integrand(node, np.zeros(1))
    return Integral(log, mean, node, np.zeros(1), np.ones(1), np.zeros(0, int), 0.0)
