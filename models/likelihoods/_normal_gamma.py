"""Normal columns with unknown mean and precision.

Data are in units of √(2β) from μ. The constants are (a term, τm/(τ + m), α + m/2, τ + m), for each
column and each count m.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, pointer
from ...core.lanes import (
    LANES,
    add,
    log1p,
    maximum,
    multiply,
    multiply_add,
    splat,
    subtract,
)
from ..compiled.special import log_rising_by
from ..compiled.statistics import (
    KNOWN,
    NOTES_PAD,
    Block,
    Doubles,
    Routines,
    marginal,
    parameter_draw,
    predictive,
)
from ..spec import Setting
from . import _moments, _student
from ._columns import NormalColumns
from ._student import noted, noted_or_home
from ._variates import log_gamma_variate
from .base import Summary

_COLUMNS_PER_LOG, _FURTHEST = 4, 1e30
"""A product of this many spreads cannot overflow, for data within this distance."""
_CENTRE, _WEIGHT, _WEIGHT_AT_HOME = range(_student.OWN_NOTES, _student.OWN_NOTES + 3)
"""Rows of the notes, repeated for each column."""


@dataclass(frozen=True)
class NormalGamma(NormalColumns):
    """Normal columns, with the conjugate prior on each cluster's mean and precision.

    The precision r is Gamma(alpha, beta), and the mean is N(mu, 1/(tau·r)). A setting may be a
    number, a list with one for each column, or the text of a law, such as "gamma(2,4)", which makes
    it a hyperparameter.

    Parameters
    ----------
    alpha, beta : float
        The shape and the rate of the gamma prior. The precision's prior mean is alpha/beta.
    mu : float
        The prior mean of each cluster's mean.
    tau : float
        The number of observations that the prior on the mean is worth.
    """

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
            return Block(
                _RANDOM, d, _moments.moments(values), settings, places=places, cost=50.0 * d
            )
        alpha, beta, mu, tau = settings.T
        m = np.arange(n + 1)[:, None]
        terms = (
            _moments.log_half_rising(alpha, m)
            - (m * np.log(2 * np.pi * beta) + np.log1p(m / tau)) / 2
        )
        constants = np.array([terms, tau * m / (tau + m), alpha + m / 2, tau + m]).T
        scaled = (values - mu) / np.sqrt(2 * beta)
        block = Block(_ROUTINES, d, _moments.moments(scaled), constants)
        # A missing cell or another α would give a column its own power.
        if n >= _student.MANY_ITEMS and (np.abs(scaled) < _FURTHEST).all() and not np.ptp(alpha):
            quick = _ROUTINES._replace(gains=_gains)
            return block._replace(routines=quick, notes=_CENTRE + 3 * d, cost=4.0 + 1.5 * d)
        return block

    def _draw_variances(self, summary: Summary, rng: np.random.Generator) -> Array:
        m, mean, deviations = summary
        alpha, beta, mu, tau = self._per_column(m.shape[1], "alpha", "beta", "mu", "tau")
        rate = beta + (deviations + tau * m / (tau + m) * (mean - mu) ** 2) / 2
        return rate / np.maximum(rng.standard_gamma(alpha + m / 2), 1e-100)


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
        prior, m = pointer(settings, 4 * j), stats[3 * j]
        alpha, beta, gap, tau = prior[0], prior[1], stats[3 * j + 1] - prior[2], prior[3]
        spread = (stats[3 * j + 2] + gap * gap * tau * m / (tau + m)) / (2 * beta)
        total += log_rising_by(alpha, m / 2) - (alpha + m / 2) * _log1p(spread)
        total -= (m * math.log(math.tau * beta) + _log1p(m / tau)) / 2
    return total


_combined, _marginal_of = _moments.combine.inlined, _log_marginal.inlined


@predictive
def _gains(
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
    """See `_student.py`. Here 1 + spread is ∏ (1 + weight·(x − centre)²) over the columns."""
    apart, of_others = n + NOTES_PAD, out[max(home, 0)]
    if notes[apart - 1] != KNOWN:
        _take_notes(stats, stride, slots, constants, d, n, notes)
    if d == 1 and len(slots) <= LANES:  # Setting the loops up would take as long as their work.
        logs = log1p(_spread(notes, apart, 0, home, row, 0, 1))
        _student.add_gains(notes, apart, 0, home, logs, out)
    else:
        for first in range(0, len(slots), LANES):
            logs = log1p(_spread(notes, apart, first, home, row, 0, min(d, _COLUMNS_PER_LOG)))
            for start in range(_COLUMNS_PER_LOG, d, _COLUMNS_PER_LOG):
                stop = min(d, start + _COLUMNS_PER_LOG)
                logs = add(logs, log1p(_spread(notes, apart, first, home, row, start, stop)))
            _student.add_gains(notes, apart, first, home, logs, out)
    if _student.cancelled(notes, apart, home):
        out[home] = of_others + _gain_at_home(
            pointer(stats, slots[home] * stride), row, constants, d, n, spare
        )


@hot
def _gain_at_home(
    stats: Doubles, row: Doubles, constants: Doubles, d: int, n: int, spare: Doubles
) -> float:
    _combined(stats, row, -1.0, spare, d)
    return _marginal_of(stats, constants, d, n) - _marginal_of(spare, constants, d, n)


@inline
def _spread(
    notes: Doubles, apart: int, first: int, home: int, row: Doubles, start: int, stop: int
) -> Any:
    """The product over some columns, less 1, which would swamp a small spread."""
    excess = splat(0.0)
    for j in range(3 * start, 3 * stop, 3):
        gap = subtract(splat(row[j + 1]), noted(notes, apart, first, _CENTRE + j))
        weights = noted_or_home(notes, apart, first, _WEIGHT + j, home, _WEIGHT_AT_HOME + j)
        spread = maximum(multiply(multiply(gap, gap), weights), splat(-1.0))
        excess = multiply_add(excess, spread, add(excess, spread))
    return excess


@hot
def _take_notes(
    stats: Doubles, stride: int, slots: Array, constants: Doubles, d: int, n: int, notes: Doubles
) -> None:
    for place in range(len(slots)):
        if notes[place] != KNOWN:
            _note(pointer(stats, slots[place] * stride), constants, d, n, pointer(notes, place))
    notes[n + NOTES_PAD - 1] = KNOWN


@inline
def _note(stats: Doubles, constants: Doubles, d: int, n: int, notes: Doubles) -> None:
    """An added x raises the spread by (x − centre)²·t/(t + 1), for t = τ + m; one taken away
    lowers it by (x − centre)²·t/(t − 1)."""
    apart, m = n + NOTES_PAD, int(stats[0])
    term = term_at_home = excess = log_spread = 0.0
    for j in range(d):
        given, mean = pointer(constants, 4 * (j * (n + 1) + m)), stats[3 * j + 1]
        fewer, more = pointer(given, -4), pointer(given, 4 * (m < n))  # All n can only lose one.
        spread, t = stats[3 * j + 2] + mean * mean * given[1], given[3]
        notes[(_CENTRE + 3 * j) * apart] = mean * m / t
        notes[(_WEIGHT + 3 * j) * apart] = t / ((t + 1) * (1 + spread))
        notes[(_WEIGHT_AT_HOME + 3 * j) * apart] = -t / (fewer[3] * (1 + spread))
        term, term_at_home = term + (more[0] - given[0]), term_at_home + (given[0] - fewer[0])
        excess += spread + excess * spread
        if j % _COLUMNS_PER_LOG == _COLUMNS_PER_LOG - 1 or j == d - 1:
            log_spread, excess = log_spread + _log1p(excess), 0.0
    notes[0], notes[_student.POWER * apart] = KNOWN, constants[2] + (m + 1) / 2
    notes[_student.TERM * apart] = term - log_spread / 2
    notes[_student.TERM_AT_HOME * apart] = term_at_home - log_spread / 2


@inline
def _log1p(x: float) -> float:
    return math.log(1 + x) if x > 1e-3 else math.log1p(x)  # log is twice as quick.


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    for j in range(d):
        moments, prior = pointer(stats, 3 * j), pointer(constants, 4 * j * (n + 1))
        given = pointer(prior, 4 * int(moments[0]))
        rate = (1 + moments[2] + moments[1] * moments[1] * given[1]) / 2
        log_precision = log_gamma_variate(given[2], rng) - math.log(rate)
        _moments.draw_mean(moments, prior[3], log_precision / 2, rng, pointer(out, 3 * j))


_ROUTINES = Routines(_moments.combine, _log_marginal, _draw_parameters, _moments.log_density)
_RANDOM = Routines(_moments.combine, _log_marginal_at)
