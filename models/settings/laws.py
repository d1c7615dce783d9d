"""The laws of random settings, such as `gamma(2,4)`.

Each is carried to the whole real line by a logarithm, a logit or a shift, with its mode at t = 0.
There its density is smooth, which suits both the trapezoid rule and slice sampling.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from ...core.compilation import hot
from ...core.errors import InputError, listing
from ..special import stirling_rest

_GAMMA, _NORMAL, _BETA, _CAUCHY = range(4)
_LOG, _SHIFT, _LOGIT = range(3)
FURTHEST, FAR = 115.0, 75.0
"""Values stop at e^±115 times the mode, where a vague law's tail no longer changes a likelihood."""


class _Line(NamedTuple):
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


LINE_LENGTH = len(_Line._fields)


def _gamma(shape: float, power: float, mode: float) -> _Line:
    """shape·(x/mode)^power is standard gamma."""
    if shape < 100:
        log_norm = shape * math.log(shape) - shape - gammaln(shape)
    else:
        log_norm = math.log(shape / math.tau) / 2 - stirling_rest(shape)
    width, log_norm = shape**-0.5 / abs(power), log_norm + math.log(abs(power))
    return _Line(_GAMMA, shape, power, log_norm, _LOG, mode, 0, width, 6 * width + 4 / shape)


def _normal(sd: float, link: int, origin: float, span: float) -> _Line:
    log_norm = -math.log(sd) - math.log(math.tau) / 2
    return _Line(_NORMAL, sd, 0, log_norm, link, origin, span, sd, 6 * sd)


def _beta(a: float, b: float, low: float, high: float) -> _Line:
    width = math.sqrt(1 / a + 1 / b)
    reach = 4 * width + 4 / min(a, b)
    return _Line(_BETA, a, b, -betaln(a, b), _LOGIT, low, high - low, width, reach)


class _Family(NamedTuple):
    arguments: tuple[str, ...]
    line: Callable[..., _Line]
    draw: Callable[..., Any]


_FAMILIES = {
    "gamma": _Family(
        ("shape", "rate"), lambda a, b: _gamma(a, 1, a / b), lambda rng, a, b: rng.gamma(a, 1 / b)
    ),
    "inverse-gamma": _Family(
        ("shape", "scale"),
        lambda a, b: _gamma(a, -1, b / a),
        lambda rng, a, b: b / max(rng.gamma(a), 1e-300),
    ),
    "normal": _Family(
        ("mean", "sd"), lambda m, s: _normal(1, _SHIFT, m, s), lambda rng, m, s: rng.normal(m, s)
    ),
    "lognormal": _Family(
        ("mean", "sd"),
        lambda m, s: _normal(s, _LOG, math.exp(m), 0),
        lambda rng, m, s: rng.lognormal(m, s),
    ),
    "uniform": _Family(
        ("low", "high"), lambda a, b: _beta(1, 1, a, b), lambda rng, a, b: rng.uniform(a, b)
    ),
    "beta": _Family(
        ("alpha", "beta"), lambda a, b: _beta(a, b, 0, 1), lambda rng, a, b: rng.beta(a, b)
    ),
    "exponential": _Family(
        ("rate",), lambda b: _gamma(1, 1, 1 / b), lambda rng, b: rng.exponential(1 / b)
    ),
    "half-normal": _Family(
        ("sd",), lambda s: _gamma(0.5, 2, s), lambda rng, s: abs(rng.normal(0, s))
    ),
    "half-cauchy": _Family(
        ("scale",),
        lambda s: _Line(_CAUCHY, 0, 0, math.log(2 / math.pi), _LOG, s, 0, 1, 10),
        lambda rng, s: abs(s * rng.standard_cauchy()),
    ),
}


