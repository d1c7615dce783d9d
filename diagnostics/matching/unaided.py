"""The model of a fit that comes with no statement of it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...formats.table import Table, features
from ..diagnosis.rescaling import rescalings
from . import roles
from .attribution import LEAST_DRAWS, misfit_by_slot, what_is_off
from .candidates import Candidate
from .density import Reading
from .frames import Frame
from .outcome import Match
from .sample import Sample
from .search import Found, search
from .stated import described, too_few
from .unseen import constrained

_MOST_SINGLE_COLUMNS = 12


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
    with np.errstate(all="ignore"):
        pairs, frames = [], []
        for columns in _columns(sample, table):
            for pair in roles.every_reading(sample, table, columns, columns[:_MOST_SINGLE_COLUMNS]):
                pairs.append(pair)
                if frame := Frame.best(*pair):
                    frames.append(frame)
                    if recognised := _if_found(frame):
                        return recognised
        rescaled = filter(None, itertools.starmap(Frame.best, _rescaled(pairs)))
        return next(filter(None, map(_if_found, rescaled)), None) or _nearest(sample, frames)


def _if_found(frame: Frame) -> Recognised | None:
    found = search(frame, unaided=True) if frame.leaves_nothing(frame.misfit) else None
    return _recognised(frame, found) if found else None


def _nearest(sample: Sample, frames: Sequence[Frame]) -> Recognised:
    """What is off, under the reading that comes nearest."""
    if not (frames := sorted(frames, key=lambda frame: frame.leftover)):
        return Recognised(Match("unknown", sample.name, "no roles"))
    if frames[0].scalars and (
        found := search(frames[0], unaided=True)
    ):  # No basis has every hierarchy.
        return _recognised(frames[0], found)
    best = min(frames, key=lambda frame: misfit_by_slot(frame) * frame.rounding)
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


def _rescaled(pairs: Sequence[tuple[Reading, Candidate]]) -> Iterator[tuple[Reading, Candidate]]:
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
