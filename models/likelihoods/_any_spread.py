"""What the likelihoods share whose clusters each draw their spread from any law.

With its mean or coefficients integrated out, a cluster of m rows at the variance v has the density

    (2π)^(−m/2) · v^(−(m − d)/2) · exp(−Q/2v) · ∏_j (v + λ_j)^(−1/2) · exp(−g_j²/2(v + λ_j)).

Q is the least sum of squares. Along each of the d axes that are fitted, g is the rows' distance
from the prior mean, and λ is the prior's variance.
"""

import math
from typing import Any, ClassVar

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline
from ...core.errors import InputError
from ..compiled.statistics import Doubles
from ..hyperparameters.laws import Law
from ..hyperparameters.lines import WIDTH, place_of, value_and_log_density
from ..spec import settings_of
from ._rough_spread import rough_table
from .base import State
from .distributions import OfSpread, Prior
from .quantities import POWER_OF_VARIANCE, SPREAD
from .rounding import TiedRowsError

_NEGLIGIBLE = 30.0


class AnySpread:
    """For a likelihood with one of the settings `sd`, `variance` and `precision`."""

    name: ClassVar[str]
    shares_density: ClassVar[bool] = True
    _law_keys: ClassVar[tuple[str, ...]] = SPREAD.scales

    @property
    def _key(self) -> str:
        given = [key for key in SPREAD.scales if key in settings_of(self)]
        if len(given) != 1:
            raise InputError(
                f"{self.name} takes the law of one of sd, variance and precision, as in "
                "sd=lognormal(0,0.5)"
            )
        return given[0]

    def _spread(self) -> tuple[Law, int]:
        """Its law, and the power of it that is the variance."""
        return getattr(self, self._key), POWER_OF_VARIANCE[self._key]

    def _spread_constants(self) -> Array:
        """That power, the law's line, and the table of `_rough_spread.py`."""
        law, power = self._spread()
        return np.hstack([power, law.line, rough_table(law, power)])

    def _require_proper(self, values: Array, surplus: int, rows: str) -> None:
        """Some `rows` are fitted exactly, and outnumber the fitted axes by this `surplus`."""
        law, power = self._spread()
        side = -np.sign(power)  # Towards no variance, where those rows have an unbounded density.
        near, far = side * np.array([40.0, 60.0])
        rise = surplus * abs(power * math.log(law.value(far) / law.value(near))) / 2
        fall = law.log_density(near) - law.log_density(far)
        if law.has_long_tail(side) and fall < rise + 1e-6:
            cause = f"{rows}, and {law} lets their variance run to zero"
            raise TiedRowsError(cause, self, self._key, values, barely=fall > rise - 1e-6)

    def _prior_of_precision(self, given: State) -> Prior:
        return OfSpread(*self._spread())


Cluster = tuple[float, float, int, Any, Any]
"""m, Q, d, and each axis's λ and g."""


@hot
def log_given_variance(cluster: Cluster, variance: Any) -> Any:
    m, squares, d, spreads, gaps = cluster
    total = m * np.log(math.tau * variance) + squares / variance
    for j in range(d):
        total = total + np.log1p(spreads[j] / variance) + gaps[j] ** 2 / (variance + spreads[j])
    return -total / 2


@hot
def _log_integrand(cluster: Cluster, power: float, line: Doubles, t: float) -> float:
    spread, log_density = value_and_log_density(line, t)
    return log_density + log_given_variance(cluster, spread ** int(power))


@inline
def _peak(
    cluster: Cluster, power: float, line: Doubles, variance: float
) -> tuple[float, float, float]:
    """Climb from a guess at the variance. Returns the place, the height and the width."""
    t = place_of(line, variance ** (1 / power)) if variance else 0.0
    step = min(line[WIDTH], cluster[0] ** -0.5)
    top = _log_integrand(cluster, power, line, t)
    for _ in range(400):
        below = _log_integrand(cluster, power, line, t - step)
        above = _log_integrand(cluster, power, line, t + step)
        if max(below, above) > top:
            t, top, step = t + (step if above > below else -step), max(below, above), 1.5 * step
        elif 2 * top - below - above > 2:
            step /= 2
        else:
            return t, top, min(step / math.sqrt(2 * top - below - above + 1e-300), 1.0)
    return t, top, step


@hot
def log_integral(cluster: Cluster, power: float, line: Doubles) -> float:
    """The trapezoid rule on t = peak + 2·width·sinh(u), with its step halved until it settles."""
    m, squares, d, spreads, gaps = cluster
    centre, top, width = _peak(cluster, power, line, squares / max(m - d, 1.0))
    extent, longest, far = 1.0, 0.25, 0.0
    for j in range(d):
        far += gaps[j] ** 2 * (gaps[j] ** 2 > 9 * spreads[j])
    if far:  # A large variance may explain a far mean, and make a second peak.
        other, height, narrow = _peak(cluster, power, line, (squares + far) / m)
        if height > top:
            centre, top, width, other, height, narrow = other, height, narrow, centre, top, width
        if height > top - _NEGLIGIBLE:
            extent = max(extent, math.asinh(abs(other - centre) / (2 * width)))
            longest = min(longest, narrow / (abs(other - centre) + width))
    step, total, stride = 0.5, 1.0, 1
    while True:
        before = 2 * total
        for side in (-1, 1):
            node = 1
            while True:
                grown = math.exp(side * node * step)
                t = centre + width * (grown - 1 / grown)
                term = (
                    math.exp(_log_integrand(cluster, power, line, t) - top)
                    * (grown + 1 / grown)
                    / 2
                )
                total += term
                if node * step > extent and not term > 1e-12:
                    break
                node += stride
        if step < 1e-4 or (step <= longest and not abs(total - before) > 3e-7 * total):
            return top + math.log(2 * width * step * total)
        step, stride = step / 2, 2
