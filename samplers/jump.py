"""Jumps between modes: an independence proposal made from partitions that were found before.

Each of those gives a distribution q_m. Its clusters are pinned by their surest items, and every
other item joins one by its conditional there. Items that join none are seated as by a Dirichlet
process. A jump draws from a random q_m, and is accepted against the sum of them all. Any
hyperparameters are moved by the difference between those of the two partitions. Where labels have a
meaning, every item draws its label and no pins are needed.

So a chain leaves a mode for another just as their masses say, and needs no path between them.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.compilation import hot, pointer, subroutine
from ..models import Model
from ..models.hyperparameters.walk import Clusters, Walk, fill, log_density_here, room_for
from ..models.kinds import Density
from ..models.kinds.labelling import Labelling, adopt, log_weight_of
from ..models.kinds.state import State, Target, copy, refresh, score
from ._choices import pick, uniform_index
from ._driver import Move, joint_move, move
from ._gibbs import gibbs_sweep
from ._on_density import gibbs_on_density, label_move
from .kernel import Kernel
from .search import explore

_SURE, _LARGE = 0.9, 5
"""A cluster is pinned if an item is this sure of it, or it has this many. Others come and go."""
_LEAST_PROBABILITY, _FACTORS_PER_LOG = 1e-12, 24
_MOST_CELLS = 1 << 23
"""Partitions times items times clusters."""
_SECONDS_TO_EXPLORE = 2.0
_PADDING, _NAMED = -1, -2
"""In place of a pin. A named column is that of a label, whichever items have it."""


@dataclass(frozen=True)
class Jump(Kernel):
    """Proposals to jump to the modes that a short search found.

    Parameters
    ----------
    proposals : int
        The number of proposals in each sweep.
    gibbs : int
        The number of Gibbs sweeps that follow. With 0, the other move runs alone.
    """

    name = "jump"
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_count("proposals", least=1)
        self._require_count("gibbs")

    def _partitions(self, model: Model) -> Array:
        return explore(model, [], _SECONDS_TO_EXPLORE, np.random.default_rng(0)).partitions

    def _moves(self, model: Model) -> list[Move]:
        routine = _jump if model.kind.walk is None else _jump_hierarchical
        library = _flat_library(model, self._partitions(model))
        return [
            Move(routine, library, self.proposals, proposes=1, joint=routine is not _jump),
            Move(gibbs_sweep, repeats=self.gibbs),
        ]

    def _moves_on_density(self, model: Model) -> list[Move]:
        library = _flat_library(model, self._partitions(model))
        return [
            Move(_jump_on_density, library, self.proposals, proposes=1),
            Move(gibbs_on_density, repeats=self.gibbs),
        ]


@dataclass(frozen=True, eq=False)
class JumpAmong(Jump):
    """The same with the caller's partitions, the most wanted first."""

    partitions: Array = field(kw_only=True)

    def __str__(self) -> str:
        return str(Jump(self.proposals, self.gibbs))

    def _partitions(self, model: Model) -> Array:
        return self.partitions


class _Library(NamedTuple):
    pins: Array
    """(partitions, columns). Column 0 is for items that join no pin."""
    p: Array
    """(partitions, items, columns)"""
    places: Array
    """(partitions, hyperparameters)"""


def _flat_library(model: Model, partitions: Array) -> Array:
    """Its shape and then its arrays end to end, with floats as their bits."""
    kind = model.kind
    cells = model.n * np.maximum.accumulate(partitions.max(axis=1) + 2.0).clip(kind.components)
    partitions = partitions[: max(1, np.sum(cells * np.arange(1, len(cells) + 1) <= _MOST_CELLS))]
    if isinstance(kind, Density) and kind.components:
        places = np.empty((len(partitions), 0))
        entries = list(map(_named, kind.label_probabilities(partitions)))
    else:
        places, values = kind.typical_auxiliaries(partitions)
        entries = [
            _pinned(labels, kind.place_probabilities(labels, given))
            for labels, given in zip(partitions, values, strict=True)
        ]
    columns = max(p.shape[1] for _, p in entries)
    pins, p = np.full((len(entries), columns), _PADDING), np.zeros((len(entries), model.n, columns))
    for at, (its_pins, its_p) in enumerate(entries):
        pins[at, 1 : len(its_pins) + 1], p[at, :, : its_p.shape[1]] = its_pins, its_p
    arrays = [len(entries), columns], pins, p.view(np.int64), places.view(np.int64)
    return np.concatenate(arrays, axis=None)


