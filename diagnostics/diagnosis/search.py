"""Looks for a change of model that accounts for a failing sampler's draws.

A slip is reported only if no other fits clearly better, it leaves no second one, and the draws
agree with the changed model.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.progress import announce, is_long
from ...models import Model
from ...models.kinds import Clusterwise, Product
from ...models.statement import Statement
from ..statistics import budget
from ..statistics.pace import pace
from ._misfit import agrees
from .balance import balanced, misfit
from .caps import cap
from .fits import Draws, Fit, fitted, jointly, second_slips
from .moments import Moments, Series, StateSeries
from .slips import Slip, Variation

Note = Literal[
    "faint",
    "hidden-state",
    "unexplained",
    "rivals",
    "guess",
    "together",
    "several",
    "stopped",
    "data",
]
_CLEARLY_WORSE = 2.5
"""Standard errors by which a rival's pseudo-likelihood falls short of the best."""
_HEAD_START = 1.0
"""For a named setting over a slip in the code, in units of log likelihood."""
_LEAST_GAIN, _GAIN_TO_BE_SURE, _GAIN_TO_STOP = 16, 400, 1500
"""A fit's gain is the χ² that it explains. A rival that leaves a tenth of less can go unnoticed."""
_Z_OF_SECOND_SLIP = 3.2
_LEVEL_OF_BALANCE, _LEVEL_TO_BE_SURE = 0.005, 0.05
_FEWEST_EFFECTIVE_DRAWS = 100
_MOST_SHOWN = 3
_WORTH_REFITTING = 1.9
"""Times as many draws. With fewer, a value would hardly get better."""
_PASSES_TO_SCREEN, _PASSES_TO_FIT, _PASSES_FOR_SECOND_SLIP, _PASSES_TO_BALANCE = 25, 20, 6, 10
"""In a usual search, for its estimate. All but the second are for each slip."""
_NEARLY_AS_GOOD = 0.9
"""The share of the best direction's gain that another needs, to be named beside it."""


@dataclass(frozen=True)
class Diagnosis:
    fits: tuple[Fit, ...] = ()
    """The best first."""
    notes: tuple[Note, ...] = ()
    directions: tuple[tuple[str, bool], ...] = ()
    """The slips that short chains drift towards, and whether by a larger value."""
    settled: bool = True
    """False if more draws could well change it."""
    restated: Statement | None = None
    """A model that fits, and differs from the stated one in no number."""

    @property
    def explains(self) -> bool:
        return bool(self.fits or self.restated or "data" in self.notes)

    @property
    def empty(self) -> bool:
        return not (self.fits or self.notes or self.directions or self.restated)


def can_explain(model: Model) -> bool:
    return isinstance(model.kind, Product)


def explain(
    model: Model,
    chains: Sequence[Array],
    *,
    after_drift: bool = False,
    if_long: Callable[[], None] = lambda: None,
) -> Diagnosis:
    """For chains that have settled. `after_drift` says that they failed on their way there."""
    if not isinstance(kind := model.kind, Clusterwise):
        return Diagnosis()
    stated = Variation.of(kind, max(int(chain.max()) for chain in chains) + 1)
    capped = cap(kind, chains)
    if capped and not any(slip.whole for slip in stated.slips):
        return Diagnosis((capped,))
    if not _begins(_usual_seconds(stated, chains), if_long):
        found = Diagnosis(notes=("stopped",))
    elif isinstance(kind, Product):
        found = _by_pseudo_likelihood(
            stated, budget.FITTING.thinned(chains, stated.seconds), after_drift
        )
    else:
        found = _by_balance(
            stated, Moments(budget.BALANCE.thinned(chains, stated.seconds)), stated.slips
        )
    # A wrong number of components is a cap too, and says more.
    if capped and not any(fit.slip.whole for fit in found.fits):
        return Diagnosis((capped,))
    return found


def explain_state(
    model: Model, ranked: StateSeries, slots: int, *, if_long: Callable[[], None]
) -> Diagnosis:
    """By the ranks of a trace's parameters, which need no marginal likelihood."""
    assert isinstance(model.kind, Clusterwise)
    stated = Variation.of(model.kind, slots)
    slips = [slip for slip in stated.slips if slip.setting]
    if not _begins(_PASSES_TO_BALANCE * len(slips) * ranked.seconds, if_long):
        return Diagnosis(notes=("stopped",))
    found = _by_balance(stated, ranked, slips)
    return found if found.explains or ranked.covers_data() else Diagnosis(notes=("data",))


def _begins(seconds: float, if_long: Callable[[], None]) -> bool:
    if seconds > budget.MOST_SECONDS_TO_SEARCH:
        return False
    if is_long(seconds):
        if_long()
    announce("the search for a cause", seconds)  # Most passes are too small to share out.
    return True


