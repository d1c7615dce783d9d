"""Normal columns in which each cluster draws its own spread from any law, apart from its mean.

The constants are each column's μ and σ0, the power of the spread that is the variance, the law, and
the table of `_rough_spread.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, pointer
from ...core.errors import InputError
from ..compiled.statistics import Block, Doubles, Routines, marginal
from ..hyperparameters.laws import Law, as_law
from ..hyperparameters.lines import LINE_LENGTH, WIDTH, place_of, value_and_log_density
from ..hyperparameters.quadrature import draw_given
from ..spec import Setting, settings_of
from . import _moments, distributions
from ._moments import log_given_variance
from ._rough_spread import rough_deviations, rough_table
from .base import Likelihood, State, Summary
from .rounding import least_spread

_NEGLIGIBLE = 30.0


@dataclass(frozen=True)
class IndependentNormal(Likelihood):
    """Give the law of one of `sd`, `variance` and `precision`."""

    name = "independent-normal"
    needs = (("mean",), _moments.SCALES)
    draw_seconds = 0.0002
    effort = 150.0
    _law_keys = ("sd", "variance", "precision")
    mu: Setting = 0.0
    sigma0: Setting = 1.0
    sd: Law | str | None = None
    variance: Law | str | None = None
    precision: Law | str | None = None

    def __post_init__(self) -> None:
        given = [key for key in self._law_keys if key in settings_of(self)]
        if len(given) != 1:
            raise InputError(
                f"{self.name} takes the law of one of sd, variance and precision, as in "
                "sd=lognormal(0,0.5)"
            )
        object.__setattr__(self, given[0], as_law(getattr(self, given[0])))
        self._require_positive(*given, "sigma0")
        self._require("mu", most_dimensions=1)

    def _spread(self) -> tuple[Law, int]:
        """Its law, and the power of it that is the variance."""
        return getattr(self, self._key), _moments.SPREADS[self._key]

    @property
    def _key(self) -> str:
        return next(key for key in self._law_keys if getattr(self, key))

    def encode(self, values: Array) -> Block:
        (law, power), d = self._spread(), values.shape[1]
        settings, places = self._as_constants(d, "mu", "sigma0")
        ties = max(
            np.unique(column[~np.isnan(column)], return_counts=True)[1].max(initial=1)
            for column in values.T
        )
        side = -np.sign(power)  # Towards no variance, where tied rows have an unbounded density.
        near, far = side * np.array([40.0, 60.0])
        rise = (ties - 1) * abs(power * math.log(law.value(far) / law.value(near))) / 2
        if law.has_long_tail(side) and law.log_density(near) - law.log_density(far) < rise + 1e-6:
            raise InputError(
                f"the posterior is improper: {ties} rows are tied, and {law} lets their variance "
                f"run to zero. {least_spread(self, self._key, values)}"
            )
        constants = np.hstack([settings.ravel(), power, law.line, rough_table(law, power)])
        block = Block(_ROUTINES, d, _moments.moments(values), constants, places=places)
        return block._replace(cost=(4000.0 if law.line.edge else 2200.0) * d, rough_cost=60.0 * d)

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        drawn = self.draw_parameters(np.empty((0, columns)), np.empty((1, 0)), rng)
        return rng.normal(drawn["mean"], drawn["sd"], (size, columns))

    def log_densities(self, values: Array, parameters: Mapping[str, Array]) -> Array:
        return _moments.log_densities(values, parameters["mean"], _moments.variance_in(parameters))

    def summarise(self, values: Array, members: Any) -> Summary:
        return _moments.summarise(values, members)

    def conditional(self, name: str, summary: Summary, state: State) -> distributions.Distribution:
        mu, sigma0 = self._in_state(state, summary[0].shape[-1], "mu", "sigma0")
        if name == "mean":
            return _moments.mean_given(summary, state["precision"], mu, sigma0**-2.0)
        (law, power), count, squares = self._spread(), summary[0], _moments.squares(summary, state)

        def log_likelihood(spread: Array) -> Array:
            variance = spread**power
            return -(count * np.log(variance) + squares / variance) / 2

        return distributions.Tabulated(law, log_likelihood, count.shape, -power)

    def log_joint(self, summary: Summary, state: State) -> Array:
        mu, sigma0 = self._in_state(state, summary[0].shape[-1], "mu", "sigma0")
        return distributions.Normal(mu, sigma0**-2.0).log_density(state["mean"]).sum(axis=-1)

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        law, power = self._spread()
        mu, sigma0 = self._per_column(values.shape[1], "mu", "sigma0")
        count, mean, deviations = _moments.summarise(values, members)

        def spread(m: float, gap: float, deviations: float, of_mean: float) -> float:
            if not m:
                return law.draw(rng)
            return draw_given(
                law, lambda x: log_given_variance(m, gap, deviations, x**power, of_mean), rng
            )

        spreads = np.vectorize(spread, [float])(count, mean - mu, deviations, sigma0**2)
        return _moments.draw_means(count, mean, spreads**power, mu, sigma0**2, rng)


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        moments, prior = pointer(stats, 3 * j), pointer(constants, 2 * j)
        if moments[0]:
            cluster = moments[0], moments[1] - prior[0], moments[2], prior[1] ** 2
            total += _integral(cluster, constants[2 * d], pointer(constants, 2 * d + 1))
    return total


Cluster = tuple[float, float, float, float]
"""Its size, its mean less μ, its squared deviations, and σ0²."""


@hot
def _log_integrand(cluster: Cluster, power: float, line: Doubles, t: float) -> float:
    m, gap, deviations, of_mean = cluster
    spread, log_density = value_and_log_density(line, t)
    variance = spread ** int(power)
    return log_density + log_given_variance(m, gap, deviations, variance, of_mean)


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
def _integral(cluster: Cluster, power: float, line: Doubles) -> float:
    """The trapezoid rule on t = peak + 2·width·sinh(u), with its step halved until it settles."""
    m, gap, deviations, of_mean = cluster
    centre, top, width = _peak(cluster, power, line, deviations / max(m - 1, 1.0))
    extent, longest = 1.0, 0.25
    if gap * gap > 9 * of_mean:  # A large variance may explain a far mean, and make a second peak.
        other, height, narrow = _peak(cluster, power, line, deviations / m + gap * gap)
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
        if step < 1e-4 or (step <= longest and not abs(total - before) > 3e-6 * total):
            return top + math.log(2 * width * step * total)
        step, stride = step / 2, 2


@marginal
def _rough_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    """The deviations' own marginal, times the mean's at a typical variance."""
    total, table = 0.0, pointer(constants, 2 * d + 1 + LINE_LENGTH)
    for j in range(d):
        m, deviations, gap = stats[3 * j], stats[3 * j + 2], stats[3 * j + 1] - constants[2 * j]
        if m:
            of_gap = constants[2 * j + 1] ** 2 + (deviations + table[0]) / (m * m)
            total += rough_deviations(table, m - 1, deviations)
            total -= (math.log(math.tau * m * max(m - 1, 1.0) * of_gap) + gap * gap / of_gap) / 2
    return total


_ROUTINES = Routines(_moments.combine, _log_marginal, rough_marginal=_rough_marginal)
