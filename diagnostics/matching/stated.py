"""Is the stated model the one that was run? A false "different" is as bad as a false "fail"."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...models import DirichletProcess, DirichletProcessGamma, FiniteMixture, Model
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.priors.finite import has_equal_weights
from ...models.priors.stick_breaking import StickBreaking, process_of
from ...models.statement import Statement
from ..diagnosis.rescaling import rescalings
from ..slots import Named, source_of
from . import bases, coordinates, roles
from .attribution import LEAST_DRAWS, what_is_off
from .candidates import Candidate
from .collapsed import match_labels
from .coordinates import Option, Use
from .density import Reading
from .fitting import FITS, Scale
from .frames import Frame, frames_of
from .outcome import Cause, Match
from .sample import Sample
from .search import Found, alike, restated, search
from .unseen import bounds_explain, constrained

_LEAST_TO_COMPARE = 5
_ROUGHEST = 0.05
"""With more rounding error than this, a model that is only near could fit."""
_CLEAR, _CLEAR_MISFIT = 0.02, 40.0
"""A difference that no model explains must be this large, and this many rounding errors."""
_SHARE_FOR_SAME, _SHARE_FOR_DOUBT = 0.9, 0.3
"""Of the draws, that agree exactly. The others may have been clipped."""


def match(
    model: Model, sample: Sample, given: Sequence[Named], hyperparameters: Mapping[str, str]
) -> Match:
    """The user has `given` some roles, and the variables of some `hyperparameters`."""
    if len(sample) < _LEAST_TO_COMPARE:
        return too_few(sample)
    with np.errstate(all="ignore"), suppress(InputError, np.linalg.LinAlgError):
        found = _match_parameters(model, sample, given, hyperparameters)
        if found.word != "same" and sample.labels:
            collapsed = match_labels(model, sample, hyperparameters)
            if collapsed.word == "same" or found.cause == "no roles":
                return collapsed
        return found
    return Match("unknown", sample.name, "unexplained")  # Some value is beyond any model.


def too_few(sample: Sample) -> Match:
    return Match("unknown", sample.name, "zeros" if sample.all_zero else "few")


def _match_parameters(
    model: Model, sample: Sample, given: Sequence[Named], hyperparameters: Mapping[str, str]
) -> Match:
    name, prior = sample.name, model.prior
    if not (model.terms and isinstance(prior, FiniteMixture | StickBreaking)):
        return Match("unknown", name, "no roles")
    tried = [
        pair
        for candidate in _with_variables(model.statement, sample, hyperparameters)
        for pair in roles.readings(sample, model.table, candidate, given)
    ]
    if not tried:
        return Match("unknown", name, "no roles")
    fitting = [
        (option, *pair) for pair in tried if _is_complete(*pair) and (option := _that_fits(*pair))
    ]
    use = None
    if fitting:
        option, reading, candidate = min(fitting, key=lambda each: each[0].use)
        if parts := constrained(reading):
            return _with_roles(
                Match("unknown", name, "constrained", parts=parts), reading, candidate
            )
        if (use := option.use) == Use.USUAL:
            return _with_roles(
                Match("same", name, _assumed(option, reading, candidate)), reading, candidate
            )
        if sample.tool == "unknown":
            return _with_roles(Match("unknown", name, "coordinates"), reading, candidate)
    frames = filter(None, itertools.starmap(Frame.best, tried))
    frame = min(frames, key=lambda frame: frame.leftover, default=None)
    if not frame or frame.rounding > _ROUGHEST or frame.scale.used.sum() < LEAST_DRAWS:
        return Match("same", name) if use else Match("unknown", name, "few")
    stated = next(each for _, each in tried if each.variables == frame.candidate.variables)
    found = _why_not(frame, stated if _is_complete(frame.reading, stated) else None, use)
    roles_are_sure = not found.parameters and frame.leaves_nothing(frame.misfit)
    return _with_roles(found, frame.reading, stated) if roles_are_sure else found


def _assumed(option: Option, reading: Reading, stated: Candidate) -> Cause:
    """What we take for granted of a tool whose coordinates the fit does not show."""
    if reading.sample.tool == "unknown":
        return "without jacobians" if option.bare else "with jacobians"
    scaled = reading.sample.tool == "stan" and any(key == "sigma0" for _, key in stated.variables)
    return "with jacobians" if scaled else ""


def _why_not(frame: Frame, stated: Candidate | None, use: Use | None) -> Match:
    """The stated model does not fit in the usual coordinates, though it may in those of this `use`.
    It is None if the fit lacks some of its variables."""
    name, best = frame.reading.sample.name, frame
    found = restated(frame, stated) if stated else None
    if not found:
        best = frame if frame.leaves_nothing(frame.misfit) else _other_frame(frame) or frame
        found = search(best) if best.leaves_nothing(best.misfit) or frame.scalars else None
    if stated and found and best is frame and _is_stated(frame, found.candidate, stated):
        return Match("same", name)
    if use and not (found and found.sure):
        return Match("same", name)
    if use == Use.HIDDEN:
        return Match("unknown", name, "coordinates")

    if stated and bounds_explain(frame, stated, any_bounds=not (found and found.sure)):
        return Match("unknown", name, "coordinates")

    size = float(np.std(_difference(frame, stated)[frame.scale.used])) if stated else np.inf
    spare = roles.unaccounted(best.reading, found.candidate if found else frame.candidate)
    if found and not found.vague:
        if spare and stated and _coordinates_explain(frame, stated):
            return Match("unknown", name, "unaccounted", parts=spare)
        return described(best, found)._replace(size=size)
    if stated and _is_tempered(frame, stated):
        return Match("unknown", name, "tempered")
    if spare:
        return Match("unknown", name, "unaccounted", parts=spare)
    if stated and (doubt := _doubt(frame, stated)):
        return Match("unknown", name, doubt)
    off = what_is_off(frame, stated)
    return off._replace(size=size) if off.word == "different" else off


def described(frame: Frame, found: Found) -> Match:
    cause: Cause = "found" if found.sure else "several"
    match = Match("different", frame.reading.sample.name, cause, found=found.candidate.statement)
    return _with_roles(match, frame.reading, found.candidate)


def _with_roles(match: Match, reading: Reading, candidate: Candidate) -> Match:
    return match._replace(
        parameters={
            named.parameter.key: source_of(named, reading.sample.variables[named.name])
            for named in reading.roles.named
        },
        hyperparameters={
            hyper.name: candidate.variable_of(hyper)
            for hyper in candidate.statement.hyperparameters
            if (hyper.owner, hyper.key) in candidate.variables
        },
    )


def _with_variables(
    statement: Statement, sample: Sample, given: Mapping[str, str]
) -> Iterator[Candidate]:
    """Any scalar that could be a hyperparameter which the user did not name."""
    if isinstance(statement.prior, DirichletProcessGamma):
        statement = replace(statement, prior=DirichletProcess(process_of(statement.prior)[0]))
    choices = [
        [given[hyper.name]]
        if hyper.name in given
        else [
            name for name, x in sample.scalars.items() if np.isfinite(hyper.law.log_kernel(x)).all()
        ]
        for hyper in statement.hyperparameters
    ]
    keys = [(hyper.owner, hyper.key) for hyper in statement.hyperparameters]
    found = [names for names in itertools.product(*choices) if len(set(names)) == len(names)]
    yield from (Candidate(statement, dict(zip(keys, names, strict=True))) for names in found)
    shared = any(term.likelihood.shared_in_density for term in statement.terms)
    if not found and not shared:  # The fit may have no such variable.
        yield Candidate(statement, {})


def _is_complete(reading: Reading, candidate: Candidate) -> bool:
    """Whether the fit has the very variables that the candidate has."""
    prior = candidate.statement.prior
    return (
        len(candidate.variables) == len(candidate.statement.hyperparameters)
        and has_equal_weights(prior) == (reading.state.weights is None)
        and getattr(prior, "components", reading.roles.slots) == reading.roles.slots
    )


def _that_fits(summed: Reading, stated: Candidate) -> Option | None:
    """The most usual coordinates in which the saved density is the stated one's, if any."""
    fitting = []
    for reading in roles.with_labels(summed):
        frame = Frame.of(reading, stated)
        if not frame or frame.rounding > _ROUGHEST:
            continue
        ours = reading.log_likelihood(stated) + reading.log_prior(stated)
        choices = coordinates.of_reading(reading) + coordinates.of_laws(reading, stated)
        for option in coordinates.combinations(choices, len(ours)):
            differences = (sign * reading.saved - ours - option.term for sign in (1, -1))
            if any(_share_that_agrees(frame.scale, x) >= _SHARE_FOR_SAME for x in differences):
                if option.use == Use.USUAL:
                    return option
                fitting.append(option)
    return min(fitting, key=lambda option: option.use, default=None)


