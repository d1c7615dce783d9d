"""Jumps between modes where labels have a meaning, so that no cluster needs a pin.

Each q_m draws every item's label from its conditional in one of the draws that were found before.
"""

import math

import numpy as np

from ..core import Array
from ..core.compilation import hot, kernel
from ..models.kinds import Density
from ..models.labelling import Labelling, adopt, log_weight_of, weigh_places
from ._choices import pick, uniform_index
from ._on_density import label_move

_LEAST_LOG = -28.0
_MOST_CELLS = 1 << 23


def conditionals_by_name(kind: Density, draws: Array) -> Array:
    """The bits of (draws, items, labels) log probabilities."""
    draws = draws[: max(1, _MOST_CELLS // (kind.n * kind.components))]
    logs = np.empty((len(draws), kind.n, kind.components))
    _weigh_all(kind.labelling(), draws.astype(np.int64), logs)
    logs = (logs - logs.max(axis=2, keepdims=True)).clip(_LEAST_LOG)
    return (logs - np.logaddexp.reduce(logs, axis=2, keepdims=True)).ravel().view(np.int64)


@kernel
def _weigh_all(state: Labelling, draws: Array, out: Array) -> None:
    for draw in range(len(draws)):
        adopt(state, draws[draw], log_weight_of(state, draws[draw]))
        for item in range(draws.shape[1]):
            weigh_places(state, item)
            for label, log_weight in enumerate(state.weights):
                out[draw, item, label] = log_weight


@label_move.allocating
def jump_with_names(state: Labelling, settings: Array, rng: np.random.Generator) -> int:
    library = settings.view(np.float64).reshape(-1, len(state.labels), state.components)
    source, labels = library[uniform_index(len(library), rng)], np.empty_like(state.labels)
    for item in range(len(labels)):
        for label in range(state.components):
            state.weights[label] = source[item, label]
        labels[item] = pick(state.weights, state.components, rng)
    log_weight = log_weight_of(state, labels)
    gain = log_weight - _log_sum(library, labels)
    gain -= state.log_weight[0] - _log_sum(library, state.labels)
    if not math.log(1 - rng.random()) < gain:
        return False
    adopt(state, labels, log_weight)
    return True


@hot
def _log_sum(library: Array, labels: Array) -> float:
    total = -np.inf
    for source in range(len(library)):
        log_q = 0.0
        for item, label in enumerate(labels):
            log_q += library[source, item, label]
        total = np.logaddexp(total, log_q)
    return total
