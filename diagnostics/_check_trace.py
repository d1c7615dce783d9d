"""The check of a trace: read, measure, rule, explain, word."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal

from ..core.errors import require_count
from ..core.progress import Progress, notice
from ..core.threads import one_thread
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import model_of
from .diagnosis.caps import cap_at
from .diagnosis.search import Diagnosis, explain, explain_state
from .display import sentences
from .display.results import TraceCheck, warned
from .display.wording import trace_result
from .posterior.answer import RightAnswer
from .reference.result import Reference
from .reference.running import RunOptions
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .statistics.parts import last_of, settled
from .trace.answers import Answers, answer
from .trace.budget import Budget
from .trace.draws import Draws, read_draws
from .trace.measuring import Measurements
from .trace.method import known_answer, require_method
from .trace.reading import Beside
from .trace.rules import labels_are_off, rule, state_is_off
from .trace.standards import challenged, first_statistics, reference_for, standard_for
from .trace.weights import Weights


def check_trace(
    target: Model | ExactPosterior | Reference,
    trace: Any,
    *,
    warmup: int = 0,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    variable: str | Literal[False] | None = None,
    layout: str | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    diagnose: bool = True,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
    reference_sweeps: int | None = None,
    reference_mcse: float | None = None,
    executor: Executor | None = None,
    weights: Any = None,
    log_weights: Any = None,
    independent: bool = False,
    parameters: Mapping[str, Any] | None = None,
    log_density: Any = None,
) -> TraceCheck:
    """Judge MCMC output at any number of items: can the run be used, and is the sampler right?

    The verdict "fail" means that no right sampler explains the draws, and "pass" that the sampler's
    error in the long run is under the tolerance. All else is "inconclusive". If the trace has each
    draw's log density, the stated model is held against that first.

    A model that calls your own function is timed, and the result's `left_out` says what did not fit
    in about a minute.

    Parameters
    ----------
    target : Model, ExactPosterior or Reference
        The model, or an answer for it that you already have.
    trace : path, array or other
        Anything that `read_trace` takes. It may be None if `parameters` holds arrays.
    warmup : int
        The number of leading draws to drop from each chain.
    tolerance : float
        The largest error that counts as small, in p(k) by total variation and in the co-occurrence
        of any pair.
    false_alarm_rate : float
        The probability that a right sampler fails.
    variable : str or False, optional
        The name of the labels. False says that there are none, and they are then drawn from the
        weights and parameters.
    layout : str, optional
        The order of the axes, such as "chains-by-draws-by-items".
    hyperparameters : mapping, optional
        From each hyperparameter to its name in the trace, or to its draws.
    diagnose : bool
        Whether to search for the cause of a failure.
    method : str
        "exact" measures by the oracle, "local" by a reference run, and "auto" by the oracle where
        it reaches.
    seed : int
        For the reference run, and whatever else the check draws.
    progress : callable, optional
        It is called with the share of the work that is done, from 0 to 1.
    reference_sweeps : int, optional
        The reference run's limit, in place of about a minute's work. It stops once the answers are
        clear.
    reference_mcse : float, optional
        It also goes on until its standard errors are under this.
    executor : concurrent.futures.Executor, optional
        It runs the reference's chains.
    weights, log_weights : str or array_like, optional
        The draws' importance weights, by name or as numbers. `weights=False` says that there are
        none.
    independent : bool
        It vouches for a single chain that shows no serial dependence, and so might have been
        shuffled.
    parameters : mapping, optional
        From "weights" and the keys of `draw_state` to their names in the trace, or to arrays by
        slot and then by column.
    log_density : str, array_like or False, optional
        The name of each draw's log density, if that is not a usual one, or its values. False leaves
        it unused.

    Returns
    -------
    TraceCheck
    """
    require_levels(tolerance, false_alarm_rate)
    require_count("seed", seed, 0)
    require_count("reference_sweeps", 1 if reference_sweeps is None else reference_sweeps)
    require_method(method)
    model = target.model if isinstance(target, Reference) else model_of(target)

    beside = Beside.of(
        model, hyperparameters, parameters, Weights.of(weights, log_weights), log_density
    )
    draws = read_draws(
        trace, model, beside, warmup, independent, seed, variable=variable, layout=layout
    )
    if draws.match.word == "different":
        notice(sentences.model.at_once(model, draws.match))

    options = RunOptions(seed=seed, sweeps=reference_sweeps, executor=executor, progress=progress)
    levels = {"tolerance": tolerance, "rate": false_alarm_rate}
    with one_thread(model.kind.calls_python):
        return warned(
            _judge(target, model, draws, method, options, reference_mcse, diagnose, levels)
        )


def _judge(
    target: Model | ExactPosterior | Reference,
    model: Model,
    draws: Draws,
    method: str,
    options: RunOptions,
    reference_mcse: float | None,
    diagnose: bool,
    levels: dict[str, float],
) -> TraceCheck:
    known = known_answer(target, method)
    posterior = known if isinstance(known, ExactPosterior) else None
    budget = Budget.of(model.kind, draws.chains, bool(known or options.sweeps or reference_mcse))
    statistics = first_statistics(model, draws, known, options.seed, anchored=bool(budget.step))
    measurements = Measurements(
        draws, statistics, posterior, seed=options.seed, budget=budget, **levels
    )
    if known is None and budget.reference:
        early = rule(measurements.by_itself)
        if early.verdict == "fail" and draws.match.word != "different":
            notice(sentences.trace.early_failure(measurements.by_itself, early))
        known = reference_for(measurements, options, reference_mcse)
    standard = standard_for(known, draws) if known else measurements.without_standard()
    if isinstance(known, Reference):
        errors = measurements.errors(standard)
        standard = challenged(measurements, errors, known, options.seed, given=known is target)
    errors = measurements.errors(standard)

    right = _right_answer(known, draws, options.seed) if known and standard.trusted else None
    answers = answer(measurements, errors, right)
    diagnosis = _diagnosis(measurements, answers) if diagnose and budget.diagnosis else Diagnosis()

    reference = known if isinstance(known, Reference) else None
    return trace_result(measurements, errors, answers, diagnosis, reference, right)


def _right_answer(known: ExactPosterior | Reference, draws: Draws, seed: int) -> RightAnswer:
    return RightAnswer(
        known=known,
        seed=seed,
        chains=draws.chains,
        weights=draws.weights,
        slots=draws.slots,
        hyperparameters=draws.hyperparameters,
        naming=draws.naming,
    )


def _diagnosis(measurements: Measurements, answers: Answers) -> Diagnosis:
    """A slip is sought in the parameters if there are any, and then in the user's own labels."""
    model, draws, views = measurements.statistics.model, measurements.draws, measurements.views
    if answers.match.word == "different" or answers.ruling.rule not in (
        labels_are_off,
        state_is_off,
    ):
        return Diagnosis()
    if answers.cut and answers.cut.only_fault:
        return Diagnosis((cap_at(answers.cut.sticks, model.n),))
    if any(fault.fits_as for fault in answers.parameter_faults):
        return Diagnosis()
    tell, found = partial(notice, sentences.run.before_search(answers)), Diagnosis()
    try:
        if view := views.with_parameters:
            found = explain_state(model, view.ranked(), view.count, if_long=tell)
            if found.explains or draws.labels_drawn:
                return found
        if answers.ruling.rule is labels_are_off or views.labels_are_off:
            return explain(model, last_of(settled(draws.chains)), if_long=tell)
    except KeyboardInterrupt:  # The answers are known, and only the cause is lost.
        return Diagnosis(notes=("stopped",))
    return Diagnosis()


def assert_accurate(
    target: Model | ExactPosterior | Reference, trace: Any, **options: Any
) -> TraceCheck:
    """`check_trace` for a test suite.

    Parameters
    ----------
    target, trace, **options
        As in `check_trace`.

    Raises
    ------
    AssertionError
        Unless the run is "accurate".
    """
    __tracebackhide__ = True
    result = check_trace(target, trace, **options)
    if result.accuracy != "accurate":
        raise AssertionError(f"the run's accuracy is {result.accuracy!r}\n{result!r}")
    return result
