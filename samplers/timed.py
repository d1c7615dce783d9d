"""Running a sampler for a given CPU time, and not for a number of sweeps."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.clock import Stopwatch
from ..core.labels import canonical
from ..models import Model
from .kernel import Kernel
from .running import ready_chains
from .sampler import Chain, Sampler, has_gaps

_GROWTH = 4
_MOST_CELLS = 1 << 20
"""Of one chain's piece, which is held whole."""
_SHARE_FOR_PILOT = 0.1
"""Of one chain's time."""
_MOST_CELLS_IN_ONE_CALL = 1 << 27
_MISJUDGED = 1.25
"""If one call takes this many times its time, our pilot was at fault, and it is made again."""


def patience(seconds: float) -> float:
    """By the wall clock, for a sampler that waits more than it works, or on a busy machine."""
    return 4 * seconds + 5


class Piece(NamedTuple):
    labels: Array
    """(chains, sweeps, items), and canonical. The first piece has no sweeps."""
    seconds: float
    """All the CPU time so far, with the set-up and without compilation."""
    gaps: bool = False
    """Whether the sampler's own labels skipped a number."""


def pieces(
    model: Model, sampler: Sampler, seconds: float, chains: int, seed: int
) -> Iterator[Piece]:
    """The chains advance in step. What the caller does between pieces is not counted."""
    ready = ready_chains(model, sampler, chains, seed)
    chain, states, rngs, setup, _ = (
        ready_chains(model, sampler, chains, seed) if ready.compiled else ready
    )
    watch, began = Stopwatch(children=not isinstance(sampler, Kernel)), time.monotonic()
    sweeps = (
        1 if sampler.resumable else _sweeps_to_fill(chain, states[0], (seconds - setup) / chains)
    )
    yield Piece(np.empty((chains, 0, model.n), int), setup)
    may_repeat = not sampler.resumable
    while sweeps > 0:
        before, by_wall = watch.seconds, time.monotonic()
        with watch:
            drawn = [
                chain(start, sweeps, rng).labels for start, rng in zip(states, rngs, strict=True)
            ]
        rate, now = sweeps / max(watch.seconds - before, 1e-6), time.monotonic()
        if may_repeat and sweeps > 1 and setup + watch.seconds > _MISJUDGED * seconds:
            sweeps = max(1, int(rate * (seconds - setup)))
            watch, may_repeat = Stopwatch(), False
            continue
        labels = canonical(drawn)
        gaps = not isinstance(sampler, Kernel) and has_gaps(np.array(drawn), labels)
        yield Piece(labels, setup + watch.seconds, gaps)
        if not sampler.resumable:
            return
        states = np.array([each[-1] for each in drawn])
        in_time = sweeps * (patience(seconds) + began - now) / max(now - by_wall, 1e-6)
        left = rate * (seconds - setup - watch.seconds)
        sweeps = round(min(_GROWTH * sweeps, _MOST_CELLS // model.n + 1, left, in_time))


def _sweeps_to_fill(chain: Chain, start: Array, seconds: float) -> int:
    """A sampler with a state runs in one call, so a pilot finds its cost per call and per sweep."""

    def timed(sweeps: int) -> float:
        with Stopwatch() as watch:
            chain(start, sweeps, np.random.default_rng(0))
        return watch.seconds

    wanted, most = _SHARE_FOR_PILOT * seconds, _MOST_CELLS_IN_ONE_CALL // len(start)
    first, sweeps, taken = timed(1), 1, 0.0
    while taken < max(wanted, first) and sweeps < most and first + taken < seconds:
        sweeps = int(sweeps * np.clip(1.2 * wanted / max(taken, 1e-9), 2, _GROWTH**2))
        taken = timed(sweeps) - first
    return int(np.clip(1 + (seconds - first) * (sweeps - 1) / max(taken, 1e-9), 1, most))
