"""A law carried to the whole real line by a logarithm, a logit or the like, with its mode at t = 0.

There its density is smooth, which suits both the trapezoid rule and slice sampling. A law with
bounds keeps the part of its line between them, and that part is stretched to a whole line again.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, stdtr

from ...core import Array
from ...core.compilation import hot
from ..compiled.special import log_gamma_peak

_GAMMA, _NORMAL, _BETA, _CAUCHY, _STUDENT, _FLAT = range(6)
LOG, SHIFT, _LOGIT, _ARCSINH, WHOLE = range(5)
FURTHEST, FAR = 115.0, 75.0
"""Values stop at e^±115 times the mode, where a vague law's tail no longer changes a likelihood."""
_STEP = 0.002
"""Of the grid on which a bounded law is summed, in arcsinh t."""


class Line(NamedTuple):
    """In this order, it is the row of numbers that compiled code sees."""

    form: int
    a: float
    b: float
    log_norm: float
    link: int
    origin: float
    span: float
    width: float
    """Of the density's peak."""
    reach: float
    """Of its bulk."""
    edge: float = 0.0
    """The distance within which a bound bends the line, or 0 if there is none."""
    low: float = -np.inf
    high: float = np.inf
    mode: float = 0.0
    """These three are places on the line without bounds."""
    least: float = -np.inf
    most: float = np.inf
    """Values just within the bounds."""

    @property
    def support(self) -> tuple[float, float]:
        """Without any bounds."""
        if self.link == _LOGIT:
            return self.origin, self.origin + self.span
        return 0.0 if self.link == LOG else -np.inf, np.inf

    def log_density(self, t: Any) -> Any:
        place, log_slope = _between(self, t)
        return _free_log_density(self, place) + log_slope

    def has_long_tail(self, side: int) -> bool:
        """Whether the density of the value falls only like a power, towards one of its ends."""
        bounded = np.isfinite(self.high if side > 0 else self.low)
        return (bounded or self.form != _NORMAL) and self.log_density(60.0 * side) > -1000


LINE_LENGTH = len(Line._fields)
_FORM, _A, _B, _LOG_NORM, _LINK, _ORIGIN, _SPAN, WIDTH, REACH = range(9)
_EDGE, _LOW, _HIGH, _MODE, _LEAST, _MOST = range(9, LINE_LENGTH)
"""Places of its fields in that row."""


def gamma(shape: float, power: float, mode: float) -> Line:
    """shape·(x/mode)^power is standard gamma."""
    width, log_norm = shape**-0.5 / abs(power), log_gamma_peak(shape) + math.log(abs(power))
    return Line(_GAMMA, shape, power, log_norm, LOG, mode, 0, width, 6 * width + 4 / shape)


def normal(sd: float, link: int, origin: float, span: float) -> Line:
    log_norm = -math.log(sd) - math.log(math.tau) / 2
    return Line(_NORMAL, sd, 0, log_norm, link, origin, span, sd, 6 * sd)


def beta(a: float, b: float, low: float, high: float) -> Line:
    width = math.sqrt(1 / a + 1 / b)
    reach = 4 * width + 4 / min(a, b)
    return Line(_BETA, a, b, -betaln(a, b), _LOGIT, low, high - low, width, reach)


def half_cauchy(scale: float) -> Line:
    return Line(_CAUCHY, 0, 0, math.log(2 / math.pi), LOG, scale, 0, 1, 10)


def whole(spare: int) -> Line:
    """Of a number of components, which is t rounded, and at most this many over the number of
    clusters. Its probabilities are part of the prior's compiled V(k)."""
    return Line(_FLAT, 0, 0, 0.0, WHOLE, 0, 1, 1, spare)


def student(nu: float, location: float, scale: float) -> Line:
    """The standard variable is sinh t, so that the tails fall geometrically in t."""
    log_norm = -betaln(nu / 2, 0.5) - math.log(nu) / 2
    return Line(_STUDENT, nu, 0, log_norm, _ARCSINH, location, scale, 1, 4 + 4 / nu)


def positive_student(nu: float, location: float, scale: float) -> Line:
    """Its part above zero. The standard variable is the value over the scale, less b."""
    b = location / scale
    linear, root = b * (nu - 1), math.hypot(b * (nu + 1), 2 * nu)
    mode = (linear + root) / (2 * nu) if linear > 0 else 2 * (b * b + nu) / (root - linear)
    log_norm = student(nu, 0, 1).log_norm + math.log(mode / max(stdtr(nu, b), 1e-300))
    width = min(1.0, 1 / mode)
    return Line(_STUDENT, nu, b, log_norm, LOG, mode * scale, scale, width, 6 + 4 / nu)


@lru_cache(64)
def bounded(line: Line, low: float, high: float) -> tuple[Line, float]:
    """The line between two values of its support, and the log of the probability that it keeps."""
    if line.link == SHIFT and low == 0:  # Values near 0 must not be differences of large ones.
        line = line._replace(origin=0.0, b=line.origin / line.span)
    ends, edge = line.support, min(line.width, 1.0)
    first = _exact_place(line, low) if low > ends[0] else -np.inf
    last = _exact_place(line, high) if high < ends[1] else np.inf
    line = line._replace(
        log_norm=line.log_norm + math.log(-math.expm1((first - last) / edge)),
        reach=min(line.reach, last - first) + 6 * edge,
        edge=edge,
        low=first,
        high=last,
        mode=float(np.clip(line.b if line.link == SHIFT else 0.0, first, last)),
        least=np.nextafter(low, high) if low else line.span * math.exp(-FURTHEST),
        most=np.nextafter(high, low),
    )
    t, log_masses = grid(line)
    top, densest = log_masses.max(), (log_masses - np.log(np.hypot(t, edge))).argmax()
    log_kept, peak = float(top + np.log(np.exp(log_masses - top).sum())), t[densest]
    return line._replace(log_norm=line.log_norm - log_kept, mode=line.mode + peak), log_kept


