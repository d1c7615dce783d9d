"""One run of a benchmark: a sampler gets its CPU time, and then its error and its verdict."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.apart import watched
from ..core.threads import one_thread
from ..oracle import ExactPosterior
from ..samplers import Run, Sampler
from ..samplers.sampler import with_second_chance
from ..samplers.timed import patience, pieces
from ._judging import verdict_of
from ._rank import entry_of
from .display.benchmark import Outcome, Terms
from .reference.result import Reference
from .rulings import rate_of_repeat
from .statistics.budget import draws_to_judge
from .statistics.running_error import RunningError
from .statistics.standings import Curve
from .study import Study
from .trace.measuring import Judging, standard_for

_OVERRUN, _LEAST_OVERRUN = 1.5, 0.1
"""A run overran if it took this many times its CPU time, and this many seconds more."""
_SECONDS_TO_LOAD = 15.0
"""Before the first sweep, a sampler may import or compile what it needs."""


def time_limit(seconds: float) -> float:
    return patience(seconds) + seconds + _SECONDS_TO_LOAD


class Timed(NamedTuple):
    curve: Curve
    tally: RunningError
    gaps: bool


def timed_run(
    answer: ExactPosterior | Reference, sampler: Sampler, seconds: float, chains: int, seed: int
) -> Timed:
    model, times, gaps = answer.model, list[tuple[int, float]](), False
    of_draw = model.kind.conditionals_seconds(float(answer.p_k @ np.arange(1, model.n + 1)))
    tally = RunningError(standard_for(answer), draws_to_judge(of_draw, seconds))
    for piece in pieces(model, sampler, seconds, chains, seed):
        if piece.labels.size:
            tally.add(piece.labels)
        times.append((tally.sweeps, piece.seconds))
        gaps |= piece.gaps
    sweeps, errors = tally.curve()
    return Timed(Curve(np.interp(sweeps, *np.transpose(times)), errors), tally, gaps)


def timed_curve(*arguments: Any) -> Curve:
    return timed_run(*arguments).curve


def outcome_of(
    answer: ExactPosterior | Reference, sampler: Sampler, terms: Terms, blank: Outcome
) -> Outcome:
    """It must have its process to itself. The `blank` says which run this is."""
    with one_thread(True):
        return with_second_chance(sampler, partial(_measured, answer, terms, blank))[1]


def _measured(
    answer: ExactPosterior | Reference, terms: Terms, blank: Outcome, sampler: Sampler
) -> tuple[Outcome, str, bool]:
    seconds, model = terms.seconds, answer.model
    with watched(time_limit(seconds)):
        curve, tally, gaps = timed_run(answer, sampler, seconds, terms.chains, blank.seed or 0)
    taken = float(curve.seconds[-1])
    if taken > _OVERRUN * seconds + _LEAST_OVERRUN:
        note = f"it took {taken:.2g} s of CPU time for {tally.sweeps:,} sweeps of each chain"
        return replace(blank, verdict="overran", note=note, cpu_seconds=taken), "overran", False
    run = Run(model, blank.sampler, tally.kept(), 0, 0, 0.0, taken, None)
    rate = rate_of_repeat(terms.false_alarm_rate, blank.repeat)
    judging = Judging(tolerance=terms.tolerance, false_alarm_rate=rate, run=run)
    verdict, reason = verdict_of(entry_of(run, Study.of_model(model)).settled, answer, judging)
    if verdict != "fail" and taken < seconds / _OVERRUN:
        reason = f"it used only {taken:.2g} s of CPU time, as it waits or its pace varies"
    outcome = replace(
        blank,
        verdict=verdict,
        note=reason,
        cpu_seconds=taken,
        draws=tally.chains * (tally.sweeps - tally.warmup(tally.sweeps)),
        accurate=bool(curve.errors[-1] < terms.tolerance),
        running_seconds=curve.seconds.tolist(),
        running_error=curve.errors.tolist(),
    )
    return outcome, verdict, gaps and verdict == "fail"  # Short runs are often inconclusive anyway.
