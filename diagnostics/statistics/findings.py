"""Statistics that are off, and how surprising that is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ...core import Array

MOST_FINDINGS = 600
"""A gross fault puts every pair off, and nobody reads that many."""


@dataclass(frozen=True)
class Finding:
    """A statistic whose sampled mean is off by more than chance allows."""

    statistic: str
    exact: float
    sampled: float

    @property
    def direction(self) -> str:
        return "high" if self.sampled > self.exact else "low"

    def __str__(self) -> str:
        differing = (n for n in range(4, 17) if f"{self.sampled:.{n}g}" != f"{self.exact:.{n}g}")
        digits = next(differing, 4)
        return (
            f"{self.statistic} is too {self.direction} by {abs(self.sampled - self.exact):.2g} "
            f"({self.sampled:.{digits}g}, where {self.exact:.{digits}g} is expected)"
        )


class Suspect(NamedTuple):
    finding: Finding
    surprise: float
    """It is significant at the rate exp(−surprise), with all its rivals allowed for."""


class ImpossibleDraw(NamedTuple):
    chain: int
    draw: int
    labels: Array


def surprise(squared_z: Array, freedom: Array, shares: Array) -> Array:
    """−log of each two-sided p-value over its share of the false-alarm rate (Bonferroni)."""
    p_value = 2 * stdtr(freedom, -np.sqrt(squared_z))
    return -np.log(np.maximum(p_value, 1e-300) / shares)


def suspects(surprises: Array, finding: Callable[[int], Finding]) -> tuple[Suspect, ...]:
    """The most surprising first: the worst one, and any other that some rate would call off."""
    count = np.clip(np.sum(surprises > 0), 1, MOST_FINDINGS)
    order = np.argsort(-surprises, kind="stable")[:count].tolist()
    return tuple(Suspect(finding(index), float(surprises[index])) for index in order)


def significant(found: Iterable[Suspect], rate: float) -> tuple[Finding, ...]:
    return tuple(suspect.finding for suspect in found if suspect.surprise >= -np.log(rate))


def impossible_draw(
    draws: Array, logs: Array, chain: int, skipped: int = 0
) -> ImpossibleDraw | None:
    """The first draw of a chain whose log probability is −inf."""
    at = int(logs.argmin())
    return ImpossibleDraw(chain, skipped + at, draws[at]) if logs[at] == -np.inf else None
