"""The way in to a ranking."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

from ..core.apart import all_apart
from ..core.arguments import option
from ..core.errors import InputError
from ..core.labels import canonical
from ..core.progress import LOG, Meter, notice, task
from ..models import Model, Prior
from ..models.model import require_no_program
from ..oracle import ExactPosterior, Plan, load_posterior, plan
from ..oracle.planning import MOST_ITEMS
from ..samplers import Exact, ExactProposal, Run, Sampler, repeat_runs
from ..samplers.running import require_room
from ..samplers.sampler import with_second_chance
from ._entrants import named_samplers
from ._rank import Entry, entry_of, scores_of
from ._timed_runs import timed_curve
from .display.ranking import Ranking, Score, ranking_of
from .display.sentences.shared import GAPS_CLOSED
from .reference.result import Reference
from .reference.running import growth_to, run_until
from .reference.storage import load_reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .study import STUDY_OPTIONS, Study, study_of
from .trace.measuring import Judging
from .trace.method import FULL_PRECISION, Method, affordable, plan_for_checks, solve

_MOST_ITEMS_IN_SECONDS = 24
_MOST_HINTS = 16
_ERRORS_IN_TARGET = 8
"""Of a reference, for it to tell when a sampler reaches the target."""
_CLEARLY_LONGER = 1.5


def compare(
    data: Any,
    samplers: Any = None,
    *,
    prior: Prior | str | None = None,
    likelihood: Any = None,
    all_rows: bool = False,
    chains: int = 4,
    draws: int = 5000,
    warmup: int | None = None,
    repeats: int = 3,
    target_error: float = 0.02,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seed: int = 0,
    **options: Any,
) -> Ranking:
    """Run samplers on the same data, and rank them by their true error.

    The command `exactcheck compare` calls this.

    Parameters
    ----------
    data : array, DataFrame, path, Model, Program or str
        The data, a whole model or program, or "problem:NAME" for a built-in problem.
    samplers : sequence or mapping, optional
        Samplers, their specs, your own functions, or `SavedRun` objects, perhaps by name. The
        default is "gibbs" and "split-merge".
    prior, likelihood : str, optional
        As in `Model`, if `data` is not a model already. With saved runs they are never inferred
        from the data, but settled as `check` settles them.
    all_rows : bool
        Data that are too large for a quick exact answer are cut to 20 random rows, with a warning.
        If this is true they are kept whole, and are measured by a reference run. A `Model` and the
        data of saved runs are always kept whole.
    chains, draws, warmup : int
        As in `run_chains`. A sampler that misses the target in that many is also run for as much
        CPU time as the slowest, and is ranked by that.
    repeats : int
        The number of independent runs of each sampler.
    target_error : float
        Samplers are ranked by the time that they take to reach this error.
    tolerance, false_alarm_rate : float
        As in `check_trace`.
    seed : int
        For the samplers, any subsample and any reference run.
    **options
        `model`, `executor`, `reference_sweeps`, and the others by which `check` reads the data and
        chooses what to measure against.

    Returns
    -------
    Ranking

    Examples
    --------
    >>> import exactcheck
    >>> ranking = exactcheck.compare([0.1, 0.3, 2.2, 5.2], ["gibbs", "sams"], repeats=1)
    >>> [score.check.accuracy for score in ranking.scores]
    ['accurate', 'accurate']
    """
    require_levels(tolerance, false_alarm_rate, target_error)
    judging = Judging(tolerance=tolerance, false_alarm_rate=false_alarm_rate, seed=seed)
    of_study = {key: options.pop(key) for key in ("model", *STUDY_OPTIONS) if key in options}
    method = Method(**options)
    live, saved = named_samplers(samplers or ())
    if saved and of_study.get("subsample") is not None:
        raise InputError(f"a saved run has labels for every row: drop {option('subsample')}")

    study = study_of(data, prior=prior, likelihood=likelihood, seed=seed, **of_study)
    reach = _Reach(method)
    if not saved:
        study = study.with_inferred_likelihood()
        study = study if all_rows or method.wants_reference else study.cut_to_reach(reach.solves)
    entries = [entry_of(run, study, data) for run in saved]
    model = _one_model(entries) if entries else study.model
    if live or not saved:
        require_no_program(model)
    if study.size < study.whole.n and study.cut_unasked:
        LOG.warning(
            f"these results are for {study.size} of the {study.whole.n:,} rows: "
            f"{option('all_rows', True)} uses them all"
        )
    require_room(model.n, draws=draws, chains=chains, warmup=warmup, repeats=repeats)
    usual = ["gibbs", "split-merge" if model.kind.listed is None else "exact"]
    live = live if live or saved else named_samplers(usual)[0]

    sized_for_oracle = of_study.get("subsample") is not None and not all_rows
    exact = not method.wants_reference and (sized_for_oracle or reach.solves_all_rows(model))
    if not exact and any(isinstance(entry, Exact | ExactProposal) for entry in live.values()):
        plan(model, tables=True)  # They would be refused only after the reference run.
    planned = reach.plan(model) if exact and not method.posterior else None
    standard = answer_for(model, entries, method, planned, target_error, tolerance, seed)
    if isinstance(standard, ExactPosterior):
        live = {name: Exact(standard) if isinstance(x, Exact) else x for name, x in live.items()}

    def attempt(name: str, sampler: Sampler) -> tuple[Score, str, bool]:
        design: dict[str, Any] = {"draws": draws, "chains": chains, "warmup": warmup, "seed": seed}
        with task(name) as progress:
            runs = repeat_runs(
                model, sampler, repeats, **design, executor=method.executor, progress=progress
            )
        of_runs = [entry_of(replace(run, sampler=name), Study.of_model(model)) for run in runs]
        (score,) = scores_of(standard, [of_runs], replace(judging, seed=0))
        return score, score.check.verdict, any(run.gaps for run in runs)

    tried = []
    for name, sampler in live.items():
        tried.append(with_second_chance(sampler, partial(attempt, name)))
        if tried[-1][0] is not sampler:
            notice(f"{name}: {GAPS_CLOSED}")
    slowest = max((found.seconds for _, found in tried), default=0.0)
    scores = [
        _with_equal_time(*each, standard, slowest, target_error, method.executor) for each in tried
    ]
    names = dict.fromkeys(run.name for run in saved)
    by_name = [
        [entry for entry, run in zip(entries, saved, strict=True) if run.name == name]
        for name in names
    ]
    scores += scores_of(standard, by_name, judging)
    notes = [
        f"{run.name}: {note}"
        for entry, run in zip(entries, saved, strict=True)
        for note in entry.settled.notes
    ]
    return replace(
        ranking_of(standard, scores, target_error),
        **study.origin(model, list(dict.fromkeys(notes))),
    )


def _one_model(entries: Sequence[Entry]) -> Model:
    """Where it was not stated, each run has had its own settled."""
    first, *others = (entry.settled.run.model for entry in entries)
    if any(other is not first and other.to_dict() != first.to_dict() for other in others):
        raise InputError(
            f"the saved runs are not all of one model: state the one to rank them under, with "
            f"{option('prior')} and {option('likelihood')}"
        )
    return first


class _Reach:
    """Which models the oracle is to solve. Each is planned once."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self.plan = cache(partial(plan_for_checks, engine=method.engine))

    def solves(self, model: Model) -> bool:
        """Unasked, only what takes seconds."""
        if model.kind.function or model.program:
            return False
        if self._method.wants_oracle or self._method.executor:
            return model.n <= max(MOST_ITEMS.values()) or self._method.engine == "tied"
        return model.n <= _MOST_ITEMS_IN_SECONDS and affordable(model, self.plan(model))

    def solves_all_rows(self, model: Model) -> bool:
        if self._method.posterior or self.solves(model):
            return True
        with suppress(InputError):
            return self.plan(model).engine == "tied" and affordable(model, self.plan(model))
        return False


