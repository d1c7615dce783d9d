"""Both answers about a trace, as plain data."""

from dataclasses import dataclass

import numpy as np

from ..diagnosis.sensitivity import Sensitivity, sensitivity
from ..rulings import Ruling
from ..statistics.errors import Errors
from ..statistics.residuals import POOLED
from ..statistics.run_error import RunError
from .accuracy import Accuracy, accuracy
from .advice import draws_for_accuracy
from .evidence import Evidence
from .flaws import Flaw, flaws
from .measuring import Measurements, settled
from .rules import rule


@dataclass(frozen=True, kw_only=True)
class Answers:
    evidence: Evidence
    ruling: Ruling
    """Is the sampler right?"""
    accuracy: Accuracy
    """Can the run be used?"""
    error: RunError
    flaws: tuple[Flaw, ...]
    draws_for_accuracy: int | None
    """How many more, for a run that is inaccurate by chance alone."""


def answer(measurements: Measurements, errors: Errors) -> Answers:
    evidence, error = measurements.evidence(errors), measurements.run_error(errors)
    ruling, word = rule(evidence), accuracy(error.whole, evidence.tolerance)
    inaccurate = word == "inaccurate"
    return Answers(
        evidence=evidence,
        ruling=ruling,
        accuracy=word,
        error=error,
        flaws=flaws(errors, evidence.still, evidence.tolerance) if inaccurate else (),
        draws_for_accuracy=draws_for_accuracy(evidence)
        if inaccurate and ruling.verdict != "fail"
        else None,
    )


class Sensitivities:
    """They take a pass over some draws for each setting, so they wait until they are wanted."""

    def __init__(self, measurements: Measurements) -> None:
        self._measurements = measurements

    def __call__(self) -> tuple[Sensitivity, ...]:
        measurements = self._measurements
        errors, mean = measurements.paced, measurements.residuals.averages.mean[POOLED]
        standard_error = np.where(errors.usable, errors.standard_error, np.inf)[POOLED]
        chains = settled(measurements.draws.chains)
        return sensitivity(measurements.statistics.model.kind, chains, mean, standard_error)
