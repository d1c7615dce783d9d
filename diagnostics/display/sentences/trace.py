"""The reason for a trace's verdict."""

from ....core.errors import listing
from ...rulings import Ruling
from ...statistics.settings import Comparison
from ...trace import rules
from ...trace.evidence import Evidence
from .shared import COVERAGE, LENGTHEN, OWN_SEEDS, among_pairs, impossible


def reason(evidence: Evidence, ruling: Ruling) -> str:
    size = _size(evidence)
    match ruling.rule:
        case rules.impossible_draw:
            return impossible(evidence.impossible)
        case rules.labels_are_off:
            return f"the {'draws' if evidence.chains == 1 else 'chains'} miss the posterior: {size}"
        case rules.setting_is_off:
            return f"the draws of a random setting miss its posterior; of the labels, {size}"
        case rules.within_tolerance:
            within = f"under {evidence.bound:.3f}, within the tolerance of {evidence.tolerance:g}"
            if evidence.settings:
                within += f", as is that of {listing(own.name for own in evidence.settings)}"
            return f"the error is {within}; {size}{among_pairs(evidence.sampled_pairs)}; {COVERAGE}"
    return f"{_doubt(evidence, ruling)}; {size}"


def early_failure(evidence: Evidence, ruling: Ruling) -> str:
    """For a user who would otherwise wait for the reference."""
    why = impossible(evidence.impossible) if evidence.impossible else ruling.findings[0]
    return f"the sampler FAILS, as {why}; a reference run will now measure the error"


def _size(evidence: Evidence) -> str:
    if evidence.refuted:
        return (
            "these draws found a better mode than the reference run did, so the size of any error "
            "is unknown: run a new one, by leaving out --reference"
        )
    if not evidence.trusted:
        return f"our reference run did not mix, so the size of any error is unknown: {LENGTHEN}"
    against = "" if evidence.exact else "against a reference run, which is not an exact answer, "
    of_k, of_pairs = evidence.size
    return (
        f"{against}p(k) is off by {of_k:.3f} in total variation and co-occurrence by up to "
        f"{of_pairs:.3f}"
    )


def _doubt(evidence: Evidence, ruling: Ruling) -> str:
    otherwise = "test from exact starts" + ("" if evidence.exact else " on a subsample")
    match ruling.rule:
        case rules.chains_in_step:
            return f"the chains move in step, as if they share a seed: {OWN_SEEDS}"
        case rules.stuck_chain:
            chain, p = ruling.subject
            how_likely = "" if p is None else f", of probability {p:.2g}"
            return (
                f"chain {chain + 1} is stuck on one partition{how_likely}: check its moves, or "
                f"{otherwise}"
            )
        case rules.chains_not_mixed:
            one, (statistic, time, _) = evidence.chains == 1, evidence.slowest
            who = "chain is too short" if one else "chains are too short or have not mixed"
            return (
                f"the {who}: {evidence.draws:,} draws are worth about {evidence.draws / time:,.0f} "
                f"for {statistic}, so run at least {ruling.more_draws:,} more draws, or {otherwise}"
            )
        case rules.reference_not_trusted:
            return f"the draws agree with their exact conditionals, but {otherwise} to be sure"
        case rules.mode_may_be_missed:
            return (
                f"the draws may have missed part of the posterior: {ruling.subject}, but a right "
                "sampler that is slow to leave a mode could do that; run more chains from "
                f"dispersed starts, or {otherwise}"
            )
        case rules.bound_too_wide:
            return (
                f"no error is significant, but one of {evidence.bound:.3f} cannot be ruled out and "
                f"the tolerance is {evidence.tolerance:g}, so run about {ruling.more_draws:,} more "
                "draws"
            )
        case rules.setting_in_doubt:
            return _doubt_of_setting(ruling.subject, ruling.more_draws)
    raise LookupError(f"no sentence for {ruling.rule}")


def _doubt_of_setting(setting: Comparison, more: int | None) -> str:
    if not setting.moves:
        return f"{setting.name} never moves within its posterior: check its update and column"
    if not setting.mixed:
        return f"the draws of {setting.name} have not mixed, so run at least {more:,} more"
    return (
        f"an error of {setting.bound:.3f} in the distribution of {setting.name} cannot be ruled "
        f"out, so run about {more:,} more draws"
    )
