"""Ranks samplers by their true error, over repeated runs."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from ..core.errors import InputError
from ..core.threads import map_threads
from ..oracle import ExactPosterior
from ..samplers import Run
from ._check_trace import check_trace
from .display.ranking import Ranking, Score, ranking_of
from .display.results import TraceCheck
from .reference.result import Reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .trace.saved import SavedRun, options_of


def rank(
    posterior: ExactPosterior | Reference,
    runs: Iterable[Run | SavedRun | Sequence[Run | SavedRun]],
    *,
    target_error: float = 0.02,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seed: int = 0,
) -> Ranking:
    """Score runs that have been made already. `compare` also makes them.

    Parameters
    ----------
    posterior : ExactPosterior or Reference
        What to measure the errors against.
    runs : iterable
        For each sampler, a `Run`, a list of them, or any number of `SavedRun` objects.
    target_error : float
        Samplers are ranked by the time that they take to reach this error.
    tolerance : float
        The largest error that counts as small, in p(k) by total variation and in the co-occurrence
        of any pair.
    false_alarm_rate : float
        The probability that a right sampler fails.
    seed : int
        For what a check draws, such as labels for a saved run that has none.

    Returns
    -------
    Ranking
    """
    require_levels(tolerance, false_alarm_rate, target_error)
    levels: dict[str, Any] = {"tolerance": tolerance, "false_alarm_rate": false_alarm_rate}

    def check(job: tuple[int, Run | SavedRun]) -> TraceCheck:
        """Only the first run's diagnosis is shown."""
        index, run = job
        judge = partial(check_trace, posterior, diagnose=index == 0, seed=seed, **levels)
        if isinstance(run, Run):
            return judge(trace=run)
        try:
            return judge(**options_of(run))
        except InputError as error:
            raise InputError(f"{run.name}: {error}") from None

    scores = [
        Score(repeats, list(map_threads(check, enumerate(repeats)))) for repeats in _repeats(runs)
    ]
    return ranking_of(posterior, scores, target_error)


def _repeats(
    runs: Iterable[Run | SavedRun | Sequence[Run | SavedRun]],
) -> list[list[Run | SavedRun]]:
    found: dict[object, list[Run | SavedRun]] = {}
    for at, entry in enumerate(runs):
        repeats = [entry] if isinstance(entry, Run | SavedRun) else list(entry)
        if not all(isinstance(run, Run | SavedRun) for run in repeats):
            raise InputError(
                "rank takes runs: wrap another program's trace in SavedRun(name, trace)"
            )
        live = [run for run in repeats if isinstance(run, Run)]
        designs = {(run.sampler, run.labels.shape, run.warmup) for run in live}
        if len(designs) > 1 or not repeats:
            raise InputError("repeated runs must be of one sampler, with the same chains and draws")
        for run in repeats:
            found.setdefault(run.name if isinstance(run, SavedRun) else at, []).append(run)
    return list(found.values())
