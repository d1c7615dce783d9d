"""The verdict on short chains from exact starts, wherever they were run.

If the kernel is right they are stationary and independent, so each chain's average of a statistic
is an independent value with a known mean. Neither burn-in nor autocorrelation enters, and a slow
sampler is never taken for a wrong one.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import Array
from ..core.labels import canonical
from ..core.threads import spans
from ..oracle import ExactPosterior
from . import _seeds
from ._betting import Bets
from ._explain import Diagnosis
from ._long_run import MOST_LOOKS, Batch, LongRun
from ._statistics import Expected
from .verdict import COVERAGE, NOTHING_UNCERTAIN, Check, Ruling, about, impossible_draw

_CELLS_PER_PASS = 3_000_000


@dataclass(frozen=True, eq=False, repr=False)
class InvarianceCheck(Check):
    log_e_value: float
    """The evidence against the sampler. It fails when this reaches −log(false_alarm_rate)."""
    next_run: dict[str, int] | None = field(default=None, kw_only=True)
    """The `chains` and `sweeps` that should settle an inconclusive check."""

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "mode": "exact-starts",
            "log_e_value": self.log_e_value,
            "next_run": self.next_run,
        }


class Evidence:
    """Takes chains a few at a time. The bets run on through every stage of longer chains."""

    def __init__(self, posterior: ExactPosterior, tolerance: float, rate: float) -> None:
        self.posterior, self.tolerance, self.rate = posterior, tolerance, rate
        self.expected = Expected.of(posterior)
        self.statistics = self.expected.statistics
        self.bets, self.draws = Bets(self.expected), 0
        self.impossible: str | None = None
        self._parts: list[Batch] = []
        self._long_run: LongRun | None = None

    @property
    def failed(self) -> bool:
        return self.impossible is not None or self.bets.log_e_value >= -np.log(self.rate)

    def observe(self, starts: Array, chains: Array, sweeps: int) -> None:
        """`chains` may be thinned from their `sweeps`. A new number of sweeps begins a stage."""
        if self._parts and self._parts[0].sweeps != sweeps:
            self._parts = []
        thin, self._long_run = -(-chains.shape[1] // MOST_LOOKS), None
        cells = chains.shape[1] * max(30, chains.shape[2])
        for span in spans(len(starts), max(1, _CELLS_PER_PASS // cells)):
            first, own = starts[slice(*span)], chains[slice(*span)]
            before, after = self.averages(first[:, None]), self.averages(own)
            self.bets.observe(before, after)
            self._parts.append(Batch(sweeps, first, own[:, thin - 1 :: thin], before, after))
        self.draws += len(starts) * sweeps

    def averages(self, chains: Array) -> Array:
        """Each chain's, while watching for a draw that is impossible."""
        _, length, n = chains.shape
        logs = self.posterior.log_probability(chains)
        if logs.min() == -np.inf:
            chain = int(logs.min(axis=1).argmin())
            self.impossible = impossible_draw(chains[chain], logs[chain], self.bets.count + chain)
        return self.statistics.tally(chains.reshape(-1, n), logs.ravel(), length).sums / length

    @property
    def batch(self) -> Batch:
        """The latest stage."""
        if len(self._parts) > 1:
            arrays = zip(
                *((p.starts, p.looks, p.before, p.after) for p in self._parts), strict=True
            )
            self._parts = [Batch(self._parts[0].sweeps, *map(np.concatenate, arrays))]
        return self._parts[0]

    @property
    def long_run(self) -> LongRun:
        self._long_run = self._long_run or LongRun(self.expected, self.batch, self.rate)
        return self._long_run

    def shares_seeds(self, starts: Array, chains: Array) -> bool:
        """Whether shared random numbers show in these chains, and could explain the failure."""
        # Even then the first sweep is an exact draw, so this has a mean of at most 1.
        p_k = self.posterior.p_k[chains[:, 0].max(axis=1)]
        if np.mean(1 / (p_k + 1e-9)) / self.posterior.n >= 1 / self.rate:
            return False
        if (chains == chains[0, 0]).all():  # No seed is to blame for a constant.
            return False
        paths = np.concatenate([starts[:, None], chains[:, :MOST_LOOKS]], axis=1)
        if _seeds.replayed(paths):
            return True
        events = [self.statistics.events_in(paths[:, at]).T for at in range(paths.shape[1])]
        return _seeds.zigzags(np.stack(events, axis=1))

    def _work(self) -> str:
        return f"{len(self.batch.looks):,} chains of {self.batch.sweeps:,} sweeps from exact starts"

    def failure(self, shared_seeds: bool) -> Ruling:
        if self.impossible:
            return Ruling("fail", self.impossible)
        if shared_seeds:
            return Ruling(
                "inconclusive",
                "the chains drift, but they seem to share their random numbers, which makes a "
                f"right sampler drift too: {_seeds.ADVICE}",
            )
        expected, wealth, mean = self.expected, self.bets.log_wealth, self._drifted()
        moved = "p(k) by {:.3f} in total variation and co-occurrence by up to {:.3f}"
        findings = expected.findings(mean, wealth, min(wealth.max(), -np.log(self.rate)))
        return Ruling(
            "fail",
            f"the sampler does not keep the posterior: {self._work()} left "
            f"{findings[0].statistic} too {findings[0].direction}, and moved "
            f"{moved.format(*expected.errors(mean))}; a right sampler does this with "
            f"probability under {self.rate:g}",
            findings,
        )

    def _drifted(self) -> Array:
        """The means, less the starts' own sampling error where the chains still carry it."""
        batch = self.batch
        lazy = (batch.after - batch.before).var(axis=0) < batch.after.var(axis=0)
        noise = np.where(lazy, batch.before.mean(axis=0) - self.expected.mean, 0.0)
        return batch.after.mean(axis=0) - noise

    def without_failure(self, moves_elsewhere: bool, to_see_movement: str) -> Ruling:
        """A kernel that does nothing keeps every distribution, so it must also be seen to move."""
        long_run, work, batch = self.long_run, self._work(), self.batch
        if not long_run.uncertain and not (long_run.moved or moves_elsewhere):
            reason = f"nothing moved in {work}, and on these data little should: {to_see_movement}"
            return Ruling("inconclusive", reason)
        if long_run.obstacle:
            return Ruling(
                "inconclusive",
                f"the sampler is stuck: in {work}, {long_run.obstacle}; check its moves, or if "
                "they are only slow, run far longer chains or use data that it mixes on",
            )
        if long_run.bound < self.tolerance:
            reason = f"no drift in {work}; an error of up to {long_run.bound:.3f} in the long run"
            return Ruling(
                "pass", f"{reason} could be missed{self.statistics.followed.note}; {COVERAGE}"
            )
        if long_run.one_look:
            why = "one sweep a chain cannot show that the sampler moves"
        else:
            why = (
                f"an error of {long_run.bound:.3f} in the long run cannot be ruled out, with a "
                f"tolerance of {self.tolerance:g}"
            )
        if long_run.unfaded:
            why += ", as part of their start has not begun to fade"
        elif long_run.memory > 0.5 and not long_run.one_look:
            why += f", as they forget only {100 * (1 - long_run.memory):.2g}% of their start"
        chains, sweeps = long_run.next_run(self.tolerance)
        remedy = "more chains" if chains > len(batch.looks) else "longer chains"
        chains, sweeps = about(chains), about(sweeps)
        return Ruling(
            "inconclusive",
            f"no drift in {work}, but {why}; so run {remedy}: about {chains:,} of "
            f"{sweeps:,} sweeps",
            more_draws=about(chains * sweeps - len(batch.looks) * batch.sweeps),
        )

    def result(self, ruling: Ruling, diagnosis: Diagnosis) -> InvarianceCheck:
        statistics, averages = self.statistics, self.batch.after
        mean = averages.mean(axis=0)
        error = averages.std(axis=0) / np.sqrt(max(1, len(averages) - 1))
        weak = ruling.verdict == "pass" and not self.long_run.uncertain
        next_run = None
        if ruling.more_draws:
            chains, sweeps = self.long_run.next_run(self.tolerance)
            next_run = {"chains": about(chains), "sweeps": about(sweeps)}
        return InvarianceCheck(
            **ruling._asdict(),
            explanations=diagnosis.explanations,
            remarks=diagnosis.remarks,
            warnings=(NOTHING_UNCERTAIN,) if weak else (),
            posterior=self.posterior,
            p_k=statistics.by_k(mean),
            cooccurrence=statistics.matrix(mean, 1.0),
            p_k_mcse=statistics.by_k(error),
            cooccurrence_mcse=statistics.matrix(error, 0.0),
            error_bound=self.long_run.bound,
            chains=self.bets.count,
            draws=self.draws,
            tolerance=self.tolerance,
            false_alarm_rate=self.rate,
            next_run=next_run,
            _pairs=self.expected.pair_results(mean),
            log_e_value=self.bets.log_e_value,
        )


def other_starts(posterior: ExactPosterior) -> Array:
    """Possible partitions near an all but certain one, which any real kernel would leave."""
    n = posterior.n
    mode = canonical((posterior.cooccurrence > 0.5).argmax(axis=1))
    found = [np.zeros(n, int), np.arange(n)]
    for item in range(n):
        for label in ((mode[item] + 1) % (mode.max() + 1), mode.max() + 1):
            found.append(np.where(np.arange(n) == item, label, mode))
    starts = np.unique(canonical(found), axis=0)
    return starts[(starts != mode).any(axis=1) & (posterior.log_probability(starts) > -np.inf)]
