"""Labels: one integer for each item, equal where items share a cluster."""

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError
from ._runtime import Array, kernel


def label_type(n: int) -> type[np.signedinteger]:
    return np.int16 if n < 2**15 else np.int32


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
    if array.dtype.kind not in "biuf":
        raise InputError(f"labels must be whole numbers, not {array.dtype}")
    if array.dtype.kind == "f":
        whole = (np.abs(array) < 2**53) & (array == np.round(array))
        if not whole.all():
            raise InputError(f"labels must be whole numbers, and one is {array[~whole][0]}")
    draws = np.array(array.reshape(-1, array.shape[-1]), dtype=np.int64, order="C")
    if draws.size and not 0 <= draws.min() <= draws.max() < 1 << 16:
        draws = np.unique(draws, return_inverse=True)[1].reshape(draws.shape)
    if draws.size:
        _relabel(draws)
    return draws.astype(label_type(array.shape[-1])).reshape(array.shape)


@kernel
def _relabel(draws: Array) -> None:
    last_seen = np.full(draws.max() + 1, -1)
    renamed = np.empty_like(last_seen)
    for draw, labels in enumerate(draws):
        k = 0
        for item, label in enumerate(labels):
            if last_seen[label] != draw:
                last_seen[label], renamed[label] = draw, k
                k += 1
            labels[item] = renamed[label]


def labels_of(clusters: list[int], n: int) -> Array:
    """Canonical labels for clusters given as bit masks."""
    members = np.array(clusters)[:, None] >> np.arange(n) & 1
    return canonical(members.argmax(axis=0))
