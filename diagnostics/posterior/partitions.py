"""Partitions from the posterior, and a few that stand for its modes."""

import numpy as np

from ...core import Array
from ...core.threads import map_threads
from ...models import Model
from ...oracle import ExactPosterior
from ...oracle.posterior import summary_of
from ...samplers import Auto, run_chains
from ...samplers.search import LocalMoves, distances
from ..reference.result import Reference, record_of
from ..statistics.budget import CROSSING, POSTERIOR
from ..statistics.parts import evenly, thinned

_ITEMS_FOR_NOTHING, _ITEMS_IN_A_MOMENT = 12, 20
"""Exact draws cost 3^n for each node of a quadrature, and no less below the first."""
_MOST_ORDERED, _MOST_ITEMS_TO_ORDER = 200, 300
_CHAINS_TO_CROSS, _LEAST_SWEEPS_TO_CROSS = 8, 200
_FAR_APART = 0.5
"""Chains that differ by this much on a pair are in different modes."""


def posterior_partitions(known: ExactPosterior | Reference, count: int, seed: int) -> list[Array]:
    """Chains of up to `count` in all: exact draws if they are quick, the reference's own, or else
    a run of `auto`."""
    model = known.model
    if isinstance(known, Reference):
        if kept := record_of(known).draws:
            return thinned(kept, count)
    elif summary_of(known).nodes * 3 ** max(model.n, _ITEMS_FOR_NOTHING) <= 3**_ITEMS_IN_A_MOMENT:
        return [known.sample(count, seed)]
    of_draw = Auto().sweeps * LocalMoves.best(model).seconds(known.p_k.argmax() + 1.0)
    draws = int(POSTERIOR.count(of_draw) * count / POSTERIOR.most)
    return list(run_chains(model, Auto(), draws=draws // 4, chains=4, seed=seed).labels)


def spread_over_modes(partitions: Array, count: int) -> Array:
    """The indices of a systematic sample. Like partitions are put next to each other, so that each
    mode gets its share to within one."""
    from scipy.cluster.hierarchy import leaves_list, linkage  # Slow to import.

    some = evenly(np.arange(len(partitions)), max(_MOST_ORDERED, count))
    if len(some) > 2:
        part = evenly(partitions[some].T, _MOST_ITEMS_TO_ORDER).T
        apart = np.concatenate([distances(part[at:], part[at - 1]) for at in range(1, len(part))])
        some = some[leaves_list(linkage(apart.clip(0), "ward"))]
    return some[((np.arange(count) + 0.5) * len(some) / count).astype(int)]


def modes_are_separated(model: Model, partitions: Array, length: int, seed: int) -> bool:
    """Whether chains of this length, from the posterior, stay apart if they move one item at a
    time. Ours have the parameters integrated out, so an uncollapsed sampler would do no better."""
    moves = LocalMoves.best(model)
    starts = partitions[spread_over_modes(partitions, _CHAINS_TO_CROSS)]
    of_sweep = _CHAINS_TO_CROSS * moves.seconds(starts.max() + 1.0)
    sweeps = min(length, CROSSING.count(of_sweep))
    if sweeps < _LEAST_SWEEPS_TO_CROSS or model.kind.function:
        return False
    chain = moves.updates(starts[0]).bind(model)

    def cooccurrence(job: tuple[Array, np.random.Generator]) -> Array:
        draws = evenly(chain(job[0], sweeps, job[1]).labels, _LEAST_SWEEPS_TO_CROSS)
        draws = evenly(draws.T, _MOST_ITEMS_TO_ORDER).T
        return (draws[:, :, None] == draws[:, None, :]).mean(axis=0)

    jobs = zip(starts, np.random.default_rng([seed, 0xC055]).spawn(len(starts)), strict=True)
    return bool(np.ptp(list(map_threads(cooccurrence, jobs)), axis=0).max() > _FAR_APART)
