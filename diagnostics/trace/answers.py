"""Both answers about a trace, as plain data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..diagnosis.parameters import ParameterFault, parameter_fault
from ..matching.outcome import Match
from ..posterior.answer import Reported, RightAnswer
from ..rulings import Ruling
from ..slots import with_labels
from ..statistics.errors import Errors
from ..statistics.findings import significant
from ..statistics.parts import settled, thinned
from ..statistics.ranks import labels_switch
from ..statistics.run_error import RunError
from .accuracy import Accuracy, accuracy, accuracy_of_all
from .advice import draws_for_accuracy, draws_for_parameters
from .evidence import Evidence
from .flaws import Flaw, flaws
from .measuring import Measurements
from .rules import rule
from .views import View

_DRAWS_TO_SEE_SWITCHING = 1000


class Cut(NamedTuple):
    """Of sticks, too short for the stated prior."""

    sticks: int
    only_fault: bool


@dataclass(frozen=True, kw_only=True)
class Answers:
    evidence: Evidence
    ruling: Ruling
    """Is the sampler right?"""
    accuracy: Accuracy
    """Can the run be used?"""
    error: RunError
    reported: Reported
    partitions_off: bool
    flaws: tuple[Flaw, ...]
    draws_for_accuracy: int | None
    """How many more, for a run that is inaccurate by chance alone."""
    parameter_faults: tuple[ParameterFault, ...]
    cut: Cut | None
    labels_switch: bool
    match: Match
    """Is this the model that was run? If not, nothing else is to blame."""
    ours: bool
    """Whether we ran the sampler, which the user can then change."""
    modes_apart: bool
    """Whether an inaccurate run could not be mended by better starts."""


def answer(measurements: Measurements, errors: Errors, right: RightAnswer | None) -> Answers:
    evidence, error = measurements.evidence(errors), measurements.run_error(errors)
    reported = measurements.reported(errors, right.known) if right else Reported()
    ruling, word = rule(evidence), accuracy_of_all(error.whole, reported, evidence.tolerance)
    inaccurate = accuracy(error.whole, evidence.tolerance) == "inaccurate"
    views, given = measurements.views, measurements.draws.by_slot
    tested = not (evidence.impossible or evidence.weighted)
    fails, match = ruling.verdict == "fail", measurements.draws.match
    if fails and match.cause in ("with jacobians", "without jacobians"):
        match = match._replace(word="unknown", cause="coordinates")  # Other priors would fit too.
    if match.word == "different":
        ruling, tested, inaccurate = replace(ruling, more_draws=None), False, False
    stuck = views.stuck if inaccurate and tested and not fails else None
    cut = views.harmful_cut if fails and tested else None
    by_chance = inaccurate and not (fails or stuck)
    found = flaws(errors, evidence.still, evidence.tolerance, stuck) if inaccurate else ()
    more = draws_for_accuracy(evidence) if by_chance else None
    if word == "inaccurate" and not (inaccurate or fails or match.word == "different"):
        more = draws_for_parameters(evidence, reported.parameters)
    in_doubt = inaccurate and not (fails or more or evidence.weighted or evidence.in_step)
    return Answers(
        ours=measurements.draws.ours,
        modes_apart=bool(in_doubt and right and right.modes_are_separated()),
        evidence=evidence,
        match=match,
        ruling=ruling,
        accuracy=word,
        error=error,
        reported=reported,
        partitions_off=inaccurate,
        parameter_faults=_parameter_faults(cut or views.best) if fails and tested else (),
        cut=Cut(cut.count, cut.fits) if cut else None,
        flaws=found,
        draws_for_accuracy=more,
        labels_switch=bool(
            given and labels_switch(np.concatenate(thinned(given, _DRAWS_TO_SEE_SWITCHING)))
        ),
    )


def _parameter_faults(view: View) -> tuple[ParameterFault, ...]:
    """The furthest off first."""
    model, draws, faults = view.model, view.draws, list[ParameterFault]()
    if not draws.slots:
        return ()
    given = draws.slots.cut(settled)
    shared = {name: settled(chains) for name, chains in draws.hyperparameters.items()}
    relabel = (
        (lambda values: with_labels(model, values, shared, 0)[0]) if draws.labels_drawn else None
    )
    by_key = {parameter.key: parameter for parameter in given.values}
    for comparison in sorted(view.parameters, key=lambda comparison: -abs(comparison.z)):
        if significant(comparison.suspects, view.test.rates.each_variable):
            parameter, variable = by_key[comparison.name], draws.variables[comparison.name]
            scores = view.scores(parameter)
            faults.append(parameter_fault(model, given, parameter, variable, scores, relabel))
    rescaled = [fault for fault in faults if fault.fits_as]
    return tuple(rescaled if rescaled and draws.labels_drawn else faults)  # Wrong labels spoil all.
