"""Measurements of short chains from exact starts, wherever they were run.

If the kernel is right they are stationary and independent, so each chain's average of a statistic
is an independent value with a known mean. Neither burn-in nor autocorrelation enters, and a slow
sampler is never taken for a wrong one.
"""

import math

import numpy as np

from ...core import Array
from ...core.labels import canonical
from ...core.threads import spans
from ...oracle import ExactPosterior
from ..statistics import seeds
from ..statistics.findings import ImpossibleDraw, impossible_draw, significant
from ..statistics.hyperparameters import HIDDEN_STATE_SHARE, Comparison, rate_of_each
from ..statistics.standard import Standard
from ._betting import Bets
from .evidence import Evidence
from .long_run import MOST_LOOKS, Batch, LongRun
from .states import States

_CELLS_PER_PASS = 3_000_000


class Observations:
    """Takes chains a few at a time. The bets run on through every stage of longer chains."""

    def __init__(self, posterior: ExactPosterior, tolerance: float, rate: float) -> None:
        self.posterior, self.tolerance, self._whole_rate = posterior, tolerance, rate
        self.states = States(posterior.model)
        self.compared: tuple[Comparison, ...] = ()
        self.standard = Standard.of_posterior(posterior)
        self.statistics = self.standard.statistics
        self.bets, self.draws = Bets(self.standard), 0
        self.impossible: ImpossibleDraw | None = None
        self._parts: list[Batch] = []
        self._long_run: LongRun | None = None

    @property
    def rate(self) -> float:
        """The labels' share."""
        return self._whole_rate * (1 - HIDDEN_STATE_SHARE * bool(self.states))

    def compare_states(self) -> None:
        """Once, at the end of the first stage."""
        if self.states and not (self.impossible or self.compared):
            self.compared = self.states.comparisons()

    @property
    def state_is_settled(self) -> bool:
        """Whether it is off or stuck, which longer chains would not change."""
        rate = rate_of_each(self._whole_rate, len(self.compared))
        return any(
            significant(comparison.suspects, rate) or not comparison.moves
            for comparison in self.compared
        )

    @property
    def failed(self) -> bool:
        return self.impossible is not None or self.bets.log_e_value >= -np.log(self.rate)

    @property
    def drifted(self) -> bool:
        return self.failed and not self.impossible

    def observe(self, starts: Array, chains: Array, sweeps: int) -> None:
        """`chains` may be thinned from their `sweeps`. A new number of sweeps begins a stage."""
        if self._parts and self._parts[0].sweeps != sweeps:
            self._parts = []
        self._long_run = None
        thin = math.ceil(chains.shape[1] / MOST_LOOKS)
        cells = chains.shape[1] * max(30, chains.shape[2])
        for span in spans(len(starts), max(1, _CELLS_PER_PASS // cells)):
            first, draws = starts[slice(*span)], chains[slice(*span)]
            before, after = self.averages(first[:, None]), self.averages(draws)
            self.bets.observe(before, after)
            self._parts.append(Batch(sweeps, first, draws[:, thin - 1 :: thin], before, after))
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
        self._long_run = self._long_run or LongRun(self.standard, self.batch, self.rate)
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
        if seeds.replayed(paths):
            return True
        events = [self.statistics.events_in(paths[:, at]).T for at in range(paths.shape[1])]
        return seeds.zigzags(np.stack(events, axis=1))

    def evidence(
        self, *, shared_seeds: bool, moves_elsewhere: bool, run_elsewhere: bool
    ) -> Evidence:
        long_run, drifted, followed = self.long_run, self._drifted(), self.statistics.followed
        of_k, of_pairs = self.standard.errors(drifted)
        return Evidence(
            tolerance=self.tolerance,
            rate=self._whole_rate,
            compared=self.compared,
            hyperparameters=tuple(
                hyper.name for hyper in self.posterior.model.kind.hyperparameters
            ),
            chains=len(self.batch.looks),
            sweeps=self.batch.sweeps,
            impossible=self.impossible,
            log_e_value=self.bets.log_e_value,
            shared_seeds=shared_seeds,
            drifts=self.standard.suspects(drifted, self.bets.log_wealth),
            size=(float(of_k), float(of_pairs)),
            uncertain=long_run.uncertain,
            moved=long_run.moved or moves_elsewhere,
            obstacle=long_run.obstacle,
            bound=long_run.bound,
            one_look=long_run.one_look,
            memory=long_run.memory,
            unfaded=long_run.unfaded,
            next_run=long_run.next_run(self.tolerance),
            sampled_pairs=None if followed.complete else len(followed),
            run_elsewhere=run_elsewhere,
        )

    def _drifted(self) -> Array:
        """The means, less the starts' own sampling error where the chains still carry it."""
        batch = self.batch
        lazy = (batch.after - batch.before).var(axis=0) < batch.after.var(axis=0)
        noise = np.where(lazy, batch.before.mean(axis=0) - self.standard.mean, 0.0)
        return batch.after.mean(axis=0) - noise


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
