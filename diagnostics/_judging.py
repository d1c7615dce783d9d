"""The check of a fit once it is settled: measure, rule, explain, word."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arguments import option
from ..core.errors import InputError
from ..core.labels import canonical
from ..core.progress import notice, task
from ..formats.traces import LAYOUTS, Opened, in_order_of_numbers
from ..oracle import ExactPosterior
from ._check_starts import short_chains
from .diagnosis.caps import cap_at
from .diagnosis.search import Diagnosis, explain, explain_state
from .display import sentences
from .display.results import InvarianceCheck, TraceCheck
from .display.sentences.commands import Call
from .display.wording import trace_result
from .reference.result import Reference
from .settling import Settled, settle
from .statistics import parts
from .study import Study
from .trace.answers import Answers, answer
from .trace.draws import Draws
from .trace.measuring import Judging, Measurements, standard_for
from .trace.method import Method
from .trace.reading import TraceOptions, labels_of, only_labels, request_for
from .trace.rules import labels_are_off, rule, state_is_off
from .trace.standards import challenged, reference_for


def judge(settled: Settled, study: Study, method: Method, judging: Judging) -> TraceCheck:
    model, draws = settled.run.model, settled.run.draws(judging.seed)
    if judging.run:
        draws = replace(draws, ours=True, independent=True, written=(), gaps=judging.run.gaps)
    if draws.match.word == "different":
        settled.require_no_guess(fails=False, otherwise_bad=True)
        notice(sentences.model.at_once(model, draws.match))
    with model.kind.threads():
        result = _judged(settled, draws, method, judging)
    return replace(result, sources=settled.sources, **study.origin(model, settled.notes))


def _judged(settled: Settled, draws: Draws, method: Method, judging: Judging) -> TraceCheck:
    model, seed = settled.run.model, judging.seed
    known = given = method.known(model)
    mcse = method.precision(judging.tolerance)
    measurements = Measurements(
        model, draws, known, judging, overridden=bool(known or method.reference_sweeps or mcse)
    )
    budget = measurements.budget
    if known is None and budget.reference and not draws.improper:
        early = rule(measurements.by_itself)
        settled.require_no_guess(early.verdict == "fail")
        if early.verdict == "fail" and draws.match.word != "different":
            notice(sentences.trace.early_failure(measurements.by_itself, early))
        with task("reference run", method.progress, estimate=False) as progress:
            known = reference_for(measurements, method.run_options(seed, progress), mcse)
        method.save(known)
    standard = standard_for(known, draws.most_k) if known else measurements.without_standard()
    if isinstance(known, Reference):
        errors = measurements.errors(standard)
        standard = challenged(measurements, errors, known, seed, given=known is given)
    errors = measurements.errors(standard)

    right = measurements.right_answer(known) if known and standard.trusted else None
    answers = answer(measurements, errors, right)
    settled.require_no_guess(answers.ruling.verdict == "fail", answers.accuracy == "inaccurate")
    diagnosis = Diagnosis()
    if judging.diagnose and budget.diagnosis:
        diagnosis = _diagnosis(measurements, answers)
    reference = known if isinstance(known, Reference) else None
    return trace_result(measurements, errors, answers, diagnosis, reference, right, settled.call)


def verdict_of(
    settled: Settled, known: ExactPosterior | Reference, judging: Judging
) -> tuple[str, str]:
    """Of a run that we made, with the reason if it fails. Nothing else is worked out."""
    model, draws = settled.run.model, settled.run.draws(judging.seed)
    draws = replace(draws, ours=True, independent=True, written=())
    measurements = Measurements(model, draws, known, judging, overridden=True)
    errors = measurements.errors(standard_for(known, draws.most_k))
    if isinstance(known, Reference) and rule(measurements.evidence(errors)).verdict == "fail":
        errors = measurements.errors(challenged(measurements, errors, known, 0, given=True))
    ruling = rule(evidence := measurements.evidence(errors))
    fails = ruling.verdict == "fail"
    return ruling.verdict, sentences.trace.reason(evidence, ruling, False) if fails else ""


def _diagnosis(measurements: Measurements, answers: Answers) -> Diagnosis:
    """A slip is sought in the parameters if there are any, and then in the user's own labels."""
    model, draws, views = measurements.statistics.model, measurements.draws, measurements.views
    if (
        model.program
        or answers.match.word == "different"
        or answers.ruling.rule
        not in (
            labels_are_off,
            state_is_off,
        )
    ):
        return Diagnosis()
    if answers.cut and answers.cut.only_fault:
        return Diagnosis((cap_at(answers.cut.sticks, model.n),))
    if any(fault.fits_as for fault in answers.parameter_faults):
        return Diagnosis()
    tell, found = partial(notice, sentences.run.before_search(model, answers)), Diagnosis()
    try:
        if view := views.with_parameters:
            found = explain_state(model, view.ranked(), view.count, if_long=tell)
            if found.explains or draws.labels_drawn:
                return found
        if answers.ruling.rule is labels_are_off or views.labels_are_off:
            return explain(model, parts.last_of(parts.settled(draws.chains)), if_long=tell)
    except KeyboardInterrupt:  # The answers are known, and only the cause is lost.
        return Diagnosis(notes=("stopped",))
    return Diagnosis()


def judge_short_chains(
    starts: Any,
    chains: Any,
    study: Study,
    given: TraceOptions,
    call: Call,
    method: Method,
    judging: Judging,
) -> InvarianceCheck:
    """From files: one of exact starts, and one for each chain or with all of them stacked."""
    if given.warmup or given.independent or given.weights or given.log_weights:
        raise InputError(
            f"chains from exact starts test a sampler alone: drop {option('warmup')}, "
            f"{option('independent')} and any weights"
        )
    method = replace(method, method="exact" if method.method == "auto" else method.method)
    if method.wants_reference:
        raise InputError(f"a reference run is not exact, and {option('starts')} needs the oracle")
    request = replace(request_for(given, study.items, study.stated), every_draw_counts=True)
    of_starts = Opened(starts).read(replace(request, variable=None, layout=LAYOUTS[0], wanted=()))
    n = len(request.items)
    first = canonical(
        np.concatenate(labels_of(of_starts, only_labels(of_starts, list(of_starts.labels), n)))
    )
    paths = in_order_of_numbers(chains) if isinstance(chains, list) else chains
    fit = Opened(paths).read(replace(request, chains=len(first), lead=None))
    if len(fit.lengths) > 1 and (len(fit.lengths) != len(first) or len(set(fit.lengths)) > 1):
        raise InputError(
            f"there are {len(first):,} starts and {len(fit.lengths):,} chains: give one chain for "
            "each start, in order and all of one length"
        )
    only_labels(fit, list(fit.labels), n)
    fit = replace(fit, record=of_starts.record, warmup=0, labels_named=True)
    settled = settle(fit, study, replace(given, weights=False, log_density=False), call)
    run = settled.run
    state = {
        parameter.key: values for parameter, values in run.values.items()
    } | run.hyperparameters
    posterior = method.known(run.model)
    assert isinstance(posterior, ExactPosterior)
    result = short_chains(
        posterior,
        first,
        np.concatenate(run.written),
        {key: np.concatenate(values) for key, values in state.items()},
        judging.tolerance,
        judging.false_alarm_rate,
    )
    settled.require_no_guess(result.verdict == "fail")
    return replace(result, sources=settled.sources, **study.origin(run.model, settled.notes))
