"""Which row is which draw of which chain."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import canonical, label_type
from ...core.threads import spans
from ._request import Request

_CELLS_PER_PASS = 1 << 18
_CLEAR = 4.0
_MOST_ROWS, _MOST_ITEMS = 20_000, 30


class Counter(NamedTuple):
    name: str
    values: Array
    sure: bool = True
    """False for what may be mere row names, which are followed only where they make sense."""


def into_chains(
    labels: Array,
    chain: Array | None,
    counters: Sequence[Counter],
    request: Request,
    beside: Mapping[str, Array] | None = None,
) -> list[Array]:
    """Canonical labels for each chain. The table's `labels` may be overwritten.

    The columns `beside` them are cut likewise, and left in the request.
    """
    request.note_lowest(labels)
    slots = labels.copy() if request.keep_slots else None
    labels = _canonical(labels, request.n)
    if chain is None:
        groups: list[slice | Array] = [slice(len(labels))]
    elif (chain[1:] >= chain[:-1]).all():
        edges = [0, *np.flatnonzero(chain[1:] != chain[:-1]) + 1, len(chain)]
        groups = list(map(slice, edges, edges[1:]))
    else:
        order = np.argsort(chain, kind="stable")
        groups = list(np.split(order, np.flatnonzero(np.diff(chain[order])) + 1))
    chains = []
    for rows in groups:
        of_chain = labels[rows]
        for run in _in_order(
            of_chain, [c._replace(values=c.values[rows]) for c in counters], request
        ):
            chains.append(of_chain[run])
            request.slots += [] if slots is None else [slots[rows][run]]
            request.beside += [(name, values[rows][run]) for name, values in (beside or {}).items()]
    return chains


def _canonical(labels: Array, n: int) -> Array:
    out = labels if labels.dtype == label_type(n) else np.empty(labels.shape, label_type(n))
    for start, stop in spans(len(labels), max(1, _CELLS_PER_PASS // n)):
        out[start:stop] = canonical(labels[start:stop])
    return out


def _in_order(
    labels: Array, counters: Sequence[Counter], request: Request
) -> Sequence[slice | Array]:
    """One chain's rows by their counter, or the several chains that it shows them to be."""
    counters = [c for c in counters if c.values.min() < c.values.max()]
    if not counters or (counters[0].values[1:] > counters[0].values[:-1]).all():
        return [slice(None)]
    name, count, sure = counters[0]
    where = f"the column {name!r}" if name else "the first column"
    rises = count[1:] > count[:-1]
    restarts = np.flatnonzero(~rises) + 1
    if (count[restarts] == count[0]).all() and (count[restarts - 1] > count[0]).all():
        request.notes.append(f"{where} starts again, and each run of it is read as a chain")
        return list(map(slice, [0, *restarts], [*restarts, None]))
    keys = np.array([c.values for c in counters if c.sure or c is counters[0]][::-1])
    order = np.lexsort(keys)
    if (np.diff(keys[:, order]) != 0).any(axis=0).all():
        if (not sure and rises.mean() > 0.75) or (np.diff(order) == 1).all():
            return [slice(None)]
        request.notes.append(f"the draws are put in the order of {where}")
        return [order]
    repeats = np.unique(count, return_counts=True)[1]
    if (count[1:] >= count[:-1]).all() and repeats.min() == repeats.max():
        by_turn = labels.reshape(-1, repeats[0], request.n)
        if time_axis(by_turn) == 0:
            request.notes.append(f"{where} repeats, and is read as {repeats[0]} chains in step")
            return [slice(first, None, repeats[0]) for first in range(repeats[0])]
    elif not sure and (rises.mean() > 0.75 or len(repeats) < np.sqrt(len(count))):
        return [slice(None)]
    raise request.error(
        f"{where} has some iteration more than once, so chains may be interleaved or a run "
        "restarted: add a column called chain, or drop the repeats"
    )


def time_axis(draws: Array) -> int | None:
    """Of (a, b, n) labels, the axis along which neighbours are clearly more alike, if either is."""
    width = min(draws.shape[1], max(200, _MOST_ROWS // len(draws)))
    corner = draws[: _MOST_ROWS // width, :width, :_MOST_ITEMS]
    if min(corner.shape) < 2:
        return None
    first, second = np.tril_indices(corner.shape[2], -1)
    pairs = corner[..., first] == corner[..., second]
    down, across = (np.diff(pairs, axis=axis).sum(axis=2).ravel() for axis in (0, 1))
    noise = np.sqrt(down.var() / len(down) + across.var() / len(across))
    gap = across.mean() - down.mean()
    return int(gap < 0) if min(len(down), len(across)) >= 20 and abs(gap) > _CLEAR * noise else None
