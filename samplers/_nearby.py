"""Gibbs updates among an item's likely clusters alone, for hundreds of small clusters.

An item's neighbours are fixed without looking at the state. It may be alone or with any of them,
and stays if it is neither. That choice depends only on the other items, so the update is exact.
"""

import threading
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..core import Array
from ..core.compilation import hot_kernel, inline
from ..core.threads import map_threads, spans
from ..models import Model
from ..models.compiled.statistics import UNKNOWN, include, item_gains, mark
from ..models.kinds.state import State, Target, close_slot, growth, make_state, open_slot, refresh
from ._choices import pick, uniform_index
from ._driver import Move, move
from ._gibbs import update_items
from .kernel import Kernel

_CELLS_PER_JOB = 1 << 21
_known: WeakKeyDictionary[Model, dict[int, Array]] = WeakKeyDictionary()
_finding = threading.Lock()
"""Chains that start together wait for one search among all pairs."""


@dataclass(frozen=True)
class Nearby(Kernel):
    """A quicker Gibbs sweep for many small clusters.

    Parameters
    ----------
    neighbours : int
        Each item is updated among the clusters of this many items, with which it best pairs.
    stride : int
        One item in this many is then updated among all clusters.
    """

    name = "nearby"
    neighbours: int = 10
    stride: int = 8

    def __post_init__(self) -> None:
        self._require_count("neighbours", least=1)
        self._require_count("stride", least=1)

    def _moves(self, model: Model) -> list[Move]:
        count = min(self.neighbours, model.n - 1)
        with _finding:
            known = _known.setdefault(model, {})
            if count not in known:
                known[count] = _neighbours(model, count)
        return [Move(_among_neighbours, known[count].ravel()), Move(_some_among_all, [self.stride])]


def _neighbours(model: Model, count: int) -> Array:
    target = model.kind.proxy.target()
    assert target

    def best(span: tuple[int, int]) -> Array:
        state = make_state(target, np.arange(model.n))
        gains = np.empty((span[1] - span[0], len(state.gains)))
        _pair_gains(target, state, span[0], gains)
        ranked = np.argpartition(-gains[:, : model.n], count)
        return ranked[:, :count].copy()  # A view would keep every pair in memory.

    return np.vstack(list(map_threads(best, spans(model.n, max(1, _CELLS_PER_JOB // model.n)))))


@hot_kernel
def _pair_gains(target: Target, state: State, first: int, out: Array) -> None:
    """With every item alone. None pairs with itself."""
    layout, n = target.layout, len(state.labels)
    refresh(target, state)
    for place in range(n):
        mark(layout, state.notes, place, UNKNOWN)
    for item in range(first, first + len(out)):
        row, gains = target.rows[item], out[item - first]
        item_gains(
            layout, n, state.stats, state.slots[:n], item, row, state.spare[0], state.notes, gains
        )
        gains[item] = -np.inf


@move
def _some_among_all(
    target: Target, state: State, arguments: Array, rng: np.random.Generator
) -> int:
    stride, first = arguments[0], uniform_index(arguments[0], rng)
    update_items(
        target, state, first, stride, (len(state.labels) - first + stride - 1) // stride, rng
    )
    return 0


@move
def _among_neighbours(
    target: Target, state: State, arguments: Array, rng: np.random.Generator
) -> int:
    n, offered = len(state.labels), state.indices[0]
    each = len(arguments) // n
    for item in range(n):
        count, home = 0, -1
        for neighbour in arguments[item * each : (item + 1) * each]:
            offered[count], place = state.labels[neighbour], 0
            while offered[place] != offered[count]:
                place += 1
            home = place if offered[place] == state.labels[item] else home
            count += place == count
        if home >= 0 or state.sizes[state.labels[item]] == 1:
            _update(target, state, item, offered[:count], home, rng)
    return 0


@inline
def _update(
    target: Target, state: State, item: int, slots: Array, home: int, rng: np.random.Generator
) -> None:
    """Among these slots and a new one. The item is at the place `home`, or alone if that is −1."""
    layout, row, gains, count = target.layout, target.rows[item], state.gains, len(slots)
    n, others = len(state.labels), state.k[0] - (home < 0)
    for place in range(count):
        mark(layout, state.notes, place, UNKNOWN)
    item_gains(layout, n, state.stats, slots, home, row, state.spare[0], state.notes, gains)
    for place in range(count):
        gains[place] += growth(target, state.sizes[slots[place]] - (place == home))
        state.weights[place] = target.log_v[others] + gains[place]
    gains[count] = target.alone[item] + target.log_cohesion[1]
    state.weights[count] = target.log_v[others + 1] + gains[count]

    chosen, now = pick(state.weights, count + 1, rng), count if home < 0 else home
    if chosen == now:
        return
    old, new = state.labels[item], open_slot(state) if chosen == count else slots[chosen]
    state.scores[new] = gains[chosen] + (0.0 if chosen == count else state.scores[new])
    state.scores[old] -= gains[now]
    for slot, sign in ((old, -1), (new, 1)):
        include(layout, state.stats[slot], row, float(sign))
        state.sizes[slot] += sign
    state.labels[item] = new
    if home < 0:
        close_slot(state, old)
