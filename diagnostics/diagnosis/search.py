"""Looks for one change of model that accounts for a failing sampler's draws.

A slip is reported only if no other fits clearly better, and the draws agree with the changed model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core import Array
from ...core.progress import announce
from ...core.threads import thread_count
from ...models import Model
from ...models.kinds import Product
from ..statistics.features import Conditioner
from ._misfit import agrees
from .fits import Draws, Fit, fitted, polished
from .slips import slips

Note = Literal["faint", "hidden-state", "unexplained", "rivals", "guess", "random-settings"]
_CLEARLY_WORSE = 2.5
"""Standard errors by which a rival's pseudo-likelihood falls short of the best."""
_HEAD_START = 1.0
"""For a named setting over a slip in the code, in units of log likelihood."""
_LEAST_GAIN, _GAIN_TO_BE_SURE, _GAIN_TO_STOP = 16, 400, 1500
"""A fit's gain is the χ² that it explains. A rival that leaves a tenth of less can go unnoticed."""
_MOST_SHOWN = 3
_MOST_WORK, _WORK_TO_SCREEN, _LEAST_DRAWS = 2e7, 3e5, 400
"""In draws times items times clusters."""
_PASSES_TO_EXPLAIN = 40
"""Over the draws, in a usual search."""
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

    @property
    def empty(self) -> bool:
        return not (self.fits or self.notes or self.directions)


def can_explain(model: Model) -> bool:
    return isinstance(model.kind, Product)


def explain(model: Model, chains: Sequence[Array], *, after_drift: bool = False) -> Diagnosis:
    """For chains that have settled. `after_drift` says that they failed on their way there."""
    if not isinstance(product := model.kind, Product):
        return _no_fit(model)
    chains = _thinned(chains, _MOST_WORK / product.effort)
    unchanged = agrees(Conditioner(product), chains)
    if unchanged is None:
        return Diagnosis(settled=False)
    if unchanged:
        return Diagnosis(notes=("hidden-state" if after_drift else "faint",), settled=False)

    clusters = np.mean([chain[-1].max() + 2.0 for chain in chains])
    of_pass = sum(map(len, chains)) * product.sweep_seconds(clusters)
    announce("the search for a cause", _PASSES_TO_EXPLAIN * of_pass / thread_count())
    contenders, gain = _contenders(product, chains)
    fitting = tuple(fit for fit in contenders if agrees(fit.slip.change(fit.value), chains))
    if not fitting:
        return Diagnosis(notes=("unexplained",))
    sure, named = gain >= _GAIN_TO_BE_SURE, any(fit.slip.setting for fit in fitting)
    if gain < _LEAST_GAIN or not (sure or named):
        return Diagnosis(notes=("faint",), settled=False)

    notes: list[Note] = []
    if len(fitting) > 1:
        notes.append("rivals")
    if not sure:
        notes.append("guess")
    return Diagnosis(fitting, tuple(notes), settled=not notes and gain >= _GAIN_TO_STOP)


def direction(model: Model, starts: Array, chains: Array) -> Diagnosis:
    """For short chains, which are only part of the way to the sampler's own distribution.

    Each slip's score, the slope of the pseudo-likelihood, is set against the score of the starts.
    """
    if not isinstance(product := model.kind, Product):
        return _no_fit(model)
    draws, z_scores = Draws([starts, chains.reshape(-1, model.n)]), {}
    for slip in (slip for slip in slips(product, model.n) if not slip.whole):
        step = 1e-3 * (abs(slip.stated) or 1)
        scores = draws.logs(slip, slip.stated + step) - draws.logs(slip, slip.stated)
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


def _no_fit(model: Model) -> Diagnosis:
    return Diagnosis(notes=("random-settings",) if model.kind.randoms else ())


def _thinned(chains: Sequence[Array], work: float) -> list[Array]:
    draws = sum(map(len, chains))
    per_draw = chains[0].shape[1] * (np.mean([chain[-1].max() for chain in chains]) + 2)
    return [
        chain[:: int(max(1, min(draws * per_draw / work, draws / _LEAST_DRAWS)))]
        for chain in chains
    ]


def _contenders(model: Product, chains: Sequence[Array]) -> tuple[list[Fit], float]:
    """The best fit and those not clearly worse, in order, and the best one's gain.

    A few of the draws find each slip's value roughly, and rule the hopeless ones out.
    """
    draws = Draws(_thinned(chains, _WORK_TO_SCREEN / model.effort))
    most_k = max(int(chain.max()) for chain in chains) + 1
    rough = {slip: fitted(slip, draws) for slip in slips(model, most_k)}
    fits = [fit for fit in rough.values() if fit]
    if len(draws) < sum(map(len, chains)):
        lead = max((fit.logs for fit in fits), key=np.mean, default=np.zeros(0))
        for fit in fits:
            behind = lead - fit.logs
            if behind.mean() > 2 * _CLEARLY_WORSE * draws.error(behind):
                del rough[fit.slip]
        draws = Draws(chains)
        finer = (
            (near and polished(near, draws)) or fitted(slip, draws) for slip, near in rough.items()
        )
        fits = list(filter(None, finer))
    if not fits:
        return [], 0.0
    best = max(fits, key=lambda fit: fit.logs.mean())
    scale = best.scale
    gain = 2 * scale * (best.logs - draws.logs(best.slip, best.slip.stated)).mean()

    def merit(fit: Fit) -> float:
        return float(scale * fit.logs.mean() + _HEAD_START * (fit.slip.setting is not None))

    def close(fit: Fit) -> bool:
        behind = best.logs - fit.logs
        return bool(behind.mean() <= _CLEARLY_WORSE * draws.error(behind) + _HEAD_START / scale)

    return sorted(filter(close, fits), key=merit, reverse=True)[:_MOST_SHOWN], float(gain)
