"""Ranks samplers by their true error, over repeated runs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

from ..core.arguments import given_in
from ..core.errors import InputError
from ..core.threads import map_threads
from ..oracle import ExactPosterior
from ..samplers import Run
from ._judging import judge
from .display.ranking import Ranking, Score, ranking_of
from .display.results import TraceCheck, warned
from .display.sentences.commands import Call
from .reference.result import Reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .settling import Settled, read_and_settle
from .study import Study, study_of
from .trace.measuring import Judging
from .trace.method import Method
from .trace.reading import TraceOptions, opened
from .trace.saved import SavedRun, expanded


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
        The probability that a right sampler fails, in any of its runs.
    seed : int
        For what a check draws, such as labels for a saved run that has none.

    Returns
    -------
    Ranking
    """
    require_levels(tolerance, false_alarm_rate, target_error)
    judging = Judging(tolerance=tolerance, false_alarm_rate=false_alarm_rate, seed=seed)
    study = study_of(None, posterior, seed=seed)
    entries = [[entry_of(run, study) for run in repeats] for repeats in _repeats(runs)]
    ranking = ranking_of(posterior, scores_of(posterior, entries, judging), target_error)
    return replace(ranking, seed=seed)


class Entry(NamedTuple):
    """A run that has been read. That comes before any long work, so a bad file is refused at
    once."""

    run: Run | SavedRun
    study: Study
    settled: Settled


def entry_of(run: Run | SavedRun, study: Study, data: Any = None) -> Entry:
    source, given = run, TraceOptions()
    with _named(run):
        if isinstance(run, SavedRun):
            source = expanded(run.trace)
            given = TraceOptions(
                **{field.name: getattr(run, field.name) for field in fields(given)}
            )
        call = Call(source, data, study.options, given_in(given))
        settled = read_and_settle(None if source is None else opened(source), study, given, call)
    if isinstance(run, SavedRun):
        run = replace(run, warmup=settled.run.options.warmup)
    return Entry(run, study, settled)


def check_of(entry: Entry, standard: ExactPosterior | Reference, judging: Judging) -> TraceCheck:
    run, study, settled = entry
    source = run.trace if isinstance(run, SavedRun) else run
    judging = replace(judging, run=source if isinstance(source, Run) else None)
    with _named(run):
        return warned(judge(settled, study, Method(answer=standard), judging))


def scores_of(
    standard: ExactPosterior | Reference, entries: Sequence[Sequence[Entry]], judging: Judging
) -> list[Score]:
    """For each sampler, from its repeated runs. They share the false-alarm rate."""

    def score(repeats: Sequence[Entry]) -> Score:
        each = replace(judging, false_alarm_rate=judging.false_alarm_rate / len(repeats))
        quick = partial(check_of, standard=standard, judging=replace(each, diagnose=False))
        checks = list(map_threads(quick, repeats))
        if "fail" in (verdicts := [check.verdict for check in checks]):
            first = verdicts.index("fail")  # Only its diagnosis is shown.
            checks[first] = check_of(repeats[first], standard, each)
        return Score([entry.run for entry in repeats], checks)

    return list(map(score, entries))


@contextmanager
def _named(run: Run | SavedRun) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if isinstance(run, Run):
            raise
        raise InputError(f"{run.name}: {error}") from None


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
