"""With c_t copies of each of T rows, f depends only on a cluster's counts a.

For F(x) = Σ f(a)·x^a/a!, the k-partitions weigh c!·[x^c] F^k/k!. The expected number of clusters
with counts a is f(a)/a!·c!·[x^(c−a)] G over the evidence, for G = Σ V(k)·F^(k−1)/(k − 1)!.
No term is negative. With x scaled, P = F/F(1) is a distribution, and so are its powers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from ...core import Array
from ...core.labels import canonical, label_type
from ...core.progress import Meter, Progress
from ...core.threads import thread_count
from ...models.kinds import Product
from .._scaling import Scaling, minimise_bound
from .._summary import CancellationError, Solution, Summary, require_support
from ._powers import Powers, best_step, products
from ._types import find_types, log_f_table, totals
from .series import terms, tiled_terms

_MOST_DROPPED = 1e-12
_LEAST_SAFE_EVIDENCE = np.log(1e-120)
"""Of the scaled evidence. What the products flush to zero is under 1e-135 in all."""
_MOST_TERMS_IN_LOGS = 1e12


def cost(model: Product, counts: Array) -> tuple[float, float]:
    """Seconds and bytes. How many powers matter is guessed from the prior alone."""
    shape, size = tuple((counts + 1).tolist()), math.prod(counts + 1.0)
    most = min(model.n, 50)
    if size < 1e8 and model.n > most:
        whole = np.array([model.n])
        log_p = np.append(-np.inf, model.log_cohesion[1:] - gammaln(np.arange(model.n) + 2))
        scaling = _scale(log_p, whole, model.log_v)
        most = _powers_needed(_log_bounds(log_p, whole, _weights(scaling)), -np.log(size))
    most = min(most, int(np.flatnonzero(np.isfinite(model.log_v)).max(initial=1)))
    count = products(most, best_step(most))
    of_products = count * (tiled_terms(shape) / 1.6e10 + 1e-3) / thread_count()
    of_tables = size * (model.marginal_seconds + 5e-8 * (most + count) + 5e-7)
    padded = size * (1 + 11 / shape[-1]) * (1 + 3 / (1, *shape)[-2])
    return 0.05 + of_products + of_tables, 8 * (size * (count + 10) + 4 * padded)


def _moments(weights: Array) -> tuple[Array, Array]:
    """Σ weights[a]·a_s and Σ weights[a]·a_s·a_t."""
    axes, steps = range(weights.ndim), [np.arange(size, dtype=float) for size in weights.shape]
    first, second = np.empty(len(axes)), np.empty((len(axes), len(axes)))
    for s in axes:
        margin = np.einsum(weights, axes, [s])
        first[s], second[s, s] = margin @ steps[s], margin @ steps[s] ** 2
        for t in range(s):
            second[s, t] = second[t, s] = steps[s] @ np.einsum(weights, axes, [s, t]) @ steps[t]
    return first, second


def _scale(log_p: Array, counts: Array, log_v: Array) -> Scaling:
    """Turn the coefficients of F into those of P, in place."""

    def tilted(log_u: Array) -> Array:
        return log_p - totals(
            counts, [u * np.arange(c + 1) for u, c in zip(log_u, counts, strict=True)]
        )

    def moments(log_u: Array) -> tuple[float, Array, Array]:
        logs = tilted(log_u)
        weights = np.exp((logs - logs.max()).clip(-100))
        return logs.max() + np.log(weights.sum()), *_moments(weights / weights.sum())

    # Start from the best rate, per item, that each type reaches by itself.
    pure = (
        log_p[tuple(np.s_[1:] if s == t else 0 for s in range(len(counts)))]
        for t in range(len(counts))
    )
    start = np.array([max((logs / np.arange(1, len(logs) + 1)).max(), -1e6) for logs in pure])
    scaling = minimise_bound(log_v, counts, moments, start, most_steps=200)
    log_p[...] = tilted(scaling.log_item)
    rest = logsumexp(log_p)
    log_p -= rest
    log_v = scaling.log_v + np.arange(len(log_v)) * (rest - scaling.log_cluster)
    return Scaling(scaling.log_item, rest, log_v, scaling.log_factor)


def _weights(scaling: Scaling) -> Array:
    """Of P^k in the scaled evidence. They sum to 1."""
    return scaling.log_v - gammaln(np.arange(len(scaling.log_v)) + 1)


def _log_bounds(log_p: Array, counts: Array, log_weights: Array) -> Array:
    """[K] bounds all that the powers beyond K could add to the scaled evidence.

    Chernoff: k sizes drawn from P sum to n with probability under E[λ^size]^k/λ^n, for any λ.
    """
    n, tilts = int(counts.sum()), np.append(0, np.geomspace(1e-4, 30, 40))[:, None]
    by_size = np.bincount(totals(counts).ravel(), np.exp(log_p).ravel()) + 1e-300
    log_mean = logsumexp(np.log(by_size[1:]) - tilts * np.arange(1, n + 1), axis=1, keepdims=True)
    bounds = log_weights + (np.arange(n + 1) * log_mean + n * tilts).min(axis=0)
    return np.append(np.logaddexp.accumulate(bounds[::-1])[::-1][1:], -np.inf)


def _powers_needed(log_bounds: Array, log_evidence: float) -> int:
    return max(1, int(np.argmax(log_bounds <= log_evidence + np.log(_MOST_DROPPED))))


@dataclass(frozen=True, eq=False)
class Tables:
    types: Array
    p_k: Array
    powers: Powers
    clusters: Array
    """The expected number with each vector of counts."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """The number of clusters, then their counts, and then the items of each type at random."""
        ks = 1 + rng.choice(len(self.p_k), count, p=self.p_k / self.p_k.sum())
        owners, cells = self.powers.split(ks.copy(), rng)
        counts = np.unravel_index(cells[np.argsort(owners, kind="stable")], self.clusters.shape)
        numbers = (np.arange(len(cells)) - np.repeat(np.cumsum(ks) - ks, ks)).astype(
            label_type(len(self.types))
        )
        labels = np.empty((count, len(self.types)), numbers.dtype)
        for kind, of_type in enumerate(counts):
            labels[:, self.types == kind] = rng.permuted(
                numbers.repeat(of_type).reshape(count, -1), axis=1
            )
        return canonical(labels)

    def cluster_probability(self, items: Array) -> float:
        counts = np.bincount(self.types[items], minlength=self.clusters.ndim).tolist()
        ways = math.prod(map(math.comb, np.bincount(self.types).tolist(), counts))
        return float(self.clusters[tuple(counts)] * np.exp(-math.log(ways)))


class _Expansion(NamedTuple):
    powers: Powers
    by_k: Array
    """The log of each power's term in the scaled evidence, as far as they matter."""
    scaled: float
    """The log of their sum."""
    log_dropped: float
    """A bound on the rest."""


