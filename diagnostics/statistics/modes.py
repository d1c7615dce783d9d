"""What a trace has left unexplored, and how it moves beside our own Gibbs sampler."""

from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...core.labels import distinct
from ...core.threads import spans
from ...models import Model
from ...oracle import ExactPosterior
from ...samplers import Gibbs
from .monte_carlo import Averages
from .pairs import Pairs
from .series import Statistics

LEAST_CROSSINGS = 50
"""Of a barrier, for the modes on its two sides to have been weighed."""
_MOST_GIBBS_MOBILITY = 0.2
"""Beside independent draws. A pair that a Gibbs sweep changes more seldom marks a barrier."""
_STRETCHES = 6
_Z_OF_SHARE = 3
_LEAST_SWEEPS, _MOST_SWEEPS, _MOST_CELLS = 500, 4000, 4e5
"""Of our own Gibbs sampler, and those sweeps times the items."""


def most_missed(posterior: ExactPosterior, chains: Sequence[Array]) -> float:
    """An upper bound on the probability of what a right sampler could have missed.

    Confined to a region R, it visits a set V within R a share p(V)/p(R) of the time. V is what the
    chains visited in one stretch of time, and the other stretches give the share. We take the worst
    stretch, because a mode that was entered only once or twice has not been weighed.
    """
    partitions, index = distinct(np.concatenate(chains))
    p, explored = posterior.probability(partitions), 1.0
    visits = np.split(index, np.cumsum([len(chain) for chain in chains])[:-1])
    stretches = [np.arange(len(chain)) * _STRETCHES // len(chain) for chain in chains]
    for stretch in range(_STRETCHES):
        in_v = np.zeros(len(partitions), bool)
        in_v[index[np.concatenate(stretches) == stretch]] = True
        others = (chain[when != stretch] for chain, when in zip(visits, stretches, strict=True))
        hits = Averages.of([in_v[None, chain] for chain in others if len(chain)])
        margin = _Z_OF_SHARE * hits.standard_error[0] + _Z_OF_SHARE**2 * hits.time[0] / hits.draws
        most_share = min(1.0, hits.mean[0] + margin)
        explored = min(explored, p[in_v].sum() / most_share)
    return 1 - float(explored)


class BesideGibbs:
    """How often one Gibbs sweep from a draw makes each change, and how often the sampler did."""

    def __init__(self, model: Model, chains: Sequence[Array]) -> None:
        self._chains, self._draws = chains, sum(map(len, chains))
        gibbs, rng = Gibbs().bind(model), np.random.default_rng(0)
        sweeps = int(np.clip(_MOST_CELLS / model.n, _LEAST_SWEEPS, _MOST_SWEEPS))
        self._before = np.concatenate([chain[:: -(-self._draws // sweeps)] for chain in chains])
        self._after = np.array([gibbs(labels, 1, rng).labels[0] for labels in self._before])

    def _rate_of_gibbs(self, pairs: Pairs) -> Array:
        changes = np.zeros(len(pairs))
        for span in spans(len(self._before), 100):
            before = pairs.together(self._before[slice(*span)])
            after = pairs.together(self._after[slice(*span)])
            changes += (before != after).sum(axis=1)
        return (changes + 1) / len(self._before)

    def slowness(self, statistics: Statistics, averages: Averages) -> Array:
        """For each item, how many times more seldom it moves, or parts from or joins another."""
        rate, largest = (
            self._rate_of_gibbs(statistics.followed),
            statistics.followed.largest_by_item,
        )
        by_pair = rate * self._draws / (averages.jumps[statistics.pairs] + 1)
        # Each of an item's pairs counts as far as Gibbs changes it, beside its liveliest one.
        in_pairs = largest(rate * by_pair) / largest(rate).clip(1e-300)

        # In large clusters pairs keep changing around an item that itself never moves.
        moves_due = (_moves(self._before, self._after) + 1) / len(self._before) * self._draws
        moves_made = sum(_moves(chain[:-1], chain[1:]) for chain in self._chains) + 1
        return np.maximum(in_pairs, moves_due / moves_made).clip(1)

    def crossed_barriers(self, statistics: Statistics, averages: Averages) -> Array:
        """The pairs that tell apart modes between which the chains went back and forth."""
        rate_if_independent = 2 * averages.variance[statistics.pairs]
        is_barrier = (
            self._rate_of_gibbs(statistics.followed) < _MOST_GIBBS_MOBILITY * rate_if_independent
        )
        return is_barrier & (averages.jumps[statistics.pairs] >= LEAST_CROSSINGS)


def _moves(before: Array, after: Array) -> Array:
    """How often each item had mostly other companions after than before."""
    moves, n = np.zeros(before.shape[1]), before.shape[1]
    slots = int(max(before.max(initial=0), after.max(initial=0))) + 1
    for start, stop in spans(len(before), max(1, (1 << 20) // max(n, slots * slots))):
        rows = slots * np.arange(stop - start)[:, None]
        old, new = before[start:stop] + rows, after[start:stop] + rows
        both = old * slots + after[start:stop]
        were, are, stayed = (np.bincount(keys.ravel())[keys] - 1 for keys in (old, new, both))
        moves += ((2 * stayed <= np.minimum(were, are)) & (were + are > 0)).sum(axis=0)
    return moves
