"""Normal columns with unknown mean and precision.

Data are in units of √(2β) from μ. The constants are (a term, τm/(τ + m), α + m/2, τ + m), for each
column and each count m.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, pointer
from ...core.lanes import LANES, add, load, log1p, multiply, multiply_add, splat, store, subtract
from ..spec import Setting
from ..special import log_rising_by
from ..statistics import NOTES_PAD, Block, Doubles, Routines, marginal, parameter_draw, toggler
from . import _moments
from ._variates import log_gamma_variate
from .base import Likelihood

_MANY_ITEMS = 32
"""With fewer, clusters change too often for notes on them to pay."""


@dataclass(frozen=True)
class NormalGamma(Likelihood):
    name = "normal-gamma"
    alpha: Setting = 1.0
    beta: Setting = 1.0
    mu: Setting = 0.0
    tau: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_gamma("alpha", "beta")
        self._require_positive("tau")
        self._require("mu", most_dimensions=1)

    def encode(self, values: Array) -> Block:
        n, d = values.shape
        settings, places = self._as_constants(d, "alpha", "beta", "mu", "tau")
        if places:
            return Block(_RANDOM, d, _moments.moments(values), settings, places=places)
        alpha, beta, mu, tau = settings.T
        m = np.arange(n + 1)[:, None]
        terms = (
            _moments.log_half_rising(alpha, m)
            - (m * np.log(2 * np.pi * beta) + np.log1p(m / tau)) / 2
        )
        constants = np.array([terms, tau * m / (tau + m), alpha + m / 2, tau + m]).T
        routines = _ROUTINES._replace(toggle=_toggle) if n >= _MANY_ITEMS else _ROUTINES
        return Block(routines, d, _moments.moments((values - mu) / np.sqrt(2 * beta)), constants)

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        alpha, beta, mu, tau = self._per_column(columns, "alpha", "beta", "mu", "tau")
        sd = rng.gamma(alpha, 1 / beta) ** -0.5
        return rng.normal(rng.normal(mu, sd / np.sqrt(tau)), sd, (size, columns))

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        alpha, beta, mu, tau = self._per_column(values.shape[1], "alpha", "beta", "mu", "tau")
        m, mean, deviations = _moments.summarise(values, members)
        rate = beta + (deviations + tau * m / (tau + m) * (mean - mu) ** 2) / 2
        variance = rate / rng.gamma(alpha + m / 2).clip(1e-100)
        return _moments.draw_means(m, mean, variance, mu, variance / tau, rng)


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    """Σ term − power·log(1 + spread), with one logarithm for each run of equal powers."""
    total = power = excess = 0.0
    for j in range(d):
        given, mean = pointer(constants, 4 * (j * (n + 1) + int(stats[3 * j]))), stats[3 * j + 1]
        spread = stats[3 * j + 2] + mean * mean * given[1]
        total += given[0]
        product = excess + spread + excess * spread  # Less 1, which would swamp a small spread.
        if given[2] == power and product < 1e300:
            excess = product
        else:
            total -= power * _log1p(excess) if j else 0.0
            power, excess = given[2], spread
    return total - power * _log1p(excess)


@marginal
def _log_marginal_at(stats: Doubles, settings: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        own, m = pointer(settings, 4 * j), stats[3 * j]
        alpha, beta, gap, tau = own[0], own[1], stats[3 * j + 1] - own[2], own[3]
        spread = (stats[3 * j + 2] + gap * gap * tau * m / (tau + m)) / (2 * beta)
        total += log_rising_by(alpha, m / 2) - (alpha + m / 2) * _log1p(spread)
        total -= (m * math.log(math.tau * beta) + _log1p(m / tau)) / 2
    return total


_combined, _marginal_of = _moments.combine.inlined, _log_marginal.inlined
_NOTED, _NOT_PLAIN = 1.0, 2.0


@toggler
def _toggle(
    stats: Doubles,
    stride: int,
    slots: Array,
    home: int,
    row: Doubles,
    constants: Doubles,
    d: int,
    n: int,
    spare: Doubles,
    notes: Doubles,
    out: Doubles,
) -> None:
    """Four clusters at a time, by their Student predictives: a term less a power of one logarithm.

    The rows of the notes are their state, the logarithm's argument, that term and power, each
    column's centre and weight, and the result.
    """
    k, apart = len(slots), n + NOTES_PAD
    quick, excesses = k >= LANES, pointer(notes, apart)
    for j in range(d):
        quick &= row[3 * j] == 1
    if quick:
        for place in range(k):
            if not notes[place]:
                own = pointer(stats, slots[place] * stride)
                _note(own, constants, d, n, pointer(notes, place))
        for first in range(0, k, LANES):
            excess = splat(0.0)
            for j in range(d):
                centres = pointer(notes, (4 + 2 * j) * apart + first)
                gap = subtract(splat(row[3 * j + 1]), load(centres, 0))
                spread = multiply(multiply(gap, gap), load(pointer(centres, apart), 0))
                excess = multiply_add(excess, spread, add(excess, spread))
            store(pointer(excesses, first), 0, excess)
            term = load(pointer(notes, 2 * apart + first), 0)
            power = load(pointer(notes, 3 * apart + first), 0)
            store(
                pointer(notes, (4 + 2 * d) * apart + first),
                0,
                multiply_add(power, log1p(excess), term),
            )
    for place in range(k):
        slot = slots[place]
        if quick and slot != home and notes[place] == _NOTED and excesses[place] < 1e300:
            out[place] += notes[(4 + 2 * d) * apart + place]
        else:
            _combined(pointer(stats, slot * stride), row, -1.0 if slot == home else 1.0, spare, d)
            out[place] += _marginal_of(spare, constants, d, n)


@hot
def _note(stats: Doubles, constants: Doubles, d: int, n: int, notes: Doubles) -> None:
    """An added x raises the spread by (x − the posterior mean)²·(τ + m)/(τ + m + 1)."""
    apart, term, excess, power, state = n + NOTES_PAD, 0.0, 0.0, 0.0, _NOTED
    for j in range(d):
        m, mean = min(stats[3 * j], n - 1.0), stats[3 * j + 1]  # All n can only lose an item.
        given = pointer(constants, 4 * (j * (n + 1) + int(m)))
        spread = stats[3 * j + 2] + mean * mean * given[1]
        notes[(4 + 2 * j) * apart] = mean * m / given[3]
        notes[(5 + 2 * j) * apart] = given[3] / (given[7] * (1 + spread))
        term, excess = term + given[4], excess + spread + excess * spread
        if (j and given[6] != power) or not excess < 1e300:
            state = _NOT_PLAIN
        power = given[6]
    notes[0], notes[2 * apart], notes[3 * apart] = state, term - power * _log1p(excess), -power


@inline
def _log1p(x: float) -> float:
    return math.log(1 + x) if x > 1e-3 else math.log1p(x)  # log is twice as quick.


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    for j in range(d):
        own, prior = pointer(stats, 3 * j), pointer(constants, 4 * j * (n + 1))
        given = pointer(prior, 4 * int(own[0]))
        rate = (1 + own[2] + own[1] * own[1] * given[1]) / 2
        log_precision = log_gamma_variate(given[2], rng) - math.log(rate)
        _moments.draw_mean(own, prior[3], log_precision / 2, rng, pointer(out, 3 * j))


_ROUTINES = Routines(_moments.combine, _log_marginal, _draw_parameters, _moments.log_density)
_RANDOM = Routines(_moments.combine, _log_marginal_at)
