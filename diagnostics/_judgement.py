"""From a trace's residuals and errors to its verdict, whether the means are exact or a run's."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..core import Array
from ..core.errors import listing
from ..models.model import draw_hyperparameters, is_mixture
from ..oracle import ExactPosterior
from . import _seeds
from ._conditionals import Conditioner
from ._errors import Errors, Mixing
from ._hyperparameters import Comparison, compare
from ._modes import BesideGibbs, most_missed
from ._monte_carlo import Averages
from ._reference import MOST_ROUNDS
from ._residuals import Residuals
from ._statistics import Statistics
from .verdict import COVERAGE, Doubt, Finding, Ruling, draws_to_mix, draws_to_narrow

_NEAR_CERTAIN = 0.99
_RESIDUALS_SHARE = 0.6
"""Of the false-alarm rate for the labels. The rest is for the means."""
_HYPERPARAMETERS_SHARE = 0.3


def settled(chains: Sequence[Array]) -> list[Array]:
    """Without the first tenth, in case the warm-up was too short."""
    return [chain[len(chain) // 10 :] for chain in chains]


class Judge:
    """What a trace shows by itself is worked out once, as a reference may be tried many times."""

    def __init__(
        self,
        statistics: Statistics,
        chains: Sequence[Array],
        logs: Sequence[Array],
        tolerance: float,
        rate: float,
        columns: Mapping[str, Sequence[Array]],
        seed: int,
    ) -> None:
        """`columns` are the trace's own draws of any random settings."""
        self._columns, self._seed = columns, seed
        self._rate_of_labels = rate * (1 - _HYPERPARAMETERS_SHARE * bool(columns))
        self._chains, self._logs, self.tolerance, self._rate = chains, logs, tolerance, rate
        self._statistics, self._averages = statistics, statistics.averages(chains, logs)
        self.mixing = Mixing(self._averages)
        self._local_level = -np.log(self._rate_of_labels * _RESIDUALS_SHARE)

    def averages(self, statistics: Statistics) -> Averages:
        if len(statistics) == len(self._statistics):
            return self._averages
        return statistics.averages(self._chains, self._logs)

    @cached_property
    def _values(self) -> list[Array]:
        """Our own draws of the random settings, given each of the trace's partitions."""
        model, rng = self._statistics.model, np.random.default_rng([self._seed, 0xD1CE])
        return [draw_hyperparameters(model, chain, rng) for chain in settled(self._chains)]

    @cached_property
    def residuals(self) -> Residuals:
        model = self._statistics.model
        values = self._values if is_mixture(model) else None
        return Residuals(Conditioner(model), settled(self._chains), values)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        theirs = {name: settled(column) for name, column in self._columns.items()}
        return compare(self._statistics.model, theirs, self._values) if theirs else []

    @cached_property
    def faulty_settings(self) -> tuple[Finding, ...]:
        rate = (self._rate - self._rate_of_labels) / max(1, len(self._columns))
        return tuple(found for own in self.comparisons for found in own.findings(rate))

    @cached_property
    def _beside_gibbs(self) -> BesideGibbs:
        return BesideGibbs(self._statistics, self._averages, self._chains)

    @cached_property
    def slowness(self) -> Array | float:
        """It can only excuse, so it is measured only if there is something to excuse."""
        suspect = self.residuals.surprise().max() >= self._local_level
        return self._beside_gibbs.slowness() if suspect else 1.0

    @cached_property
    def _local_faults(self) -> tuple[Finding, ...]:
        strength, items = self.residuals.surprise(self.slowness), self._statistics.model.items
        return self.residuals.findings(strength, self._local_level, items)

    @cached_property
    def _in_step(self) -> bool:
        pairs = zip(self._chains, self._logs, strict=True)
        return _seeds.in_step([np.vstack([chain.max(axis=1), log]) for chain, log in pairs])

    @property
    def could_pass(self) -> bool:
        """If not, a reference has only to show the size of the error."""
        return self.mixing.mixed and not (
            self._in_step or self._local_faults or self.faulty_settings
        )

    def rule(self, errors: Errors, posterior: ExactPosterior | None) -> Ruling:
        """Without a posterior, `errors` are against a reference run."""
        reference = errors.expected.averages
        trusted = reference is None or Mixing(reference).mixed
        size = "p(k) is off by {:.3f} in total variation and co-occurrence by up to {:.3f}".format(
            *errors.size
        )
        if reference is not None:
            size = f"against a reference run, which is not an exact answer, {size}"
        if not trusted:
            size = "our reference run did not mix, so the size of any error is unknown"
        if self._in_step:
            reason = f"the chains move in step, as if they share a seed: {_seeds.ADVICE}"
            return Ruling("inconclusive", f"{reason}; {size}")
        # A reference is looked at once for each time that it is doubled.
        level = -np.log(
            self._rate_of_labels * (1 - _RESIDUALS_SHARE) / (1 if posterior else MOST_ROUNDS)
        )
        strength = errors.surprise() * (errors.mixing.mixed and trusted)
        if self._local_faults or (
            strength.max() >= level
            and self._inexcusable(errors, posterior, strength).max() >= level
        ):
            findings = errors.expected.findings(errors.mean, strength, level)
            first = self._local_faults[: 0 if posterior and findings else 2 if findings else None]
            who = "the draws" if len(self._chains) == 1 else "the chains"
            return Ruling(
                "fail", f"{who} miss the posterior: {size}", self.faulty_settings + first + findings
            )
        if self.faulty_settings:
            reason = f"the draws of a random setting miss its posterior; of the labels, {size}"
            return Ruling("fail", reason, self.faulty_settings)
        of_settings = filter(None, (own.doubt(self.tolerance) for own in self.comparisons))
        if doubt := self._doubt(errors, posterior, trusted, strength) or next(of_settings, None):
            return Ruling("inconclusive", f"{doubt.reason}; {size}", more_draws=doubt.more_draws)
        within = f"under {errors.bound(self._rate):.3f}, within the tolerance of {self.tolerance:g}"
        if self._columns:
            within += f", as is that of {listing(self._columns)}"
        size += errors.statistics.followed.note
        return Ruling("pass", f"the error is {within}; {size}; {COVERAGE}")

    def _inexcusable(
        self, errors: Errors, posterior: ExactPosterior | None, strength: Array
    ) -> Array:
        """The strength of the errors that a missed mode could not explain."""
        missed = most_missed(posterior, self._chains) if posterior else 1.0
        crossed = np.zeros(len(strength), bool)
        crossed[errors.statistics.pairs] = self._beside_gibbs.crossed_barriers()
        if (reference := errors.expected.averages) is not None:
            # The reference must have crossed too, and it is trusted only with a sizeable error.
            crossed &= BesideGibbs.often(reference.jumps)
            crossed &= np.abs(errors.mean - reference.mean) > self.tolerance / 2
        between_modes = errors.surprise(min(missed, 2 * errors.starved())) * crossed
        return np.maximum(errors.surprise(missed), between_modes)

    def _doubt(
        self, errors: Errors, posterior: ExactPosterior | None, trusted: bool, strength: Array
    ) -> Doubt | None:
        draws, mixing, tolerance = errors.draws, errors.mixing, self.tolerance
        otherwise = "test from exact starts" + ("" if posterior else " on a subsample")
        for index, chain in enumerate(self._chains):
            if len(chain) > 1 and all((draw == chain[0]).all() for draw in chain):
                p = float(posterior.probability(chain[0])) if posterior else None
                if not errors.expected.certain if p is None else p < _NEAR_CERTAIN:
                    how_likely = "" if p is None else f", of probability {p:.2g}"
                    stuck = f"chain {index + 1} is stuck on one partition{how_likely}"
                    return Doubt(f"{stuck}: check its moves, or {otherwise}")
        if not mixing.mixed:
            more = draws_to_mix(draws, mixing.draws_needed, mixing.slowest_time, tolerance)
            one = len(self._chains) == 1
            who = "chain is too short" if one else "chains are too short or have not mixed"
            return Doubt(
                f"the {who}: {draws:,} draws are worth about {draws / mixing.slowest_time:,.0f} "
                f"for {errors.statistics.name(mixing.slowest)}, so run at least {more:,} more "
                f"draws, or {otherwise}",
                more,
            )
        if not trusted:
            return Doubt(
                f"the draws agree with their exact conditionals, but {otherwise} to be sure"
            )
        if strength.max() >= -np.log(self._rate):
            worst = errors.expected.findings(errors.mean, strength, strength.max())[0]
            return Doubt(
                f"the draws may have missed part of the posterior: {worst}, but a right sampler "
                "that is slow to leave a mode could do that; run more chains from dispersed "
                f"starts, or {otherwise}"
            )
        if (bound := errors.bound(self._rate)) >= tolerance:
            more = draws_to_narrow(draws, bound, tolerance)
            return Doubt(
                f"no error is significant, but one of {bound:.3f} cannot be ruled out and the "
                f"tolerance is {tolerance:g}, so run about {more:,} more draws",
                more,
            )
        return None
