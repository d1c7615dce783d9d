"""The reason for a verdict from exact starts."""

from ....core.errors import listing
from ...rulings import Ruling
from ...starts import rules
from ...starts.evidence import Evidence
from ...starts.long_run import FrozenEvent, GapInK, Obstacle
from .shared import OWN_SEEDS, among_pairs, impossible

_MEMORY_WORTH_TELLING = 0.5


def reason(evidence: Evidence, ruling: Ruling) -> str:
    work = f"{evidence.chains:,} chains of {evidence.sweeps:,} sweeps from exact starts"
    match ruling.rule:
        case rules.impossible_draw:
            return impossible(evidence.impossible)
        case rules.shared_seeds:
            return (
                "the chains drift, but they seem to share their random numbers, which makes a "
                f"right sampler drift too: {OWN_SEEDS}"
            )
        case rules.drift:
            worst, (of_k, of_pairs) = ruling.findings[0], evidence.size
            return (
                f"the sampler does not keep the posterior: {work} left {worst.statistic} too "
                f"{worst.direction}, and moved p(k) by {of_k:.3f} in total variation and "
                f"co-occurrence by up to {of_pairs:.3f}; a right sampler does this with "
                f"probability under {evidence.rate:g}"
            )
        case rules.state_is_off:
            return f"the sampler does not keep the posterior: after {work}, {ruling.findings[0]}"
        case rules.state_never_moves:
            return f"{listing(ruling.subject)} never moved in {work}: check that it is updated"
        case rules.nothing_moved:
            advice = (
                "use other data, or starts from `exactcheck starts`, which adds some that must move"
                if evidence.run_elsewhere
                else "the sampler is stuck at other starts too, so check its moves"
            )
            return f"nothing moved in {work}, and on these data little should: {advice}"
        case rules.line_never_crossed:
            assert evidence.obstacle
            return (
                f"the sampler is stuck: in {work}, {_obstacle(evidence.obstacle)}; check its "
                "moves, or if they are only slow, run far longer chains or use data that it "
                "mixes on"
            )
        case rules.bound_too_wide:
            remedy = "more chains" if evidence.next_run[0] > evidence.chains else "longer chains"
            return (
                f"there is no drift in {work}, but {_why_wide(evidence)}; so run {remedy}: "
                f"about {ruling.subject.chains:,} of {ruling.subject.sweeps:,} sweeps"
                f"{_hidden(evidence)}"
            )
        case rules.within_tolerance:
            return (
                f"there is no drift in {work}, so the error in the long run is under "
                f"{evidence.bound:.3f}{among_pairs(evidence.sampled_pairs)}; {_state(evidence)}"
            )
    raise LookupError(f"no sentence for {ruling.rule}")


def _state(evidence: Evidence) -> str:
    checked = [comparison.name for comparison in evidence.compared if comparison.mixed]
    if not checked:
        return "no settings or parameters were checked"
    return f"there is no drift in {listing(checked)}"


def _hidden(evidence: Evidence) -> str:
    unseen = [
        name for name in evidence.hyperparameters if all(c.name != name for c in evidence.compared)
    ]
    if not unseen or not (evidence.unfaded or evidence.memory > _MEMORY_WORTH_TELLING):
        return ""
    return f"; but first return {listing(unseen)} beside the labels, as it may never be updated"


def _obstacle(found: Obstacle) -> str:
    if isinstance(found, FrozenEvent):
        return f"nothing ever changed {found.name}, whose probability is {found.probability:.2g}"
    if isinstance(found, GapInK):
        return f"no chain ever went between k = {listing(found.one)} and k = {listing(found.other)}"
    return (
        f"no chain ever went between two sets of partitions that hold {found.one:.0%} and "
        f"{found.other:.0%} of them"
    )


def _why_wide(evidence: Evidence) -> str:
    if evidence.one_look:
        return "one sweep a chain cannot show that the sampler moves"
    why = (
        f"an error of {evidence.bound:.3f} in the long run cannot be ruled out, with a tolerance "
        f"of {evidence.tolerance:g}"
    )
    if evidence.unfaded:
        return f"{why}, as part of their start has not begun to fade"
    if evidence.memory > _MEMORY_WORTH_TELLING:
        return f"{why}, as they forget only {100 * (1 - evidence.memory):.2g}% of their start"
    return why
