"""How often a sampler made each kind of move, beside how often its conditionals would have.

A trace can show bias only in moves that it made often. Kinds are told apart because samplers differ
most in them: one that keeps parameters hops freely between large clusters, yet may never give an
outlier a cluster of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import canonical, distinct
from ...core.threads import map_threads, spans
from .budget import PACE
from .features import FEATURES, FEW, MOVES, Conditioner

_MOST_LABELS = 1_000_000
"""From which what is due is averaged."""
_CELLS_PER_PASS = 1 << 18


class Pace(NamedTuple):
    variances: Array
    """(moves, items, features): each kind's share of the conditional variance."""
    slowness: Array
    """(moves, items): how many times more seldom than due, and at least 1."""

    def long_run_variance(self) -> Array:
        """(items, features). What is redrawn once in s sweeps has autocorrelation time 2s − 1."""
        return np.einsum("mif,mi->if", self.variances, 2 * self.slowness - 1)


def pace(
    conditioner: Conditioner,
    chains: Sequence[Array],
    auxiliaries: Sequence[Array] | None,
    ordered: bool,
) -> Pace:
    variances, rates = _due(conditioner, chains, auxiliaries)
    due = rates * sum(map(len, chains))
    made = sum(map(moves_made, chains)) if ordered else _fewest_moves(chains[0], due)
    by_item = due / (made + 1)
    # Items that are each due too seldom to tell are as slow as all together.
    of_all = due.sum(axis=1) / (np.sum(made, axis=1) + 1)
    return Pace(variances, np.maximum(by_item, of_all[:, None]).clip(1))


def _due(
    conditioner: Conditioner, chains: Sequence[Array], auxiliaries: Sequence[Array] | None
) -> tuple[Array, Array]:
    """The variances, and each item's chance of each kind of move in a Gibbs sweep."""
    n, count = chains[0].shape[1], sum(map(len, chains))
    affordable = PACE.count(conditioner.model.sweep_seconds(chains[0][-1].max() + 1.0))
    kept = max(PACE.least, min(affordable, _MOST_LABELS // n))
    step = math.ceil(count / kept)
    draws = np.concatenate([chain[::step] for chain in chains])
    values = (
        None if auxiliaries is None else np.concatenate([chain[::step] for chain in auxiliaries])
    )

    def totals(job: tuple[int, slice]) -> Array:
        move, span = job
        found = conditioner.features(
            draws[span], None if values is None else values[span], only=move
        )
        return np.column_stack([found.variances.sum(axis=0), found.leaving.sum(axis=0)])

    cuts = [slice(*span) for span in spans(len(draws), max(1, _CELLS_PER_PASS // n))]
    parts = list(map_threads(totals, [(move, span) for move in MOVES for span in cuts]))
    means = np.reshape(parts, (len(MOVES), len(cuts), n, -1)).sum(axis=1) / len(draws)
    return means[..., : len(FEATURES)], means[..., -1]


def _companions(keys: Array) -> Array:
    """How many other cells have each cell's key."""
    return np.bincount(keys.ravel())[keys] - 1


def _keys_by_draw(draws: Array, slots: int) -> Array:
    """Labels that differ from draw to draw."""
    return draws + slots * np.arange(len(draws))[:, None]


def _kind(companions: Array) -> Array:
    return (companions > 0).astype(np.int8) + (companions > FEW)


def moves_made(chain: Array) -> Array:
    """(moves, items): how often each had mostly other companions after a sweep than before."""
    n, slots = chain.shape[1], int(chain.max()) + 1
    made = np.zeros((len(MOVES), n))
    for start, stop in spans(len(chain) - 1, max(1, _CELLS_PER_PASS // max(n, slots * slots))):
        before, after = _keys_by_draw(chain[start:stop], slots), chain[start + 1 : stop + 1]
        were, are = _companions(before), _companions(_keys_by_draw(after, slots))
        stayed = _companions(before * slots + after)
        moved = (2 * stayed <= np.minimum(were, are)) & (were + are > 0)
        kind = _kind(np.minimum(were, are))
        made += [(moved & (kind == move)).sum(axis=0) for move in MOVES]
    return made


def _fewest_moves(draws: Array, due: Array) -> Array:
    """That any order of these draws takes: one for each arrangement of that kind's clusters.

    They are shared among the items as they were due, but an item has no more than there are
    arrangements with it on its rarer side.
    """
    draws = distinct(draws)[0]
    kinds = _kind(_companions(_keys_by_draw(draws, int(draws.max()) + 1)))
    made = np.empty(due.shape)
    for move in MOVES:
        inside = kinds <= move
        marked = np.column_stack([np.full(len(draws), -1), np.where(inside, draws, -1)])
        arrangements = distinct(canonical(marked))[0][:, 1:]
        shared = (len(arrangements) - 1) * due[move] / max(due[move].sum(), 1e-300)
        times_in = (arrangements > 0).sum(axis=0)
        rarer_side = np.minimum(times_in, len(arrangements) - times_in) if move == 0 else times_in
        made[move] = np.minimum(shared, rarer_side)
    return made
