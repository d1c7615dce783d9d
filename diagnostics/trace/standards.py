"""The standard that a trace is held against: the oracle's, a given reference, or one run for it."""

from dataclasses import replace

import numpy as np

from ...core import Array
from ...models import Model
from ...oracle import ExactPosterior
from ..reference.challenge import challenge
from ..reference.of_program import stands
from ..reference.result import Reference, RunOptions, standard_of_run
from ..reference.running import growth_for, growth_to, run_until
from ..rulings import FALSE_ALARM_RATE, TOLERANCE
from ..statistics.errors import Errors
from ..statistics.pairs import Pairs
from ..statistics.series import Statistics, room_for_k
from ..statistics.standard import Standard
from .accuracy import accuracy, accuracy_of_all, limits_of, narrowing_needed
from .budget import Budget
from .draws import Draws, Interpretation
from .measuring import Measurements
from .rules import bound_too_wide, mode_may_be_missed, rule

_HINTS = 4
_GROSS = 2.0
"""In tolerances. No smaller error is established by a reference that has not mixed."""
_ERRORS_IN_BOUND = 3.5
"""About how many standard errors make up a right sampler's bound."""


def first_statistics(
    model: Model, draws: Draws, answer: ExactPosterior | Reference | None, seed: int, anchored: bool
) -> Statistics:
    """Those of a known answer, or failing that those that the trace itself suggests.

    To be `anchored` they need one draw's conditionals.
    """
    if answer:
        return standard_for(answer, draws).statistics
    possible = _hints(draws)[model.kind.allows(_hints(draws))]
    pairs = Pairs.anchored(model.kind, possible[-1:] if anchored else possible[:0], seed)
    return Statistics(model, pairs, room_for_k(model.n, draws.most_k))


def standard_for(answer: ExactPosterior | Reference, draws: Draws | None = None) -> Standard:
    most_k = draws.most_k if draws else 0
    if isinstance(answer, ExactPosterior):
        return Standard.of_posterior(answer, most_k)
    return standard_of_run(answer, most_k)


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
            errors = measurements.errors(standard_for(reference, measurements.draws))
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
    found = _hints(measurements.draws)
    hints = [] if measurements.impossible else list(found[statistics.model.kind.allows(found)])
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


def _hints(draws: Draws) -> Array:
    """A few of the draws, spread over the chains and over time."""
    chains = [draws.chains[j * len(draws.chains) // _HINTS] for j in range(_HINTS)]
    return np.array([chain[(j + 1) * len(chain) // _HINTS - 1] for j, chain in enumerate(chains)])


def fails_by_itself(run: Interpretation, seed: int) -> bool:
    """Whether the draws break their own conditionals, which takes no oracle or reference."""
    draws = run.draws(seed)
    measurements = Measurements(
        draws,
        first_statistics(run.model, draws, None, seed, anchored=False),
        None,
        tolerance=TOLERANCE,
        rate=FALSE_ALARM_RATE,
        seed=seed,
        budget=Budget.of(run.model.kind, draws.chains, False),
    )
    return rule(measurements.by_itself).verdict == "fail"
