"""The laws of hyperparameters, such as `gamma(2,4)` and `half-normal(1,low=0.02)`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from . import lines
from .lines import FAR, FURTHEST, LOG, SHIFT, Line, value_and_log_density

_LEAST_LOG_KEPT = -200.0


class _Family(NamedTuple):
    arguments: tuple[str, ...]
    line: Callable[..., Line]
    draw: Callable[..., Any]
    log_kernel: Callable[..., Any]
    """The log density of a value, but for a constant."""


_FAMILIES = {
    "gamma": _Family(
        ("shape", "rate"),
        lambda a, b: lines.gamma(a, 1, a / b),
        lambda rng, a, b: rng.gamma(a, 1 / b),
        lambda x, a, b: (a - 1) * np.log(x) - b * x,
    ),
    "inverse-gamma": _Family(
        ("shape", "scale"),
        lambda a, b: lines.gamma(a, -1, b / a),
        lambda rng, a, b: b / max(rng.gamma(a), 1e-300),
        lambda x, a, b: -(a + 1) * np.log(x) - b / x,
    ),
    "normal": _Family(
        ("mean", "sd"),
        lambda m, s: lines.normal(1, SHIFT, m, s),
        lambda rng, m, s: rng.normal(m, s),
        lambda x, m, s: -(((x - m) / s) ** 2) / 2,
    ),
    "lognormal": _Family(
        ("mean", "sd"),
        lambda m, s: lines.normal(s, LOG, math.exp(m), 0),
        lambda rng, m, s: rng.lognormal(m, s),
        lambda x, m, s: -(((np.log(x) - m) / s) ** 2) / 2 - np.log(x),
    ),
    "uniform": _Family(
        ("low", "high"),
        lambda a, b: lines.beta(1, 1, a, b),
        lambda rng, a, b: rng.uniform(a, b),
        lambda x, a, b: 0 * x,
    ),
    "beta": _Family(
        ("alpha", "beta"),
        lambda a, b: lines.beta(a, b, 0, 1),
        lambda rng, a, b: rng.beta(a, b),
        lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x),
    ),
    "exponential": _Family(
        ("rate",),
        lambda b: lines.gamma(1, 1, 1 / b),
        lambda rng, b: rng.exponential(1 / b),
        lambda x, b: -b * x,
    ),
    "half-normal": _Family(
        ("sd",),
        lambda s: lines.gamma(0.5, 2, s),
        lambda rng, s: abs(rng.normal(0, s)),
        lambda x, s: -((x / s) ** 2) / 2,
    ),
    "half-cauchy": _Family(
        ("scale",),
        lines.half_cauchy,
        lambda rng, s: abs(s * rng.standard_cauchy()),
        lambda x, s: -np.log1p((x / s) ** 2),
    ),
    "student-t": _Family(
        ("nu", "location", "scale"),
        lines.student,
        lambda rng, nu, m, s: m + s * rng.standard_t(nu),
        lambda x, nu, m, s: -(nu + 1) / 2 * np.log1p(((x - m) / s) ** 2 / nu),
    ),
}
SIGNED = ("mean", "location", "low")
"""The arguments that need not be positive."""


@dataclass(frozen=True)
class Law:
    """A distribution, for a hyperparameter or for each cluster's spread.

    Wherever a class takes one, its text will do as well: "gamma(2,4)".

    Parameters
    ----------
    name : str
        One of gamma, inverse-gamma, normal, lognormal, student-t, uniform, beta, exponential,
        half-normal and half-cauchy.
    arguments : tuple of float
        In the order of its text. A gamma takes a shape and a rate, and a normal a mean and an sd.
    low, high : float, optional
        Bounds at which it is truncated.
    """

    name: str
    arguments: tuple[float, ...]
    low: float | None = field(default=None, kw_only=True)
    high: float | None = field(default=None, kw_only=True)
    """It is renormalised between these."""

    def __post_init__(self) -> None:
        if self.name not in _FAMILIES:
            raise InputError(f"unknown law {self.name!r}: choose from {listing(_FAMILIES)}")
        keys, values = self.keys, tuple(map(float, self.arguments))
        if len(values) != len(keys) or not all(abs(value) < 1e100 for value in values):
            raise InputError(f"write {self.name}({','.join(keys)}), with finite numbers")
        object.__setattr__(self, "arguments", values)
        for key, value in zip(keys, values, strict=True):
            least = values[0] if key == "high" else -np.inf if key in SIGNED else 0
            if value <= least:
                raise InputError(f"{self}: its {key} must be above {least:g}")
        if self.name == "lognormal" and abs(values[0]) > 200:
            raise InputError(f"{self}: the mean and sd are those of the logarithm")
        if self._bounds:
            self._require_bounds()

    def _require_bounds(self) -> None:
        if not all(abs(value) < 1e100 for value in self._bounds.values()):
            raise InputError(f"{self}: a bound must be a finite number")
        low, high = self.support
        if low >= high or self._between[1] < _LEAST_LOG_KEPT:
            raise InputError(f"{self} has next to no probability within its bounds")
        if self.line.link == LOG and max(self.line.low, -self.line.high) > FURTHEST:
            raise InputError(f"{self}: a bound must be within a factor of 1e50 of the law's scale")

    @property
    def _bounds(self) -> dict[str, float]:
        return {key: bound for key in ("low", "high") if (bound := getattr(self, key)) is not None}

    def __str__(self) -> str:
        bounds = (f"{key}={_shown(value)}" for key, value in self._bounds.items())
        return f"{self.name}({','.join([*map(_shown, self.arguments), *bounds])})"

    @property
    def keys(self) -> tuple[str, ...]:
        return _FAMILIES[self.name].arguments

    @cached_property
    def line(self) -> Line:
        return self._free if self.support == self._free.support else self._between[0]

    @cached_property
    def _free(self) -> Line:
        if self.name == "student-t" and self.low is not None and self.low >= 0:
            return lines.positive_student(*self.arguments)
        return _FAMILIES[self.name].line(*self.arguments)

    @cached_property
    def _between(self) -> tuple[Line, float]:
        return lines.bounded(self._free, *self.support)

    @property
    def support(self) -> tuple[float, float]:
        (low, high), bounds = self._free.support, self._bounds
        return max(low, bounds.get("low", low)), min(high, bounds.get("high", high))

    @property
    def share_kept(self) -> float:
        """Of the probability, by its bounds."""
        return math.exp(self._between[1]) if self._bounds else 1.0

    @property
    def typical(self) -> float:
        return float(self.value(0.0))

    @property
    def moments(self) -> int:
        """How many of the mean and the variance exist."""
        tails = dict.fromkeys(("inverse-gamma", "student-t"), self.arguments[0])
        tail = (tails | {"half-cauchy": 1.0}).get(self.name, np.inf)
        return 2 if np.isfinite(self.support).all() else (tail > 1) + (tail > 2)

    @property
    def is_vague(self) -> bool:
        """Whether it has weight beyond the values that can be computed with."""
        return self.line.link == LOG and max(map(self.log_density, (-FAR, FAR))) > -40

    def has_long_tail(self, side: int) -> bool:
        return self.line.has_long_tail(side)

    def value(self, t: Any) -> Any:
        with np.errstate(invalid="ignore"):  # An end of the line has a value, and no density.
            return value_and_log_density(self.line, t)[0]

    def log_density(self, t: Any) -> Any:
        """Of t."""
        return self.line.log_density(t)

    def log_kernel(self, values: Array) -> Array:
        """The log density of values, but for a constant."""
        (low, high), family = self.support, _FAMILIES[self.name]
        with np.errstate(all="ignore"):
            logs = family.log_kernel(values, *self.arguments)
        return np.where((values >= low) & (values <= high), logs, -np.inf)

    def draw(self, rng: np.random.Generator) -> float:
        if self._bounds:
            return float(np.interp(rng.random(), *self._distribution))
        drawn = _FAMILIES[self.name].draw(rng, *self.arguments)
        return float(np.clip(drawn, self.value(-np.inf), self.value(np.inf)))

    @cached_property
    def _distribution(self) -> tuple[Array, Array]:
        """The probability under each of some values, and those values."""
        t, log_masses = lines.grid(line := self._between[0])
        masses = np.exp(log_masses)
        return np.cumsum(masses) - masses / 2, value_and_log_density(line, t)[0]


def _shown(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def looks_like_law(value: object) -> bool:
    return isinstance(value, Law) or bool(
        re.match(r"\s*~?\s*[A-Za-z][\w-]*\s*\(", f"{value!s:.40}")
    )


def as_law(law: Law | str) -> Law:
    if isinstance(law, Law):
        return law
    found = re.fullmatch(r"\s*~?\s*([\w-]+)\s*\((.*)\)\s*", str(law))
    try:
        arguments, bounds = _read_numbers(found[2] if found else "")
    except ValueError:
        found = None
    if not found:
        raise InputError(
            f"cannot read the law {law!r}: write its numbers in order and then any bounds, as "
            "gamma(2,4) or gamma(2,4,low=0.1,high=9)"
        )
    return Law(found[1], arguments, **bounds)


def _read_numbers(text: str) -> tuple[tuple[float, ...], dict[str, float]]:
    numbers, *rest = re.split(r",\s*(low|high)\s*=", text)
    bounds = dict(zip(rest[::2], map(float, rest[1::2]), strict=True))
    if 2 * len(bounds) < len(rest):
        raise ValueError("a bound is given twice")
    return tuple(map(float, numbers.split(","))), bounds
