"""Each cluster's weight and parameters, from draws whose slots have been matched."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...models.drawing.relabelling import Clusters
from .states import Matched

LEVEL = 0.9
ENDS = (1 - LEVEL) / 2, (1 + LEVEL) / 2
_SELDOM = 0.02
"""A cluster that is in fewer of the draws has too few values to describe."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One cluster's weight and parameters, by the run and by the posterior.

    Attributes
    ----------
    anchor : int
        The item, numbered from 0, that is most surely in this cluster.
    size : int
        The number of items that are likelier to be in this cluster than in any other.
    probability : float
        The posterior probability that the cluster is there. Its parameters are those of the draws
        in which it is, and its weight is that of all draws.
    run, posterior : dict of list
        The mean of each key of `draw_state`, or of each of a program's variables, as a list by
        column. Values that all clusters share are there too. `run` has the keys that were given,
        and is None if there were none.
    run_interval, posterior_interval : dict of list
        The lower and the upper ends of the central 90% intervals, as two such lists.
    """

    anchor: int
    size: int
    probability: float = 1.0
    run: dict[str, list[Any]] | None
    run_interval: dict[str, list[Any]] | None
    posterior: dict[str, list[Any]]
    posterior_interval: dict[str, list[Any]]


def estimates(
    clusters: Clusters, ours: Matched, theirs: Matched | None, weights: Collection[str]
) -> tuple[Estimate, ...]:
    """The largest cluster comes first. `weights` has the keys that are the clusters' weights."""
    probabilities, anchors = ours.present.mean(axis=0), clusters.anchors()
    shown = np.flatnonzero(probabilities >= _SELDOM)
    homes = shown[clusters.probabilities[:, shown].argmax(axis=1)]
    homes[anchors[shown]] = shown
    found = []
    for at in shown[np.argsort(-clusters.probabilities[:, shown].sum(axis=0), kind="stable")]:
        run, run_interval = _summaries(theirs, at, weights) if theirs else ({}, {})
        posterior, posterior_interval = _summaries(ours, at, weights)
        found.append(
            Estimate(
                anchor=int(anchors[at]),
                size=int((homes == at).sum()),
                probability=float(probabilities[at]),
                run=run or None,
                run_interval=run_interval or None,
                posterior=posterior,
                posterior_interval=posterior_interval,
            )
        )
    return tuple(found)


def _values(side: Matched, at: int, weights: Collection[str]) -> Iterator[tuple[str, Array, Array]]:
    """Each key, its draws, and which of them count."""
    every = np.ones(len(side.present), bool)
    for key, values in side.by_cluster.items():
        if not np.isnan(values[:, at]).all():
            yield key, values[:, at], every if key in weights else side.present[:, at]
    for key, values in side.shared.items():
        yield key, values, every


def _summaries(
    side: Matched, at: int, weights: Collection[str]
) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """The means and the intervals."""
    means, intervals = {}, {}
    for key, values, counted in _values(side, at, weights):
        if counted.any():
            # Under a vague prior, the variance of one item may overflow.
            values = np.nan_to_num(values[counted]).clip(-1e300, 1e300)
            shares = None if side.shares is None else side.shares[counted]
            means[key] = _listed(np.average(values, axis=0, weights=shares))
            intervals[key] = list(map(_listed, interval(values, shares)))
    return means, intervals


def interval(values: Array, shares: Array | None = None) -> Array:
    return np.quantile(values, ENDS, axis=0, weights=shares, method="inverted_cdf")


def _listed(values: Array) -> list[Any]:
    return list(np.atleast_1d(values).tolist())
