"""Rescaling that changes no probability and brings the weights into the range of float64.

Dividing f(A) by ∏_{i∈A} u_i divides every partition's weight by ∏ u_i. With S the sum of the
scaled f, the evidence is at most ∏ u_i · Σ_k V(k)·S^k/k!, which counts overlapping clusters too.
We minimise that bound, which is convex in log u. At the minimum every item lies in a total
weight of 1, and the bound, which also limits the fast engine's terms, is as tight as it can be.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from ..core import Array
from ..core.compilation import kernel
from ..core.threads import for_spans, map_threads, spans
from ..models.kinds.subsets import subset_sums
from ._pairs import ROWS_PER_JOB, PairRoom, add_row, as_rows, finish_pairs, pair_room

_MOST_STEPS = 40
_IMBALANCE = 0.1


@dataclass(frozen=True)
class Scaling:
    log_item: Array
    log_cluster: float
    """log f(A) is lowered by this and by `log_item` of each item in A."""
    log_v: Array
    """The V(k) that go with the scaled f, such that the scaled evidence is at most about 1."""
    log_factor: float
    """The true log evidence less the scaled one."""

    def apply(self, log_f: Array, *, exponentiate: bool) -> None:
        """Scale the table in place."""
        rows, _, low = as_rows(log_f)
        across = subset_sums(self.log_item[:low]) + self.log_cluster
        down = subset_sums(self.log_item[low:])
        for_spans(
            lambda start, stop: _scale(rows, across, down, exponentiate, start, stop),
            len(rows),
            ROWS_PER_JOB,
        )


def balance(log_f: Array, log_v: Array) -> Scaling:
    rows, n, low = as_rows(log_f)

    def moments(log_u: Array) -> tuple[float, Array, Array]:
        log_total, pairs = _shares(rows, log_u, low)
        return log_total, pairs.diagonal(), pairs

    return minimise_bound(log_v, np.ones(n), moments, _greedy_shares(log_f, log_v), _MOST_STEPS)


def minimise_bound(
    log_v: Array,
    counts: Array,
    moments: Callable[[Array], tuple[float, Array, Array]],
    start: Array,
    most_steps: int,
) -> Scaling:
    """With one u for each type of item. `moments` gives log S, and under the scaled f/S the mean
    of a cluster's counts and of their products."""
    from scipy.optimize import minimize  # Slow to import, and a few items never come here.

    n, k = len(counts), np.arange(len(log_v))

    @lru_cache(maxsize=4)
    def evaluate(point: tuple[float, ...]) -> tuple[float, Array, Array, Scaling]:
        log_u = np.array(point)
        log_total, shares, pairs = moments(log_u)
        terms = log_v + k * log_total - gammaln(k + 1)
        log_bound = float(np.logaddexp.reduce(terms))
        p_k = np.exp(terms - log_bound)
        mean = p_k @ k
        hessian = mean * pairs + (p_k @ (k - mean) ** 2 - mean) * np.outer(shares, shares)
        log_cluster = log_total - math.log(mean)
        value = log_bound + (counts * log_u).sum()
        scaling = Scaling(log_u, log_cluster, log_v + k * log_cluster - log_bound, value)
        return value, counts - mean * shares, hessian + 1e-9 * np.eye(n), scaling

    best = minimize(
        lambda log_u: evaluate(tuple(log_u))[:2],
        start,
        jac=True,
        hess=lambda log_u: evaluate(tuple(log_u))[2],
        method="trust-exact",
        options={
            "gtol": _IMBALANCE * math.sqrt(n),
            "maxiter": most_steps,
            "initial_trust_radius": float(n),
            "max_trust_radius": 1e6,
        },
    )
    return evaluate(tuple(best.x))[3]


def _greedy_shares(log_f: Array, log_v: Array) -> Array:
    """A start: merge clusters greedily, and share the best partition's weight among its items."""
    n = len(log_v) - 1
    scores = lambda sets: np.nan_to_num(log_f[sets], neginf=-1e100)  # noqa: E731
    clusters = [1 << item for item in range(n)]
    partitions = [clusters]
    while len(clusters) > 1:
        a, b = np.array(list(itertools.combinations(clusters, 2))).T
        best = np.argmax(scores(a | b) - scores(a) - scores(b))
        clusters = [c for c in clusters if c not in (a[best], b[best])] + [int(a[best] | b[best])]
        partitions.append(clusters)
    clusters = max(partitions, key=lambda sets: scores(sets).sum() + log_v[len(sets)])
    members = np.array(clusters)[:, None] >> np.arange(n) & 1
    k = len(clusters)
    slopes = [
        log_v[j + 1] - log_v[j] for j in (k, k - 1) if j < n and log_v[j : j + 2].min() > -np.inf
    ]
    weights = np.nan_to_num(log_f[clusters], neginf=0.0) + (slopes[0] if slopes else 0.0)
    return (weights / members.sum(axis=1)) @ members


def _shares(rows: Array, log_u: Array, low: int) -> tuple[float, Array]:
    """log S, and the share of S on the sets that hold each pair."""
    across, down = subset_sums(log_u[:low]), subset_sums(log_u[low:])

    def part(span: tuple[int, int]) -> tuple[float, float, Array]:
        room = pair_room(len(log_u), low)
        shift = _rough_sums(rows, across, down, low, *span, room)
        return shift, room.columns.sum(), room.pairs

    parts = list(map_threads(part, spans(len(rows), ROWS_PER_JOB)))
    shifts, totals, pairs = (np.array(part) for part in zip(*parts, strict=True))
    weights = np.exp(shifts - shifts.max())
    total = weights @ totals
    return shifts.max() + math.log(total), np.einsum("p,pij->ij", weights, pairs) / total


@kernel
def _rough_sums(
    rows: Array, across: Array, down: Array, low: int, start: int, stop: int, room: PairRoom
) -> float:
    """Pair sums of the scaled weights over exp(shift), and that shift."""
    w, columns, pairs, margins = room
    for i in range(len(w)):
        w[i] = -1e300
    for row in range(start, stop):
        values, offset = rows[row], down[row]
        for i in range(len(w)):
            value = values[i] - offset
            w[i] = value if value > w[i] else w[i]
    shift = -np.inf
    for i in range(len(w)):
        shift = max(shift, w[i] - across[i])
    for row in range(start, stop):
        values, offset = rows[row], down[row] + shift
        for i in range(len(w)):
            # exp(x) as exp(x/256)^256: good to 1% where it matters, and it vectorises.
            y = (values[i] - across[i] - offset) / 256
            y = y if y > -0.25 else -0.25
            y = y if y < 0.0 else 0.0  # Only the rounding of vast logs puts it above.
            y = 1 + y * (1 + y / 2)
            for _ in range(8):
                y *= y
            w[i] = y
        add_row(w, row, low, columns, pairs, margins)
    finish_pairs(columns, low, pairs)
    return shift


@kernel
def _scale(
    rows: Array, across: Array, down: Array, exponentiate: bool, start: int, stop: int
) -> None:
    for row in range(start, stop):
        values = rows[row]
        for i in range(len(values)):
            value = values[i] - across[i] - down[row]
            values[i] = math.exp(value) if exponentiate else value