def _pinned(labels: Array, p: Array) -> tuple[Array, Array]:
    """A partition's pins, and each item's probability of each column."""
    sureness = p[np.arange(len(labels)), labels]
    by_sureness = np.argsort(-sureness, kind="stable")
    surest = by_sureness[np.unique(labels[by_sureness], return_index=True)[1]]
    pins = surest[(sureness[surest] > _SURE) | (np.bincount(labels) >= _LARGE)]
    pinned = p[:, labels[pins]]
    columns = np.column_stack([1 - pinned.sum(axis=1), pinned]).clip(_LEAST_PROBABILITY)
    columns[pins] = np.eye(len(pins) + 1)[1:]
    return pins, columns / columns.sum(axis=1, keepdims=True)


def _named(p: Array) -> tuple[Array, Array]:
    p = p.clip(_LEAST_PROBABILITY)
    return np.full(p.shape[1], _NAMED), np.pad(p / p.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))


@subroutine
def _unpacked(arguments: Array, n: int) -> _Library:
    count, columns = arguments[0], arguments[1]
    of_pins, floats = 2 + count * columns, arguments[2 + count * columns :].view(np.float64)
    return _Library(
        arguments[2:of_pins].reshape(count, columns),
        floats[: count * n * columns].reshape(count, n, columns),
        floats[count * n * columns :].reshape(count, (len(floats) - count * n * columns) // count),
    )


@move.allocating
def _jump(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    library, labels = _unpacked(arguments, len(state.labels)), state.indices[0, : len(state.labels)]
    source = uniform_index(len(library.pins), rng)
    k = _propose(library, source, labels, state.indices[1], rng)
    if target.log_v[k] == -np.inf:
        return False
    new = room_for(target.layout, len(labels), k)
    fill(target.layout, target.rows, labels, new)
    gain = target.log_v[k] - target.log_v[state.k[0]]
    for slot in range(k):
        gain += score(target, new.stats[slot], new.sizes[slot])
    for slot in state.slots[: state.k[0]]:
        gain -= state.scores[slot]
    if not _accepts(library, source, (_now(state), state.labels), (new, labels), gain, rng):
        return False
    _adopt(target, state, labels, k)
    return True


@joint_move.allocating
def _jump_hierarchical(
    target: Target,
    walk: Walk,
    values: Array,
    state: State,
    arguments: Array,
    rng: np.random.Generator,
) -> int:
    library, labels = _unpacked(arguments, len(state.labels)), state.indices[0, : len(state.labels)]
    log_q, columns, old = np.empty(len(library.pins)), state.indices[1], _now(state)
    if _log_sum(library, old, state.labels, columns, log_q) == -np.inf:
        return False
    origin, source = pick(log_q, len(log_q), rng), uniform_index(len(log_q), rng)
    k = _propose(library, source, labels, columns, rng)
    new, moved = room_for(target.layout, len(labels), k), values[2:4]
    fill(target.layout, target.rows, labels, new)
    for j in range(values.shape[1]):
        moved[0, j] = values[0, j] + library.places[source, j] - library.places[origin, j]
    gain = _log_joint(target, walk, new, moved) - _log_joint(target, walk, old, values)
    if not _accepts(library, source, (old, state.labels), (new, labels), gain, rng):
        return False
    copy(moved[0], values[0])
    copy(moved[1], values[1])
    _adopt(target, state, labels, k)
    return True


@label_move.allocating
def _jump_on_density(state: Labelling, arguments: Array, rng: np.random.Generator) -> int:
    n, library = len(state.labels), _unpacked(arguments, len(state.labels))
    labels, source = np.empty(n, np.int64), uniform_index(len(library.pins), rng)
    if _propose(library, source, labels, np.empty(n, np.int64), rng) > len(state.sizes):
        return False
    log_weight = log_weight_of(state, labels)
    no_statistics = np.empty((0, 0))
    sizes = np.bincount(labels)
    old = Clusters(n, np.flatnonzero(state.sizes), no_statistics, state.sizes), state.labels
    new = Clusters(n, np.flatnonzero(sizes), no_statistics, sizes), labels
    if not _accepts(library, source, old, new, log_weight - state.log_weight[0], rng):
        return False
    adopt(state, labels, log_weight)
    return True


@subroutine
def _accepts(
    library: _Library,
    source: int,
    old: tuple[Clusters, Array],
    new: tuple[Clusters, Array],
    gain: float,
    rng: np.random.Generator,
) -> bool:
    """Metropolis–Hastings, for labels that q_source proposed with this gain in log density."""
    log_q = np.empty(len(library.pins))
    columns = np.empty(len(old[1]) + library.pins.shape[1], np.int64)
    least = math.log(1 - rng.random()) - (gain + _log_sum(library, old[0], old[1], columns, log_q))
    # One term of the sum is enough to reject most proposals.
    if not least < -_log_q(library, source, new[0], new[1], columns):
        return False
    return least < -_log_sum(library, new[0], new[1], columns, log_q)


@subroutine
def _now(state: State) -> Clusters:
    return Clusters(len(state.labels), state.slots[: state.k[0]], state.stats, state.sizes)


@hot
def _log_joint(target: Target, walk: Walk, clusters: Clusters, values: Array) -> float:
    total = log_density_here(walk, target.layout, clusters, values)
    if not walk.prior[1]:  # A prior with no hyperparameter is no part of the walk.
        total += target.log_v[len(clusters.slots)]
        for slot in clusters.slots:
            total += target.log_cohesion[clusters.sizes[slot]]
    return total


@hot
def _propose(
    library: _Library, source: int, labels: Array, seated: Array, rng: np.random.Generator
) -> int:
    """Labels from one q_m. Returns k."""
    pinned = 0
    for item in library.pins[source]:
        pinned += item != _PADDING
    k, others = pinned, 0
    for item in range(len(labels)):
        p, left, column = library.p[source, item], rng.random(), pinned
        while column and left >= p[column]:
            left, column = left - p[column], column - 1
        if column:
            labels[item] = column - 1
        else:  # It sits with one of the others before it, or by itself.
            neighbour = uniform_index(others + 1, rng)
            labels[item] = seated[others] = k if neighbour == others else seated[neighbour]
            k, others = k + (neighbour == others), others + 1
    return k


@hot
def _log_q(
    library: _Library, source: int, clusters: Clusters, labels: Array, columns: Array
) -> float:
    for slot in clusters.slots:
        columns[slot] = 0
    for column, item in enumerate(library.pins[source]):
        if item == _NAMED:
            columns[column - 1] = column
        elif item != _PADDING:
            if columns[labels[item]]:
                return -np.inf
            columns[labels[item]] = column
    total, others = 0.0, 0
    for slot in clusters.slots:
        if not columns[slot]:
            total, others = total + math.lgamma(clusters.sizes[slot]), others + clusters.sizes[slot]
    p, stride = pointer(library.p[source], 0), library.p.shape[2]
    for start in range(0, len(labels), _FACTORS_PER_LOG):
        product = 1.0
        for item in range(start, min(start + _FACTORS_PER_LOG, len(labels))):
            column = columns[np.uint64(labels[np.uint64(item)])]  # No sign to test.
            product *= p[item * stride + column]
        total += math.log(product)
    return total - math.lgamma(others + 1)


@hot
def _log_sum(
    library: _Library, clusters: Clusters, labels: Array, columns: Array, log_q: Array
) -> float:
    """Over all the q_m, each of which is left in `log_q`."""
    total = -np.inf
    for source in range(len(log_q)):
        log_q[source] = _log_q(library, source, clusters, labels, columns)
        total = np.logaddexp(total, log_q[source])
    return total


@hot
def _adopt(target: Target, state: State, labels: Array, k: int) -> None:
    copy(labels, state.labels)
    for slot in range(len(state.slots)):
        state.slots[slot] = state.places[slot] = slot
    state.k[0] = k
    refresh(target, state)
