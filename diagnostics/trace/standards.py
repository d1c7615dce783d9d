"""The standard that a trace is held against: the oracle's, a given reference, or one run for it."""

from dataclasses import replace

from ..reference.challenge import challenge
from ..reference.of_program import stands
from ..reference.result import Reference, RunOptions
from ..reference.running import growth_for, growth_to, run_until
from ..statistics.errors import Errors
from ..statistics.standard import Standard
from .accuracy import accuracy, accuracy_of_all, limits_of, narrowing_needed
from .draws import Interpretation
from .measuring import Judging, Measurements, standard_for
from .rules import bound_too_wide, mode_may_be_missed, rule

_GROSS = 2.0
"""In tolerances. No smaller error is established by a reference that has not mixed."""
_ERRORS_IN_BOUND = 3.5
"""About how many standard errors make up a right sampler's bound."""


def challenged(
    measurements: Measurements, errors: Errors, reference: Reference, seed: int, *, given: bool
) -> Standard:
    """Before anything bad is said on a reference's word, or of a run that is far from one."""
    standard, tolerance = errors.standard, measurements.tolerance
    if standard.trusted:
        fails = rule(measurements.evidence(errors)).verdict == "fail"
        rests_on_it = fails and rule(measurements.by_itself).verdict != "fail"
        if (
            not rests_on_it
            and accuracy(measurements.run_error(errors).whole, tolerance) != "inaccurate"
        ):
            return standard
    elif max(errors.size) < _GROSS * tolerance:
        return standard
    if run := measurements.draws.of_program:
        if not standard.trusted or stands(reference, run.points.points, seed):
            return standard
        return replace(standard, trusted=False, refuted="given")
    outcome = challenge(reference, errors, measurements.draws.chains, seed)
    if outcome.stayed:
        return replace(standard, trusted=False, refuted="given" if given else "ours")
    gross = not standard.trusted and max(outcome.least_errors) >= tolerance
    return replace(standard, least_errors=outcome.least_errors) if gross else standard


def reference_for(measurements: Measurements, options: RunOptions, mcse: float | None) -> Reference:
    """Its search also starts from the user's draws, which may know of modes that it would miss."""

    def growth(reference: Reference) -> float:
        wanted = growth_to(reference, mcse or 1.0)
        if reference.mixed:
            errors = measurements.errors(standard_for(reference, measurements.draws.most_k))
            for_verdict = growth_to(reference, _mcse_for_verdict(measurements, errors))
            wanted = max(wanted, for_verdict, _growth_for_accuracy(measurements, errors))
            if wanted <= 1:
                wanted = _growth_for_reported(measurements, errors, reference)
        return wanted

    statistics = measurements.statistics
    if run := measurements.draws.of_program:
        return run_until(
            growth, statistics.model, options, [run.points.points], statistics.followed
        )
    hints = [] if measurements.impossible else list(measurements.hints)
    return run_until(growth, statistics.model, options, hints, statistics.followed)


def _growth_for_accuracy(measurements: Measurements, errors: Errors) -> float:
    error, tolerance = measurements.error_in_followed(errors).whole, measurements.tolerance
    if accuracy(error, tolerance) == "accurate":
        error = measurements.run_error(errors).whole
    if accuracy(error, tolerance) != "unknown":
        return 1.0
    return growth_for(narrowing_needed(error, tolerance))


def _growth_for_reported(measurements: Measurements, errors: Errors, reference: Reference) -> float:
    reported, tolerance = measurements.reported(errors, reference), measurements.tolerance
    if accuracy_of_all(measurements.run_error(errors).whole, reported, tolerance) != "unknown":
        return 1.0
    unclear = [each for each in limits_of(reported, tolerance) if accuracy(*each) == "unknown"]
    return max((growth_for(narrowing_needed(*each)) for each in unclear), default=1.0)


def _mcse_for_verdict(measurements: Measurements, errors: Errors) -> float:
    """Once our error is small beside the trace's, only more of the trace's draws would help."""
    if rule(measurements.evidence(errors)).rule not in (bound_too_wide, mode_may_be_missed):
        return 1.0
    of_trace = errors.standard_error[errors.statistics.events].max()
    could_pass = _ERRORS_IN_BOUND * of_trace < measurements.tolerance
    return float(of_trace / 2 if could_pass else of_trace)


def fails_by_itself(run: Interpretation, seed: int) -> bool:
    """Whether the draws break their own conditionals, which takes no oracle or reference."""
    measurements = Measurements(run.model, run.draws(seed), None, Judging(seed=seed))
    return rule(measurements.by_itself).verdict == "fail"
