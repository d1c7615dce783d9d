"""Labels: one integer for each item, equal where items share a cluster."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import Array
from .compilation import kernel
from .errors import InputError
from .memory import require_memory
from .threads import spans

_MOST_PAIRS_UNCOMPILED = 1 << 20  # A few milliseconds in NumPy, against a second to compile.
_CELLS_PER_PASS, _CELLS_IN_CACHE = 1 << 20, 1 << 15
_BYTES_PER_DRAW, _DRAWS_PER_PASS = 20, 1 << 18


def label_type(n: int) -> type[np.signedinteger]:
    return np.int16 if n < 2**15 else np.int32


def require_room(draws: float, n: int) -> None:
    """To hold and to check this many."""
    work = f"checking {draws:,.0f} draws"
    require_memory(draws * (2 * n + _BYTES_PER_DRAW), work, "thin them, or use part of them")


def canonical(labels: ArrayLike, n: int | None = None) -> Array:
    """Relabel along the last axis so that clusters count from 0 in order of first appearance."""
    try:
        array = np.asarray(labels)
    except ValueError:
        raise InputError("the draws differ in their number of labels") from None
    if not array.ndim or not array.shape[-1] or (n is not None and array.shape[-1] != n):
        raise InputError(
            f"expected {n or 'some'} labels a draw, one for each item; got {array.shape}"
        )
    require_whole(array)
    n = array.shape[-1]
    if array.ndim == 1 and n * n <= _MOST_PAIRS_UNCOMPILED:
        seen: dict[float, int] = {}
        return np.array([seen.setdefault(z, len(seen)) for z in array.tolist()], label_type(n))
    draws = array.reshape(-1, n)
    result = np.empty(draws.shape, label_type(n))
    relabel = _relabel_few if draws.size * n <= _MOST_PAIRS_UNCOMPILED else _relabel_many
    for start, stop in spans(len(draws), max(1, _CELLS_PER_PASS // n)):
        result[start:stop] = relabel(draws[start:stop])
    return result.reshape(array.shape)


def is_canonical(draws: Array, n: int) -> bool:
    """Whether `canonical` would only copy these."""
    if draws.dtype != label_type(n) or draws.shape[1:] != (n,):
        return False
    parts = (draws[start:stop] for start, stop in spans(len(draws), _CELLS_PER_PASS // n + 1))
    return all(np.array_equal(part, canonical(part)) for part in parts)


def require_whole(array: Array) -> None:
    if array.dtype.kind not in "biuf":
        raise InputError(f"labels must be whole numbers, not {array.dtype}")
    if array.dtype.kind == "f":
        whole = (np.abs(array) < 2**53) & (array == np.round(array))
        if not whole.all():
            raise InputError(f"labels must be whole numbers, and one is {array[~whole][0]}")


def _relabel_few(draws: Array) -> Array:
    first = (draws[:, :, None] == draws[:, None, :]).argmax(axis=2)
    opened = (first == np.arange(draws.shape[1])).cumsum(axis=1)
    return opened[np.arange(len(draws))[:, None], first] - 1


def _relabel_many(draws: Array) -> Array:
    codes = np.array(draws, dtype=np.int64, order="C")
    if not 0 <= codes.min() <= codes.max() < 1 << 16:
        codes = np.unique(codes, return_inverse=True)[1].reshape(codes.shape)
    _relabel(codes, *np.full((2, codes.max() + 1), -1))
    return codes


@kernel
def _relabel(draws: Array, last_seen: Array, renamed: Array) -> None:
    for draw in range(len(draws)):
        k = 0
        for item in range(draws.shape[1]):
            label = draws[draw, item]
            if last_seen[label] != draw:
                last_seen[label], renamed[label] = draw, k
                k += 1
            draws[draw, item] = renamed[label]


def sizes_of(draws: Array, count: int) -> Array:
    """(draws, count): how many items have each label."""
    sizes = np.empty((len(draws), count), int)
    for start, stop in spans(len(draws), max(1, _CELLS_IN_CACHE // max(1, draws.shape[1]))):
        cells = draws[start:stop] + count * np.arange(stop - start)[:, None]
        counts = np.bincount(cells.ravel(), minlength=count * (stop - start))
        sizes[start:stop] = counts.reshape(stop - start, count)
    return sizes


def labels_of(clusters: list[int], n: int) -> Array:
    """Canonical labels for clusters given as bit masks."""
    members = np.array(clusters)[:, None] >> np.arange(n) & 1
    return canonical(members.argmax(axis=0))


def distinct(draws: Array) -> tuple[Array, Array]:
    """The different rows of canonical labels, and which of them each draw is."""
    if len(draws) <= _DRAWS_PER_PASS:
        return _distinct(draws)
    parts, which = list[Array](), np.empty(len(draws), np.int32)
    for start, stop in spans(len(draws), _DRAWS_PER_PASS):  # One sort would take four copies.
        rows, within_part = _distinct(draws[start:stop])
        which[start:stop] = within_part + sum(map(len, parts))
        parts.append(rows)
    rows, merged = _distinct(np.concatenate(parts))
    for start, stop in spans(len(draws), _DRAWS_PER_PASS):
        which[start:stop] = merged[which[start:stop]]
    return rows, which


def _distinct(draws: Array) -> tuple[Array, Array]:
    rows = np.ascontiguousarray(draws).view(f"V{draws.shape[1] * draws.itemsize}").ravel()
    _, first, which = np.unique(rows, return_index=True, return_inverse=True)
    return draws[first], which


def once_each(function: Callable[[Array], Array], draws: Array) -> Array:
    """`function(draws)`, for a function of each row by itself. Chains often return to a row."""
    out = np.empty(0)
    for start, stop in spans(len(draws), _DRAWS_PER_PASS):
        rows, which = _distinct(draws[start:stop])
        found = function(rows)
        out = out if start else np.empty((len(draws), *found.shape[1:]), found.dtype)
        out[start:stop] = found[which]
    return out
