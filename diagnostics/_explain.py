"""Looks for one change of model that accounts for a failing sampler's draws.

A slip is reported only if no other fits clearly better, and the draws agree with the changed model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..models import Model
from ..models.model import effort, is_mixture, is_product
from ._fits import Draws, Fit, fitted, polished
from ._misfit import agrees
from ._slips import Changed, slips
from .verdict import Explanation

_CLEARLY_WORSE = 2.5
"""Standard errors by which a rival's pseudo-likelihood falls short of the best."""
_HEAD_START = 1.0
"""For a named setting over a slip in the code, in units of log likelihood."""
_LEAST_GAIN, _GAIN_TO_BE_SURE, _GAIN_TO_STOP = 16, 400, 1500
"""A fit's gain is the χ² that it explains. A rival that leaves a tenth of less can go unnoticed."""
_MOST_SHOWN = 3
_MOST_WORK, _WORK_TO_SCREEN, _LEAST_DRAWS = 2e7, 3e5, 400
"""In draws times items times clusters."""
_FAINT = "the error is too faint to be put down to any one setting"
_HIDDEN_STATE = (
    "later draws fit the model as stated, so the kernel may be right: check that each chain has "
    "its own seed, and that any hidden state, such as cluster parameters, is drawn from its "
    "conditional given the start"
)


@dataclass(frozen=True)
class Diagnosis:
    explanations: tuple[Explanation, ...] = ()
    remarks: tuple[str, ...] = ()
    settled: bool = True
    """False if more draws could well change it."""


def explain(model: Model, chains: Sequence[Array], *, after_drift: bool = False) -> Diagnosis:
    """For chains that have settled. `after_drift` says that they failed on their way there."""
    if not is_product(model):
        return _no_fit(model)
    chains = _thinned(chains, _MOST_WORK / effort(model))
    unchanged = agrees(Changed(model), chains)
    if unchanged is None:
        return Diagnosis(settled=False)
    if unchanged:
        return Diagnosis(remarks=(_HIDDEN_STATE if after_drift else _FAINT,), settled=False)
    contenders, gain = _contenders(model, chains)
    fitting = [fit for fit in contenders if agrees(fit.slip.change(fit.value), chains)]
    sure = gain >= _GAIN_TO_BE_SURE
    if fitting and (gain < _LEAST_GAIN or not (sure or any(fit.slip.setting for fit in fitting))):
        return Diagnosis(remarks=(_FAINT,), settled=False)
    if not fitting:
        none = "no single setting of the model, tempering or factor of size explains the draws"
        return Diagnosis(remarks=(none,))
    remarks = []
    if len(fitting) > 1:
        remarks.append("these fit about equally well, and more draws may tell them apart")
    if not sure:
        remarks.append("that is a guess: with so faint an error, other faults would fit too")
    explanations = tuple(
        Explanation(
            kind=fit.slip.kind,
            estimate=fit.value,
            standard_error=fit.error,
            text=fit.slip.describe(fit.value, fit.error),
            setting=fit.slip.setting,
            confident=not remarks,
        )
        for fit in fitting
    )
    return Diagnosis(explanations, tuple(remarks), not remarks and gain >= _GAIN_TO_STOP)


def direction(model: Model, starts: Array, chains: Array) -> Diagnosis:
    """For short chains, which are only part of the way to the sampler's own distribution.

    Each slip's score, the slope of the pseudo-likelihood, is set against the score of the starts.
    """
    if not is_product(model):
        return _no_fit(model)
    draws, z_scores = Draws([starts, chains.reshape(-1, model.n)]), {}
    for slip in (slip for slip in slips(model, model.n) if not slip.whole):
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
    ways = " or to ".join(
        f"{name} being {'larger' if z_scores[name] > 0 else 'smaller'} than stated"
        for name in names[:_MOST_SHOWN]
        if z_scores[name] ** 2 > min(0.9 * gain, gain - _CLEARLY_WORSE**2)
    )
    remark = f"if one setting is off, the drift points to {ways}; longer chains would estimate it"
    return Diagnosis(remarks=(remark,))


def _no_fit(model: Model) -> Diagnosis:
    remark = (
        "with random settings no cause is searched for: check their own draws too, or fix them in "
        "the sampler and the model to see whether the fault stays"
    )
    return Diagnosis(remarks=(remark,) if is_mixture(model) else ())


def _thinned(chains: Sequence[Array], work: float) -> list[Array]:
    draws = sum(map(len, chains))
    per_draw = chains[0].shape[1] * (np.mean([chain[-1].max() for chain in chains]) + 2)
    return [
        chain[:: int(max(1, min(draws * per_draw / work, draws / _LEAST_DRAWS)))]
        for chain in chains
    ]


def _contenders(model: Model, chains: Sequence[Array]) -> tuple[list[Fit], float]:
    """The best fit and those not clearly worse, in order, and the best one's gain.

    A few of the draws find each slip's value roughly, and rule the hopeless ones out.
    """
    draws = Draws(_thinned(chains, _WORK_TO_SCREEN / effort(model)))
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
