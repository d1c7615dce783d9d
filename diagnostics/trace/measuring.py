"""From a trace to its evidence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...core import Array
from ...core.labels import once_each
from ...core.progress import announce
from ...core.threads import map_threads, thread_count
from ...models.kinds import Density
from ...oracle import ExactPosterior
from ..statistics import seeds
from ..statistics.errors import Errors
from ..statistics.findings import impossible_draw
from ..statistics.hyperparameters import Comparison, compare
from ..statistics.mixing import Mixing
from ..statistics.order import looks_independent
from ..statistics.parameters import compare_parameters
from ..statistics.parts import every, last_of, settled
from ..statistics.run_error import RunError, run_error
from ..statistics.series import Statistics
from ..statistics.standard import Standard
from .budget import Budget
from .conditioned import Conditioned, best_of
from .draws import Draws
from .evidence import Evidence, Rates, Slowest, StillChain
from .excuses import inexcusable
from .namings import namings

_SWEEPS_PER_DRAW = 1.5
"""What the residuals cost."""


def _held(log_of: Callable[[Array], Array], step: int, chain: Array) -> Array:
    """Each value stands for the draws up to the next."""
    logs = once_each(log_of, chain[::step])
    return logs.repeat(step)[: len(chain)] if step > 1 else logs


class Measurements:
    """What a trace shows by itself is worked out once, as a reference may be tried many times."""

    def __init__(
        self,
        draws: Draws,
        statistics: Statistics,
        posterior: ExactPosterior | None,
        *,
        tolerance: float,
        rate: float,
        seed: int,
        budget: Budget,
    ) -> None:
        self.budget = budget
        self.draws, self.statistics, self.tolerance = draws, statistics, tolerance
        self._model, self._chains, self._seed = statistics.model, draws.chains, seed
        log_of = posterior.log_probability if posterior else self._model.kind.proxy.log_joint
        self._logs = list(map_threads(partial(_held, log_of, budget.log_step), self._chains))
        self._averages = statistics.averages(self._chains, self._logs, self.draws.weights)
        self._latest = statistics, self._averages
        found = (
            impossible_draw(chain, logs, index, draws.warmup)
            for index, (chain, logs) in enumerate(zip(self._chains, self._logs, strict=True))
        )
        self.impossible = next(filter(None, found), None)
        self._rates = partial(Rates.of, rate, len(draws.hyperparameters) + len(draws.variables))

    @cached_property
    def by_itself(self) -> Evidence:
        """With no standard. An impossible draw has no conditionals, and leaves nothing to add."""
        evidence = Evidence(
            tolerance=self.tolerance,
            rates=self._rates(),
            chains=len(self._chains),
            draws=self._averages.draws,
            slowest=self._slowest(self.statistics, Mixing(self._averages)),
            impossible=self.impossible,
            weighted=self.draws.weights is not None,
        )
        if self.impossible or evidence.weighted:
            return evidence
        items = self._model.items
        if conditioned := self.conditioned:
            evidence = replace(
                evidence,
                residuals=conditioned.residuals.suspects(conditioned.errors, items),
                at_face_value=conditioned.residuals.suspects(conditioned.face_value, items),
            )
        return replace(
            evidence,
            in_step=seeds.in_step(self._openings),
            orderless=self._orderless,
            hyperparameters=self._comparisons(),
            parameters=self._parameters,
        )

    def errors(self, standard: Standard) -> Errors:
        if not standard.statistics.same_as(self._latest[0]):
            self._latest = (
                standard.statistics,
                standard.statistics.averages(self._chains, self._logs, self.draws.weights),
            )
        return Errors(standard, self._latest[1])

    def without_standard(self) -> Standard:
        return Standard.missing(self.statistics, self._averages)

    def evidence(self, errors: Errors) -> Evidence:
        standard, followed = errors.standard, errors.statistics.followed
        rates = self._rates(standard.looks)
        chance_error, chance_bound = errors.by_chance(rates.whole)
        evidence = replace(
            self.by_itself,
            rates=rates,
            slowest=self._slowest(errors.statistics, errors.mixing),
            still=self._still_chains(standard),
            exact=standard.exact,
            trusted=standard.trusted,
            refuted=standard.refuted,
            certain=standard.certain,
            absent=standard.absent,
            size=errors.size,
            bound=errors.bound(rates.whole) if standard.trusted else 1.0,
            largest_z=errors.largest_z,
            chance_error=chance_error,
            chance_bound=chance_bound,
            sampled_pairs=None if followed.complete else len(followed),
        )
        if self.impossible or evidence.weighted or not (evidence.mixed and standard.trusted):
            return evidence
        surprises = errors.surprise()
        # The search for an excuse is costly.
        needs_excuse = surprises.max() >= -np.log(rates.means) and not evidence.orderless
        return replace(
            evidence,
            means=standard.suspects(errors.mean, surprises),
            inexcusable=inexcusable(errors, self._chains, self.tolerance) if needs_excuse else 0.0,
        )

    def run_error(self, errors: Errors) -> RunError:
        return run_error(errors, self._rates().whole, self._chains, self.draws.weights)

    @cached_property
    def _our_hyperparameters(self) -> list[Array]:
        """Our own draws of the hyperparameters, given each of the trace's partitions."""
        rng = np.random.default_rng([self._seed, 0xD1CE])
        return [
            self._model.kind.draw_hyperparameters(chain, rng) for chain in settled(self._chains)
        ]

    def _comparisons(self) -> tuple[Comparison, ...]:
        theirs = self.draws.hyperparameters
        return tuple(
            compare(
                hyper,
                settled(theirs[hyper.name]),
                [chain[:, at] for chain in self._our_hyperparameters],
                self._least_time,
            )
            for at, hyper in enumerate(self._model.kind.hyperparameters)
            if hyper.name in theirs
        )

    @cached_property
    def _parameters(self) -> tuple[Comparison, ...]:
        if not self.draws.slots or self.impossible or self.draws.weights is not None:
            return ()
        rng = np.random.default_rng([self._seed, 0x9A4A])
        return compare_parameters(self._model, self.draws.slots.cut(settled), rng)

    @property
    def _least_time(self) -> float:
        """Labels may change freely, yet are no quicker than the parameters that they come from."""
        return max((comparison.least_time for comparison in self._parameters), default=1.0)

    def _slowest(self, statistics: Statistics, mixing: Mixing) -> Slowest:
        of_labels = Slowest(
            statistics.name(mixing.slowest), mixing.slowest_time, mixing.draws_needed
        )
        if not self._parameters or self._least_time <= of_labels.time:
            return of_labels
        needed = float(self._averages.draws_to_trust(self._least_time))
        return Slowest("the clusters' parameters", self._least_time, needed)

    def _used(self, chains: Sequence[Array]) -> list[Array]:
        return settled(every(self.budget.step, chains))

    @cached_property
    def conditioned(self) -> Conditioned | None:
        """None if that is left out."""
        if not self.budget.step:
            return None
        kind, chains = self._model.kind, self._used(self._chains)
        places = self._averages.mean[self.statistics.k] + 1
        work = _SWEEPS_PER_DRAW * sum(map(len, chains)) * kind.sweep_seconds(places)
        seconds = self.budget.seconds or work / thread_count()
        announce("holding the draws against their conditionals", seconds)
        under = partial(
            Conditioned,
            kind,
            chains,
            rate=self._rates().residuals,
            ordered=not self._orderless,
            least_time=self._least_time,
        )
        return best_of(map(under, self._readings(chains)))

    def _readings(self, chains: Sequence[Array]) -> Iterator[Sequence[Array] | None]:
        """What the conditionals are given, beside the other items' labels."""
        kind, rng = self._model.kind, np.random.default_rng([self._seed, 0xD1CE])
        if isinstance(kind, Density) and kind.components:
            yield from namings(kind, chains, self._used(self.draws.written or self._chains), rng)
        elif kind.walk and self.budget.step > 1:
            yield [kind.draw_hyperparameters(chain, rng) for chain in chains]
        else:
            yield self._our_hyperparameters if kind.walk else None

    def paths(self, step: int = 1, most: int | None = None) -> list[Array]:
        """k and the log joint, as (2, draws) for each chain."""
        pairs = zip(self._chains, self._logs, strict=True)
        return [np.vstack([z[:most:step].max(axis=1) + 1, logs[:most:step]]) for z, logs in pairs]

    @cached_property
    def _openings(self) -> list[Array]:
        return self.paths(most=max(map(len, last_of(self._chains))))

    @cached_property
    def _orderless(self) -> bool:
        undeclared = len(self._chains) == 1 and not self.draws.independent
        return undeclared and looks_independent(self._openings[0])

    def _still_chains(self, standard: Standard) -> tuple[StillChain, ...]:
        posterior = standard.posterior
        return tuple(
            StillChain(index, float(posterior.probability(chain[0])) if posterior else None)
            for index, chain in enumerate(self._chains)
            if len(chain) > 1 and all((draw == chain[0]).all() for draw in chain)
        )
