"""The way in to a check: read the fit once, settle what it is of, and judge it."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

from ..core.arguments import either, given_in, taken_for
from ..core.errors import InputError
from ..core.progress import Progress
from ..formats.data import observed_table
from ..formats.table import Table
from ..formats.traces import Opened
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import model_of
from ..programs.program import Program
from ..programs.stand_in import as_model
from ..samplers import Run
from ._judging import judge, judge_short_chains
from .display.results import TraceCheck, warned
from .display.sentences.commands import Call
from .reference.result import Reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE
from .settling import read_and_settle
from .study import STUDY_OPTIONS, study_of, with_its_data
from .trace.measuring import Judging
from .trace.method import Method
from .trace.reading import TraceOptions, opened


def check(
    fit: Any,
    model: Any = None,
    *,
    data: Any = None,
    **options: Any,
) -> TraceCheck:
    """Say whether a run can be used, and whether its model and its sampler are right.

    The command `exactcheck check` calls this. A model that you do not state is taken from the
    record of a trace of ours, or read from the log density that Stan, PyMC and NumPyro save with
    each draw. Where it cannot be, or a bad answer would rest on something that was only inferred,
    an `InputError` says what to state.

    Parameters
    ----------
    fit : ArviZ object, path or array
        The draws, in any form that `read_trace` takes.
    model : Model, Program, PyMC model, ExactPosterior, Reference, path or callable, optional
        The model that was run, its model file or Stan file, or a function that returns it. The
        function is given the data as a `Table`, if it takes an argument.
    data : array, DataFrame or path, optional
        The data, if `model` does not have them and the fit does not hold them.
    **options
        Those of `check_trace`, such as `warmup` and `parameters`; `prior` and `likelihood`, as in
        `Model`; those of `read_table`; and `subsample`, `engine`, `posterior`, `reference`,
        `save_reference` and `starts`, as on the command line. With `starts`, the result is an
        `InvarianceCheck`.

    Returns
    -------
    TraceCheck
        Print it to read the answers. Its `model` is the one that was used.

    Examples
    --------
    >>> import exactcheck
    >>> model = exactcheck.Model([0.1, 0.3, 2.2, 5.2], "dp", "normal:sigma0=3")
    >>> draws = exactcheck.exact_posterior(model).sample(5000)
    >>> exactcheck.check(draws, model).accuracy
    'accurate'
    """
    return warned(checked(fit, model, data, options))


def checked(fit: Any, model: Any, data: Any, options: dict[str, Any]) -> Any:
    """It takes the entries out of `options`."""
    of_study = {key: options.pop(key) for key in STUDY_OPTIONS if key in options}
    starts = options.pop("starts", None)
    given, method = taken_for(TraceOptions, options), taken_for(Method, options)
    judging = Judging(**options, run=fit if isinstance(fit, Run) else None)
    if isinstance(model, ExactPosterior | Reference):
        method = replace(method, answer=model)
    elif isinstance(fit, Run) and model is None and data is None and not of_study:
        model = fit.model

    stated = {"model": model} if isinstance(model, str | os.PathLike) or callable(model) else {}
    model = with_its_data(model, data)
    has_data = data is not None or isinstance(model, Model | ExactPosterior | Reference)
    source = None if has_data else opened(fit)
    study = study_of(_data_in(source) if source else data, model, seed=judging.seed, **of_study)
    call = Call(
        fit,
        data,
        {**study.options, **stated},
        given_in(given) | given_in(judging, "tolerance", "false_alarm_rate"),
    )
    if starts:
        return judge_short_chains(starts, fit, study, given, call, method, judging)
    if study.stated and method.wants_oracle:
        method.plan(study.stated)  # Too many items for the oracle are refused before a long read.
    if fit is not None:
        source = source or opened(fit)
    return judge(read_and_settle(source, study, given, call), study, method, judging)


def _data_in(source: Opened) -> Table:
    if table := observed_table(source.observed):
        return table
    fix = either(
        "name the data and then the draws, as in exactcheck check DATA TRACE",
        "give data=, or a Model",
    )
    raise InputError(f"this is not an ArviZ fit that holds its data: {fix}")


def check_trace(
    target: Model | Program | ExactPosterior | Reference,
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
    match: str | None = None,
    trace_header: bool | None = None,
) -> TraceCheck:
    """Judge MCMC output on up to 50,000 items: can the run be used, and is the sampler right?

    The verdict "fail" means that no right sampler explains the draws, and "pass" that the sampler's
    error in the long run is under the tolerance. All else is "inconclusive". If the trace has each
    draw's log density, the stated model is held against that first.

    A model that calls your own function is timed, and the result's `left_out` says what did not fit
    in about a minute.

    Parameters
    ----------
    target : Model, Program, ExactPosterior or Reference
        The model, or an answer for it that you already have.
    trace : path, array or other
        Anything that `read_trace` takes. It may be None if `parameters` holds arrays.
    warmup : int
        The number of leading draws to drop from each chain. Any that the file flags as warm-up
        count towards it, and are dropped in any case.
    tolerance : float
        The largest error that counts as small, in p(k) by total variation and in the co-occurrence
        of any pair.
    false_alarm_rate : float
        The probability that a right sampler fails.
    variable : str or False, optional
        The name of the labels, which are then tested whatever they hold. False says that there are
        none, and they are then drawn from the weights and parameters.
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
        slot and then by column. With a program, the keys are its own variables.
    log_density : str, array_like or False, optional
        The name of each draw's log density, if that is not a usual one, or its values. False leaves
        it unused.
    match, trace_header : optional
        As `match` and `header` are in `read_trace`.

    Returns
    -------
    TraceCheck
    """
    options = dict(locals())
    del options["target"], options["trace"]
    if not isinstance(target := as_model(target), Reference):
        model_of(target)
    return warned(checked(trace, target, None, options))


def assert_accurate(
    target: Model | Program | ExactPosterior | Reference, trace: Any, **options: Any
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
