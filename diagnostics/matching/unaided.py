"""The model of a fit that comes with no statement of it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...formats.table import Table, features
from ..diagnosis.rescaling import rescalings
from . import roles
from .attribution import LEAST_DRAWS, misfit_by_slot, what_is_off
from .candidates import Candidate
from .density import Reading
from .frames import Frame, frames_of
from .outcome import Match
from .sample import Sample
from .search import Found, search
from .stated import described, too_few
from .unseen import constrained

_MOST_SINGLE_COLUMNS = 12
_NEAREST = 12
_LEFT_OF_HIERARCHY = 0.5
"""No basis has every hierarchy, but it leaves less of one than this, in log density."""


class Recognised(NamedTuple):
    match: Match
    """Its cause is "found" if the model is known."""
    vague: tuple[str, ...] = ()
    """The settings that the draws leave open."""
    rivals: Sequence[Match] = ()
    """Other models that fit as well."""


def recognise(sample: Sample, table: Table) -> Recognised:
    if len(sample) < LEAST_DRAWS:
        return Recognised(too_few(sample))
    readings = (
        roles.every_reading(sample, table, columns, columns[:_MOST_SINGLE_COLUMNS])
        for columns in _columns(sample, table)
    )
    with np.errstate(all="ignore"):
        pairs, again = itertools.tee(itertools.chain.from_iterable(readings))
        frames: list[Frame] = []
        for frame in frames_of(pairs):
            if not any(_is_copy(frame, each) for each in frames):
                frames.append(frame)
                if recognised := _if_found(frame):
                    return recognised
        if any(frame.leaves_nothing(frame.misfit) for frame in frames):  # The data are as given.
            return _nearest(sample, frames)
        rescaled = map(_if_found, frames_of(_rescaled(again)))
        return next(filter(None, rescaled), None) or _nearest(sample, frames)


def _is_copy(one: Frame, other: Frame) -> bool:
    """A tool may save the same numbers under several names, as brms does."""
    ours, theirs = (
        {
            **x.reading.values,
            **{k: x.reading.sample.variables[v] for k, v in x.candidate.variables.items()},
        }
        for x in (one, other)
    )
    same = one.candidate.statement.to_dict() == other.candidate.statement.to_dict()
    return (
        same
        and list(ours) == list(theirs)
        and all(map(np.array_equal, ours.values(), theirs.values()))
    )


def _if_found(frame: Frame) -> Recognised | None:
    found = search(frame, unaided=True) if frame.leaves_nothing(frame.misfit) else None
    return _recognised(frame, found) if found else None


def _nearest(sample: Sample, frames: Sequence[Frame]) -> Recognised:
    """What is off, under the reading that comes nearest."""
    if not (frames := sorted(frames, key=lambda frame: frame.leftover)):
        return Recognised(Match("unknown", sample.name, "no roles"))
    searched = frames[0].leaves_nothing(frames[0].misfit)
    may_be_hierarchy = (
        frames[0].scalars and frames[0].leftover < _LEFT_OF_HIERARCHY and not searched
    )
    if may_be_hierarchy and (found := search(frames[0], unaided=True)):
        return _recognised(frames[0], found)
    best = min(frames[:_NEAREST], key=lambda frame: misfit_by_slot(frame) * frame.rounding)
    off, spare = what_is_off(best), roles.unaccounted(best.reading, best.candidate)
    if off.cause != "prior":
        return Recognised(Match("unknown", sample.name, "no roles") if spare else off)
    if spare:
        off = Match("unknown", sample.name, "unaccounted", parts=spare)
    return Recognised(off._replace(parameters=described(best, Found(best.candidate)).parameters))


def _recognised(frame: Frame, found: Found) -> Recognised:
    """The density fits without any spare variable. But one that has an entry for each slot may be
    what was really sampled, and the priors would then be misread."""
    match, reading = described(frame, found), frame.reading
    by_slot = [
        name
        for name in roles.unaccounted(reading, found.candidate)
        if name not in reading.sample.for_each_item
        and (name in reading.sample.unread or _has_slots(reading, name))
    ]
    if by_slot:
        match = match._replace(cause="unaccounted", parts=by_slot)
    elif parts := constrained(reading):
        match = match._replace(cause="constrained", parts=parts)
    rivals = [described(frame, Found(rival)) for rival in found.rivals]
    return Recognised(match, tuple(found.vague), rivals)


def _has_slots(reading: Reading, name: str) -> bool:
    shape, slots = reading.sample.variables[name].shape[1:], reading.roles.slots
    return (slots in shape or slots - 1 in shape) and (
        reading.table.n not in shape or slots == reading.table.n
    )


def _rescaled(pairs: Iterable[tuple[Reading, Candidate]]) -> Iterator[tuple[Reading, Candidate]]:
    for reading, candidate in pairs:
        for statement in rescalings(candidate.statement, reading.table, reading.sample.observed):
            yield reading, candidate._replace(statement=statement)


def _columns(sample: Sample, table: Table) -> list[tuple[str, ...]]:
    """The sets that may be modelled. Those that the file holds too come first."""
    every = tuple(name for name in features(table) if _varies(table.columns[name]))
    theirs = sample.observed_columns
    held = tuple(name for name in every if any(_equal(table.columns[name], x) for x in theirs))
    singles = [(name,) for name in every] if len(every) <= _MOST_SINGLE_COLUMNS else []
    return list(dict.fromkeys(filter(None, [held, every, *singles])))


def _varies(column: Array) -> bool:
    return bool((column != column[0]).any())


def _equal(ours: Array, theirs: Array) -> bool:
    same_kind = ours.dtype != object and len(ours) == len(theirs)
    return same_kind and np.allclose(ours, theirs, 1e-5, equal_nan=True)