@dataclass(frozen=True)
class Law:
    """Wherever a class takes one, its text will do as well: "gamma(2,4)"."""

    name: str
    arguments: tuple[float, ...]

    def __post_init__(self) -> None:
        if self.name not in _FAMILIES:
            raise InputError(f"unknown law {self.name!r}: choose from {listing(_FAMILIES)}")
        keys, values = self.keys, tuple(map(float, self.arguments))
        if len(values) != len(keys) or not all(abs(value) < 1e100 for value in values):
            raise InputError(f"write {self.name}({','.join(keys)}), with finite numbers")
        object.__setattr__(self, "arguments", values)
        for key, value in zip(keys, values, strict=True):
            least = values[0] if key == "high" else -np.inf if key in ("mean", "low") else 0
            if value <= least:
                raise InputError(f"{self}: its {key} must be above {least:g}")
        if self.name == "lognormal" and abs(values[0]) > 200:
            raise InputError(f"{self}: the mean and sd are those of the logarithm")

    def __str__(self) -> str:
        return f"{self.name}({','.join(repr(x).removesuffix('.0') for x in self.arguments)})"

    @property
    def keys(self) -> tuple[str, ...]:
        return _FAMILIES[self.name].arguments

    @cached_property
    def line(self) -> _Line:
        return _FAMILIES[self.name].line(*self.arguments)

    @property
    def support(self) -> tuple[float, float]:
        line = self.line
        if line.link == _LOGIT:
            return line.origin, line.origin + line.span
        return 0.0 if line.link == _LOG else -np.inf, np.inf

    @property
    def typical(self) -> float:
        return float(self.value(0.0))

    @property
    def moments(self) -> int:
        """How many of the mean and the variance exist."""
        tail = {"half-cauchy": 1.0, "inverse-gamma": self.arguments[0]}.get(self.name, np.inf)
        return (tail > 1) + (tail > 2)

    @property
    def is_vague(self) -> bool:
        """Whether it has weight beyond the values that can be computed with."""
        return self.line.link == _LOG and max(map(self.log_density, (-FAR, FAR))) > -40

    def has_long_tail(self, side: int) -> bool:
        """Whether the density of the value falls only like a power, towards one of its ends."""
        return self.line.form != _NORMAL and self.log_density(60.0 * side) > -1000

    def value(self, t: Any) -> Any:
        return value_at(self.line, t)

    def log_density(self, t: Any) -> Any:
        """Of t."""
        return log_density_at(self.line, t)

    def draw(self, rng: np.random.Generator) -> float:
        drawn = _FAMILIES[self.name].draw(rng, *self.arguments)
        return float(np.clip(drawn, self.value(-np.inf), self.value(np.inf)))


def looks_like_law(value: object) -> bool:
    return isinstance(value, Law) or bool(
        re.match(r"\s*~?\s*[A-Za-z][\w-]*\s*\(", f"{value!s:.40}")
    )


def as_law(law: Law | str) -> Law:
    if isinstance(law, Law):
        return law
    found = re.fullmatch(r"\s*~?\s*([\w-]+)\s*\((.*)\)\s*", str(law))
    try:
        arguments = tuple(map(float, found[2].split(","))) if found else ()
    except ValueError:
        found = None
    if not found:
        raise InputError(f"cannot read the law {law!r}: write its numbers in order, as gamma(2,4)")
    return Law(found[1], arguments)


# These serve arrays in Python, and numbers in compiled code.


@hot
def value_at(line: Any, t: Any) -> Any:
    link, origin, span = line[4], line[5], line[6]
    if link == _SHIFT:
        return origin + span * t
    if link == _LOG:
        return origin * np.exp(np.minimum(np.maximum(t, -FURTHEST), FURTHEST))
    # Stay strictly inside the interval.
    logit = np.maximum(t + math.log(line[1] / line[2]), -30.0 if origin else -FURTHEST)
    return origin + span / (1 + np.exp(-np.minimum(logit, 30.0)))


@hot
def drawn_in(first: Any, second: Any) -> Any:
    """The first of two places, once both are moved in step until either is no longer far out.

    Two scales that are both tiny, or both huge, can still matter through their ratio.
    """
    below = np.minimum(np.maximum(first, second) + FAR, 0.0)
    return first - below - np.maximum(np.minimum(first, second) - FAR, 0.0)


@hot
def place_of(line: Any, value: float) -> float:
    """The t of a positive value, or one near the end of the support that it lies beyond."""
    if line[4] == _LOG:
        return math.log(value / line[5])
    share = min(max((value - line[5]) / line[6], 1e-300 if line[5] == 0 else 0.01), 0.99)
    return math.log(share / (1 - share) * line[2] / line[1])


@hot
def log_density_at(line: Any, t: Any) -> Any:
    form, a, b, log_norm = line[0], line[1], line[2], line[3]
    if form == _GAMMA:
        return log_norm + a * (b * t - np.expm1(np.minimum(b * t, 600.0)))
    if form == _NORMAL:
        return log_norm - (t / a) ** 2 / 2
    if form == _CAUCHY:
        return log_norm - np.logaddexp(t, -t)
    logit = t + math.log(a / b)
    return log_norm - a * np.logaddexp(0.0, -logit) - b * np.logaddexp(0.0, logit)
