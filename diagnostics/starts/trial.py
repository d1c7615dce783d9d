"""Short chains from exact starts, of a sampler that we can run ourselves."""

import math

import numpy as np

from ...core import Array
from ...core.labels import canonical
from ...samplers import Sampler
from ...samplers.sampler import StepsAndState, has_gaps
from ..diagnosis.search import Diagnosis, can_explain, direction, explain
from .evidence import Evidence
from .long_run import MOST_LOOKS
from .observations import Observations, other_starts

_LEAST_CHAINS_PER_LOOK, _MOST_CHAINS_PER_LOOK = 5, 500
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 8
"""Of the sweeps from one stage to the next. The second holds where the estimate is rough."""
_FEW_MOVES = 100
"""Relaxation times in all chains together. With fewer, the sweeps needed are only a guess."""
_ERROR_OF_GUESS, _ERROR_OF_ESTIMATE = 5, 1.3
"""The factors by which the sweeps needed may be too high."""
_REPLAYED_STARTS, _REPLAYED_SWEEPS = 50, 10
_DIAGNOSIS_CHAINS, _DIAGNOSIS_SWEEPS = 4, (3000, 6000, 16_000)


class Trial:
    def __init__(self, sampler: Sampler, observations: Observations, seed: int) -> None:
        self.observations, self._posterior = observations, observations.posterior
        self._chain = sampler.bind(self._posterior.model)
        self._start_rng, self._rng = np.random.default_rng(seed).spawn(2)
        self.gaps = False
        """Whether the sampler returned labels with gaps."""
        self._moves_elsewhere = False

    def _chains(self, starts: Array, sweeps: int, thin: int = 1, states: bool = False) -> Array:
        def one(start: Array) -> Array:
            steps = self._chain(start, sweeps, self._rng)
            if states and isinstance(steps, StepsAndState):
                self.observations.states.add(steps.labels, steps.state)
            return steps.labels[thin - 1 :: thin].copy()

        labels = np.array(list(map(one, starts)))
        draws = canonical(labels)
        self.gaps = self.gaps or has_gaps(labels, draws)
        return draws

    def run(self, chains: int, sweeps: int, budget: int) -> None:
        observations, left, thin = self.observations, budget * sweeps, 1
        while True:
            starts, done = self._posterior.sample(chains, self._start_rng), 0
            while not observations.failed and done < chains:
                more = min(max(_LEAST_CHAINS_PER_LOOK, done // 10), _MOST_CHAINS_PER_LOOK)
                batch, done = starts[done : done + more], done + more
                draws = self._chains(batch, sweeps, thin, states=not observations.compared)
                observations.observe(batch, draws, sweeps)
            observations.compare_states()
            if not observations.failed and observations.bets.count == chains:
                observations.bets.look_once(observations.rate)
            left -= sweeps
            if observations.state_is_settled:
                return
            if observations.failed or not (wanted := self._longer(chains, sweeps, left)):
                break
            thin = math.ceil(wanted / MOST_LOOKS)
            sweeps = wanted // thin * thin
        if not observations.failed and not (
            observations.long_run.uncertain or observations.long_run.moved
        ):
            self._look_elsewhere(sweeps, chains * left)

    def _longer(self, chains: int, sweeps: int, left: int) -> int | None:
        """The next stage's sweeps, unless it is needless, or hopeless with the sweeps `left`."""
        long_run, tolerance = self.observations.long_run, self.observations.tolerance
        needed = long_run.sweeps_to_pass(tolerance)
        if long_run.bound < tolerance or needed is None or left < _LEAST_GROWTH * sweeps:
            return None
        guessed = long_run.length * chains < _FEW_MOVES
        hopeless = needed > (_ERROR_OF_GUESS if guessed else _ERROR_OF_ESTIMATE) * left
        # In the first, short chains, noise can make a fading memory look as if it had stopped.
        first = self.observations.bets.count == chains
        if hopeless and (long_run.obstacle or not long_run.moved or not first):
            return None
        rough = hopeless or guessed or long_run.obstacle
        return int(min(np.ceil(needed), _MOST_GROWTH * sweeps if rough else np.inf, left))

    def _look_elsewhere(self, sweeps: int, left: int) -> None:
        starts = other_starts(self._posterior)
        self._moves_elsewhere = not len(starts)  # With one possible partition, nothing can.
        for length in (sweeps, 30 * sweeps, 1000 * sweeps):
            if not self._moves_elsewhere and (length == sweeps or length * len(starts) <= left):
                chains = self._chains(starts, length)
                self.observations.averages(chains)
                self._moves_elsewhere = bool((chains != starts[:, None]).any())

    def evidence(self) -> Evidence:
        return self.observations.evidence(
            shared_seeds=self.observations.drifted and self._shares_seeds(),
            moves_elsewhere=self._moves_elsewhere,
            run_elsewhere=False,
        )

    def _shares_seeds(self) -> bool:
        """Each start is run twice in a row, so that even a seed from the clock repeats."""
        starts = np.repeat(self._posterior.sample(_REPLAYED_STARTS, self._start_rng), 2, axis=0)
        sweeps = max(self.observations.batch.sweeps, _REPLAYED_SWEEPS)
        chains = self._chains(starts, sweeps, math.ceil(sweeps / MOST_LOOKS))
        return self.observations.shares_seeds(starts, chains)

    def diagnose(self) -> Diagnosis:
        """Short chains are only part of the way to the sampler's own distribution."""
        model, runs, diagnosis = self._posterior.model, list[Array](), Diagnosis()
        for sweeps in _DIAGNOSIS_SWEEPS if can_explain(model) else ():
            more = self._chains(self._posterior.sample(_DIAGNOSIS_CHAINS, self._start_rng), sweeps)
            if not np.isfinite(model.log_joint(more)).all():
                break
            runs += list(more[:, sweeps // 20 :])
            diagnosis = explain(model, runs, after_drift=True)
            if diagnosis.settled:
                break
        if not diagnosis.empty:
            return diagnosis
        return direction(model, self.observations.batch.starts, self.observations.batch.looks)
