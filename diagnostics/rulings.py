"""What both tests share: a verdict is that of the first rule that applies to the evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from ..core.errors import InputError
from .statistics.findings import Finding

Verdict = Literal["pass", "fail", "inconclusive"]
TOLERANCE, FALSE_ALARM_RATE = 0.05, 0.001
E = TypeVar("E")


@dataclass(frozen=True)
class Ruling:
    verdict: Verdict
    findings: tuple[Finding, ...] = ()
    more_draws: int | None = None
    subject: Any = None
    """The piece of evidence that it rests on, where there are several of a kind."""
    rule: Callable[..., Any] | None = None


def first_ruling(rules: Sequence[Callable[[E], Ruling | None]], evidence: E) -> Ruling:
    """The last rule must always apply."""
    return next(replace(ruling, rule=rule) for rule in rules if (ruling := rule(evidence)))


def about(count: float) -> int:
    """Rounded up to two figures."""
    unit = 10 ** max(0, len(str(int(count))) - 2)
    return int(max(1, np.ceil(count / unit))) * unit


def require_levels(tolerance: float, false_alarm_rate: float, target_error: float = 1) -> None:
    if not 0 < target_error <= 1:
        raise InputError(f"the target error must be above 0 and at most 1, not {target_error}")
    if not 0 < tolerance <= 1:
        raise InputError(f"the tolerance must be above 0 and at most 1, not {tolerance}")
    if not 0 < false_alarm_rate < 0.5:
        raise InputError(f"the false-alarm rate must be between 0 and 0.5, not {false_alarm_rate}")


def verdict_of_all(verdicts: Sequence[str]) -> str:
    """Of a sampler's repeated runs, which share one false-alarm rate."""
    return max(verdicts, key=["pass", "inconclusive", "overran", "crashed", "fail"].index)


def rate_of_repeat(rate: float, repeat: int) -> float:
    """The shares sum to less than 1, however many repeats are added later."""
    return rate / ((repeat + 1) * (repeat + 2))
