"""A reference can be stuck too. See docs/methods/reference.md.

Chains of its own kind start from the trace's draws that disagree with it most. If they soon leave,
then by reversibility the reference would have come there too, had those draws much probability.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import canonical
from ...core.progress import announce
from ...core.threads import map_threads, spans, thread_count
from ...samplers.auto import with_jumps
from ...samplers.search import LocalMoves
from ..statistics.budget import CHALLENGE
from ..statistics.errors import Errors
from ..statistics.pairs import Pairs
from ..statistics.parts import thinned
from ..statistics.series import Statistics
from ._chains import CHAINS
from .result import Reference, record_of

_EVENTS, _DRAWS_SEARCHED, _Z_OF_DISPUTE = 100, 1000, 3.0
_SWEEPS_TO_WANDER = 5
_PATIENCE = 5
"""If the chains stay, they go on for this many times as long."""
_Z_OF_STAYING = 4.0
"""Chains stay if they end this many standard errors from the reference, which chance seldom
gives."""
_Z_OF_POWER = 3.0
_LEAST_STAY = 0.01
_MOST_OF_THE_WAY = 0.75
_SHARE_CLAIMED = 0.5
"""Of an error that every chain shows. They are few, and the event was picked from many."""
_CELLS_PER_CALL = 1 << 21


class Outcome(NamedTuple):
    stayed: bool
    least_errors: tuple[float, float]
    """In p(k) and in a pair, that the chains establish."""


class Dispute(NamedTuple):
    """The events on which a trace and a reference differ most clearly."""

    statistics: Statistics
    events: Array
    gaps: Array
    """The trace's means, less the reference's."""
    expected: Array
    standard_error: Array
    time: Array
    """These three are the reference's."""

    @classmethod
    def of(cls, errors: Errors, draws: int) -> "Dispute":
        """The reference has this many `draws`."""
        standard, gaps = errors.standard, errors.mean - errors.standard.mean
        clear = (np.abs(gaps) - _Z_OF_DISPUTE * standard.standard_error)[errors.statistics.events]
        events = np.sort(np.argsort(-clear, kind="stable")[:_EVENTS])
        figures = gaps, standard.mean, standard.standard_error, standard.noise * draws
        return cls(errors.statistics, events, *(values[events] for values in figures))

    def leaning(self, draws: Array) -> Array:
        """(events, draws): how far each lies from the reference, towards the trace."""
        followed, pairs = self.statistics.followed, self.events - self.statistics.pairs.start
        of_k = draws.max(axis=1) == self.events[pairs < 0, None]
        first, second = followed.items[pairs[pairs >= 0]].T
        chosen = Pairs(followed.n, first, second, followed.mapped)
        events = np.vstack([of_k, chosen.together(draws)])
        return (events - self.expected[:, None]) * np.sign(self.gaps)[:, None]

    @property
    def sweeps_to_tell(self) -> float:
        """For each chain, so that they would be seen to stay if the trace were right."""
        widest = int(np.abs(self.gaps).argmax())
        gap = self.gaps[widest]
        p = self.expected[widest] + np.array([0, gap])
        variance = (p * (1 - p)).max() * self.time[widest] / CHAINS
        return float(variance * ((_Z_OF_STAYING + _Z_OF_POWER) / max(abs(gap), _LEAST_STAY)) ** 2)

    def outcome(self, leanings: Array, sweeps: int) -> Outcome:
        """From each chain's mean over this many sweeps, as (chains, events)."""
        stay, noise = leanings.mean(axis=0), self.time / (sweeps * len(leanings))
        variance = (self.expected * (1 - self.expected) + noise) * noise + self.standard_error**2
        stayed = (stay > np.maximum(_Z_OF_STAYING * np.sqrt(variance), _LEAST_STAY)).any()
        gaps = np.abs(self.gaps)
        least = gaps - np.maximum(leanings.max(axis=0), _Z_OF_DISPUTE * self.standard_error)
        least *= _SHARE_CLAIMED * (gaps - stay > _MOST_OF_THE_WAY * gaps)
        of_k = self.events < self.statistics.pairs.start
        least_errors = (float(least[part].max(initial=0.0)) for part in (of_k, ~of_k))
        return Outcome(bool(stayed), (next(least_errors), next(least_errors)))


def challenge(reference: Reference, errors: Errors, chains: Sequence[Array], seed: int) -> Outcome:
    model = reference.model
    record = record_of(reference)
    rng = np.random.default_rng([seed, 0xC4A1])
    dispute = Dispute.of(errors, record.estimates.draws)
    draws = np.concatenate(thinned(chains, _DRAWS_SEARCHED))
    draws = draws[model.kind.allows(draws)]
    if not len(draws):
        return Outcome(False, (0.0, 0.0))
    # Jumps that were made from the very starts would carry chains out of a mode of any size.
    landmarks, starts = _most_disputed(draws, dispute, rng)
    moves = LocalMoves(model, approximate="surrogate" in record.sampler)
    of_sweep = moves.seconds(record.partitions.max() + 1.0)
    sweeps = CHALLENGE.count(CHAINS * of_sweep)
    announce("the test of the reference run", 2 * CHAINS * sweeps * of_sweep / thread_count())

    known = [*record.partitions[::2], *landmarks]
    jobs = zip(known, rng.spawn(len(known)), strict=True)
    library = list(
        map_threads(lambda job: moves.run(job[0], _SWEEPS_TO_WANDER, job[1]).labels[-1], jobs)
    )
    chain = with_jumps(moves.sampler(record.partitions[0]), np.array(library)).bind(model)

    def advance(job: tuple[Array, int, np.random.Generator]) -> tuple[Array, Array]:
        labels, length, stream = job
        parts = []
        for start, stop in spans(2 * length, max(1, _CELLS_PER_CALL // model.n)):
            named = chain(labels, stop - start, stream).labels
            labels = named[-1]
            parts.append(dispute.leaning(canonical(named)))
        return labels, np.hstack(parts)[:, length:].mean(axis=1)

    def stretch(starts: Array, length: int) -> tuple[Array, ...]:
        jobs = [(labels, length, rng.spawn(1)[0]) for labels in starts]
        return tuple(map(np.array, zip(*map_threads(advance, jobs), strict=True)))

    ends, leanings = stretch(starts, sweeps // 2)
    outcome = dispute.outcome(leanings, sweeps // 2)
    in_doubt = outcome.stayed or not (reference.mixed or max(outcome.least_errors))
    longer = _PATIENCE * sweeps if in_doubt else 0
    if reference.mixed:  # Only then is its autocorrelation time known.
        longer = max(longer, int(min(2 * dispute.sweeps_to_tell, record.estimates.draws / CHAINS)))
    if longer <= sweeps:
        return outcome
    announce("a longer test of the reference run", CHAINS * longer * of_sweep / thread_count())
    return dispute.outcome(stretch(ends, longer // 2)[1], longer // 2)


def _most_disputed(draws: Array, dispute: Dispute, rng: np.random.Generator) -> tuple[Array, Array]:
    """Two sets of draws, with one for each chain in each."""
    scores = np.abs(dispute.gaps) @ dispute.leaning(draws)
    order = rng.permutation(len(draws))  # Ties must not all go to one chain.
    chosen = np.resize(order[np.argsort(-scores[order], kind="stable")], 2 * CHAINS)
    return draws[chosen[::2]], draws[chosen[1::2]]
