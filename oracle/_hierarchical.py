"""Hyperparameters: the posterior is a mixture of product posteriors, one at each quadrature node.

For a few items all nodes share one list of the partitions. For more, an engine solves each node.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core import Array
from ..core.labels import distinct, label_type
from ..core.progress import Progress
from ..core.threads import map_threads, spans, thread_count
from ..models import Model
from ..models.compiled.partitions import all_labels, masks_of
from ..models.hyperparameters.lattice import Integral, RunningMean
from ..models.kinds import Hierarchical, Product
from ..models.priors.base import given_k
from . import _enumeration
from ._summary import Moments, Solution, Summary, Tables

_NO_DIGITS = -1e15
"""A node of less log evidence, far out in a tail, has no mass and only rounding for results."""
MOST_LISTED = 10
_CELLS_PER_JOB = 1 << 19
_LEAST_PROBABILITY = 1e-300
"""What underflows is still possible, and a sampler must not fail for reaching it."""
_LEAST_SHARE = 1e-13


def seconds(kind: Hierarchical, of_one_node: float) -> float:
    n, nodes = kind.n, kind.usual_nodes
    if n > MOST_LISTED:
        return nodes * (of_one_node + 5e-3)
    marginals = 2.0**n * kind.marginal_seconds
    return nodes * (marginals + 1e-8 * len(all_labels(n))) / thread_count()


class _Partitions:
    """Their log weights at any nodes, as sums of those of their different clusters."""

    def __init__(self, kind: Hierarchical, draws: Array) -> None:
        from scipy.sparse import csr_array  # Slow to import.

        masks, k = masks_of(draws), draws.max(axis=1).astype(np.intp)
        subsets, which = np.unique(masks[masks > 0], return_inverse=True)
        rows = np.append(np.nonzero(masks)[1], np.arange(len(draws)))
        columns, n = np.append(which, len(subsets) + k), draws.shape[1]
        self._sums = csr_array(
            (np.ones(len(rows)), (rows, columns)), (len(draws), len(subsets) + n)
        )
        self.by_k = self._sums[:, len(subsets) :].T.tocsr()
        self._hierarchical, self._members = kind, subsets[:, None] >> np.arange(n) & 1 == 1
        self._stats = kind.statistics(self._members)
        self.nodes_per_job = max(1, _CELLS_PER_JOB // len(draws))

    def log_weights(self, values: Array) -> Array:
        """(partitions, nodes)"""
        logs = self._hierarchical.log_weights(self._members, self._stats, values)
        return self._sums @ np.nan_to_num(logs, nan=-1e200, neginf=-1e200)


def solve_listed(kind: Hierarchical, progress: Progress | None) -> Solution:
    labels = all_labels(kind.n)
    partitions = _Partitions(kind, labels)

    def part(values: Array, log_weights: Array) -> tuple[Array, Array]:
        weights = partitions.log_weights(values)
        top = weights.max(axis=0)
        weights -= top
        np.exp(weights.clip(-300, out=weights), out=weights)
        of_k = partitions.by_k @ weights
        totals = of_k.sum(axis=0)
        moments = (kind.priors(values)[2:] * of_k).sum(axis=1)
        shares = np.exp((top + log_weights - (top + log_weights).max()).clip(-300))  # No denormals.
        # Not by BLAS, whose threads would fight ours.
        sums = np.concatenate([np.einsum("pn,n->p", x, shares) for x in (moments, of_k, weights)])
        return top + np.log(totals), sums / (totals @ shares)

    def integrand(values: Array, log_weights: Array) -> tuple[Array, Array]:
        jobs = [slice(*span) for span in spans(len(values), partitions.nodes_per_job)]
        logs, whole = [], RunningMean()
        parts = map_threads(lambda job: part(values[job], log_weights[job]), jobs)
        for job, (part_logs, part_mean) in zip(jobs, parts, strict=True):
            whole.add(np.logaddexp.reduce(part_logs + log_weights[job]), part_mean)
            logs.append(part_logs)
        return np.concatenate(logs), whole.mean

    integral = kind.integrate(integrand, progress)
    logs = np.log(integral.mean[-len(labels) :].clip(_LEAST_PROBABILITY)) + integral.log_value
    logs[~kind.allows(labels)] = -np.inf
    solution = _enumeration.from_weights(kind.n, logs)
    of_prior = integral.mean[: -len(labels) - kind.n]
    return solution._replace(summary=_with_quadrature(solution.summary, kind, integral, of_prior))


@dataclass(frozen=True, eq=False)
class Nodes:
    """Tables are built for one node at a time, when they are needed."""

    kind: Hierarchical
    integral: Integral
    build_tables: Callable[[Product], Tables]

    def models(self) -> Iterator[tuple[float, Product]]:
        """Those that matter, with their shares of the posterior."""
        for share, node in zip(self.integral.shares, self.integral.values, strict=True):
            if share > _LEAST_SHARE:
                yield share, self.kind.at(node)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        kind, shares = self.kind, self.integral.shares
        labels = np.empty((count, kind.n), label_type(kind.n))
        chosen = rng.choice(len(shares), count, p=shares / shares.sum())
        for node, draws in zip(*np.unique(chosen, return_counts=True), strict=True):
            tables = self.build_tables(kind.at(self.integral.values[node]))
            labels[chosen == node] = tables.draw(int(draws), rng)
        return labels

    def log_probability(self, draws: Array) -> Array:
        (rows, which), integral = distinct(draws), self.integral
        partitions, used = _Partitions(self.kind, rows), integral.shares > _LEAST_SHARE
        values, log_weights = integral.values[used], integral.log_weights[used] - integral.log_value

        def part(span: tuple[int, int]) -> Array:
            nodes = slice(*span)
            return np.exp(partitions.log_weights(values[nodes]) + log_weights[nodes]).sum(axis=1)

        p = sum(map_threads(part, spans(len(values), partitions.nodes_per_job)), np.zeros(()))
        possible = self.kind.allows(rows)
        return np.where(possible, np.log(p.clip(_LEAST_PROBABILITY)), -np.inf)[which]


def solve_by_node(
    kind: Hierarchical,
    solve: Callable[[Product], Summary],
    build_tables: Callable[[Product], Tables],
    progress: Progress | None,
) -> Solution:
    engines = set[str]()

    def integrand(values: Array, log_weights: Array) -> tuple[Array, Array]:
        logs, whole = np.empty(len(values)), RunningMean()
        for index, node in enumerate(values):
            with np.errstate(over="ignore", invalid="ignore"):
                at_node = solve(kind.at(node))
                moments = kind.priors(node[None])[2:, :, 0] @ at_node.p_k
            engines.add(at_node.engine)
            found = [
                *moments,
                at_node.rounding_error,
                at_node.p_k,
                at_node.cluster_sizes,
                *at_node.cooccurrence,
            ]
            logs[index] = at_node.log_evidence
            quantities = np.where(logs[index] > _NO_DIGITS, np.hstack(found), 0.0)
            whole.add(logs[index] + log_weights[index], quantities)
        return logs, whole.mean

    integral = kind.integrate(integrand, progress)
    of_prior, rounding, rest = np.split(integral.mean, np.add([-1, 0], -kind.n * (kind.n + 2)))
    p_k, sizes, *pairs = rest.reshape(-1, kind.n)
    summary = Summary(
        # The direct engine takes over at the nodes where the fast one declines.
        engine="fast" if "fast" in engines else "direct",
        log_evidence=integral.log_value,
        p_k=p_k,
        cooccurrence=(np.array(pairs) + np.transpose(pairs)) / 2,
        cluster_sizes=sizes,
        rounding_error=float(np.abs(np.diagonal(pairs) - 1).max() + rounding[0]),
    )
    summary = _with_quadrature(summary, kind, integral, of_prior)
    return Solution(summary, Nodes(kind, integral, build_tables))


def _with_quadrature(
    summary: Summary, kind: Hierarchical, integral: Integral, of_prior: Array
) -> Summary:
    """`of_prior` has two moments of the one that V(k) takes in, and then any p(K)."""
    found, columns = {}, iter(zip(integral.values.T, integral.moments, strict=True))
    for hyper in kind.hyperparameters:
        if hyper.needs_nodes:
            values, existing = next(columns)
            mean = integral.shares @ values
            spread = Moments.of(np.array([0, integral.shares @ (values - mean) ** 2]), existing)
            found[hyper.name] = spread._replace(mean=float(mean) if existing else None)
        else:
            found[hyper.name] = Moments.of(of_prior[:2], hyper.law.moments)
    return replace(
        summary,
        nodes=len(integral.values),
        quadrature_error=integral.error,
        hyperparameters=found,
        p_components=of_prior[2:] if len(of_prior) > 2 else None,
    )


def integrated_moments(model: Model, p_k: Array) -> dict[str, Moments]:
    """For a product model, whose one hyperparameter, if any, is independent of the data given k."""
    return {
        hyper.name: Moments.of(given_k(model.prior, model.n, model.n)[1:] @ p_k, hyper.law.moments)
        for hyper in model.kind.hyperparameters
    }
