"""The `compare` command as a function, and the choices that the two share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ..core.errors import InputError
from ..core.progress import LOG, notice
from ..formats.data import as_table
from ..models import Model, Prior
from ..models.terms import infer_terms
from ..oracle import ExactPosterior, Plan, exact_posterior
from ..samplers import Exact, Run, Sampler, repeat_runs
from ..samplers.registry import SamplerLike, make_sampler
from ._problems import problem
from ._rank import rank
from .display.ranking import Ranking, Score, ranking_of
from .display.sentences.shared import GAPS_CLOSED
from .reference.result import Reference
from .reference.running import RunOptions, growth_to, run_until
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .trace.method import affordable, plan_for_checks
from .trace.saved import SavedRun, read

SUBSAMPLE, _SUBSAMPLE_OF_DENSITY, _MOST_ITEMS_IN_SECONDS = 20, 10, 24
FULL_PRECISION = 20
"""Standard errors in the tolerance. With that many, a reference answers for any trace."""
_MOST_HINTS = 16
_ERRORS_IN_TARGET = 8
"""Of a reference, for it to tell when a sampler reaches the target."""


def compare(
    data: Any,
    samplers: Sequence[SamplerLike | SavedRun] | None = None,
    *,
    prior: Prior | str = "dp",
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
) -> Ranking:
    """Run samplers on the same data, and rank them by their true error.

    This does what `exactcheck compare` does.

    Parameters
    ----------
    data : array, DataFrame, path, Model or str
        The data, a whole model, or "problem:NAME" for a built-in problem.
    samplers : sequence, optional
        Samplers, their specs, your own functions, or `SavedRun` objects. The default is "gibbs"
        and "split-merge".
    prior, likelihood : str, optional
        As in `Model`, if `data` is not a model already.
    all_rows : bool
        Data that are too large for a quick exact answer are cut to 20 random rows, with a warning.
        If this is true they are kept whole, and are measured by a reference run. A `Model` and the
        data of saved runs are always kept whole.
    chains, draws, warmup : int
        As in `run_chains`.
    repeats : int
        The number of independent runs of each sampler.
    target_error : float
        Samplers are ranked by the time that they take to reach this error.
    tolerance, false_alarm_rate : float
        As in `check_trace`.
    seed : int
        For the samplers, any subsample and any reference run.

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
    levels: dict[str, Any] = {"tolerance": tolerance, "false_alarm_rate": false_alarm_rate}
    require_levels(target_error=target_error, **levels)
    if isinstance(samplers, str) or callable(samplers):
        samplers = [samplers]
    saved = [entry for entry in samplers or () if isinstance(entry, SavedRun)]
    model = _model(data, prior, likelihood, seed, whole=all_rows or bool(saved))
    saved = [read(run, model) for run in saved]
    wanted = samplers or usual_samplers(model)
    live = [make_sampler(entry) for entry in wanted if not isinstance(entry, SavedRun)]

    standard: ExactPosterior | Reference
    if is_quick(model) or is_quick_by_ties(model):
        standard = exact_posterior(model, plan_for_checks(model).engine)
        live = [Exact(standard) if isinstance(entry, Exact) else entry for entry in live]
    else:
        standard = reference_to_rank(model, saved, target_error, tolerance, RunOptions(seed=seed))

    def score(sampler: Sampler) -> Score:
        runs = repeat_runs(
            model, sampler, repeats, draws=draws, chains=chains, warmup=warmup, seed=seed
        )
        return rank(standard, [runs], **levels).scores[0]

    scores = [with_second_chance(score, sampler) for sampler in live]
    others = rank(standard, saved, seed=seed, **levels).scores
    return ranking_of(standard, [*scores, *others], target_error)


def _model(data: Any, prior: Prior | str, likelihood: Any, seed: int, *, whole: bool) -> Model:
    if isinstance(data, str) and data.startswith("problem:"):
        data = problem(data.removeprefix("problem:")).model
    if isinstance(data, Model):
        if (prior, likelihood) != ("dp", None):
            raise InputError("this model has its prior and likelihood already: leave them out")
        return data
    table = as_table(data)
    terms = list(infer_terms(table)) if likelihood is None else likelihood

    def on(size: int) -> Model:
        return Model(table.subsample(size, seed), prior, terms)

    model = on(table.n) if whole else cut_to_reach(on(table.n), on, is_quick)
    if model.n < table.n:
        LOG.warning(
            f"these results are for {model.n} of the {table.n:,} rows: all_rows=True uses them all"
        )
    return model


def cut_to_reach(
    model: Model, on: Callable[[int], Model], within_reach: Callable[[Model], bool]
) -> Model:
    """`on` gives the model on a subsample of some size."""
    while not within_reach(model) and model.n > 1:
        model = on(min(SUBSAMPLE if model.kind.blocks else _SUBSAMPLE_OF_DENSITY, model.n - 1))
    return model


def is_quick(model: Model, plan: Callable[[Model], Plan] = plan_for_checks) -> bool:
    """Whether the exact posterior takes only seconds."""
    small = model.n <= _MOST_ITEMS_IN_SECONDS and not model.kind.function
    return small and affordable(model, plan(model))


def is_quick_by_ties(model: Model, plan: Callable[[Model], Plan] = plan_for_checks) -> bool:
    with suppress(InputError):
        planned = plan(model)
        return planned.engine == "tied" and affordable(model, planned)
    return False


def usual_samplers(model: Model) -> list[str]:
    return ["gibbs", "split-merge" if model.kind.listed is None else "exact"]


def reference_to_rank(
    model: Model,
    saved: Sequence[SavedRun],
    target_error: float,
    tolerance: float,
    options: RunOptions,
) -> Reference:
    """Its search for modes also starts where each saved run ended."""
    ends = [chain[-1] for run in saved for chain in getattr(run.trace, "chains", ())[:1]]
    hints = [labels for labels in ends[:_MOST_HINTS] if model.kind.allows(labels[None])]
    mcse = min(target_error / _ERRORS_IN_TARGET, tolerance / FULL_PRECISION)
    return run_until(partial(growth_to, mcse=mcse), model, options, hints)


def with_second_chance(score: Callable[[Sampler], Score], sampler: Sampler) -> Score:
    """A step that fails on its own labels may be right on labels without gaps."""
    first = score(sampler)
    verdict, gaps = first.check.verdict, isinstance(run := first.runs[0], Run) and run.gaps
    if verdict != "pass" and gaps and (other := sampler.with_gaps_closed()):
        second = score(other)
        if second.check.verdict not in ("fail", verdict):
            notice(f"{sampler}: {GAPS_CLOSED}")
            return second
    return first