def _share_that_agrees(scale: Scale, difference: Array) -> float:
    """Of the draws, with the commonest value of each chain."""
    agrees = 0
    for chain in scale.terms:
        chosen = (chain > 0) & scale.used
        if chosen.any():
            gaps = difference[chosen] - _commonest(difference[chosen])
            agrees += int(np.sum(np.abs(gaps) < FITS * scale.noise[chosen]))
    return float(agrees / scale.used.sum())


def _commonest(values: Array) -> float:
    """The middle one of the values that lie closest together."""
    ordered, count = np.sort(values), int(_SHARE_FOR_DOUBT * len(values))
    first = int(np.argmin(ordered[count:] - ordered[: len(values) - count]))
    return float(ordered[first + count // 2])


def _other_frame(frame: Frame) -> Frame | None:
    """One that fits, with the data on another scale, or with other roles or components."""
    summed, statement = replace(frame.reading, labels=None, sign=1.0), frame.candidate.statement
    sample, table = summed.sample, summed.table

    def pairs() -> Iterator[tuple[Reading, Candidate]]:
        for rescaled in rescalings(statement, table, sample.observed):
            yield summed, frame.candidate._replace(statement=rescaled)
        for term in statement.terms if len(statement.terms) == 1 else ():
            yield from roles.every_reading(sample, table, term.columns, term.columns[:1])

    return next((x for x in frames_of(pairs()) if x.leaves_nothing(x.misfit)), None)


def _is_stated(frame: Frame, found: Candidate, stated: Candidate) -> bool:
    """But for its spelling, or for bounds that hardly matter."""
    first, second = map(frame.reading.log_likelihood, (found, stated))
    same_numbers = found.numbers().items() <= stated.numbers().items()
    return same_numbers and np.array_equal(first, second) and alike(frame, found, stated)


def _difference(frame: Frame, stated: Candidate) -> Array:
    """In the usual coordinates that leave least."""
    each = (frame.difference(jacobian)(stated) for jacobian in frame.jacobians(stated))
    return min((np.nan_to_num(x, posinf=1e9, neginf=-1e9) for x in each), key=frame.scale.misfit)


def _coordinates_explain(frame: Frame, stated: Candidate) -> bool:
    """With any multiple of each term that a Jacobian can have."""
    reading = frame.reading
    choices = coordinates.of_reading(reading) + coordinates.of_laws(reading, stated)
    terms = [option.term for choice in choices for option in choice]
    terms += coordinates.for_any_ordering(reading) + bases.of_owner(reading, PRIOR, {})
    return frame.scale.beside(terms).misfit(frame.difference()(stated)) < FITS


def _is_tempered(frame: Frame, stated: Candidate) -> bool:
    """Whether each chain has some power of the likelihood or of the whole, or has no prior."""
    reading = frame.reading
    likelihood, prior = reading.log_likelihood(stated), reading.log_prior(stated)
    of_usual = sum(reading.jacobians.values())
    for jacobian in frame.jacobians(stated):
        whole = likelihood + prior + jacobian
        for powered, total in (
            (likelihood, whole),
            (whole, whole),
            (likelihood + prior - of_usual, whole),
            (likelihood, likelihood),
        ):
            scale = frame.scale.beside([powered * chain for chain in reading.sample.chains.T])
            if min(scale.misfit(sign * reading.saved - total) for sign in (1, -1)) < FITS:
                return True
    return False


def _doubt(frame: Frame, stated: Candidate) -> Cause:
    """Of a difference that no model explains."""
    difference, scale = _difference(frame, stated), frame.scale
    if scale.misfit(difference) < max(_CLEAR_MISFIT, _CLEAR / frame.rounding):
        return "unexplained"
    if _share_that_agrees(scale, difference) > _SHARE_FOR_DOUBT:
        return "unexplained"
    ordered = scale.beside(coordinates.for_any_ordering(frame.reading))
    return "coordinates" if ordered.misfit(difference) < FITS else ""
