"""What a long run of our own samplers found. It stands in for the oracle, and is not exact."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core import Array, as_list
from ...core.progress import Progress
from ...models import Model
from ...models.drawing.components import (
    COMPONENTS,
    components_from_k,
    draw_shared,
    has_random_count,
)
from ..statistics.mixing import Mixing
from ..statistics.monte_carlo import Estimates
from ..statistics.series import Statistics
from ..statistics.standard import Standard

USUAL_SECONDS = 90.0
"""Of work on one core: with the search and the sums, about a minute on two."""
_MOST_OVERRUN = 2.2
"""Times the usual limit. That is about two minutes on two cores."""
_SPARE_TO_MIX = 1.5
"""A longer run usually finds a longer autocorrelation time."""
MOST_LOOKS = 10
"""At a growing reference, by one check."""


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """On which a reference is run."""

    seed: int = 0
    sweeps: int | None = None
    seconds: float = USUAL_SECONDS
    """The limit, in counted work, unless there is one in `sweeps`."""
    executor: Executor | None = None
    progress: Progress | None = None

    def most_sweeps(self, of_sweep: float) -> int:
        return self.sweeps or int(self.seconds / of_sweep)


@dataclass(frozen=True, eq=False)
class Record:
    """All that is kept of the run."""

    sampler: str
    statistics: Statistics
    estimates: Estimates
    partitions: Array
    """A few of its draws."""
    draws: tuple[Array, ...] = ()
    """Many of each chain's, evenly spread. A saved reference of version 1 has none."""
    points: tuple[Array, ...] = ()
    """The same for a program, in its own coordinates."""
    searched: tuple[str, ...] = ()
    """The digest of each run of a program from which it also searched."""


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """A long run of our best sampler, which stands in for the exact posterior.

    It is made by `reference_run`, by a check or by `load_reference`. Above 300 items its
    `cooccurrence` is None.

    Attributes
    ----------
    model : Model
        The model.
    sweeps : int
        The number in all chains together, with the search for modes and the warm-up.
    """

    model: Model
    sweeps: int
    _record: Record

    @property
    def n(self) -> int:
        return self.model.n

    @property
    def mixed(self) -> bool:
        """Whether its chains agree. If not, it is not to be trusted, and supports no verdict."""
        return self._standard.trusted

    @property
    def p_k(self) -> Array:
        return self._record.statistics.by_k(self._standard.mean)

    @property
    def p_k_mcse(self) -> Array:
        return self._record.statistics.by_k(self._standard.standard_error)

    @cached_property
    def p_components(self) -> Array | None:
        """Where the number of components is random, its probability from 1. Otherwise None."""
        known = components_from_k(self.model, self.p_k)
        if known is not None or not (self._record.draws and has_random_count(self.model)):
            return known
        draws, rng = np.concatenate(self._record.draws), np.random.default_rng(0)
        counts = draw_shared(self.model, draws, rng)[COMPONENTS]
        return np.bincount(counts.astype(int))[1:] / len(counts)

    @property
    def cooccurrence(self) -> Array | None:
        return self._record.statistics.matrix(self._standard.mean, 1.0)

    @property
    def pairs(self) -> Array:
        """The two items of each pair that is followed."""
        return self._record.statistics.followed.items

    @property
    def pair_cooccurrence(self) -> Array:
        return self._standard.mean[self._record.statistics.pairs]

    @property
    def largest_mcse(self) -> float:
        """Of any p(k) or pair."""
        return float(self._standard.standard_error[self._record.statistics.events].max())

    @cached_property
    def _standard(self) -> Standard:
        return _standard_of(self._record)

    def to_dict(self) -> dict[str, Any]:
        record = self._record
        complete, errors = record.statistics.followed.complete, self._standard.standard_error
        return {
            "n": self.n,
            "items": list(self.model.items),
            "model": self.model.to_dict(),
            "sampler": record.sampler,
            "chains": record.estimates.chains,
            "draws": record.estimates.draws,
            "sweeps": self.sweeps,
            "mixed": self.mixed,
            "largest_mcse": self.largest_mcse,
            "p_k": self.p_k.tolist(),
            "p_components": as_list(self.p_components),
            "p_k_mcse": self.p_k_mcse.tolist(),
            "cooccurrence": as_list(self.cooccurrence),
            "cooccurrence_mcse": as_list(record.statistics.matrix(errors, 0.0)),
            "pairs": None if complete else self.pairs.tolist(),
            "pair_cooccurrence": None if complete else self.pair_cooccurrence.tolist(),
        }

    def __repr__(self) -> str:
        quality = (
            f"its standard errors are at most {self.largest_mcse:.2g}"
            if self.mixed
            else "it did NOT mix"
        )
        return (
            f"These {self.n:,} items have a reference run, and not an exact answer. It made "
            f"{self.sweeps:,} sweeps in {self._record.estimates.chains} chains, and {quality}."
        )


def overrun(record: Record) -> float:
    """How many times its usual limit a run may take, as it is of no use until it has mixed.

    No trace is held against a run that has not, so one more look costs no false alarms.
    """
    needed = Mixing(record.estimates).draws_needed / record.estimates.draws
    return min(_MOST_OVERRUN, _SPARE_TO_MIX * needed) if 1 < needed < _MOST_OVERRUN else 1.0


def record_of(reference: Reference) -> Record:
    return reference._record


def standard_of_run(reference: Reference, most_k: int = 0) -> Standard:
    """For a trace that has up to this many clusters."""
    statistics, estimates = reference._record.statistics, reference._record.estimates
    followed_k = statistics.p_k.stop
    if most_k <= followed_k:
        return reference._standard
    wider = Statistics(reference.model, statistics.followed, most_k)
    estimates = estimates.with_zeros(followed_k, most_k - followed_k)
    return _standard_of(replace(reference._record, statistics=wider, estimates=estimates))


def _standard_of(record: Record) -> Standard:
    standard = Standard.of_run(record.statistics, record.estimates, MOST_LOOKS)
    return (
        standard if record.statistics.followed.complete else replace(standard, draws=record.draws)
    )
