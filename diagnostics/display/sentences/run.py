"""Whether a run can be used, what it gets wrong, and what to do next."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ....core.errors import listing
from ....models import Model
from ...diagnosis.sensitivity import Sensitivity
from ...posterior.reported import PARAMETERS_FACTOR
from ...statistics.run_error import Measure
from ...trace import flaws
from ...trace.answers import Answers
from ...trace.evidence import Arrangement
from .shared import among_pairs, form_for, item_text
from .trace import untrusted

_MOST_SETTINGS = 4
_SWITCHING = (
    "Its labels switch, between chains or within them. That explains a bad R-hat of the "
    "parameters, and does no harm."
)


def accuracy(model: Model, answers: Answers) -> list[str]:
    evidence, (of_k, of_pairs, every_pair) = answers.evidence, answers.error
    if not evidence.trusted and answers.accuracy == "inaccurate":
        what = "p(k)" if of_k.low > of_pairs.low else "The co-occurrence of some pair"
        least = max(of_k.low, of_pairs.low)
        size = (
            f"{what} is off by at least {least:.2f}. Our reference run did not mix, but its chains "
            "agree on that, and so do others that we started from these draws."
        )
        return [size, *map(_flaw, answers.flaws)]
    if not evidence.trusted:
        return [f"The size of its error is not known. {untrusted(evidence)}"]
    size = (
        f"p(k) is off by {_measure(of_k)}, and the co-occurrence of a pair by up to "
        f"{_measure(of_pairs)}{among_pairs(None if every_pair else evidence.sampled_pairs)}."
    )
    found = [size, *map(_flaw, answers.flaws), *_reported(model, answers)]
    if answers.accuracy == "unknown" and not is_doubtful(answers):
        found.append("Our own draws are too few to tell whether that is within the limits.")
    if answers.labels_switch and answers.accuracy == "accurate":
        found.append(_SWITCHING)
    if answers.draws_for_accuracy:
        found.append("A run this short could be that far off by chance alone.")
    return found


def is_doubtful(answers: Answers) -> bool:
    """Whether the memberships are off, but may have been lost by renumbering."""
    error = answers.reported.membership
    return bool(
        answers.reported.doubtful and error and error.size.value >= answers.evidence.tolerance
    )


def _reported(model: Model, answers: Answers) -> Iterator[str]:
    reported, tolerance = answers.reported, answers.evidence.tolerance
    if membership := reported.membership:
        yield f"An item's probability of a component is off by up to {_measure(membership.size)}."
        if membership.size.value >= tolerance:
            how = "seldom" if membership.run < membership.posterior else "often"
            yield (
                f"It gives item {item_text(model, membership.item)} the label {reported.component} "
                f"too {how}: in {membership.run:.0%} of draws, and the posterior in "
                f"{membership.posterior:.0%}."
            )
        if is_doubtful(answers):
            yield "But the labels are in order of appearance, and so may have been renumbered."
    if error := reported.parameters:
        limit = PARAMETERS_FACTOR * tolerance
        yield (
            f"A parameter's distribution function is off by up to {_measure(error.size)}, where "
            f"the limit is {limit:g}."
        )
        if error.size.value >= limit:
            what = reported.value
            if reported.anchor is not None:
                what += f" in the cluster of item {item_text(model, reported.anchor)}"
            form = form_for(*error.posterior, min(np.ptp(error.run), np.ptp(error.posterior)))
            run, due = (
                f"{low:{form}} to {high:{form}}" for low, high in (error.run, error.posterior)
            )
            yield (
                f"The 90% interval of {what} is too {error.direction}: {run}, where the "
                f"posterior's is {due}."
            )


def before_search(model: Model, answers: Answers) -> str:
    """For a user who would otherwise wait for the cause."""
    return (
        f"this run is {answers.accuracy.upper()}, and the sampler FAILS. "
        f"{accuracy(model, answers)[0]} Ctrl-C now skips the search for a cause, and gives the "
        "rest of the report"
    )


def despite(rhat: float | None) -> str:
    return f"R-hat is {rhat:.3f}, and does not show this error."


def _measure(error: Measure) -> str:
    figures = 2 if error.value >= 0.1 else 3
    value, low, high = (f"{number:.{figures}f}" for number in error)
    return value if low == high else f"{value} ({low} to {high})"


def _flaw(flaw: flaws.Flaw) -> str:
    match flaw:
        case flaws.NeverMoved(chains):
            return f"{_chains(chains)} never moved."
        case Arrangement(None):
            return (
                "Its sticks stay out of order: the clusters keep the sticks that they first took, "
                "which changes how readily new ones open."
            )
        case Arrangement(key, hidden=True):
            return (
                f"Its labels fit only a sampler that keeps its components in order of their {key}, "
                "and is trapped by that ordering."
            )
        case Arrangement(variable):
            return (
                f"It is trapped by the ordering of `{variable}`, which keeps its components from "
                "passing each other."
            )
        case flaws.ShortWarmup(draws, error):
            return (
                f"The warm-up is too short. Without the first {draws:,} draws of a chain, the "
                f"error is {error:.3f}."
            )
        case flaws.MinorMode(chains, error):
            sits = "sit" if chains[1:] else "sits"
            return f"{_chains(chains)} {sits} in a minor mode. The others are off by {error:.3f}."
        case flaws.MissingK(values, sampled, expected):
            how_often = f"seldom ({sampled:.2g})" if sampled else "never"
            return (
                f"It {how_often} has {_clusters(values)}, to which the posterior gives "
                f"{expected:.2f}."
            )
        case flaws.OffK(value, sampled, expected):
            return (
                f"It gives probability {sampled:.2f} to {_clusters([value])}, and the posterior "
                f"gives {expected:.2f}."
            )
        case flaws.OffPair((first, second), sampled, expected):
            items = f"items {first} and {second}"
            if sampled == 1:
                return f"It never separates {items}, but {1 - expected:.0%} of the posterior does."
            if sampled == 0:
                return f"It never joins {items}, but {expected:.0%} of the posterior does."
            return (
                f"It joins {items} in {sampled:.0%} of draws, and the posterior in {expected:.0%}."
            )


def _chains(indices: Sequence[int]) -> str:
    return f"Chain{'s' * (len(indices) > 1)} {listing((index + 1 for index in indices), 6)}"


def _clusters(values: Sequence[int]) -> str:
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    parts = (
        f"{run[0]} to {run[-1]}" if len(run) > 2 else " or ".join(map(str, run)) for run in runs
    )
    return f"{' or '.join(parts)} cluster{'s' * (values[-1] > 1)}"


def sensitivity(found: Sequence[Sensitivity]) -> list[str]:
    """Those with both limits first."""
    limited = [limits for limits in found if limits.low is not None or limits.high is not None]
    if not limited:
        too_few = "The draws are too few to show whether any setting of the sampler is wrong."
        return [too_few] if found else []
    shown = sorted(limited, key=lambda limits: None in (limits.low, limits.high))[:_MOST_SETTINGS]
    ranges = "; ".join(map(_range, shown))
    return [f"If one setting of the sampler is wrong, it is still within these limits: {ranges}."]


def _range(limits: Sensitivity) -> str:
    name = limits.setting
    if of_law := re.fullmatch(r"(\w+)\.([a-z]+)(.*)", name):
        argument = "scale" if of_law[2] == "sd" else of_law[2]
        name = f"the {argument} of the prior on `{of_law[1]}{of_law[3]}`"
    if limits.low is None:
        within = f"at most {limits.high:.3g}"
    elif limits.high is None:
        within = f"at least {limits.low:.3g}"
    else:
        within = f"between {limits.low:.3g} and {limits.high:.3g}"
    return f"{name} is {within} (the model has {limits.stated:g})"
