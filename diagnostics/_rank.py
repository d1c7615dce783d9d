"""Ranks samplers by their true error, over repeated runs."""

from collections.abc import Iterable, Sequence
from functools import partial

from ..core.errors import InputError
from ..core.threads import map_threads
from ..oracle import ExactPosterior
from ..samplers import Run
from ._check_trace import check_trace
from .display.ranking import Ranking, Score, ranking_of
from .reference.result import Reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels


def rank(
    posterior: ExactPosterior | Reference,
    runs: Iterable[Run | Sequence[Run]],
    *,
    target_error: float = 0.02,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
) -> Ranking:
    """Score samplers against the posterior or a reference, given one or more runs of each."""
    require_levels(tolerance, false_alarm_rate, target_error)
    check = partial(check_trace, posterior, tolerance=tolerance, false_alarm_rate=false_alarm_rate)
    scores = []
    for entry in runs:
        repeats = [entry] if isinstance(entry, Run) else list(entry)
        if len({(run.sampler, run.labels.shape, run.warmup) for run in repeats}) != 1:
            raise InputError("repeated runs must be of one sampler, with the same chains and draws")
        # Only the first run's diagnosis is shown.
        checks = list(
            map_threads(lambda job: check(job[1], diagnose=job[0] == 0), enumerate(repeats))
        )
        scores.append(Score(repeats, checks))
    return ranking_of(posterior, scores, target_error)
