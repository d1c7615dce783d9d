"""Which row is which draw of which chain."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ._cells import Cells, name_of
from ._fit import WEIGHT
from ._request import Request

CHAIN = re.compile(r"\.?(chains?|run|replicate|walker)[_. ]*(id|no|num|number|index)?_*", re.I)
DRAW = re.compile(r"\.?(iter|iteration|draw|sweep)s?[_. ]*(id|no|num|number|index)?_*", re.I)
_ROW = re.compile(r"|unnamed: 0|\.\.\.1|level_\d|\.?(step|sample|index|row|it|t|state)_*", re.I)
"""Often a counter, but not surely."""
_CLEAR = 4.0
_MOST_ROWS, _MOST_ITEMS = 20_000, 30


class Counter(NamedTuple):
    name: str
    values: Array
    sure: bool = True
    """False for what may be mere row names, which are followed only where they make sense."""


class Roles:
    """Which columns of a table number the chains and the draws, and which hold values."""

    def __init__(self, names: Sequence[Any], request: Request) -> None:
        taken = {*request.items, request.variable, *request.wanted}
        self.names = [name_of(name) for name in names]
        free = [j for j, name in enumerate(self.names) if name not in taken]
        self.chains, self.draws, self.rows, weights = (
            [j for j in free if pattern.fullmatch(self.names[j])]
            for pattern in (CHAIN, DRAW, _ROW, WEIGHT)
        )
        self.counters = [*self.chains, *self.draws, *self.rows]
        self.values = sorted(set(range(len(names))) - set(self.counters))
        self.rest = [
            j for j in self.values if j not in weights and self.names[j] not in request.wanted
        ]
        """The values that could be labels."""

    def ordering(
        self, cells: dict[int, Cells], request: Request
    ) -> tuple[Array | None, list[Counter]]:
        """The chain of each row, and its counters."""
        chain, counters = None, []
        for j in self.chains:
            if (counts := cells[j].counts()) is None:
                raise request.error("the chain column has a missing or damaged cell; mend it")
            if chain is not None:
                counts = chain.astype(np.int64) * (int(counts.max()) + 1) + counts
            chain = counts
        for j in self.draws + self.rows:
            if j in cells and (counts := cells[j].counts()) is not None:
                counters.append(Counter(self.names[j], counts, sure=j in self.draws))
        return chain, counters


def runs_of(
    count: int,
    chain: Array | None,
    counters: Sequence[Counter],
    labels: Array | None,
    request: Request,
) -> list[slice | Array]:
    """Each chain's rows, among `count`, in the order of its draws."""
    if chain is None:
        parts: list[slice | Array] = [slice(0, count)]
    elif (chain[1:] >= chain[:-1]).all():
        edges = [0, *np.flatnonzero(chain[1:] != chain[:-1]) + 1, count]
        parts = list(map(slice, edges, edges[1:]))
    else:
        order = np.argsort(chain, kind="stable")
        parts = list(np.split(order, np.flatnonzero(np.diff(chain[order])) + 1))
    runs: list[slice | Array] = []
    for rows in parts:
        of_chain = [counter._replace(values=counter.values[rows]) for counter in counters]
        for run in _in_order(None if labels is None else labels[rows], of_chain, request):
            # A slice of a slice stays one, and so costs no copy of the labels.
            within = range(count)[rows][run] if type(rows) is type(run) is slice else None  # type: ignore[call-overload]
            runs.append(
                slice(within.start, within.stop, within.step)
                if within
                else np.arange(count)[rows][run]
            )
    return runs


def _in_order(
    labels: Array | None, counters: Sequence[Counter], request: Request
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
        if labels is not None and time_axis(labels.reshape(-1, repeats[0], request.n)) == 0:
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