def _usual_seconds(stated: Variation, chains: Sequence[Array]) -> float:
    def of_pass(share: budget.Share) -> float:
        draws = sum(map(len, share.thinned(chains, stated.seconds)))
        return draws * stated.seconds + stated.model.restating_seconds

    if not isinstance(stated.model, Product):
        return _PASSES_TO_BALANCE * len(stated.slips) * of_pass(budget.BALANCE)
    of_slip = _PASSES_TO_SCREEN * of_pass(budget.SCREENING)
    of_slip += _PASSES_FOR_SECOND_SLIP * of_pass(budget.SECOND_SLIP)
    return len(stated.slips) * of_slip + _PASSES_TO_FIT * of_pass(budget.FITTING)


def _by_pseudo_likelihood(
    stated: Variation, chains: Sequence[Array], after_drift: bool
) -> Diagnosis:
    unchanged = _agrees(stated, chains)
    if unchanged:
        return Diagnosis(notes=("hidden-state" if after_drift else "faint",), settled=False)

    restated = _restatement_that_fits(stated, chains)
    found = Diagnosis(settled=False) if unchanged is None else _by_slips(stated, chains)
    if not restated or (found.fits and not found.notes and found.fits[0].slip.setting):
        return found
    return replace(found, restated=restated) if found.fits else Diagnosis(restated=restated)


def _restatement_that_fits(stated: Variation, chains: Sequence[Array]) -> Statement | None:
    for restated in stated.restatements():
        with suppress(InputError):
            if _agrees(restated, chains):
                return restated.statement
    return None


def _by_slips(stated: Variation, chains: Sequence[Array]) -> Diagnosis:
    """A value is tested on the draws that gave it. More would reject it for its own error."""
    fits, draws = _narrowed_down(stated, chains)
    if not fits:
        return Diagnosis(notes=("unexplained",))
    contenders, gain = _contenders(fits, draws)
    few = Draws(stated, budget.SECOND_SLIP.thinned(draws.chains, stated.seconds))
    second = second_slips(contenders[0], stated.slips, few)
    if max(second.values(), default=0.0) > _Z_OF_SECOND_SLIP:
        return _two_at_once(few, contenders[0], second)
    fitting = [fit for fit in contenders if _agrees(stated, draws.chains, fit)]
    return _ruled([paced for fit in fitting for paced in _paced(draws, fit)], gain)


def _ruled(fitting: Sequence[Fit], gain: float, *, doubtful: bool = False) -> Diagnosis:
    if not fitting:
        return Diagnosis(notes=("unexplained",))
    sure, named = gain >= _GAIN_TO_BE_SURE, any(fit.slip.setting for fit in fitting)
    if gain < _LEAST_GAIN or not (sure or named):
        return Diagnosis(notes=("faint",), settled=False)

    notes: list[Note] = []
    if len(fitting) > 1:
        notes.append("rivals")
    if doubtful or not sure:
        notes.append("guess")
    return Diagnosis(tuple(fitting), tuple(notes), settled=not notes and gain >= _GAIN_TO_STOP)


def _agrees(stated: Variation, chains: Sequence[Array], *fits: Fit) -> bool | None:
    return agrees(stated.conditioner(*((fit.slip, fit.value) for fit in fits)), chains)


def _paced(draws: Draws, *fits: Fit) -> tuple[Fit, ...]:
    """A sampler that is slower than its conditionals may not yet have shown the scores' tails.

    So errors widen by its worst slowness, until the draws count as only a hundred.
    """
    changed = draws.stated.conditioner(*((fit.slip, fit.value) for fit in fits))
    slowness = pace(changed, draws.chains, None, ordered=True).slowness.max()
    most = np.sqrt(len(draws) / _FEWEST_EFFECTIVE_DRAWS)
    widening = float(max(1, min(slowness, most)))
    return tuple(replace(fit, error=fit.error * widening) for fit in fits)


def _two_at_once(draws: Draws, first: Fit, second: dict[Slip, float]) -> Diagnosis:
    """Both or neither: the pair must fit clearly better than any other."""
    likeliest = sorted(second, key=lambda slip: -second[slip])[:_MOST_SHOWN]
    tried = (jointly(first, slip, draws) for slip in likeliest)
    pairs = sorted(filter(None, tried), key=lambda pair: -pair[0].logs.mean())
    if not pairs or not _agrees(draws.stated, draws.chains, *pairs[0]):
        return Diagnosis(notes=("unexplained",))
    leads = [pairs[0][0].logs - rival.logs for rival, _ in pairs[1:]]
    if any(lead.mean() <= _CLEARLY_WORSE * draws.error(lead) for lead in leads):
        return Diagnosis(notes=("several",), settled=False)
    return Diagnosis(_paced(draws, *pairs[0]), ("together",), settled=False)


