"""What every check returns."""

import html
import warnings
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from ..core import SCHEMA_VERSION, VERSION, Array
from ..core.errors import InputError, listing
from ..models import Model
from ..oracle import ExactPosterior

Verdict = Literal["pass", "fail", "inconclusive"]
TOLERANCE, FALSE_ALARM_RATE = 0.05, 0.001
MOST_ITEMS_WITH_LOG_POSTERIOR = 22
"""Up to here the direct engine, which gives the mean log posterior, takes only seconds."""
_SHOWN_FINDINGS, _MOST_FINDINGS = 4, 600


COVERAGE = (
    "this covers p(k) and pairs, and a right move can hide a wrong one, so test each by itself too"
)
GAPS_CLOSED = (
    "the step does not pass on its own labels, which have gaps, so they were renumbered from 0 "
    "between sweeps; whatever calls it must do the same"
)
NOTHING_UNCERTAIN = (
    "these data test almost nothing: the posterior is all but certain of one partition, so most "
    "wrong samplers pass too; use data with a diffuse posterior, such as a built-in problem"
)


class WeakTestWarning(UserWarning):
    """A pass that says little about the sampler."""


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
        return (
            f"{self.statistic} is too {self.direction} by {abs(self.sampled - self.exact):.2g} "
            f"({self.sampled:.4g} against {self.exact:.4g})"
        )


Kind = Literal["setting", "new-cluster-weight", "tempering", "size-factor", "size-power"]


@dataclass(frozen=True)
class Explanation:
    """One change of model that accounts for the draws."""

    kind: Kind
    estimate: float
    """The value of a "setting", a factor on each new cluster's weight, or a power."""
    standard_error: float
    text: str
    setting: str | None = None
    """As in a spec, such as "beta", or "beta[2]" for the second entry of a list."""
    confident: bool = True
    """False if another explanation fits as well, or the draws are too few to rule others out."""


class Ruling(NamedTuple):
    verdict: Verdict
    reason: str
    findings: tuple[Finding, ...] = ()
    more_draws: int | None = None


class Doubt(NamedTuple):
    """What stands in the way of a pass."""

    reason: str
    more_draws: int | None = None


class FollowedPairs(NamedTuple):
    items: Array
    """(pairs, 2)"""
    expected: Array
    errors: Array