def grid(line: Line) -> tuple[Array, Array]:
    """Places that cover a bounded line finely, and the log probability about each."""
    end = np.arcsinh(max(20 * line.reach, 300) / line.edge)
    u = np.arange(-end, end, _STEP)
    t = line.edge * np.sinh(u)
    return t, line.log_density(t) + np.log(_STEP * line.edge * np.cosh(u))


def _exact_place(line: Line, value: float) -> float:
    if line.link == SHIFT:
        return (value - line.origin) / line.span
    if line.link == LOG:
        return math.log(value) - math.log(line.origin)
    if line.link == _ARCSINH:
        return math.asinh((value - line.origin) / line.span)
    odds = (value - line.origin) / (line.origin + line.span - value)
    return math.log(odds * line.b / line.a)


# These serve arrays in Python, and numbers in compiled code.


@hot
def _between(line: Any, t: Any) -> tuple[Any, Any]:
    """The place on the line without bounds, and the log of its slope but for a constant.

    It is t itself far from both bounds, and nears each as the softplus function nears zero.
    """
    edge, low, high = line[_EDGE], line[_LOW], line[_HIGH]
    if not edge:
        return t, np.minimum(np.abs(t), 0.0)
    t = t + line[_MODE]
    place = np.minimum(np.maximum(t, low), high)
    log_slope = -np.abs(t - place) / edge
    for bound, side in ((low, 1.0), (high, -1.0)):
        if abs(bound) < np.inf:
            bend = np.log1p(np.exp(-np.abs(t - bound) / edge))
            place, log_slope = place + side * edge * bend, log_slope - bend
    return place, log_slope


@hot
def value_and_log_density(line: Any, t: Any) -> tuple[Any, Any]:
    place, log_slope = _between(line, t)
    value = np.minimum(np.maximum(_free_value(line, place), line[_LEAST]), line[_MOST])
    return value, _free_log_density(line, place) + log_slope


@hot
def _free_value(line: Any, t: Any) -> Any:
    link, origin, span = line[_LINK], line[_ORIGIN], line[_SPAN]
    if link == SHIFT:
        return origin + span * t
    if link == WHOLE:
        return np.floor(t + 0.5)
    if link == LOG:
        return origin * np.exp(np.minimum(np.maximum(t, -FURTHEST), FURTHEST))
    if link == _ARCSINH:
        return origin + span * np.sinh(np.minimum(np.maximum(t, -FURTHEST), FURTHEST))
    # Stay strictly inside the interval.
    logit = np.maximum(t + math.log(line[_A] / line[_B]), -30.0 if origin else -FURTHEST)
    return origin + span / (1 + np.exp(-np.minimum(logit, 30.0)))


@hot
def _free_log_density(line: Any, t: Any) -> Any:
    form, a, b, log_norm = line[_FORM], line[_A], line[_B], line[_LOG_NORM]
    if form == _GAMMA:
        return log_norm + a * (b * t - np.expm1(np.minimum(b * t, 600.0)))
    if form == _NORMAL:
        return log_norm - ((t - b) / a) ** 2 / 2
    if form == _FLAT:
        return 0.0 * t
    if form == _CAUCHY:
        return log_norm - np.logaddexp(t, -t)
    if form == _STUDENT:
        return log_norm + _student_log_density(line, t)
    logit = t + math.log(a / b)
    return log_norm - a * np.logaddexp(0.0, -logit) - b * np.logaddexp(0.0, logit)


@hot
def _student_log_density(line: Any, t: Any) -> Any:
    """Beyond FURTHEST, the log of the standard variable grows as t does."""
    near = np.minimum(np.maximum(t, -FURTHEST), FURTHEST)
    if line[_LINK] == LOG:
        standard = line[_ORIGIN] / line[_SPAN] * np.exp(near) - line[_B]
        log_slope, beyond = t, np.maximum(t - near, 0.0)
    else:
        standard = np.sinh(near)
        log_slope, beyond = np.logaddexp(t, -t) - math.log(2), np.abs(t - near)
    return log_slope - (line[_A] + 1) * (np.log1p(standard**2 / line[_A]) / 2 + beyond)


@hot
def drawn_in(first: Any, second: Any) -> Any:
    """The first of two places, once both are moved in step until either is no longer far out.

    Two scales that are both tiny, or both huge, can still matter through their ratio.
    """
    below = np.minimum(np.maximum(first, second) + FAR, 0.0)
    return first - below - np.maximum(np.minimum(first, second) - FAR, 0.0)


@hot
def place_of(line: Any, value: float) -> float:
    """About the t of a positive value, or one near the end of the support that it lies beyond."""
    if line[_LINK] == LOG:
        place = math.log(value / line[_ORIGIN])
    elif line[_LINK] == SHIFT:
        place = (value - line[_ORIGIN]) / line[_SPAN]
    else:
        share = min(
            max((value - line[_ORIGIN]) / line[_SPAN], 1e-300 if line[_ORIGIN] == 0 else 0.01), 0.99
        )
        place = math.log(share / (1 - share) * line[_B] / line[_A])
    return min(max(place, line[_LOW]), line[_HIGH]) - line[_MODE]
