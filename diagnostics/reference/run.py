"""A long run of our own samplers, to stand in for the oracle beyond its reach. It is not exact."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core import Array, as_list
from ...core.errors import InputError, require_count
from ...core.labels import once_each
from ...core.progress import Meter, Progress
from ...core.threads import map_threads, spans
from ...models import Model
from ...samplers import Sams, run_chains
from ...samplers.starts import dispersed_start
from ..statistics.pairs import Pairs
from ..statistics.series import Statistics
from ..statistics.standard import Standard

SAMPLER = Sams(proposals=4)
CHAINS, LEAST_SWEEPS = 8, 2000
MOST_ROUNDS = 10
_WARMUP = 0.2
_MOST_KEPT, _CELLS_PER_CALL = 40_000, 1 << 23
_CHEAP_WORK = 2e8
"""Items times clusters times sweeps, which is some seconds."""


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """Made by `reference_run`, or by a check. `cooccurrence` is None above 300 items."""

    model: Model
    sweeps: int
    """In all chains together, warm-up included."""
    _draws: Sequence[Array]
    _pairs: Pairs

    @property
    def n(self) -> int:
        return self.model.n

    @property
    def mixed(self) -> bool:
        """Whether its chains agree. If not, it supports no verdict."""
        return self._standard.trusted

    @property
    def p_k(self) -> Array:
        return self._standard.statistics.by_k(self._standard.mean)

    @property
    def p_k_mcse(self) -> Array:
        return self._standard.statistics.by_k(self._standard_error)

    @property
    def cooccurrence(self) -> Array | None:
        return self._standard.statistics.matrix(self._standard.mean, 1.0)

    @property
    def pairs(self) -> Array:
        """The two items of each pair that is followed."""
        return self._pairs.items

    @property
    def pair_cooccurrence(self) -> Array:
        return self._standard.mean[self._standard.statistics.pairs]

    @property
    def largest_mcse(self) -> float:
        """Of any p(k) or pair."""
        return float(self._standard_error[self._standard.statistics.events].max())

    @cached_property
    def _standard(self) -> Standard:
        return self._up_to(0)

    def _up_to(self, most_k: int) -> Standard:
        statistics = statistics_for(self.model, self._pairs, self._draws, most_k)
        logs = list(
            map_threads(partial(once_each, self.model.kind.stand_in.log_joint), self._draws)
        )
        return Standard.of_run(statistics, statistics.averages(self._draws, logs), MOST_ROUNDS)

    @property
    def _standard_error(self) -> Array:
        return self._standard.standard_error

    def to_dict(self) -> dict[str, Any]:
        statistics, complete = self._standard.statistics, self._pairs.complete
        return {
            "n": self.n,
            "items": list(self.model.items),
            "model": self.model.to_dict(),
            "sampler": str(SAMPLER),
            "chains": len(self._draws),
            "draws": sum(map(len, self._draws)),
            "sweeps": self.sweeps,
            "mixed": self.mixed,
            "largest_mcse": self.largest_mcse,
            "p_k": self.p_k.tolist(),
            "p_k_mcse": self.p_k_mcse.tolist(),
            "cooccurrence": as_list(self.cooccurrence),
            "cooccurrence_mcse": as_list(statistics.matrix(self._standard_error, 0.0)),
            "pairs": None if complete else self.pairs.tolist(),
            "pair_cooccurrence": None if complete else self.pair_cooccurrence.tolist(),
        }

    def _squared_error(self) -> float:
        """Its own expected one, summed over p(k) and the pairs."""
        return float((self._standard_error[self._standard.statistics.events] ** 2).sum())

    def __repr__(self) -> str:
        quality = f"standard errors up to {self.largest_mcse:.2g}" if self.mixed else "NOT mixed"
        return (
            f"{self.n:,} items, against a reference run and not an exact answer: {self.sweeps:,} "
            f"sweeps of {SAMPLER} in {len(self._draws)} chains, {quality}"
        )


def statistics_for(model: Model, pairs: Pairs, chains: Sequence[Array], most_k: int) -> Statistics:
    """With k up to a round number, so that runs of one model seldom need different ones."""
    most_k = max(most_k, *(int(chain.max()) + 1 for chain in chains))
    return Statistics(model, pairs, min(model.n, max(64, 1 << most_k.bit_length())))


def standard_of_run(reference: Reference, most_k: int = 0) -> Standard:
    """For a trace that has up to this many clusters."""
    enough = most_k <= reference._standard.statistics.p_k.stop
    return reference._standard if enough else reference._up_to(most_k)


def mapped(reference: Reference, values: Array, diagonal: float) -> tuple[Array, Array]:
    """The items among which every pair is followed, and these values for its pairs as a matrix."""
    return reference._pairs.mapped, reference._pairs.matrix(values, diagonal)


def run_until(
    enough: Callable[[Reference], bool],
    model: Model,
    pairs: Pairs,
    *,
    most_sweeps: int,
    seed: int,
    starts: Sequence[Array] = (),
    progress: Progress | None = None,
) -> Reference:
    """Double the run until it is `enough`. Chains without `starts` get dispersed ones."""
    if model.kind.listed is not None:
        raise InputError("a log density is always solved exactly, and takes no reference run")
    rng = np.random.default_rng([seed, 0x5EED])  # No stream that a user's own seed gives.
    states = [*starts, *(dispersed_start(model, c, rng) for c in range(CHAINS - len(starts)))]
    most = max(LEAST_SWEEPS, most_sweeps) // CHAINS
    most_kept = (
        int(np.clip(max(most_sweeps / 8, 2e7 / model.n), LEAST_SWEEPS, _MOST_KEPT)) // CHAINS
    )
    kept, length, thin = np.empty((CHAINS, 0, model.n), states[0].dtype), 0, 1
    more = max(LEAST_SWEEPS // CHAINS, -(-most // 2 ** (MOST_ROUNDS - 1)))
    while True:
        if (length + more) // thin > most_kept:
            kept, thin = kept[:, 1::2], 2 * thin
        pieces, done = [kept], Meter(more, progress)
        for start, stop in spans(more, max(1, _CELLS_PER_CALL // (CHAINS * model.n))):
            options = {"draws": stop - start, "warmup": 0, "seed": int(rng.integers(2**63))}
            labels = run_chains(
                model,
                SAMPLER,
                chains=CHAINS,
                starts=states,
                progress=done.part(stop - start),
                **options,
            ).labels
            states = list(labels[:, -1])
            pieces.append(labels[:, (-1 - length - start) % thin :: thin].copy())
        kept, length = np.concatenate(pieces, axis=1), length + more
        settled = list(kept[:, int(_WARMUP * kept.shape[1]) :])
        reference = Reference(model, CHAINS * length, settled, pairs)
        if enough(reference) or 1.5 * length > most:
            return reference
        more = min(length, most - length)


def cheap_sweeps(model: Model, clusters: float) -> int:
    return int(
        min(
            _CHEAP_WORK / (model.kind.effort * model.n * (clusters + SAMPLER.proposals)),
            10 * _MOST_KEPT,
        )
    )


def searched(reference: Reference) -> bool:
    """Chains that all miss a mode agree early, so they get about a second to find one."""
    clusters = int(np.flatnonzero(reference.p_k)[-1]) + 1
    return reference.sweeps >= cheap_sweeps(reference.model, clusters) // 8


def reference_run(
    model: Model,
    *,
    mcse: float = 0.005,
    sweeps: int = 200_000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Reference:
    """Run split-merge and Gibbs moves from dispersed starts, for `check_trace` or `rank`.

    It stops once no p(k) or pair has a standard error over `mcse`, or after `sweeps` in all.
    """
    require_count("sweeps", sweeps)
    require_count("seed", seed, 0)
    return run_until(
        lambda reference: (
            reference.mixed and reference.largest_mcse <= mcse and searched(reference)
        ),
        model,
        Pairs.of(model.n, seed),
        most_sweeps=sweeps,
        seed=seed,
        progress=progress,
    )