def _by_balance(stated: Variation, moments: Series, slips: Sequence[Slip]) -> Diagnosis:
    if (at_stated := moments.series(stated)) is None:
        return Diagnosis()
    unchanged, p_value = misfit(moments, at_stated)
    if p_value > _LEVEL_OF_BALANCE:
        return Diagnosis(notes=("faint",), settled=False)
    tried = (balanced(slip, stated, moments, at_stated) for slip in slips if not slip.whole)
    found = [balance for balance in tried if balance and balance.p_value > _LEVEL_OF_BALANCE]
    least = min((balance.misfit for balance in found), default=np.inf)
    for restated in stated.restatements():
        if (series := moments.series(restated)) is not None:
            left, p_value = misfit(moments, series)
            if p_value > _LEVEL_OF_BALANCE and left < least + _LEAST_GAIN / 4:
                return Diagnosis(restated=restated.statement)
    if not found:
        return Diagnosis(notes=("unexplained",))
    best, *others = sorted(found, key=lambda balance: balance.misfit)
    close = [rival.fit for rival in others if rival.misfit < best.misfit + _LEAST_GAIN]
    return _ruled(
        [best.fit, *close][:_MOST_SHOWN],
        unchanged - best.misfit,
        doubtful=best.p_value < _LEVEL_TO_BE_SURE,
    )


def direction(model: Model, starts: Array, chains: Array) -> Diagnosis:
    """For short chains, which are only part of the way to the sampler's own distribution.

    Each slip's score, the slope of the pseudo-likelihood, is set against the score of the starts.
    """
    if not isinstance(product := model.kind, Product):
        return Diagnosis()
    stated = Variation.of(product, model.n)
    draws, z_scores = Draws(stated, [starts, chains.reshape(-1, model.n)]), {}
    for slip in (slip for slip in stated.slips if not slip.whole):
        scores = draws.logs([slip], [1e-3]) - draws.logs([], [])
        before = scores[: len(starts)]
        after = scores[len(starts) :].reshape(len(starts), -1).mean(1)
        if before.std() > 1e-9:
            drifts = after - np.cov(before, after, bias=True)[0, 1] / before.var() * before
            z_scores[slip.name] = drifts.mean() * np.sqrt(len(drifts)) / max(drifts.std(), 1e-12)
    names = sorted(z_scores, key=lambda name: -abs(z_scores[name]))
    if not names or (gain := z_scores[names[0]] ** 2) < _LEAST_GAIN:
        return Diagnosis()
    least = min(_NEARLY_AS_GOOD * gain, gain - _CLEARLY_WORSE**2)
    named = (name for name in names[:_MOST_SHOWN] if z_scores[name] ** 2 > least)
    return Diagnosis(directions=tuple((name, z_scores[name] > 0) for name in named))


def _narrowed_down(stated: Variation, chains: Sequence[Array]) -> tuple[list[Fit], Draws]:
    """A few draws find each slip's value roughly. The fewer that stay in the running, the more
    draws each of them can have."""
    draws = Draws(stated, budget.SCREENING.thinned(chains, stated.seconds))
    running = {slip: fitted(slip, draws) for slip in stated.slips}
    while True:
        fits = list(filter(None, running.values()))
        lead = max((fit.logs for fit in fits), key=np.mean, default=np.zeros(0))
        for fit in fits:
            behind = lead - fit.logs
            if behind.mean() > 2 * _CLEARLY_WORSE * draws.error(behind):
                del running[fit.slip]
        more = budget.FITTING.thinned(chains, stated.seconds * len(running))
        if sum(map(len, more)) < _WORTH_REFITTING * len(draws):
            return fits, draws
        draws = Draws(stated, more)
        running = {slip: fitted(slip, draws, near) for slip, near in running.items()}


def _contenders(fits: Sequence[Fit], draws: Draws) -> tuple[list[Fit], float]:
    """The best fit and those not clearly worse, in order, and the best one's gain."""
    best = max(fits, key=lambda fit: fit.logs.mean())
    scale = best.scale
    gain = 2 * scale * (best.logs - draws.logs([], [])).mean()

    def merit(fit: Fit) -> float:
        return float(scale * fit.logs.mean() + _HEAD_START * (fit.slip.setting is not None))

    def close(fit: Fit) -> bool:
        behind = best.logs - fit.logs
        return bool(behind.mean() <= _CLEARLY_WORSE * draws.error(behind) + _HEAD_START / scale)

    return sorted(filter(close, fits), key=merit, reverse=True)[:_MOST_SHOWN], float(gain)
