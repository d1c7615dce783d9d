"""The reason for a trace's verdict, in short sentences."""

import math
from collections.abc import Sequence

from ....core.arguments import option
from ...reference.of_program import improper
from ...rulings import Ruling
from ...statistics.findings import significant
from ...statistics.hyperparameters import Comparison
from ...trace import rules
from ...trace.evidence import Evidence
from .shared import OWN_SEEDS, among_pairs, impossible, in_words, lengthen, sentence

_NO_FAULT = "No fault is seen"


def _assumption() -> str:
    return (
        "This assumes that the sampler mixes over any weights and parameters that it keeps; to "
        f"test it without that assumption, give them all with {option('parameters')}."
    )


def reason(evidence: Evidence, ruling: Ruling, other_model: bool = False) -> str:
    """If the run was of an `other_model`, its sampler is not to blame."""
    chains = "The draws" if evidence.chains == 1 else "The chains"
    match ruling.rule:
        case rules.impossible_draw:
            return sentence(impossible(evidence.impossible))
        case rules.labels_are_off | rules.state_is_off if other_model:
            return f"{chains} miss the posterior."
        case _ if other_model and ruling.verdict == "inconclusive":
            return f"{chains} alone would not show a fault."
        case rules.weighted_draws:
            return "Weighted draws are judged for their accuracy alone."
        case rules.chains_in_step:
            return f"The chains move in step, as if they share a seed. {sentence(OWN_SEEDS)}"
        case rules.labels_are_off:
            why = (
                f". {_assumption()}" if evidence.assumes_mixing else ", as no right sampler would."
            )
            return f"{chains} miss the posterior{why}{_basis(evidence)}"
        case rules.state_is_off:
            names = _names(_off(evidence))
            missed = f"The draws of {names} miss their posterior."
            return f"{missed} {_assumption()}" if evidence.assumes_mixing else missed
        case rules.off_without_order:
            return (
                f"Independent draws would fail, since {ruling.subject}. But these show no serial "
                "dependence, and a slow right chain looks the same once shuffled or resampled."
            )
        case rules.stuck_chain:
            chain, p = ruling.subject
            how_likely = "" if p is None else f", of probability {p:.2g}"
            return f"Chain {chain + 1} is stuck on one partition{how_likely}."
        case rules.chains_not_mixed:
            one, (statistic, time, _) = evidence.chains == 1, evidence.slowest
            who = "chain is too short" if one else "chains are too short or have not mixed"
            return (
                f"{_NO_FAULT}, but the {who}. For {statistic}, {evidence.draws:,} draws are worth "
                f"about {evidence.draws / time:,.0f}.{_to_settle(evidence, ruling)}"
            )
        case rules.reference_not_trusted:
            agree = "No fault is seen in the draws themselves. " if evidence.conditioned else ""
            return agree + untrusted(evidence)
        case rules.mode_may_be_missed:
            return (
                f"{chains} may have missed part of the posterior, since {ruling.subject}. A right "
                "sampler that is slow to leave a mode could do that."
            )
        case rules.bound_too_wide:
            return (
                f"{_NO_FAULT}, but an error of {evidence.bound:.3f} in the long run cannot be "
                f"ruled out.{_to_settle(evidence, ruling)}"
            )
        case rules.state_in_doubt:
            return _doubt_of_variable(ruling.subject) + _to_settle(evidence, ruling)
        case rules.within_tolerance:
            return _pass(evidence)
    raise LookupError(f"no sentence for {ruling.rule}")


def early_failure(evidence: Evidence, ruling: Ruling) -> str:
    """For a user who would otherwise wait for the reference."""
    why = impossible(evidence.impossible) if evidence.impossible else ruling.findings[0]
    return f"the sampler FAILS, as {why}; a reference run will now measure the error"


def untrusted(evidence: Evidence) -> str:
    if evidence.improper:
        return sentence(improper(evidence.improper))
    if evidence.absent:
        return "There was no time for a reference run."
    if evidence.refuted:
        return (
            "Our reference run missed part of the posterior, since chains that we started from "
            "these draws kept to places that it seldom visited."
        )
    return f"Our reference run did not mix. {sentence(lengthen())}"


def _off(evidence: Evidence) -> list[Comparison]:
    rate = evidence.rates.each_variable
    return [
        comparison for comparison in evidence.compared if significant(comparison.suspects, rate)
    ]


def _names(compared: Sequence[Comparison]) -> str:
    return in_words([x.name if " " in x.name else f"`{x.name}`" for x in compared])


def _basis(evidence: Evidence) -> str:
    if evidence.exact or not evidence.trusted:
        return ""
    return " The errors are measured against a reference run, which is not an exact answer."


def _to_settle(evidence: Evidence, ruling: Ruling) -> str:
    if not ruling.more_draws:
        return ""
    more = ruling.more_draws
    return f" It would take about {more:,} more draws{in_longer_chains(evidence, more)}."


def in_longer_chains(evidence: Evidence, more: int) -> str:
    """More chains of the same length would never count as mixed."""
    if evidence.chains == 1:
        return ""
    return f", as chains of {math.ceil((evidence.draws + more) / evidence.chains):,}"


def _doubt_of_variable(comparison: Comparison) -> str:
    if not comparison.moves:
        return f"The value of {comparison.name} never moves. Check its update and its column."
    if not comparison.mixed:
        return f"The draws of {comparison.name} have not mixed."
    what = f"the distribution of {comparison.name}"
    return f"An error of {comparison.bound:.3f} in {what} cannot be ruled out."


def _pass(evidence: Evidence) -> str:
    what = "Its error" if evidence.parameters else "Its error in the partitions"
    text = f"{what} is under {evidence.bound:.3f} in the long run"
    text += among_pairs(evidence.sampled_pairs)
    if not evidence.exact:
        text += ", by our reference run"
    text += ", if these draws are as independent as they look." if evidence.orderless else "."
    if evidence.compared:
        text += f" The draws of {_names(evidence.compared)} are within the tolerance too."
    return text