def answer_for(
    model: Model,
    saved: Sequence[Entry],
    method: Method,
    planned: Plan | None,
    target_error: float,
    tolerance: float,
    seed: int,
) -> ExactPosterior | Reference:
    """By the oracle if that is `planned`. A reference also searches where each saved run ended."""
    if planned:
        return solve(model, planned, method.executor)
    if method.posterior:
        return load_posterior(method.posterior, model)
    if method.reference:
        return load_reference(method.reference, model)
    if model.program:
        hints = [entry.settled.run.points.points for entry in saved]
    else:
        ends = [canonical(z[-1]) for entry in saved for z in entry.settled.run.written[:1]]
        hints = [labels for labels in ends[:_MOST_HINTS] if model.kind.allows(labels[None])]
    mcse = min(target_error / _ERRORS_IN_TARGET, tolerance / FULL_PRECISION)
    with task("reference run", estimate=False) as progress:
        options = method.run_options(seed, progress)
        reference = run_until(partial(growth_to, mcse=mcse), model, options, hints)
    method.save(reference)
    return reference


def _with_equal_time(
    sampler: Sampler,
    score: Score,
    standard: ExactPosterior | Reference,
    seconds: float,
    target_error: float,
    executor: Executor | None,
) -> Score:
    """Equal draws would wrong a sampler whose sweeps are cheap."""
    settled = score.seconds_to(target_error) or score.check.verdict == "fail"
    if settled or seconds < _CLEARLY_LONGER * score.seconds:
        return score
    seeds = [run.seed for run in score.runs if isinstance(run, Run)]
    jobs = [partial(timed_curve, standard, sampler, seconds, score.chains, x) for x in seeds]
    with task(f"{score.name}, for {seconds:.2g} s") as progress:
        done, curves = Meter(len(jobs), progress), []
        for job in () if executor else jobs:
            curves.append(job())
            done(1)
        return replace(score, _longer=all_apart(jobs, executor, done) if executor else curves)