def _expand(
    log_p: Array, counts: Array, log_weights: Array, progress: Progress | None
) -> _Expansion:
    """Add powers until the rest is negligible, and start again in logarithms on underflow."""
    log_bounds = _log_bounds(log_p, counts, log_weights)
    guess = _powers_needed(log_bounds, -np.log(log_p.size))
    step = best_step(guess)
    work = products(guess, step)

    def attempt(in_logs: bool) -> _Expansion:
        powers = Powers(log_p, step, in_logs, Meter(max(work, 1), progress))
        least = -np.inf if in_logs else _LEAST_SAFE_EVIDENCE
        by_k, scaled = np.empty(0), -np.inf
        while len(by_k) < _powers_needed(log_bounds, max(scaled, least)):
            k = len(by_k) + 1
            by_k = np.append(by_k, log_weights[k] + powers.last(k))
            scaled = float(np.logaddexp.reduce(by_k))
        return _Expansion(powers, by_k, scaled, log_bounds[len(by_k)])

    if (found := attempt(in_logs=False)).scaled > _LEAST_SAFE_EVIDENCE:
        return found
    if work * terms(log_p.shape) > _MOST_TERMS_IN_LOGS:
        raise CancellationError(
            "the tied engine's terms underflow on these data, and logarithms would take hours: "
            "use fewer items"
        )
    return attempt(in_logs=True)


def _cooccurrence(counts: Array, first: Array, second: Array) -> Array:
    """By type: the expected pairs within clusters, over all pairs. A lone item has only itself."""
    together = second - np.diag(first)
    pairs = np.outer(counts, counts) - np.diag(counts)
    return np.where(pairs == 0, 1.0, together / pairs.clip(1))


def solve(model: Product, progress: Progress | None) -> Solution:
    n, types = model.n, find_types(model)
    counts, log_f = np.bincount(types), log_f_table(model, types)
    require_support(log_f)
    require_support(model.log_v)
    log_p = log_f - totals(counts, [gammaln(np.arange(count + 1) + 1) for count in counts])
    scaling = _scale(log_p, counts, model.log_v)
    log_weights = _weights(scaling)
    powers, by_k, scaled, log_dropped = _expand(log_p, counts, log_weights, progress)
    require_support(np.array(scaled))

    k = np.arange(1, len(by_k) + 1)
    rest = powers.polynomial(log_weights[k] + np.log(k))
    powers.done = None  # A progress bar must not be kept, or pickled.
    clusters = np.exp(log_p + np.flip(rest) - scaled)
    p_k = np.exp(by_k - scaled)
    log_evidence = scaled + scaling.log_factor + gammaln(counts + 1).sum()

    first, second = _moments(clusters)
    sizes, possible = totals(counts), log_f > -np.inf
    # With the evidence shared among the items, a partition's log posterior is log V(k) + Σ scores.
    scores = log_f[possible] - sizes[possible] * (log_evidence / n)
    mean_log_v = p_k[p_k > 0] @ model.log_v[k[p_k > 0]]
    least_log_v = model.log_v[np.isfinite(model.log_v)].min()
    summary = Summary(
        engine="tied",
        log_evidence=float(log_evidence),
        p_k=np.pad(p_k, (0, n - len(p_k))),
        types=types,
        cooccurrence=_cooccurrence(counts, first, second),
        cluster_sizes=np.bincount(sizes.ravel(), clusters.ravel())[1:],
        rounding_error=max(np.abs(first / counts - 1).max(), n * np.finfo(float).eps),
        truncation_error=float(np.exp(log_dropped - scaled)),
        mean_log_probability=float(clusters[possible] @ scores + mean_log_v),
        least_log_probability=float(n * (scores / sizes[possible]).min() + least_log_v),
    )
    if progress:
        progress(1.0)
    return Solution(summary, Tables(types, p_k, powers, clusters))
