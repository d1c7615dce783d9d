"""What is off, where no spec has the saved density: a prior, the components or the data."""

from collections.abc import Iterator

import numpy as np

from ...core import Array
from ...formats.table import observed
from ..diagnosis.rescaling import covers_data
from . import bases
from .candidates import Candidate
from .density import totals
from .fitting import FITS
from .frames import Frame
from .outcome import Match

LEAST_DRAWS = 50
"""To say that a model differs, or to find one."""
_UNRELATED = 0.7
"""The share of a density's spread that our terms may leave, if it belongs to these draws at all."""


def what_is_off(frame: Frame, stated: Candidate | None = None) -> Match:
    """With a `stated` model, it also says which variables have other priors."""
    reading, flexible, name = frame.reading, frame.by_slot, frame.reading.sample.name
    if flexible.freedom < LEAST_DRAWS:
        return Match("unknown", name, "few")
    if frame.leaves_nothing(misfit_by_slot(frame)) and not _has_other_data(frame):
        parts = list(_with_other_priors(frame, stated)) if stated else []
        return Match("different", name, "prior", parts=parts)
    if _has_other_data(frame) or not covers_data(
        frame.candidate.statement, reading.table, reading.state
    ):
        return Match("different", name, "data")
    if reading.sample.labels:  # The density may be of labels that were not saved.
        return Match("unknown", name, "unexplained")
    if frame.leaves_nothing(flexible.beside(_sums_of_logs(frame)).misfit(reading.saved)):
        return Match("different", name, "logs")
    left = flexible.beside([reading.log_likelihood(frame.candidate)]).misfit(reading.saved)
    if left > _UNRELATED * frame.scale.misfit(reading.saved):
        return Match("unknown", name, "unexplained")
    return Match(
        "different", name, "components" if reading.sample.observed else "components or data"
    )


def misfit_by_slot(frame: Frame) -> float:
    return frame.by_slot.misfit(frame.difference(blocks=[])(frame.candidate))


def _with_other_priors(frame: Frame, stated: Candidate) -> Iterator[str]:
    """The variables without whose own terms the difference from the stated model stays large."""
    reading, difference = frame.reading, frame.difference()(stated)
    terms = {x.name: bases.of_entries(reading.values[x.parameter]) for x in reading.roles.named}
    terms |= {
        name: bases.of_values(reading.sample.scalars[name]) for name in stated.variables.values()
    }

    def misfit(without: str = "") -> float:
        others = [term for name, each in terms.items() if name != without for term in each]
        return frame.scale.beside([*frame.jacobians(), *others]).misfit(difference)

    limit = max(FITS, 10 * misfit())
    return (name for name in terms if misfit(without=name) > limit)


def _sums_of_logs(frame: Frame) -> list[Array]:
    reading, weights = frame.reading, frame.reading.state.weights
    parts = [reading.log_densities(frame.candidate, draws).sum(axis=2) for draws in reading.passes]
    by_slot = np.concatenate(parts)
    return [totals(by_slot), totals(by_slot * (1 if weights is None else weights))]


def _has_other_data(frame: Frame) -> bool:
    """Whether the file holds its data, and they lack some column of numbers that is modelled."""
    theirs = [np.sort(x[observed(x)]) for x in frame.reading.sample.observed_columns]
    for term in frame.candidate.statement.terms if theirs else ():
        modelled = len(term.likelihood.modelled(term.columns)) * (
            term.likelihood.accepts != "level"
        )
        for column in term.values(frame.reading.table).T[:modelled]:
            ours = np.sort(column[observed(column)])
            if not any(len(x) == len(ours) and np.allclose(x, ours, 1e-5) for x in theirs):
                return True
    return False
