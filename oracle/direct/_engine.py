"""The direct engine: sums of positive terms only, 0.75·3^n of them.

Clusters are removed one at a time, always the one that holds the highest remaining item, so each
unordered partition arises once. After j removals the top j items are gone, and a table over what
remains has 2^(n−j) entries, of which [2^t : 2^(t+1)] are the sets whose top item is t. Reversing
a table takes complements.

    a_j(X)  the weight of removing j clusters and leaving X
    h_j(X)  Σ_k V(j + k) · (the weight of the k-partitions of X)

p(k, y) = V(k)·a_k(∅), and A is a cluster with weight f(A) · Σ_j Σ_X a_j(X)·h_{j+1}(X∖A), over the
X that have the same top item as A. After Kohonen and Corander (arXiv:1310.1034).
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...core import Array
from ...core.compilation import kernel
from ...core.progress import Meter, Progress
from ...core.threads import thread_count
from ...models.kinds import Product
from ...models.kinds.subsets import popcount
from .._pairs import pair_sums
from .._scaling import Scaling, balance
from .._summary import Solution, Summary, require_support
from ._tables import Tables
from .convolution import LOGS, SUMS, Arithmetic

# Scaled f are at most n and scaled V at most n!, so whatever underflowed is below 1e-240 in all.
_LEAST_SAFE_EVIDENCE = 1e-200
Done = Callable[[float], None]


def cost(n: int) -> tuple[float, float]:
    """Seconds and bytes."""
    return (0.75 * 3.0**n / 6e9 + 2.0**n * 1e-7) / thread_count(), 8 * 5.5 * 2.0**n


def topped(table: Array, top: int) -> Array:
    """The entries for sets whose top item is `top`."""
    return table[1 << top : 2 << top]


def removals(f: Array, arithmetic: Arithmetic, most: int, done: Done) -> Iterator[Array]:
    """a_1, a_2, ..., a_most."""
    n = len(f).bit_length() - 1
    a = topped(f, n - 1)[::-1]
    yield a
    for j in range(1, most):
        following = np.full(len(a) // 2, arithmetic.zero)
        for top in range(n - j):
            removed = arithmetic.convolve(topped(a, top)[::-1], topped(f, top), done)
            arithmetic.plus(following[: 1 << top], removed[::-1], out=following[: 1 << top])
        a = following
        yield a


def _completions(f: Array, v: Array, arithmetic: Arithmetic, done: Done) -> dict[int, Array]:
    n = len(v) - 1
    h = {n: v[n:]}
    for j in range(n - 1, 0, -1):
        h[j] = np.full(1 << (n - j), arithmetic.zero)
        h[j][0] = v[j]
        if (v[j + 1 :] != arithmetic.zero).any():
            for top in range(n - j):
                below = h[j + 1][: 1 << top]
                topped(h[j], top)[:] = arithmetic.convolve(topped(f, top), below, done)
    return h


def _tables(log_f: Array, scaling: Scaling, arithmetic: Arithmetic, done: Done) -> Tables:
    f = log_f.copy()
    scaling.apply(f, exponentiate=not arithmetic.in_logs)
    v = scaling.log_v if arithmetic.in_logs else np.exp(scaling.log_v)
    h = _completions(f, v, arithmetic, done)
    evidence = arithmetic.plus.reduce(arithmetic.times(f[len(f) // 2 :], h[1][::-1]))
    return Tables(arithmetic, scaling, f, v, h, float(evidence))


def build_tables(model: Product) -> Tables:
    """A third of the work of `solve`, and enough for exact draws."""
    return _safe_tables(model.log_f_table(), model.log_v, Meter(1, None))


def _safe_tables(log_f: Array, log_v: Array, done: Done) -> Tables:
    require_support(log_f)
    require_support(log_v)
    scaling = balance(log_f, log_v)
    tables = _tables(log_f, scaling, SUMS, done)
    if _LEAST_SAFE_EVIDENCE < tables.evidence < np.inf:
        return tables
    del tables
    done(-(3.0 ** (len(log_v) - 1)) / 4)
    tables = _tables(log_f, scaling, LOGS, done)
    require_support(np.array(tables.evidence))
    return tables


def _probabilities(tables: Tables, done: Done) -> tuple[Array, Array]:
    """p(k | y) for k = 1..n, and P(A is a cluster | y) for every A."""
    arithmetic, f, n = tables.arithmetic, tables.f, len(tables.v) - 1
    by_k, rest = np.full(n, arithmetic.zero), np.full(len(f), arithmetic.zero)
    topped(rest, n - 1)[:] = tables.h[1][::-1]
    most = int(np.flatnonzero(tables.v != arithmetic.zero)[-1])
    for j, a in enumerate(removals(f, arithmetic, most, done), start=1):
        by_k[j - 1] = arithmetic.times(a[0], tables.v[j])
        for top in range(n - j if j < most else 0):
            around = arithmetic.convolve(topped(a, top)[::-1], tables.h[j + 1][: 1 << top], done)
            arithmetic.plus(topped(rest, top), around[::-1], out=topped(rest, top))
    return tables.relative(by_k), tables.relative(arithmetic.times(f, rest, out=rest))


def solve(model: Product, progress: Progress | None) -> Solution:
    n, done = model.n, Meter(0.75 * 3.0**model.n, progress)
    log_f = model.log_f_table()
    tables = _safe_tables(log_f, model.log_v, done)
    p_k, clusters = _probabilities(tables, done)
    scaled = tables.evidence if tables.arithmetic.in_logs else np.log(tables.evidence)
    log_evidence = float(scaled + tables.scaling.log_factor)
    cooccurrence = pair_sums(clusters)
    sizes, least = np.zeros(n + 1), np.full(n + 1, np.inf)
    mean_log_f = _by_size(clusters, log_f, log_evidence / n, sizes, least)
    possible = np.isfinite(model.log_v[1:])
    log_v = model.log_v[1:][possible]
    summary = Summary(
        engine="direct",
        log_evidence=log_evidence,
        p_k=p_k,
        cooccurrence=cooccurrence,
        cluster_sizes=sizes[1:],
        rounding_error=max(np.abs(cooccurrence.diagonal() - 1).max(), n * np.finfo(float).eps),
        mean_log_probability=float(mean_log_f + p_k[possible] @ log_v),
        least_log_probability=float(n * (least[1:] / np.arange(1, n + 1)).min() + log_v.min()),
    )
    return Solution(summary, tables, clusters)


@kernel
def _by_size(clusters: Array, log_f: Array, per_item: float, sizes: Array, least: Array) -> float:
    """Expected clusters and least finite score of each size, and the expected total score.

    A score is log f less the items' share of the log evidence, which keeps the terms small.
    """
    total = 0.0
    for subset in range(1, len(clusters)):
        if log_f[subset] > -np.inf:
            size = popcount(subset)
            score = log_f[subset] - size * per_item
            sizes[size] += clusters[subset]
            least[size] = min(least[size], score)
            total += clusters[subset] * score
    return total
