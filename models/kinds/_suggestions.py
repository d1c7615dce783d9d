"""Partitions that the data suggest: cuts of Ward's dendrogram, at every scale and in several views.

They are only places to start looking for the posterior's modes.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...core import Array
from ...core.labels import canonical
from ...core.threads import spans
from ...formats.table import Table
from ..terms import Term

_MOST_ITEMS, _MOST_WORK = 3000, 5e8
"""In a dendrogram, and those items squared times the columns. Other items follow their nearest."""
_MOST_ITEMS_IN_A_VIEW, _VIEWS = 500, 4
_DIMENSIONS_OF_A_LEVEL = 8
_WIDEST_GAPS = 3


def by_scale(table: Table, terms: Sequence[Term]) -> list[Array]:
    """From the coarsest to the finest, with every column on one scale."""
    return _cuts(_standardised(_points(table, terms)), _MOST_ITEMS)


def by_view(table: Table, terms: Sequence[Term]) -> Iterator[Array]:
    """Those that the columns' own units, or single columns and directions, would give instead."""
    points = _points(table, terms)
    if points.shape[1] == 1:
        return
    yield from _cuts(points, _MOST_ITEMS)
    scaled = _standardised(points)
    some = scaled[:: math.ceil(len(points) / _MOST_ITEMS_IN_A_VIEW)]
    axes = np.linalg.svd(some, full_matrices=False)[2]
    widest = np.argsort(-points.var(axis=0), kind="stable")[:_VIEWS]
    for view in np.hstack([points[:, widest], scaled @ axes[:_VIEWS].T]).T:
        yield from _cuts(view[:, None], _MOST_ITEMS_IN_A_VIEW, counts=[2, 3])


def _points(table: Table, terms: Sequence[Term]) -> Array:
    """Each level gets a random direction, so that any two are about equally far apart."""
    rng, parts = np.random.default_rng(0), []
    for term in terms:
        values = term.values(table)
        if term.likelihood.accepts == "level":
            for codes in np.nan_to_num(values.T + 1).astype(int):
                parts.append(rng.normal(size=(codes.max() + 1, _DIMENSIONS_OF_A_LEVEL))[codes])
        else:
            values = np.sqrt(values) if term.likelihood.accepts == "count" else values
            means = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
            parts.append(np.nan_to_num(values - means))
    points = np.hstack(parts)
    return points / (np.abs(points).max() or 1.0)


def _standardised(points: Array) -> Array:
    return points / points.std(axis=0).clip(1e-150)


def _cuts(points: Array, most: int, counts: Sequence[int] | None = None) -> list[Array]:
    """By default at each doubling of k, and at the widest gaps between the heights of merges."""
    from scipy.cluster.hierarchy import fcluster, ward  # Slow to import.

    n, size = len(points), min(len(points), most, int(np.sqrt(_MOST_WORK / points.shape[1])))
    if size < 2:
        return [np.zeros(n, np.int16)]
    sample = points[np.sort(np.random.default_rng(0).permutation(n)[:size])]
    nearest = np.arange(n) if size == n else _nearest(points, sample)
    tree = ward(sample)
    if counts is None:
        log_heights = np.log(tree[::-1, 2] + 1e-12 * tree[-1, 2] + 1e-300)
        at_gaps = 2 + np.argsort(np.diff(log_heights), kind="stable")[:_WIDEST_GAPS]
        counts = sorted({3, size, *at_gaps.tolist(), *(2**j for j in range(size.bit_length()))})
    return [canonical(fcluster(tree, count, "maxclust")[nearest]) for count in counts]


def _nearest(points: Array, sample: Array) -> Array:
    lengths = (sample**2).sum(axis=1)
    parts = (points[slice(*span)] for span in spans(len(points), 1000))
    return np.concatenate([(lengths - 2 * part @ sample.T).argmin(axis=1) for part in parts])
