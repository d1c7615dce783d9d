"""From a trace's evidence to its verdict. Each rule has a row in docs/methods.md."""

import numpy as np

from ..rulings import Ruling, about, first_ruling
from ..statistics.findings import Finding, significant
from .evidence import Evidence

_NEAR_CERTAIN = 0.99
"""A right chain may well sit on a partition of this probability."""
_RESIDUALS_BESIDE_MEANS = 2
"""How many are reported first, beside errors against a reference, as they alone are exact."""
_DRAWS_PER_SQUARED_TOLERANCE = 8
"""Effective draws for an event's error to be under the tolerance by over five standard errors."""
_SPARE = 1.5
"""Advised draws exceed the bare estimate by this factor, so that following them settles it."""


def impossible_draw(evidence: Evidence) -> Ruling | None:
    return Ruling("fail") if evidence.impossible else None


def chains_in_step(evidence: Evidence) -> Ruling | None:
    """Errors of chains that share their random numbers do not average out."""
    return Ruling("inconclusive") if evidence.in_step else None


def labels_are_off(evidence: Evidence) -> Ruling | None:
    of_residuals = significant(evidence.residuals, evidence.rates.residuals)
    of_means = significant(evidence.means, evidence.rates.means)
    beyond_excuse = evidence.inexcusable >= -np.log(evidence.rates.means)
    if not (of_residuals or (of_means and beyond_excuse)):
        return None
    if of_means:
        of_residuals = () if evidence.exact else of_residuals[:_RESIDUALS_BESIDE_MEANS]
    return Ruling("fail", _of_settings(evidence) + of_residuals + of_means)


def setting_is_off(evidence: Evidence) -> Ruling | None:
    findings = _of_settings(evidence)
    return Ruling("fail", findings) if findings else None


def stuck_chain(evidence: Evidence) -> Ruling | None:
    for still in evidence.still:
        p = still.probability
        may_sit_still = evidence.certain if p is None else p >= _NEAR_CERTAIN
        if not may_sit_still:
            return Ruling("inconclusive", subject=still)
    return None


def chains_not_mixed(evidence: Evidence) -> Ruling | None:
    if evidence.mixed:
        return None
    _, time, needed = evidence.slowest
    more = _draws_to_mix(evidence.draws, needed, time, evidence.tolerance)
    return Ruling("inconclusive", more_draws=more)


def reference_not_trusted(evidence: Evidence) -> Ruling | None:
    return None if evidence.trusted else Ruling("inconclusive")


def mode_may_be_missed(evidence: Evidence) -> Ruling | None:
    """An error is real, but a right sampler that is slow to leave a mode could have made it."""
    findings = significant(evidence.means, evidence.rates.whole)
    return Ruling("inconclusive", subject=findings[0]) if findings else None


def bound_too_wide(evidence: Evidence) -> Ruling | None:
    if evidence.bound < evidence.tolerance:
        return None
    more = _draws_to_narrow(evidence.draws, evidence.bound, evidence.tolerance)
    return Ruling("inconclusive", more_draws=more)


def setting_in_doubt(evidence: Evidence) -> Ruling | None:
    """The last three doubts about the labels, for the draws of each setting."""
    for setting in evidence.settings:
        draws, tolerance = setting.draws, evidence.tolerance
        if not setting.moves:
            more = None
        elif not setting.mixed:
            more = _draws_to_mix(draws, setting.draws_needed, setting.time, tolerance)
        elif setting.bound >= tolerance:
            more = _draws_to_narrow(draws, setting.bound, tolerance)
        else:
            continue
        return Ruling("inconclusive", more_draws=more, subject=setting)
    return None


def within_tolerance(evidence: Evidence) -> Ruling:
    return Ruling("pass")


RULES = (
    impossible_draw,
    chains_in_step,
    labels_are_off,
    setting_is_off,
    stuck_chain,
    chains_not_mixed,
    reference_not_trusted,
    mode_may_be_missed,
    bound_too_wide,
    setting_in_doubt,
    within_tolerance,
)


def rule(evidence: Evidence) -> Ruling:
    return first_ruling(RULES, evidence)


def could_pass(evidence: Evidence) -> bool:
    """By what the trace shows without any standard."""
    obstacles = impossible_draw, chains_in_step, labels_are_off, setting_is_off, chains_not_mixed
    return not any(obstacle(evidence) for obstacle in obstacles)


def _of_settings(evidence: Evidence) -> tuple[Finding, ...]:
    """One for each setting that is off: its median if that is, as it is the plainest."""
    rate = evidence.rates.each_setting
    each = (significant((own.median, own.quantile), rate) for own in evidence.settings)
    return tuple(findings[0] for findings in each if findings)


def _draws_to_mix(draws: int, to_trust: float, time: float, tolerance: float) -> int:
    """How many more. A time that is a large part of a chain is too low, so this is only a floor."""
    to_pass = _DRAWS_PER_SQUARED_TOLERANCE * time / tolerance**2
    return about(max(to_trust, to_pass) - draws)


def _draws_to_narrow(draws: int, bound: float, tolerance: float) -> int:
    """How many more. If the sampler is right, the observed error shrinks along with the margin."""
    return about(draws * (_SPARE * (bound / tolerance) ** 2 - 1))
