"""What a trace has left unexplored, and which barriers it has crossed."""

import math
from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...core.labels import distinct
from ...core.threads import spans
from ...oracle import ExactPosterior
from ...samplers import Gibbs
from .monte_carlo import Averages
from .series import Statistics

LEAST_CROSSINGS, _LEAST_CHAINS = 50, 4
"""Of a barrier, in all and by as many chains, for the modes on its two sides to be weighed."""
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


def crossed_barriers(statistics: Statistics, averages: Averages, chains: Sequence[Array]) -> Array:
    """The pairs that tell apart modes which the chains have weighed.

    One chain may seem to cross for ever, as when it swaps with replicas that are each stuck. So
    several must each have crossed often.
    """
    pairs, model = statistics.followed, statistics.model
    often = sum(
        tally.jumps[statistics.pairs] >= LEAST_CROSSINGS / _LEAST_CHAINS
        for tally in averages.tallies
    )
    if np.max(often, initial=0) < _LEAST_CHAINS:
        return np.zeros(len(pairs), bool)

    gibbs, rng = Gibbs().bind(model), np.random.default_rng(0)
    sweeps = int(np.clip(_MOST_CELLS / model.n, _LEAST_SWEEPS, _MOST_SWEEPS))
    before = np.concatenate([chain[:: math.ceil(averages.draws / sweeps)] for chain in chains])
    after = np.array([gibbs(labels, 1, rng).labels[0] for labels in before])
    changes = sum(
        (pairs.together(before[start:stop]) != pairs.together(after[start:stop])).sum(axis=1)
        for start, stop in spans(len(before), 100)
    )
    rate_if_independent = 2 * averages.variance[statistics.pairs]
    is_barrier = (changes + 1) / len(before) < _MOST_GIBBS_MOBILITY * rate_if_independent
    return is_barrier & (often >= _LEAST_CHAINS)
