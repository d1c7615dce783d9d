"""From short chains' evidence to their verdict. See docs/methods/exact-starts.md."""

from typing import NamedTuple

import numpy as np

from ..rulings import Ruling, about, first_ruling
from ..statistics.findings import Finding, significant
from ..statistics.hyperparameters import plainest_findings, rate_of_each
from .evidence import Evidence


class NextRun(NamedTuple):
    chains: int
    sweeps: int


def impossible_draw(evidence: Evidence) -> Ruling | None:
    return Ruling("fail") if evidence.impossible else None


def shared_seeds(evidence: Evidence) -> Ruling | None:
    """Shared random numbers make a right sampler drift too."""
    return Ruling("inconclusive") if evidence.shared_seeds else None


def drift(evidence: Evidence) -> Ruling | None:
    if evidence.log_e_value < -np.log(evidence.rate_of_labels):
        return None
    # The bets on all statistics may win together though none does alone.
    findings = significant(evidence.drifts, evidence.rate_of_labels) or (
        evidence.drifts[0].finding,
    )
    return Ruling("fail", _of_state(evidence) + findings)


def state_is_off(evidence: Evidence) -> Ruling | None:
    findings = _of_state(evidence)
    return Ruling("fail", findings) if findings else None


def state_never_moves(evidence: Evidence) -> Ruling | None:
    """Kept at an exact start, it leaves the posterior invariant."""
    still = [comparison.name for comparison in evidence.compared if not comparison.moves]
    return Ruling("inconclusive", subject=still) if still else None


def nothing_moved(evidence: Evidence) -> Ruling | None:
    """A kernel that does nothing keeps every distribution, so it must also be seen to move."""
    return None if evidence.uncertain or evidence.moved else Ruling("inconclusive")


def line_never_crossed(evidence: Evidence) -> Ruling | None:
    return Ruling("inconclusive") if evidence.obstacle else None


def bound_too_wide(evidence: Evidence) -> Ruling | None:
    if evidence.bound < evidence.tolerance:
        return None
    advised = NextRun(*map(about, evidence.next_run))
    more = about(advised.chains * advised.sweeps - evidence.chains * evidence.sweeps)
    return Ruling("inconclusive", more_draws=more, subject=advised)


def within_tolerance(evidence: Evidence) -> Ruling:
    return Ruling("pass")


RULES = (
    impossible_draw,
    shared_seeds,
    drift,
    state_is_off,
    state_never_moves,
    nothing_moved,
    line_never_crossed,
    bound_too_wide,
    within_tolerance,
)


def rule(evidence: Evidence) -> Ruling:
    return first_ruling(RULES, evidence)


def _of_state(evidence: Evidence) -> tuple[Finding, ...]:
    return plainest_findings(evidence.compared, rate_of_each(evidence.rate, len(evidence.compared)))
