"""The last step of a check: from its evidence and ruling to a result, with its sentences."""

from typing import Any

import numpy as np

from ...core import Array
from ...models import Model
from ..diagnosis.search import Diagnosis
from ..posterior.answer import RightAnswer
from ..posterior.reported import MembershipError, ParameterError
from ..reference.result import Reference
from ..rulings import Ruling
from ..starts import evidence as starts
from ..starts.observations import Observations
from ..statistics.errors import Errors
from ..statistics.features import FEATURES
from ..statistics.hyperparameters import Comparison
from ..statistics.standard import Standard
from ..trace.answers import Answers
from ..trace.measuring import Measurements
from ..trace.rules import labels_are_off
from . import sentences
from .results import NO_PAIRS, Explanation, InvarianceCheck, Paths, TraceCheck
from .sentences.commands import Call
from .sentences.shared import GAPS_CLOSED, GAPS_KEPT, NOTHING_UNCERTAIN

_MOST_DRAWS_IN_PATHS = 200_000


def trace_result(
    measurements: Measurements,
    errors: Errors,
    answers: Answers,
    diagnosis: Diagnosis,
    reference: Reference | None,
    right: RightAnswer | None,
    call: Call,
) -> TraceCheck:
    evidence, ruling, error = answers.evidence, answers.ruling, answers.error.whole
    model, budget = measurements.statistics.model, measurements.budget
    view = measurements.views.best if evidence.conditioned else None
    match, different = answers.match, answers.match.word == "different"
    tested = evidence.conditioned and not (
        ruling.verdict == "fail" or evidence.in_step or different
    )
    residuals, by_item = {}, None
    if view and view.labels:
        z_scores = view.labels.errors.z_scores
        residuals = dict(zip(FEATURES, z_scores.tolist(), strict=False))
        by_item = view.labels.residuals.furthest_by_item(z_scores)
    elif view and measurements.draws.labels_drawn:
        residuals, by_item = dict.fromkeys(FEATURES, 0.0), np.zeros(model.n)
    gaps_may_explain = measurements.draws.gaps and bool(ruling.findings) and not diagnosis.fits
    faults = [sentences.diagnosis.parameter_fault(x, model.items) for x in answers.parameter_faults]
    faults += [sentences.diagnosis.cut(*answers.cut)] if answers.cut else []
    fitted = diagnosis.explains or any(fault.fits_as for fault in answers.parameter_faults)
    marked = [sentences.model.ABOUT_STATED] * different
    reason = " ".join([sentences.trace.reason(evidence, ruling, different), *marked])
    running_draws, running_error = errors.running()
    has_settings = bool(model.kind.blocks)
    left_out = sentences.budget.left_out(
        budget,
        cause=has_settings and ruling.rule is labels_are_off,
        ranges=has_settings and tested,
        longer_run=answers.accuracy == "unknown" and not (budget.overridden or evidence.refuted),
    )
    due = budget.step and not (evidence.impossible or evidence.weighted)
    left_out += [sentences.budget.UNNAMED] * bool(due and not evidence.conditioned)
    return TraceCheck(
        reason=reason,
        **_verdict(
            model, ruling, diagnosis, faults + [GAPS_KEPT] * gaps_may_explain, weak=evidence.certain
        ),
        **_estimates(errors.standard, errors.mean, errors.standard_error),
        reference=reference,
        pair_cooccurrence=errors.mean[errors.statistics.pairs] if reference else None,
        residuals=residuals,
        item_residuals=by_item,
        hyperparameters={
            comparison.name: _of_hyperparameter(comparison)
            for comparison in evidence.hyperparameters
        },
        parameters={
            comparison.name: {"error": comparison.error, "z": comparison.z}
            for comparison in evidence.parameters
        },
        error_bound=evidence.bound,
        chains=evidence.chains,
        draws=evidence.draws,
        tolerance=evidence.tolerance,
        false_alarm_rate=evidence.rates.whole,
        running_draws=running_draws,
        running_error=running_error * (np.nan if evidence.absent else 1),
        left_out=tuple(left_out),
        _model=model,
        _right=right,
        accuracy=answers.accuracy,
        run_error=error.value,
        run_error_interval=(error.low, error.high),
        **_measured("membership_error", answers.reported.membership),
        **_measured("parameter_error", answers.reported.parameters),
        accuracy_reasons=(*sentences.run.accuracy(model, answers), *marked),
        draws_for_accuracy=answers.draws_for_accuracy,
        next_step=sentences.advice.next_step(model, answers, fitted, call),
        model_match=match.word,
        model_found=match.found.to_dict() if match.found and match.cause == "found" else None,
        model_reasons=tuple(sentences.model.reasons(model, match, measurements.draws.variables)),
        _sensitivity=view.sensitivities if view and tested and budget.sensitivity else tuple,
        _paths=_paths(measurements, errors.standard),
        _labels=measurements.draws.chains,
    )


