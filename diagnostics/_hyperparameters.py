"""A trace's own draws of random settings, held against ours given the same partitions.

If the sampler is right the two have one distribution, and that is so within any mode of the
partition. With the partitions checked as well, that distribution is the setting's posterior.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..core import Array
from ..core.errors import InputError, listing
from ..models import Model
from ..models.hyperparameters import Random
from ..models.model import randoms_of
from ._monte_carlo import Averages, surprise
from .verdict import Doubt, Finding, draws_to_mix, draws_to_narrow

_LEVELS, _SOFTNESS = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), 0.2
_MOST_DECIMALS = 10


def require_random(model: Model, names: Sequence[str]) -> None:
    known = [random.name for random in randoms_of(model)]
    for name in names:
        if name not in known:
            have = f"those of this model are {listing(known)}" if known else "write key~law(a,b)"
            raise InputError(f"{name!r} is not a random setting: {have}")


def as_columns(draws: Any, chains: Sequence[Array], name: str) -> list[Array]:
    """A user's array, or list of them, cut like the chains."""
    lengths = [len(chain) for chain in chains]
    try:
        parts = [np.asarray(own, float) for own in (draws if np.ndim(draws[0]) else [draws])]
    except (TypeError, ValueError, IndexError, KeyError):
        parts = []
    if [own.shape for own in parts] == [(sum(lengths),)]:
        return np.split(parts[0], np.cumsum(lengths)[:-1])
    if [own.shape for own in parts] != [(length,) for length in lengths]:
        raise InputError(
            f"{name} needs a column's name, or a number for each draw of each chain: "
            f"{listing(lengths)}"
        )
    return parts


class Comparison:
    """Of one setting. The series are its rank among our draws, and soft tests of that rank."""

    def __init__(self, random: Random, theirs: Sequence[Array], ours: Sequence[Array]) -> None:
        self.name, (low, high), flat = random.name, random.law.support, np.concatenate(theirs)
        if not (inside := (flat >= low) & (flat <= high)).all():
            raise InputError(
                f"the draws of {random.name} hold {flat[~inside][0]:g}, which {random.law} cannot "
                "give: name the right column, on the scale of the spec"
            )
        # Whatever rounding did to their draws is done to ours.
        exact = (d for d in range(_MOST_DECIMALS) if np.allclose(flat.round(d), flat, 1e-14, 0))
        if (decimals := next(exact, None)) is not None and np.ptp(flat):
            ours = [own.round(decimals) for own in ours]
        ends = random.law.value(np.array([-100.0, 100.0])) if low > -np.inf else (low, high)
        theirs, ours = ([own.clip(*ends) for own in side] for side in (theirs, ours))
        self._medians = [float(np.median(np.concatenate(side))) for side in (ours, theirs)]
        self._knots = np.quantile(np.concatenate(ours), np.linspace(0, 1, 41))
        series = [list(map(self._series, side)) for side in (theirs, ours)]
        self._own = Averages.of(series[0])
        self._gaps = Averages.of([a - b for a, b in zip(*series, strict=True)], wary=True)
        self._time = float(self._own.time.max())
        self.mixed = self._own.varies[0] and self._own.draws >= self._own.draws_to_trust(self._time)

    def _series(self, values: Array) -> Array:
        rank = np.interp(values, self._knots, np.linspace(0, 1, len(self._knots)))
        return np.vstack([rank, ((_LEVELS[:, None] - rank) / _SOFTNESS + 0.5).clip(0, 1)])

    @property
    def z_scores(self) -> Array:
        """Zero unless the setting's own draws have mixed."""
        return self.mixed * self._gaps.mean / (self._gaps.standard_error + 1 / self._gaps.draws)

    def findings(self, rate: float) -> tuple[Finding, ...]:
        shares = np.append(0.5, np.full(len(_LEVELS), 0.5 / len(_LEVELS)))
        strength = surprise(self.z_scores**2, self._gaps.freedom, shares)
        if strength.max() < -np.log(rate):
            return ()
        if strength[0] >= -np.log(rate):
            return (Finding(f"the median of {self.name}", *self._medians),)
        worst = int(strength.argmax())
        line, share = np.quantile(self._knots, _LEVELS[worst - 1]), float(self._own.mean[worst])
        name = f"the chance that {self.name} is under {line:.3g}"
        return (Finding(name, share - float(self._gaps.mean[worst]), share),)

    def doubt(self, tolerance: float) -> Doubt | None:
        gaps, draws = self._gaps, self._gaps.draws
        if not self._own.varies[0]:
            return Doubt(
                f"{self.name} never moves within its posterior: check its update and column"
            )
        if not self.mixed:
            to_trust = float(self._own.draws_to_trust(self._time))
            more = draws_to_mix(draws, to_trust, self._time, tolerance)
            reason = f"the draws of {self.name} have not mixed, so run at least {more:,} more"
            return Doubt(reason, more)
        bound = (np.abs(gaps.mean) - stdtrit(gaps.freedom, 0.025) * gaps.standard_error).max()
        if bound < tolerance:
            return None
        more = draws_to_narrow(draws, bound, tolerance)
        return Doubt(
            f"an error of {bound:.3f} in the distribution of {self.name} cannot be ruled out, so "
            f"run about {more:,} more draws",
            more,
        )

    def to_dict(self) -> dict[str, float]:
        return {
            "median": self._medians[1],
            "expected_median": self._medians[0],
            "error": float(np.abs(self._gaps.mean).max()),
            "z": float(self.z_scores[np.abs(self.z_scores).argmax()]),
        }


def compare(
    model: Model, theirs: Mapping[str, Sequence[Array]], ours: Sequence[Array]
) -> list[Comparison]:
    """`ours` has a (draws, random settings) array for each chain."""
    return [
        Comparison(random, theirs[random.name], [own[:, index] for own in ours])
        for index, random in enumerate(randoms_of(model))
        if random.name in theirs
    ]
