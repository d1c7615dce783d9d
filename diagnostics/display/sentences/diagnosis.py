"""What would explain a failure, and what is off."""

from collections.abc import Sequence

import numpy as np

from ....models import Model
from ...diagnosis.fits import Fit
from ...diagnosis.parameters import ParameterFault
from ...diagnosis.search import Diagnosis, Note
from ...statistics.departures import Departure
from ...statistics.findings import MOST_FINDINGS, Finding
from .model import restatement

_SHOWN_FINDINGS, _Z_OF_MISTAKE = 4, 3.0
_LEAST_SHIFT = 0.03
"""In a parameter's sds. Less is not worth describing."""
_NOTES: dict[Note, str] = {
    "faint": "the error is too small for us to tell which setting is wrong",
    "hidden-state": (
        "later draws fit the model as stated, so the kernel may be right: check that each chain "
        "has its own seed, and that any hidden state, such as cluster parameters, is drawn from "
        "its conditional given the start"
    ),
    "unexplained": (
        "no single setting of the model explains the draws, and neither does a tempered likelihood "
        "or a stray factor of the clusters' sizes"
    ),
    "rivals": "these fit about equally well, and more draws may tell them apart",
    "guess": "that is a guess: with so faint an error, other faults would fit too",
    "together": "those two are off at once, as neither fits alone",
    "stopped": "the search for a cause was stopped before it found one",
    "data": (
        "the components lie far from these data, so the sampler saw others, or saw them on "
        "another scale"
    ),
    "several": "more than one thing is off, and the draws cannot tell which",
}


def remarks(diagnosis: Diagnosis, model: Model) -> tuple[str, ...]:
    found = tuple(_NOTES[note] for note in diagnosis.notes)
    if restated := diagnosis.restated:
        also = "also " * bool(diagnosis.fits)
        found += (f"the draws {also}fit {restatement(model, restated)}",)
    if not diagnosis.directions:
        return found
    ways = " or to ".join(
        f"{name} being {'larger' if larger else 'smaller'} than stated"
        for name, larger in diagnosis.directions
    )
    drift = f"if one setting is off, the drift points to {ways}; longer chains would estimate it"
    return (*found, drift)


def explanation(fit: Fit) -> str:
    """What completes "the draws fit"."""
    slip = fit.slip
    found = f"{fit.value:.0f}" if slip.whole else _measured(fit.value, fit.error)
    match slip.kind:
        case "setting" if slip.scales:
            return f"{slip.name} at {found} times its stated value"
        case "setting":
            text = f"{slip.name} = {found} in place of {slip.stated:g}"
            for mistake, value in slip.mistranslations.items():
                if abs(value - fit.value) < min(
                    _Z_OF_MISTAKE * fit.error, abs(value - slip.stated) / 3
                ):
                    return f"{text}, as if {mistake}"
            return text
        case "new-cluster-weight" if slip.theta is not None:
            return (
                f"θ = {fit.value * slip.theta:.3g} in place of {slip.theta:g}: θ acts {found} "
                "times its stated value"
            )
        case "new-cluster-weight":
            text = f"a model in which a new cluster has {found} times its proper weight"
            return f"{text}: θ acts {found} times its value" if slip.scales else text
        case "cap":
            return f"a cap of {found} clusters, such as a truncation or a fixed number of slots"
        case "tempering":
            return f"a likelihood raised to the power {found}"
        case "size-factor":
            return f"an extra factor of size^({found}) on each cluster"
        case "size-power":
            return f"an extra factor of size^({found}) on joining a cluster"


def parameter_fault(fault: ParameterFault, items: Sequence[str]) -> str:
    parameter, found = fault.parameter, fault.departures
    if fault.fits_as:
        return f"`{fault.variable}` fits as {_a(fault.fits_as.name)}, not as {_a(parameter.name)}"
    plural = {"weights": "weights", "coefficients": "coefficients", "p": "probabilities"}
    subject = f"the {plural.get(parameter.name, parameter.name + 's')} (`{fault.variable}`)"

    def place(departure: Departure) -> str:
        empty = departure.anchor is None
        return (
            "in the empty slots"
            if empty
            else f"in the cluster of item {items[departure.anchor or 0]}"
        )

    shifted = sorted((x for x in found if abs(x.shift) > _LEAST_SHIFT), key=lambda x: -abs(x.shift))
    spread = sorted(
        (x for x in found if abs(x.spread - 1) > _LEAST_SHIFT), key=lambda x: -abs(x.spread - 1)
    )
    if shifted and not (spread and abs(spread[0].spread - 1) > abs(shifted[0].shift)):
        opposite = [x for x in shifted if x.shift * shifted[0].shift < 0]
        shifts = (
            f"too {'high' if x.shift > 0 else 'low'} by {abs(x.shift):.2g} of their sd {place(x)}"
            for x in (shifted[0], *opposite[:1])
        )
        return f"{subject} are {', and '.join(shifts)}"
    if spread:
        everywhere = len(spread) == len(found) > 1 and len({x.spread > 1 for x in spread}) == 1
        times = np.median([x.spread for x in spread]) if everywhere else spread[0].spread
        where = "in each cluster" if everywhere else place(spread[0])
        return f"{subject} vary {times:.2f} times as much as they should {where}"
    return f"{subject} miss their conditional distribution, but by too little for us to say how"


def cut(sticks: int, only_fault: bool) -> str:
    if only_fault:
        return (
            f"the cut is the only fault, as the draws are right for sticks that are cut at {sticks}"
        )
    return f"the cut is not the only fault, as the draws are wrong even for {sticks} sticks"


def _a(name: str) -> str:
    return "an sd" if name == "sd" else f"a {name}"


def lines(
    explanations: Sequence[str],
    remarks: Sequence[str],
    findings: Sequence[Finding],
    warnings: Sequence[str],
) -> list[str]:
    found = [f"the draws {'also ' * bool(at)}fit {text}" for at, text in enumerate(explanations)]
    found += [*remarks, *map(str, findings[:_SHOWN_FINDINGS])]
    if len(findings) > _SHOWN_FINDINGS:
        over = "over " * (len(findings) >= MOST_FINDINGS)
        found.append(f"and {over}{len(findings) - _SHOWN_FINDINGS} more statistics are off")
    return found + [f"WARNING: {text}" for text in warnings]


def _measured(value: float, error: float) -> str:
    """With as many figures as the error supports."""
    if not 0 < error < np.inf or not 1e-4 < abs(value) < 1e6:
        return f"{value:.3g} ± {error:.1g}"
    decimals = int(np.clip(-np.floor(np.log10(error / 2)), 0, 8))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
