"""Both answers about a trace, as plain data."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...models import Model
from ..diagnosis.parameters import ParameterFault, parameter_fault
from ..diagnosis.sensitivity import Sensitivity, sensitivity
from ..rulings import Ruling
from ..slots import with_labels
from ..statistics.errors import Errors
from ..statistics.findings import significant
from ..statistics.parts import settled
from ..statistics.residuals import POOLED
from ..statistics.run_error import RunError
from .accuracy import Accuracy, accuracy
from .advice import draws_for_accuracy
from .conditioned import Conditioned
from .evidence import Evidence
from .flaws import Flaw, flaws
from .measuring import Measurements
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
    parameter_faults: tuple[ParameterFault, ...]


def answer(measurements: Measurements, errors: Errors) -> Answers:
    evidence, error = measurements.evidence(errors), measurements.run_error(errors)
    ruling, word = rule(evidence), accuracy(error.whole, evidence.tolerance)
    inaccurate, fails = word == "inaccurate", ruling.verdict == "fail"
    return Answers(
        evidence=evidence,
        ruling=ruling,
        accuracy=word,
        error=error,
        parameter_faults=_parameter_faults(measurements, evidence) if fails else (),
        flaws=flaws(errors, evidence.still, evidence.tolerance) if inaccurate else (),
        draws_for_accuracy=draws_for_accuracy(evidence) if inaccurate and not fails else None,
    )


def _parameter_faults(measurements: Measurements, evidence: Evidence) -> tuple[ParameterFault, ...]:
    """The furthest off first."""
    model = measurements.statistics.model
    draws = measurements.draws
    rate = evidence.rates.each_variable
    if not draws.slots:
        return ()
    given = draws.slots.cut(settled)
    hyperparameters = {k: settled(chains) for k, chains in draws.hyperparameters.items()}
    relabel = (
        partial(with_labels, model, hyperparameters=hyperparameters, seed=0)
        if draws.labels_drawn
        else None
    )
    by_key = {parameter.key: parameter for parameter in given.values}
    faults = tuple(
        parameter_fault(
            model, given, by_key[comparison.name], draws.variables[comparison.name], relabel
        )
        for comparison in sorted(evidence.parameters, key=lambda comparison: -abs(comparison.z))
        if significant(comparison.suspects, rate)
    )
    rescaled = tuple(fault for fault in faults if fault.fits_as)
    return rescaled if rescaled and draws.labels_drawn else faults  # Wrong labels spoil the rest.


def sensitivities(model: Model, draws: Conditioned) -> tuple[Sensitivity, ...]:
    errors, mean = draws.paced, draws.residuals.averages.mean[POOLED]
    standard_error = np.where(errors.usable, errors.standard_error, np.inf)[POOLED]
    return sensitivity(model.kind, draws.chains, mean, standard_error)
