"""The search for the priors whose log density a fit saved. See docs/methods/model.md.

Each factor of the joint prior takes a form in turn, while bases stand for those that are left.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models import Law
from ...models.spec import settings_of
from . import bases, forms
from .candidates import Block, Candidate
from .coordinates import multipliers
from .fitting import FITS, Difference, Fit, Scale, digits, fitted, left_open, rounded, slack_of
from .frames import Frame
from .unseen import shape_in_doubt

_WIDTH_OF_BEAM, _NEARLY_AS_GOOD, _CLEAR_GAIN, _MOST_HIERARCHIES = 6, 2.0, 0.5, 40
_FITTED_CLOSELY, _WORTH_REFINING = 3, 5
_DOUBLE_PRECISION, _EXACT = 1e-5, 1e-9
"""With less rounding than the first, the right form leaves less than the second."""
_ONLY_ROUNDING = 1.0
"""With more, a form that leaves over this many rounding errors may be only near the right one."""
_ROUND, _ROUNDER = 3, 4
"""The digits of a number that someone chose, and how many fewer in all settle a rivalry."""
_LEAST_CUT = 1e-3
"""A bound that cuts off less of its law than this is only a choice of coordinates."""
_ALIKE = 0.02
"""Two log priors that differ by a smaller share, also far from the draws, are one model."""


class Found(NamedTuple):
    candidate: Candidate
    vague: Sequence[str] = ()
    """The settings that the draws leave open, as under a flat prior."""
    rivals: Sequence[Candidate] = ()
    """Other models that fit as well."""

    @property
    def sure(self) -> bool:
        return not (self.vague or self.rivals)


def restated(frame: Frame, stated: Candidate) -> Found | None:
    """The stated form, with as few other numbers as will do."""
    numbers, found = stated.numbers(), []
    free = [number for number in numbers if number.part not in ("low", "high")]
    start = stated.at({key: x for key, x in frame.candidate.numbers().items() if key in numbers})
    hidden = [0.0, *multipliers(frame.reading, stated)]
    for jacobian, more in itertools.product(frame.jacobians(stated), hidden):
        difference = frame.difference(jacobian + more)
        if (fit := fitted(difference, start, free, frame.scale)).misfit < FITS:
            found.append(_found(frame, difference, fit, stated))

    def changes(each: Found) -> int:
        return len(each.candidate.numbers().items() - numbers.items())

    if not (found := [each for each in found if each.sure]):
        return None
    first = min(found, key=changes)
    return _with_rivals(frame, first, [each for each in found if changes(each) == changes(first)])


def search(frame: Frame, unaided: bool = False) -> Found | None:
    """With nothing stated, it is `unaided`, and also weighs coordinates that leave no trace."""
    beam, decided = [frame.candidate], list[Block]()
    for owner in frame.candidate.owners:
        beam = _best_forms(frame, beam, decided := [*decided, owner])
    beam = [each for each in beam if each.variables == beam[0].variables]
    for key in beam[0].variables:
        beam = _best_forms(frame, beam, decided := [*decided, key])

    tried = [pair for each in beam for pair in _in_each_coordinates(frame, each, unaided)]
    if not (tried := [(fit, difference) for fit, difference in tried if fit.misfit < FITS]):
        return None
    best = min((fit for fit, _ in tried), key=lambda fit: fit.mean_square)
    limit = best.mean_square + slack_of(best) ** 2 / len(best.residuals)
    found = [
        _found(frame, difference, fit) for fit, difference in tried if fit.mean_square <= limit
    ]
    first = min(
        found,
        key=lambda each: (
            len(each.vague),
            _digits_of(each.candidate) // _ROUNDER,
            len(each.candidate.numbers()),
        ),
    )
    most = _digits_of(first.candidate) + _ROUNDER
    return _with_rivals(frame, first, [x for x in found if _digits_of(x.candidate) < most])


def _in_each_coordinates(
    frame: Frame, candidate: Candidate, unaided: bool
) -> Iterator[tuple[Fit, Difference]]:
    """One fit with any multiple of each Jacobian shows whether any of them is worth its own."""
    free, jacobians = list(candidate.numbers()), list(frame.jacobians())
    hidden = multipliers(frame.reading, candidate) if unaided else []

    def near(difference: Difference, scale: Scale) -> Candidate | None:
        rough = fitted(difference, candidate, free, scale, rough=True)
        return rough.candidate if rough.misfit < _WORTH_REFINING * FITS else None

    if not near(frame.difference(), frame.scale.beside([*jacobians, *hidden])):
        return
    for more, jacobian in itertools.product([0.0, *hidden], jacobians):
        if start := near(difference := frame.difference(jacobian + more), frame.scale):
            yield fitted(difference, start, free, frame.scale), difference


def _with_rivals(frame: Frame, first: Found, others: Iterable[Found]) -> Found:
    distinct = [first.candidate]
    for other in others:
        if not any(alike(frame, other.candidate, each) for each in distinct):
            distinct.append(other.candidate)
    return first._replace(rivals=distinct[1:])


def _digits_of(candidate: Candidate) -> int:
    """Beyond the first of each number."""
    return sum(digits(value) - 1 for value in candidate.numbers().values())


def _found(
    frame: Frame, difference: Difference, fit: Fit, stated: Candidate | None = None
) -> Found:
    """Without bounds that hardly matter. Odd numbers that do not fit exactly may be a law's attempt
    to pass for another, over the narrow range of the draws."""
    known = stated.numbers() if stated else {}
    result = rounded(difference, fit, known)
    candidate, vague = result.candidate, list(result.vague)
    if np.median(np.abs(fit.residuals) * fit.scale.noise[fit.scale.used]) > _EXACT:
        fresh = candidate.numbers().items() - known.items()
        vague += [number for number, x in fresh if digits(x) > _ROUND and number.key != "mu"]
        vague += shape_in_doubt(frame, difference, fit, candidate, known)
    for owner in candidate.owners:
        for key, law in settings_of(candidate.statement.spec(owner)).items():
            if isinstance(law, Law) and (law.low or law.high) and not stated:
                half = law.low is not None and law.name in ("normal", "student-t")
                loose = replace(law, low=0.0 if half else None, high=None)
                if law.share_kept > loose.share_kept * (1 - _LEAST_CUT):
                    candidate = candidate.with_setting(owner, key, loose)
    return Found(candidate, sorted({each.key for each in vague if each in candidate.numbers()}))


def _best_forms(
    frame: Frame, beam: Sequence[Candidate], decided: Sequence[Block]
) -> list[Candidate]:
    """For the last of the decided blocks, in the order of preference."""
    scale = frame.beside_bases(decided, beam[0])
    fits = _fits(
        frame, (form for each in beam for form in _forms(frame, each, decided)), decided, scale
    )
    nearest = [fit.candidate for fit in sorted(fits, key=lambda fit: fit.misfit)]
    precise = frame.rounding < _DOUBLE_PRECISION and not frame.reading.sample.single_precision
    enough = _EXACT / frame.rounding if precise else _ONLY_ROUNDING
    for tier in forms.extensions(frame.reading, nearest, decided[-1]):
        if any(fit.misfit < enough or _is_at_limit(fit) for fit in fits):
            break
        fits += _fits(frame, tier, decided, scale)
    limit, kept = max(FITS, _NEARLY_AS_GOOD * min(fit.misfit for fit in fits)), list[Fit]()
    for fit in sorted(fits, key=lambda fit: max(fit.misfit, enough)):
        if fit.misfit <= limit and not any(
            alike(frame, fit.candidate, other.candidate, decided) for other in kept
        ):
            kept.append(fit)
    return [fit.candidate for fit in kept[:_WIDTH_OF_BEAM]]


def _is_at_limit(fit: Fit) -> bool:
    """Whether it fits with a number left open, as a flat prior does. No later tier says more."""
    return fit.misfit < _ONLY_ROUNDING and bool(left_open(fit, slack_of(fit)))


def _fits(
    frame: Frame, candidates: Iterable[Candidate], decided: Sequence[Block], scale: Scale
) -> list[Fit]:
    """Only the few that come nearest are fitted closely."""
    difference = frame.difference(blocks=decided)

    def fit(each: Candidate, rough: bool) -> Fit:
        free = [number for number in each.numbers() if number.block in decided]
        return fitted(difference, each, free, scale, rough)

    fits = [fit(each, rough=True) for each in candidates]
    for at in np.argsort([each.misfit for each in fits], kind="stable")[:_FITTED_CLOSELY]:
        fits[at] = fit(fits[at].candidate, rough=False)
    return fits


def _forms(frame: Frame, candidate: Candidate, decided: Sequence[Block]) -> Iterator[Candidate]:
    if isinstance(block := decided[-1], tuple):
        yield from forms.with_other_laws(frame.reading, candidate, block)
        return
    for form in forms.conjugate(frame.reading, candidate, block):
        yield (
            form := _with_hyperparameters(frame, form, decided, block) if frame.scalars else form
        )
        yield from forms.with_other_spreads(frame.reading, form, block)


def _with_hyperparameters(
    frame: Frame, form: Candidate, decided: Sequence[Block], owner: int
) -> Candidate:
    """Those that fit clearly best, whatever the law of any spread. Some show only together."""
    scale = frame.beside_bases(decided, form).beside(bases.of_spread(frame.reading, owner))
    level, best, least = [form], form, np.inf
    while level and least > FITS and len(level) <= _MOST_HIERARCHIES:
        misfits = [fit.misfit for fit in _fits(frame, level, decided, scale)]
        if min(misfits) < _CLEAR_GAIN * least:
            best, least = level[int(np.argmin(misfits))], min(misfits)
        more = (x for each in level for x in forms.with_hyperparameter(each, owner, frame.scalars))
        level = list({frozenset(each.variables.items()): each for each in more}.values())
    return best


def alike(
    frame: Frame, one: Candidate, other: Candidate, blocks: Sequence[Block] | None = None
) -> bool:
    """Whether they are one model in two spellings, as exponential(b) and gamma(1,b) are."""
    if one.variables != other.variables:
        return False
    reading, rng = frame.reading, np.random.default_rng(0)
    free = [named.name for named in reading.roles.named if not named.parameter.is_share]
    variables = dict(reading.sample.variables)
    for name in (*free, *one.variables.values()):
        variables[name] = (variables[name].T * np.exp(rng.normal(size=len(reading.sample)))).T
    first, second = (reading.with_variables(variables).log_prior(x, blocks) for x in (one, other))
    both = np.isfinite(first) & np.isfinite(second)
    if not both.any() or np.mean(np.isfinite(first) != np.isfinite(second)) > _ALIKE:
        return False
    gaps, sizes = (np.abs(x - np.median(x)) for x in (first[both] - second[both], first[both]))
    return bool(np.quantile(gaps / (1 + sizes), 0.9) < _ALIKE)
