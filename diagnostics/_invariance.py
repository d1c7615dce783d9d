"""The test from exact starts, for a sampler that we can run ourselves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import require_count
from ..core.labels import canonical
from ..core.memory import require_memory
from ..models import Model
from ..models.model import is_product
from ..oracle import ExactPosterior
from ..oracle.posterior import as_posterior
from ..samplers import Sampler
from ..samplers.running import MOST_SWEEPS
from ..samplers.sampler import as_sampler, has_gaps
from ._explain import Diagnosis, direction, explain
from ._long_run import MOST_LOOKS
from ._short_chains import Evidence, InvarianceCheck, other_starts
from .verdict import FALSE_ALARM_RATE, GAPS_CLOSED, TOLERANCE, require_levels, warned

_LEAST_CHAINS_PER_LOOK, _MOST_CHAINS_PER_LOOK = 5, 500
_MOST_GROWTH = 8
_REPLAYED_STARTS, _REPLAYED_SWEEPS = 50, 10
_DIAGNOSIS_CHAINS, _DIAGNOSIS_SWEEPS = 4, (3000, 6000, 16_000)


def check_invariance(
    sampler: Sampler | Callable[..., Any],
    target: Model | ExactPosterior,
    *,
    chains: int = 10_000,
    sweeps: int = 10,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    diagnose: bool = True,
    budget: int = 200,
) -> InvarianceCheck:
    """Test that a sampler leaves the exact posterior invariant, stopping early on clear evidence.

    `sampler` is `step(labels, rng) -> labels`, or `chain(start, sweeps, rng)` returning the
    (sweeps, n) labels after each sweep, or a built-in sampler. Starts are int64 labels 0..k−1.
    A slow sampler gets longer chains, up to `budget` times chains × sweeps in all. With `diagnose`,
    a failing one runs 12,000 to 100,000 more sweeps to look for a model that it fits.
    """
    require_levels(tolerance, false_alarm_rate)
    for name, count in (("chains", chains), ("sweeps", sweeps), ("budget", budget)):
        require_count(name, count, most=MOST_SWEEPS)
    sampler, posterior = as_sampler(sampler), as_posterior(target, tables=True)
    per_chain = 40.0 * (min(posterior.n, 30) + 8) ** 2 + 400.0 * posterior.n
    require_memory(chains * per_chain, "the test", "ask for fewer chains")

    def attempt(sampler: Sampler) -> _Trial:
        trial = _Trial(sampler, Evidence(posterior, tolerance, false_alarm_rate), seed)
        trial.run(chains, sweeps, budget)
        return trial

    trial = attempt(sampler)
    if trial.evidence.failed and trial.gaps and (gapless := sampler.with_gaps_closed()):
        second = attempt(gapless)
        if not second.evidence.failed:
            result = second.result(diagnose)
            return warned(replace(result, remarks=(*result.remarks, GAPS_CLOSED)))
    return warned(trial.result(diagnose))


def assert_invariant(
    sampler: Sampler | Callable[..., Any], target: Model | ExactPosterior, **options: Any
) -> InvarianceCheck:
    """`check_invariance` for a test suite: raises AssertionError unless the verdict is "pass"."""
    __tracebackhide__ = True
    result = check_invariance(sampler, target, **options)
    if result.verdict != "pass":
        raise AssertionError(repr(result))
    return result


class _Trial:
    def __init__(self, sampler: Sampler, evidence: Evidence, seed: int) -> None:
        self.evidence, self._posterior = evidence, evidence.posterior
        self._chain = sampler.bind(self._posterior.model)
        self._start_rng, self._rng = np.random.default_rng(seed).spawn(2)
        self.gaps = False
        """Whether the sampler returned labels with gaps."""
        self._moves_elsewhere = False

    def _chains(self, starts: Array, sweeps: int, thin: int = 1) -> Array:
        kept = slice(thin - 1, None, thin)
        labels = np.array([self._chain(z, sweeps, self._rng).labels[kept].copy() for z in starts])
        draws = canonical(labels)
        self.gaps = self.gaps or has_gaps(labels, draws)
        return draws

    def run(self, chains: int, sweeps: int, budget: int) -> None:
        evidence, left, thin = self.evidence, budget * sweeps, 1
        while True:
            starts, done = self._posterior.sample(chains, self._start_rng), 0
            while not evidence.failed and done < chains:
                more = min(max(_LEAST_CHAINS_PER_LOOK, done // 10), _MOST_CHAINS_PER_LOOK)
                batch, done = starts[done : done + more], done + more
                evidence.observe(batch, self._chains(batch, sweeps, thin), sweeps)
            if not evidence.failed and evidence.bets.count == chains:
                evidence.bets.look_once(evidence.rate)
            left -= sweeps
            if evidence.failed or not (wanted := self._longer(chains, sweeps, left)):
                break
            thin = -(-wanted // MOST_LOOKS)
            sweeps = wanted // thin * thin
        if not evidence.failed and not (evidence.long_run.uncertain or evidence.long_run.moved):
            self._look_elsewhere(sweeps, chains * left)

    def _longer(self, chains: int, sweeps: int, left: int) -> int | None:
        """The next stage's sweeps, unless it is needless, or hopeless with the sweeps `left`."""
        long_run, tolerance = self.evidence.long_run, self.evidence.tolerance
        needed = long_run.sweeps_to_pass(tolerance)
        if long_run.bound < tolerance or needed is None or left < 1.5 * sweeps:
            return None
        roughly = 5 if long_run.length * chains < 100 else 1.3  # From few moves, it may be far off.
        hopeless = needed > roughly * left
        # In the first, short chains, noise can make a fading memory look as if it had stopped.
        first = self.evidence.bets.count == chains
        if hopeless and (long_run.obstacle or not long_run.moved or not first):
            return None
        rough = hopeless or roughly > 2 or long_run.obstacle
        return int(min(np.ceil(needed), _MOST_GROWTH * sweeps if rough else np.inf, left))

    def _look_elsewhere(self, sweeps: int, left: int) -> None:
        starts = other_starts(self._posterior)
        self._moves_elsewhere = not len(starts)  # With one possible partition, nothing can.
        for length in (sweeps, 30 * sweeps, 1000 * sweeps):
            if not self._moves_elsewhere and (length == sweeps or length * len(starts) <= left):
                chains = self._chains(starts, length)
                self.evidence.averages(chains)
                self._moves_elsewhere = bool((chains != starts[:, None]).any())

    def result(self, diagnose: bool) -> InvarianceCheck:
        evidence = self.evidence
        if not evidence.failed:
            advice = "the sampler is stuck at other starts too, so check its moves"
            return evidence.result(
                evidence.without_failure(self._moves_elsewhere, advice), Diagnosis()
            )
        ruling = evidence.failure(not evidence.impossible and self._shares_seeds())
        return evidence.result(
            ruling, self._diagnose() if ruling.findings and diagnose else Diagnosis()
        )

    def _shares_seeds(self) -> bool:
        """Each start is run twice in a row, so that even a seed from the clock repeats."""
        starts = np.repeat(self._posterior.sample(_REPLAYED_STARTS, self._start_rng), 2, axis=0)
        sweeps = max(self.evidence.batch.sweeps, _REPLAYED_SWEEPS)
        chains = self._chains(starts, sweeps, -(-sweeps // MOST_LOOKS))
        return self.evidence.shares_seeds(starts, chains)

    def _diagnose(self) -> Diagnosis:
        """Short chains are only part of the way to the sampler's own distribution."""
        model, runs, diagnosis = self._posterior.model, list[Array](), Diagnosis()
        for sweeps in _DIAGNOSIS_SWEEPS if is_product(model) else ():
            more = self._chains(self._posterior.sample(_DIAGNOSIS_CHAINS, self._start_rng), sweeps)
            if not np.isfinite(model.log_joint(more)).all():
                break
            runs += list(more[:, sweeps // 20 :])
            diagnosis = explain(model, runs, after_drift=True)
            if diagnosis.settled:
                break
        if diagnosis.explanations or diagnosis.remarks:
            return diagnosis
        return direction(model, self.evidence.batch.starts, self.evidence.batch.looks)