def _measured(key: str, error: MembershipError | ParameterError | None) -> dict[str, Any]:
    return {key: error.size.value, f"{key}_interval": error.size[1:]} if error else {}


def _of_hyperparameter(comparison: Comparison) -> dict[str, float]:
    median = comparison.suspects[0].finding
    return {
        "median": median.sampled,
        "expected_median": median.exact,
        "error": comparison.error,
        "z": comparison.z,
    }


def _paths(measurements: Measurements, standard: Standard) -> Paths:
    statistics, mean, sd = standard.statistics, None, None
    if statistics.with_log and not standard.absent:
        mean = float(standard.mean[-1])
    if not standard.exact:
        sd = float(standard.standard_error[-1] / np.sqrt(standard.noise[-1]))
    name = "log posterior" if standard.exact else statistics.log_name
    step = max(1, sum(map(len, measurements.draws.chains)) // _MOST_DRAWS_IN_PATHS)
    return Paths(measurements.paths(step), name, mean, sd, step, measurements.budget.log_step == 1)


def starts_result(
    observations: Observations,
    evidence: starts.Evidence,
    ruling: Ruling,
    diagnosis: Diagnosis,
    gaps_closed: bool,
) -> InvarianceCheck:
    averages = observations.batch.after
    standard_error = averages.std(axis=0) / np.sqrt(max(1, len(averages) - 1))
    return InvarianceCheck(
        reason=sentences.starts.reason(evidence, ruling),
        **_verdict(
            observations.posterior.model,
            ruling,
            diagnosis,
            [GAPS_CLOSED] * gaps_closed,
            weak=not evidence.uncertain,
        ),
        **_estimates(observations.standard, averages.mean(axis=0), standard_error),
        error_bound=evidence.bound,
        chains=observations.bets.count,
        draws=observations.draws,
        tolerance=evidence.tolerance,
        false_alarm_rate=evidence.rate,
        next_run=ruling.subject._asdict() if ruling.more_draws else None,
        log_e_value=evidence.log_e_value,
    )


def _verdict(
    model: Model, ruling: Ruling, diagnosis: Diagnosis, remarks: list[str], weak: bool
) -> dict[str, Any]:
    explanations = tuple(
        Explanation(
            kind=fit.slip.kind,
            estimate=fit.value,
            standard_error=fit.error,
            text=sentences.diagnosis.explanation(fit),
            setting=fit.slip.setting,
            confident=not diagnosis.notes,
        )
        for fit in diagnosis.fits
    )
    return {
        "verdict": ruling.verdict,
        "findings": ruling.findings,
        "more_draws": ruling.more_draws,
        "explanations": explanations,
        "remarks": (*remarks, *sentences.diagnosis.remarks(diagnosis, model)),
        "warnings": (NOTHING_UNCERTAIN,) if weak and ruling.verdict == "pass" else (),
    }


def _estimates(standard: Standard, mean: Array, standard_error: Array) -> dict[str, Any]:
    statistics = standard.statistics
    return {
        "posterior": standard.posterior,
        "p_k": statistics.by_k(mean),
        "p_k_mcse": statistics.by_k(standard_error),
        "cooccurrence": statistics.matrix(mean, 1.0),
        "cooccurrence_mcse": statistics.matrix(standard_error, 0.0),
        "_pairs": NO_PAIRS if standard.absent else standard.pair_results(mean),
    }