_NO_PAIRS = FollowedPairs(np.zeros((0, 2), int), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    verdict: Verdict
    reason: str
    findings: tuple[Finding, ...]
    explanations: tuple[Explanation, ...]
    posterior: ExactPosterior
    p_k: Array
    cooccurrence: Array
    """As sampled, like `p_k`."""
    p_k_mcse: Array
    cooccurrence_mcse: Array
    error_bound: float
    """An upper confidence bound on the sampler's error."""
    chains: int
    draws: int
    """In all chains together."""
    tolerance: float
    false_alarm_rate: float
    remarks: tuple[str, ...] = field(default=(), kw_only=True)
    """What the search for an explanation found, beside the explanations themselves."""
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    more_draws: int | None = field(default=None, kw_only=True)
    """About how many more would settle an inconclusive check, if that is what it lacks."""
    _pairs: FollowedPairs = field(default=_NO_PAIRS, kw_only=True)

    @property
    def _standard(self) -> Any:
        """What the errors are measured against."""
        return self.posterior

    @property
    def model(self) -> Model:
        return self._standard.model

    @property
    def p_k_total_variation(self) -> float:
        return float(total_variation(self.p_k, self._standard.p_k))

    @cached_property
    def cooccurrence_error(self) -> Any:
        """Sampled less exact, or None where there are no matrices."""
        return (
            None if self.cooccurrence is None else self.cooccurrence - self._standard.cooccurrence
        )

    @property
    def cooccurrence_max_error(self) -> float:
        return float(np.abs(self._pairs.errors).max(initial=0))

    @property
    def cooccurrence_rms_error(self) -> float:
        errors = self._pairs.errors
        return float(np.sqrt(errors @ errors / max(1, len(errors))))

    @property
    def worst_pair(self) -> tuple[int, int] | None:
        """The two items, numbered from 0, with the largest co-occurrence error."""
        pairs, _, errors = self._pairs
        return tuple(pairs[np.abs(errors).argmax()].tolist()) if len(errors) else None

    def diagnosis(self) -> list[str]:
        """What would explain the draws, the best first, and then what is off. A sentence each."""
        lines = [
            f"the draws {'also ' if index else ''}fit {explanation.text}"
            for index, explanation in enumerate(self.explanations)
        ]
        lines += [*self.remarks, *map(str, self.findings[:_SHOWN_FINDINGS])]
        if len(self.findings) > _SHOWN_FINDINGS:
            over = "over " * (len(self.findings) >= _MOST_FINDINGS)
            lines.append(
                f"and {over}{len(self.findings) - _SHOWN_FINDINGS} more statistics are off"
            )
        return lines + [f"WARNING: {text}" for text in self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `exactcheck check`."""
        return {
            "schema_version": SCHEMA_VERSION,
            "version": VERSION,
            "verdict": self.verdict,
            "reason": self.reason,
            "diagnosis": self.diagnosis(),
            "warnings": list(self.warnings),
            "more_draws": self.more_draws,
            "findings": [asdict(finding) for finding in self.findings],
            "explanations": [asdict(explanation) for explanation in self.explanations],
            "p_k": self.p_k.tolist(),
            "cooccurrence": as_list(self.cooccurrence),
            "p_k_mcse": self.p_k_mcse.tolist(),
            "cooccurrence_mcse": as_list(self.cooccurrence_mcse),
            "p_k_total_variation": self.p_k_total_variation,
            "cooccurrence_max_error": self.cooccurrence_max_error,
            "cooccurrence_rms_error": self.cooccurrence_rms_error,
            "worst_pair": self.worst_pair and list(self.worst_pair),
            "error_bound": self.error_bound,
            "chains": self.chains,
            "draws": self.draws,
            "tolerance": self.tolerance,
            "false_alarm_rate": self.false_alarm_rate,
            "exact": self.posterior and self.posterior.to_dict(),
        }

    def __repr__(self) -> str:
        return "\n  - ".join([f"{self.verdict}: {self.reason}", *self.diagnosis()])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self.diagnosis())
        return f"<p><b>{self.verdict}</b>: {html.escape(self.reason)}</p><ul>{items}</ul>"


C = TypeVar("C", bound=Check)


def warned(result: C) -> C:
    """Issue the result's warnings at the line that called the check."""
    for text in result.warnings:
        warnings.warn(text, WeakTestWarning, stacklevel=3)
    return result


def total_variation(sampled: Array, expected: Array) -> Array:
    """Along the last axis. Values of k too improbable to be followed may be missing from both."""
    return (expected - sampled).clip(0).sum(axis=-1)


def strongest(strength: Array, least: float) -> Array:
    """The statistics whose evidence reaches `least`, in order of it."""
    return np.argsort(-strength, kind="stable")[: min(np.sum(strength >= least), _MOST_FINDINGS)]


def as_list(array: Array | None) -> Any:
    return None if array is None else array.tolist()


def about(count: float) -> int:
    """Rounded up to two figures."""
    unit = 10 ** max(0, len(str(int(count))) - 2)
    return int(max(1, np.ceil(count / unit))) * unit


def draws_to_mix(draws: int, to_trust: float, time: float, tolerance: float) -> int:
    """How many more. A time that is a large part of a chain is too low, so this is only a floor."""
    return about(max(to_trust, 8 * time / tolerance**2) - draws)


def draws_to_narrow(draws: int, bound: float, tolerance: float) -> int:
    """How many more. If the sampler is right, the observed error shrinks along with the margin."""
    return about(draws * (1.5 * (bound / tolerance) ** 2 - 1))


def require_levels(tolerance: float, false_alarm_rate: float, target_error: float = 1) -> None:
    if not 0 < target_error <= 1:
        raise InputError(f"the target error must be above 0 and at most 1, not {target_error}")
    if not 0 < tolerance <= 1:
        raise InputError(f"the tolerance must be above 0 and at most 1, not {tolerance}")
    if not 0 < false_alarm_rate < 0.5:
        raise InputError(f"the false-alarm rate must be between 0 and 0.5, not {false_alarm_rate}")


def impossible_draw(draws: Array, log_posterior: Array, chain: int, skipped: int = 0) -> str | None:
    """The reason to fail at once, if a draw of this chain has probability zero."""
    if log_posterior.min() > -np.inf:
        return None
    at = int(log_posterior.argmin())
    return (
        f"draw {skipped + at + 1} of chain {chain + 1} has probability zero under the model: "
        f"{draws[at].max() + 1} clusters, labels [{listing(draws[at], 30)}]"
    )
