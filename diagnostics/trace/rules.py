"""From a trace's evidence to its verdict. Each rule has a row in docs/methods/trace.md."""

import numpy as np

from ..rulings import Ruling, first_ruling
from ..statistics.findings import Finding, significant
from ..statistics.hyperparameters import plainest_findings
from .advice import draws_for_verdict, draws_to_narrow
from .evidence import Evidence

_NEAR_CERTAIN = 0.99
"""A right chain may well sit on a partition of this probability."""
_RESIDUALS_BESIDE_MEANS = 2
"""How many are reported first, beside errors against a reference, as they alone are exact."""


def impossible_draw(evidence: Evidence) -> Ruling | None:
    return Ruling("fail") if evidence.impossible else None


def weighted_draws(evidence: Evidence) -> Ruling | None:
    """Their own distribution is not meant to be the posterior, and their dependence is unknown."""
    return Ruling("inconclusive") if evidence.weighted else None


def chains_in_step(evidence: Evidence) -> Ruling | None:
    """Errors of chains that share their random numbers do not average out."""
    return Ruling("inconclusive") if evidence.in_step else None


def labels_are_off(evidence: Evidence) -> Ruling | None:
    of_residuals = significant(evidence.residuals, evidence.rates.residuals)
    of_means = significant(evidence.means, evidence.rates.means)
    beyond_excuse = evidence.inexcusable >= -np.log(evidence.rates.means) and not evidence.orderless
    if not (of_residuals or (of_means and beyond_excuse)):
        return None
    if of_means:
        of_residuals = () if evidence.exact else of_residuals[:_RESIDUALS_BESIDE_MEANS]
    return Ruling("fail", _of_state(evidence) + of_residuals + of_means)


def state_is_off(evidence: Evidence) -> Ruling | None:
    findings = _of_state(evidence)
    return Ruling("fail", findings) if findings and not evidence.orderless else None


def off_without_order(evidence: Evidence) -> Ruling | None:
    """Independent draws would fail, but a slow right chain could leave these once shuffled."""
    findings = (
        significant(evidence.at_face_value, evidence.rates.residuals)
        + significant(evidence.means, evidence.rates.whole)
        + _of_state(evidence)
    )
    return Ruling("inconclusive", subject=findings[0]) if findings and evidence.orderless else None


def stuck_chain(evidence: Evidence) -> Ruling | None:
    for still in evidence.still:
        p = still.probability
        may_sit_still = evidence.certain if p is None else p >= _NEAR_CERTAIN
        if not may_sit_still:
            return Ruling("inconclusive", subject=still)
    return None


def chains_not_mixed(evidence: Evidence) -> Ruling | None:
    return (
        None if evidence.mixed else Ruling("inconclusive", more_draws=draws_for_verdict(evidence))
    )


def reference_not_trusted(evidence: Evidence) -> Ruling | None:
    return None if evidence.trusted else Ruling("inconclusive")


def mode_may_be_missed(evidence: Evidence) -> Ruling | None:
    """An error is real, but a right sampler that is slow to leave a mode could have made it."""
    findings = significant(evidence.means, evidence.rates.whole)
    return Ruling("inconclusive", subject=findings[0]) if findings else None


def bound_too_wide(evidence: Evidence) -> Ruling | None:
    if evidence.bound < evidence.tolerance:
        return None
    return Ruling("inconclusive", more_draws=draws_for_verdict(evidence))


def state_in_doubt(evidence: Evidence) -> Ruling | None:
    """The last three doubts about the labels, for each hyperparameter and parameter."""
    for comparison in evidence.compared:
        if not comparison.mixed:
            return Ruling("inconclusive", subject=comparison)
        if comparison.bound >= evidence.tolerance:
            more = draws_to_narrow(comparison.draws, comparison.bound, evidence.tolerance)
            return Ruling("inconclusive", more_draws=more, subject=comparison)
    return None


def within_tolerance(evidence: Evidence) -> Ruling:
    return Ruling("pass")


RULES = (
    impossible_draw,
    weighted_draws,
    chains_in_step,
    labels_are_off,
    state_is_off,
    off_without_order,
    stuck_chain,
    chains_not_mixed,
    reference_not_trusted,
    mode_may_be_missed,
    bound_too_wide,
    state_in_doubt,
    within_tolerance,
)


def rule(evidence: Evidence) -> Ruling:
    return first_ruling(RULES, evidence)


def _of_state(evidence: Evidence) -> tuple[Finding, ...]:
    return plainest_findings(evidence.compared, evidence.rates.each_variable)
