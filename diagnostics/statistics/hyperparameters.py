"""A trace's own draws of a hyperparameter, held against ours given the same partitions.

If the sampler is right the two have one distribution, and that is so within any mode of the
partition. With the partitions checked as well, that distribution is the setting's posterior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ...core import Array
from ...core.errors import InputError
from ...models.hyperparameters.counts import Counts
from ...models.hyperparameters.hyperparameter import Hyperparameter
from .findings import Finding, Suspect, significant, surprise
from .grid import Grid
from .monte_carlo import SHARE_FOR_INTERVAL, Averages

HIDDEN_STATE_SHARE = 0.3
"""Of the false-alarm rate, if the draws of any hyperparameter or parameter are checked."""
_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_SOFTNESS = 0.2
"""The range of ranks over which "under a quantile" fades from 1 to 0, which lessens its noise."""
_SHARES = np.append(0.5, np.full(len(_QUANTILES), 0.5 / len(_QUANTILES)))
"""Of the false-alarm rate: half for the mean rank, and half for the quantiles."""
_KNOTS = np.linspace(0, 1, 41)
_FAR_OUT = 100.0
"""On a law's line. Beyond it, one program's value may underflow where another's does not."""
_LEAST_FREEDOM = 10
"""Of a series that has mixed. Chance can leave its few coarse batches with fewer."""
_RATE_OF_BOUND, _GROSS_ERROR = 0.025, 0.15


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Of a hyperparameter or a parameter."""

    name: str
    draws: int
    moves: bool
    time: float
    """The autocorrelation time of their draws."""
    least_time: float = 1.0
    """What the size of their steps implies, if that was measured."""
    draws_needed: float
    """For its errors to be trusted."""
    suspects: tuple[Suspect, ...]
    """The plainest first."""
    error: float
    standard_error: float = 0.0
    bound: float
    """On that error, which is in probability."""
    z: float
    """The largest, or 0 unless it has mixed."""

    @property
    def mixed(self) -> bool:
        return self.moves and self.draws >= self.draws_needed

    def within_chance(self, z: float) -> bool:
        """Whether or not it has mixed."""
        return self.error < min(z * self.standard_error, _GROSS_ERROR)


def rate_of_each(rate: float, compared: int) -> float:
    return rate * HIDDEN_STATE_SHARE / max(compared, 1)


def plainest_findings(compared: Sequence[Comparison], rate: float) -> tuple[Finding, ...]:
    """One for each that is off at this rate, the furthest off first."""
    each = (
        significant(comparison.suspects, rate)
        for comparison in sorted(compared, key=lambda c: -abs(c.z))
    )
    return tuple(findings[0] for findings in each if findings)


class Gaps:
    """Between the same series of their draws and of ours, as (series, draws) for each chain.

    Without ours, theirs should have mean zero. Only the first series that are `sized` give the
    size of the error, and must have mixed for a pass.
    """

    def __init__(
        self,
        theirs: Sequence[Array],
        ours: Sequence[Array] | None,
        shares: Array,
        *,
        moves: bool,
        least_time: float = 1.0,
        sized: int | None = None,
    ) -> None:
        differences = [a - b for a, b in zip(theirs, ours, strict=True)] if ours else theirs
        gaps = Averages.of(differences, wary=True)
        sampled = Averages.of(theirs) if ours else gaps
        self.sampled, self.mean, self._draws = sampled.mean, gaps.mean, gaps.draws
        self._moves, self._least_time = moves, min(least_time, gaps.draws)
        self._sized, times = slice(sized), sampled.time.clip(self._least_time)
        self._time = float(times[self._sized].max())
        self._draws_needed = float(sampled.draws_to_trust(self._time))
        variances = np.hstack(ours or theirs).var(axis=1)
        at_least_time = np.sqrt(variances * max(self._least_time - 1, 0) / gaps.draws)
        self._errors = np.maximum(gaps.standard_error, at_least_time) + 1 / gaps.draws
        needed = sampled.draws_to_trust(self._time if ours else times)
        self._z_scores = (moves & (gaps.draws >= needed)) * gaps.mean / self._errors
        usable = moves & (gaps.draws >= SHARE_FOR_INTERVAL * needed)
        self.usable_errors = np.where(usable, self._errors, np.inf)
        self.surprises = surprise(self._z_scores**2, gaps.freedom.clip(_LEAST_FREEDOM), shares)
        self._margins = -stdtrit(gaps.freedom, _RATE_OF_BOUND) * self._errors

    def comparison(self, name: str, findings: Mapping[int, Finding], step: int = 1) -> Comparison:
        """With findings for some of the series, whose draws were one in each `step`."""
        return Comparison(
            name=name,
            draws=self._draws * step,
            moves=self._moves,
            time=self._time * step,
            least_time=self._least_time * step,
            draws_needed=self._draws_needed * step,
            suspects=tuple(
                Suspect(finding, self.surprises[at]) for at, finding in findings.items()
            ),
            error=float(np.abs(self.mean)[self._sized].max()),
            standard_error=float(self._errors[self._sized].max()),
            bound=float((np.abs(self.mean) + self._margins)[self._sized].max()),
            z=float(self._z_scores[np.abs(self._z_scores).argmax()]),
        )


def compare(
    hyper: Hyperparameter,
    theirs: Sequence[Array],
    ours: Sequence[Array],
    least_time: float = 1.0,
    step: int = 1,
) -> Comparison:
    """Each side has one draw in `step` of each chain. The first suspect is the median."""
    theirs, ours = _on_equal_terms(hyper, theirs, ours)
    knots = np.quantile(np.concatenate(ours), _KNOTS)
    their_series, our_series = (
        [_series(chain, knots) for chain in side] for side in (theirs, ours)
    )
    moves = bool(np.ptp(np.hstack(their_series)[0]))
    gaps = Gaps(their_series, our_series, _SHARES, moves=moves, least_time=least_time / step)

    medians = (float(np.median(np.concatenate(side))) for side in (ours, theirs))
    worst = 1 + int(gaps.surprises[1:].argmax())
    line, chance = np.quantile(knots, _QUANTILES[worst - 1]), float(gaps.sampled[worst])
    under = f"the chance that {hyper.name} is under {line:.3g}"
    findings = {
        0: Finding(f"the median of {hyper.name}", *medians),
        worst: Finding(under, chance - float(gaps.mean[worst]), chance),
    }
    return gaps.comparison(hyper.name, findings, step)


def with_drift(comparison: Comparison, first: Array, last: Array) -> Comparison:
    """With a paired test of each short chain's first and last value, which takes half of the rate.

    Both are exact draws, and a slow update leaves them so alike that a faint drift shows.
    """
    knots = np.quantile(np.append(first, last), _KNOTS)
    before, after = (np.interp(values, knots, _KNOTS) for values in (first, last))
    steps = after - before
    # This denominator keeps the tails light, even if few chains moved.
    z = float(steps.sum() / np.sqrt((steps**2).sum() + 1e-300))
    name = f"the average rank of {comparison.name} after the last sweep, beside the first,"
    drift = Suspect(
        Finding(name, float(before.mean()), float(after.mean())),
        float(surprise(np.array(z**2), np.array(len(steps)), np.array(0.5))),
    )
    halved = (each._replace(surprise=each.surprise - np.log(2)) for each in comparison.suspects)
    return replace(comparison, suspects=(*halved, drift), z=max(comparison.z, float(z), key=abs))


def _on_equal_terms(
    hyper: Hyperparameter, theirs: Sequence[Array], ours: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Whatever rounding and underflow did to their draws is done to ours."""
    (low, high), flat = hyper.law.support, np.concatenate(theirs)
    if not (inside := (flat >= low) & (flat <= high)).all():
        raise InputError(
            f"the draws of {hyper.name} hold {flat[~inside][0]:g}, which {hyper.law} cannot "
            "give: name the right column, on the scale of the spec"
        )
    grid = Grid.of(flat)
    theirs, ours = ([grid.round(chain) for chain in side] for side in (theirs, ours))
    if low > -np.inf and not isinstance(hyper.law, Counts):
        low, high = hyper.law.value(np.array([-_FAR_OUT, _FAR_OUT]))
    return [chain.clip(low, high) for chain in theirs], [chain.clip(low, high) for chain in ours]


def _series(values: Array, knots: Array) -> Array:
    """Each value's rank among our draws, and softly whether that is under each quantile."""
    rank = np.interp(values, knots, _KNOTS)
    under = (0.5 + (_QUANTILES[:, None] - rank) / _SOFTNESS).clip(0, 1)
    return np.vstack([rank, under])
