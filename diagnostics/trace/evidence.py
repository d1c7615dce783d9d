"""What was measured on a trace, as plain data for the rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..statistics.findings import ImpossibleDraw, Suspect
from ..statistics.hyperparameters import HIDDEN_STATE_SHARE, Comparison, rate_of_each
from ..statistics.standard import Refuted

_RESIDUALS_SHARE = 0.6
"""Of the labels' share of the false-alarm rate. Most faults show in the residuals first."""


class Rates(NamedTuple):
    """How the one false-alarm rate is shared."""

    whole: float
    residuals: float
    means: float
    each_variable: float

    @classmethod
    def of(cls, rate: float, variables: int = 0, looks: int = 1) -> "Rates":
        """The means are tested at each of the `looks` at a growing reference."""
        of_labels = rate * (1 - HIDDEN_STATE_SHARE) if variables else rate
        return cls(
            whole=rate,
            residuals=of_labels * _RESIDUALS_SHARE,
            means=of_labels * (1 - _RESIDUALS_SHARE) / looks,
            each_variable=rate_of_each(rate, variables),
        )


class StillChain(NamedTuple):
    """One that never left its first partition."""

    chain: int
    probability: float | None
    """Of that partition, if the standard knows it."""


class Arrangement(NamedTuple):
    """A part of a sampler's hidden state that it may be slow to change."""

    ordered: str | None
    """The variable whose slots are kept in order, or None for the order of the sticks."""
    hidden: bool = False
    """Whether the trace lacks that, so that it is only the key of a parameter that fits."""


class Slowest(NamedTuple):
    statistic: str
    time: float
    draws_needed: float
    """For the errors to be trusted."""


_NOT_MEASURED = Slowest("", math.inf, math.inf)
"""Until the draws are held against a standard, the chains do not count as mixed."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    tolerance: float
    rates: Rates
    chains: int
    draws: int
    slowest: Slowest = _NOT_MEASURED
    impossible: ImpossibleDraw | None = None
    weighted: bool = False
    in_step: bool = False
    orderless: bool = False
    """One chain with no serial dependence, which the user has not declared independent."""
    still: tuple[StillChain, ...] = ()
    residuals: tuple[Suspect, ...] = ()
    at_face_value: tuple[Suspect, ...] = ()
    """The residuals, before the pace of the moves or the lack of an order is allowed for."""
    hyperparameters: tuple[Comparison, ...] = ()
    parameters: tuple[Comparison, ...] = ()
    assumes_mixing: bool = False
    """Whether those tests average over a hidden state that the trace could have shown."""

    exact: bool = True
    trusted: bool = True
    refuted: Refuted = None
    certain: bool = False
    absent: bool = False
    """These five are of the standard."""
    improper: Sequence[str] = ()
    """The variables in which the posterior is, if that is why there is none."""
    means: tuple[Suspect, ...] = ()
    """Empty unless the chains have mixed and the standard is trusted."""
    inexcusable: float = 0.0
    """The greatest surprise of an error that a missed mode could not explain."""
    size: tuple[float, float] = (0.0, 0.0)
    """Of the error: p(k)'s total variation, and the worst pair's."""
    bound: float = 0.0
    largest_z: float = 0.0
    chance_error: float = 0.0
    chance_bound: float = 0.0
    """What a right sampler's error, and its bound, seldom exceed at this length."""
    sampled_pairs: int | None = None
    """How many were followed, if not all."""

    @property
    def compared(self) -> tuple[Comparison, ...]:
        return self.hyperparameters + self.parameters

    @property
    def conditioned(self) -> bool:
        """Whether the draws were held against their conditionals."""
        return bool(self.residuals or self.parameters)

    @property
    def mixed(self) -> bool:
        return self.draws >= self.slowest.draws_needed
