"""A trace's own draws of a random setting, held against ours given the same partitions.

If the sampler is right the two have one distribution, and that is so within any mode of the
partition. With the partitions checked as well, that distribution is the setting's posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...core import Array
from ...core.errors import InputError
from ...models.settings.randoms import Random
from .findings import Finding, Suspect, surprise
from .monte_carlo import Averages

_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_SOFTNESS = 0.2
"""The range of ranks over which "under a quantile" fades from 1 to 0, which lessens its noise."""
_SHARES = np.append(0.5, np.full(len(_QUANTILES), 0.5 / len(_QUANTILES)))
"""Of the false-alarm rate: half for the mean rank, and half for the quantiles."""
_KNOTS = np.linspace(0, 1, 41)
_MOST_DECIMALS = 10
_FAR_OUT = 100.0
"""On a law's line. Beyond it, one program's value may underflow where another's does not."""
_RATE_OF_BOUND = 0.025


@dataclass(frozen=True, kw_only=True)
class Comparison:
    name: str
    draws: int
    moves: bool
    time: float
    """The autocorrelation time of their draws."""
    draws_needed: float
    """For its errors to be trusted."""
    median: Suspect
    quantile: Suspect
    """The worst of them."""
    error: float
    bound: float
    """On that error, which is in probability."""
    z: float

    @property
    def mixed(self) -> bool:
        return self.moves and self.draws >= self.draws_needed

    def to_dict(self) -> dict[str, float]:
        return {
            "median": self.median.finding.sampled,
            "expected_median": self.median.finding.exact,
            "error": self.error,
            "z": self.z,
        }


def compare(random: Random, theirs: Sequence[Array], ours: Sequence[Array]) -> Comparison:
    """Each side has an array for each chain."""
    theirs, ours = _on_equal_terms(random, theirs, ours)
    knots = np.quantile(np.concatenate(ours), _KNOTS)
    their_series, our_series = ([_series(own, knots) for own in side] for side in (theirs, ours))
    sampled = Averages.of(their_series)
    gaps = Averages.of([a - b for a, b in zip(their_series, our_series, strict=True)], wary=True)

    time, moves = float(sampled.time.max()), bool(sampled.varies[0])
    draws_needed = float(sampled.draws_to_trust(time))
    mixed = moves and sampled.draws >= draws_needed
    z_scores = mixed * gaps.mean / (gaps.standard_error + 1 / gaps.draws)
    surprises = surprise(z_scores**2, gaps.freedom, _SHARES)
    margins = -stdtrit(gaps.freedom, _RATE_OF_BOUND) * gaps.standard_error

    medians = (float(np.median(np.concatenate(side))) for side in (ours, theirs))
    worst = 1 + int(surprises[1:].argmax())
    line, chance = np.quantile(knots, _QUANTILES[worst - 1]), float(sampled.mean[worst])
    under = f"the chance that {random.name} is under {line:.3g}"
    return Comparison(
        name=random.name,
        draws=gaps.draws,
        moves=moves,
        time=time,
        draws_needed=draws_needed,
        median=Suspect(Finding(f"the median of {random.name}", *medians), surprises[0]),
        quantile=Suspect(
            Finding(under, chance - float(gaps.mean[worst]), chance), surprises[worst]
        ),
        error=float(np.abs(gaps.mean).max()),
        bound=float((np.abs(gaps.mean) + margins).max()),
        z=float(z_scores[np.abs(z_scores).argmax()]),
    )


def _on_equal_terms(
    random: Random, theirs: Sequence[Array], ours: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Whatever rounding and underflow did to their draws is done to ours."""
    (low, high), flat = random.law.support, np.concatenate(theirs)
    if not (inside := (flat >= low) & (flat <= high)).all():
        raise InputError(
            f"the draws of {random.name} hold {flat[~inside][0]:g}, which {random.law} cannot "
            "give: name the right column, on the scale of the spec"
        )
    enough = (d for d in range(_MOST_DECIMALS) if np.allclose(flat.round(d), flat, 1e-14, 0))
    if (decimals := next(enough, None)) is not None and np.ptp(flat):
        ours = [own.round(decimals) for own in ours]
    if low > -np.inf:
        low, high = random.law.value(np.array([-_FAR_OUT, _FAR_OUT]))
    return [own.clip(low, high) for own in theirs], [own.clip(low, high) for own in ours]


def _series(values: Array, knots: Array) -> Array:
    """Each value's rank among our draws, and softly whether that is under each quantile."""
    rank = np.interp(values, knots, _KNOTS)
    under = (0.5 + (_QUANTILES[:, None] - rank) / _SOFTNESS).clip(0, 1)
    return np.vstack([rank, under])
