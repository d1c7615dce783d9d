"""Labels under a log density, and what every compiled move does to them.

With `components`, a label has a meaning, and a partition has several namings. Without, labels are
made canonical before the density sees them.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64, int64, types

from ...core import Array
from ...core.compilation import hot, inline, pointer
from ..compiled.partitions import completions
from ..user_functions.function import MEMO, evaluate
from ..user_functions.memo import mixed, recall, remember


class Labelling(NamedTuple):
    function: Array
    """Its handle, unless there is a table."""
    table: Array
    ways: Array
    """The log weight of every partition, and the `completions` that index it."""
    components: int
    labels: Array
    sizes: Array
    """By label. There is always an empty one, unless there are `components`."""
    log_weight: Array
    """One number: that of the labels."""
    weights: Array
    """Room for one for each label."""
    names: Array
    """Room for a naming."""
    renamed: Array
    """Room for the labels under it."""
    canonical: Array
    trial: Array
    members: Array
    """Room for three more vectors, each as long as the labels."""


_REALS, _WHOLES = float64[::1], int64[::1]
LABELLING = types.NamedTuple(
    (_REALS, _REALS, int64[:, ::1], int64, _WHOLES, _WHOLES, _REALS, _REALS, *[_WHOLES] * 5),
    Labelling,
)


def make_labelling(
    n: int, components: int, function: Array | None, table: Array | None
) -> Labelling:
    slots, nothing = components or n + 1, np.empty(0)
    return Labelling(
        function=nothing if function is None else function,
        table=nothing if table is None else table,
        ways=completions(1 if table is None else n),
        components=components,
        labels=np.zeros(n, np.int64),
        sizes=np.zeros(slots, np.int64),
        log_weight=np.zeros(1),
        weights=np.empty(slots),
        names=np.empty(slots, np.int64),
        **{key: np.empty(n, np.int64) for key in ("renamed", "canonical", "trial", "members")},
    )


@hot
def log_weight_of(state: Labelling, labels: Array) -> float:
    if not state.components:
        make_canonical(state, labels)
        labels = state.canonical
    if len(state.table):
        index = k = 0
        for item, label in enumerate(labels):
            index, k = index + label * state.ways[item, k], max(k, label + 1)
        return state.table[index]
    handle = pointer(state.function, 0)
    memo, key = pointer(handle, MEMO), np.uint64(0)
    if not memo[1]:
        return evaluate(handle, labels)
    for label in labels:
        key = mixed(key, label)
    value = recall(memo, key)
    return remember(memo, key, evaluate(handle, labels)) if math.isnan(value) else value


@inline
def make_canonical(state: Labelling, labels: Array) -> None:
    names, k = state.names, 0
    for label in range(len(names)):
        names[label] = -1
    for item, label in enumerate(labels):
        if names[label] < 0:
            names[label], k = k, k + 1
        state.canonical[item] = names[label]


@hot
def adopt(state: Labelling, labels: Array, log_weight: float) -> None:
    for label in range(len(state.sizes)):
        state.sizes[label] = 0
    for item, label in enumerate(labels):
        state.labels[item] = label
        state.sizes[label] += 1
    state.log_weight[0] = log_weight


@hot
def weigh_places(state: Labelling, item: int) -> None:
    """Fill `weights` with the log weight of each label for one item.

    Labels with no meaning offer one new cluster, which is its own if the item is alone.
    """
    home = state.labels[item]
    offers_new = state.sizes[home] > 1
    for label in range(len(state.sizes)):
        state.weights[label], empty = -np.inf, state.sizes[label] == 0
        if label != home and (state.components or offers_new or not empty):
            state.labels[item], offers_new = label, offers_new and not empty
            state.weights[label] = log_weight_of(state, state.labels)
    state.labels[item], state.weights[home] = home, state.log_weight[0]


@hot
def rename(state: Labelling, labels: Array, names: Array) -> float:
    """Fill `renamed`, and return its log weight."""
    for item, label in enumerate(labels):
        state.renamed[item] = names[label]
    return log_weight_of(state, state.renamed)


@hot
def choose_naming(state: Labelling, k: int, index: int) -> None:
    """One of the K!/(K − k)! ways to name k clusters, followed by the names that are left."""
    names = state.names
    for label in range(len(names)):
        names[label] = label
    for cluster in range(k):
        index, ahead = divmod(index, len(names) - cluster)
        names[cluster], names[cluster + ahead] = names[cluster + ahead], names[cluster]


@hot
def sum_over_namings(state: Labelling, labels: Array, k: int, u: float) -> tuple[float, int]:
    """For canonical labels: the log of the sum, and the naming that a uniform `u` draws.

    Each naming in turn replaces the choice by its share of the sum so far, and `u` is recycled.
    """
    count, total, chosen = 1, -np.inf, 0
    for cluster in range(k):
        count *= max(state.components - cluster, 0)
    for index in range(count):
        choose_naming(state, k, index)
        log_weight = rename(state, labels, state.names)
        if log_weight > -np.inf:
            total = np.logaddexp(total, log_weight)
            share = math.exp(log_weight - total)
            chosen, u = (index, u / share) if u < share else (chosen, (u - share) / (1 - share))
    return total, chosen


@hot
def exchange(state: Labelling, first: int, second: int) -> float:
    """Fill `renamed` with the labels once two trade places, and return its log weight."""
    choose_naming(state, 0, 0)
    state.names[first], state.names[second] = second, first
    return rename(state, state.labels, state.names)
