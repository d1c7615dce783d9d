"""From a trace to its evidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core import Array
from ...core.labels import once_each
from ...core.threads import map_threads
from ...models import Model
from ...oracle import ExactPosterior
from ...samplers import Run
from ..posterior.answer import Reported, RightAnswer
from ..reference.result import Reference, standard_of_run
from ..rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from ..slots import shows_every_parameter
from ..statistics import seeds
from ..statistics.errors import Errors
from ..statistics.findings import impossible_draw
from ..statistics.monte_carlo import Averages
from ..statistics.order import looks_independent, time_by_disagreement
from ..statistics.pairs import Pairs
from ..statistics.parts import last_of
from ..statistics.run_error import RunError, run_error
from ..statistics.series import Statistics, room_for_k
from ..statistics.standard import Standard
from .accuracy import settled_errors
from .budget import Budget
from .draws import Draws
from .evidence import Evidence, Rates, Slowest, StillChain
from .excuses import inexcusable
from .viewing import Views
from .views import Test

_HINTS = 4
_VALUES_FOR_ORDER = 4
"""Of each parameter, whose paths may show an order that the labels do not."""


@dataclass(frozen=True, kw_only=True)
class Judging:
    tolerance: float = TOLERANCE
    false_alarm_rate: float = FALSE_ALARM_RATE
    diagnose: bool = True
    seed: int = 0
    run: Run | None = None
    """If we made the draws."""

    def __post_init__(self) -> None:
        require_levels(self.tolerance, self.false_alarm_rate)


def standard_for(answer: ExactPosterior | Reference, most_k: int = 0) -> Standard:
    """For draws with up to this many clusters."""
    if isinstance(answer, ExactPosterior):
        return Standard.of_posterior(answer, most_k)
    return standard_of_run(answer, most_k)


def _held(log_of: Callable[[Array], Array], step: int, chain: Array) -> Array:
    """Each value stands for the draws up to the next."""
    logs = once_each(log_of, chain[::step])
    return logs.repeat(step)[: len(chain)] if step > 1 else logs


class Measurements:
    """What a trace shows by itself is worked out once, as a reference may be tried many times."""

    def __init__(
        self,
        model: Model,
        draws: Draws,
        known: ExactPosterior | Reference | None,
        judging: Judging,
        *,
        overridden: bool = False,
    ) -> None:
        """The budget is `overridden` if the user chose the reference or its length."""
        self.draws, self.tolerance = draws, judging.tolerance
        self._model, self._chains, self._seed = model, draws.chains, judging.seed
        self.budget = budget = Budget.of(model.kind, draws.chains, overridden)
        self.statistics = statistics = self._first_statistics(known)
        log_of = known.log_probability if isinstance(known, ExactPosterior) else model.kind.score
        self._logs = list(map_threads(partial(_held, log_of, budget.log_step), self._chains))
        found = (
            impossible_draw(chain, logs, index, draws.warmup)
            for index, (chain, logs) in enumerate(zip(self._chains, self._logs, strict=True))
        )
        self.impossible = next(filter(None, found), None)
        self._latest: tuple[Statistics, Averages] | None = None
        self._disagreement = 1.0
        if self._worth_less:
            self._disagreement = time_by_disagreement(self._averages_of(statistics))
        self._error: tuple[Standard, RunError] | None = None
        self._evidence: tuple[Standard, Evidence] | None = None
        self._right: RightAnswer | None = None
        self._reported: Reported | None = None
        # A program's variables are also tested together, and its labels like one more of them.
        compared = (
            len(draws.hyperparameters) + len(draws.variables) + (2 if draws.of_program else 0)
        )
        self._rates = partial(Rates.of, judging.false_alarm_rate, compared)

    def _first_statistics(self, known: ExactPosterior | Reference | None) -> Statistics:
        """Those of a known answer, or failing that those that the trace itself suggests."""
        if known:
            return standard_for(known, self.draws.most_k).statistics
        anchored = self.hints[-1:] if self.budget.step else self.hints[:0]  # It takes conditionals.
        pairs = Pairs.anchored(self._model.kind, anchored, self._seed)
        return Statistics(self._model, pairs, room_for_k(self._model.n, self.draws.most_k))

    @cached_property
    def hints(self) -> Array:
        """A few possible draws, spread over the chains and over time."""
        chains = [self._chains[j * len(self._chains) // _HINTS] for j in range(_HINTS)]
        found = np.array([x[(j + 1) * len(x) // _HINTS - 1] for j, x in enumerate(chains)])
        return found[self._model.kind.allows(found)]

    @cached_property
    def by_itself(self) -> Evidence:
        """With no standard. An impossible draw has no conditionals, and leaves nothing to add."""
        evidence = Evidence(
            tolerance=self.tolerance,
            rates=self._rates(),
            chains=len(self._chains),
            draws=sum(map(len, self._chains)),
            impossible=self.impossible,
            improper=self.draws.improper,
            weighted=self.draws.weights is not None,
        )
        if self.impossible or evidence.weighted:
            return evidence
        items, view = self._model.items, self.views.best
        if conditioned := view.labels:
            evidence = replace(
                evidence,
                residuals=conditioned.residuals.suspects(conditioned.errors, items),
                at_face_value=conditioned.residuals.suspects(conditioned.face_value, items),
            )
        return replace(
            evidence,
            in_step=seeds.in_step(self._openings),
            orderless=self._orderless,
            hyperparameters=view.hyperparameters,
            parameters=view.parameters,
            assumes_mixing=not (
                self.draws.ours
                or self.draws.of_program
                or shows_every_parameter(self._model, self.draws.variables)
            ),
        )

    @cached_property
    def views(self) -> Views:
        test = Test(
            model=self._model,
            draws=self.draws,
            budget=self.budget,
            rates=self._rates(),
            seed=self._seed,
            ordered=not self._orderless,
            least_time=self._disagreement,
        )
        return Views(test)

    def errors(self, standard: Standard) -> Errors:
        return Errors(standard, self._averages_of(standard.statistics))

    def _averages_of(self, statistics: Statistics) -> Averages:
        """The latest are kept. None is worth more than the chains' disagreement shows."""
        if self._latest is None or not statistics.same_as(self._latest[0]):
            weights, redrawn = self.draws.weights, self.draws.redrawn
            averages = statistics.averages(self._chains, self._logs, weights, redrawn)
            self._latest = statistics, averages
        averages = self._latest[1]
        averages.time = averages.time.clip(self._disagreement)
        return averages

    def without_standard(self) -> Standard:
        return Standard.missing(self.statistics, self._averages_of(self.statistics))

    def evidence(self, errors: Errors) -> Evidence:
        """The latest is kept, as the search for an excuse takes seconds."""
        if self._evidence is None or self._evidence[0] is not errors.standard:
            self._evidence = errors.standard, self._evidence_from(errors)
        return self._evidence[1]

    def _evidence_from(self, errors: Errors) -> Evidence:
        standard, followed = errors.standard, errors.statistics.followed
        rates = self._rates(standard.looks)
        chance_error, chance_bound = errors.by_chance(rates.whole)
        evidence = replace(
            self.by_itself,
            rates=rates,
            slowest=self._slowest(errors),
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
        off = surprises.max() >= -np.log(rates.means)
        needs_excuse = off and not evidence.orderless and not self.views.may_be_stuck
        return replace(
            evidence,
            means=standard.suspects(errors.mean, surprises),
            inexcusable=inexcusable(errors, self._chains, self.tolerance) if needs_excuse else 0.0,
        )

    def run_error(self, errors: Errors) -> RunError:
        """The latest is kept, as a search of all pairs takes seconds."""
        if self._error is None or self._error[0] is not errors.standard:
            weights = self.draws.weights and self.draws.weights * (1 + len(self.draws.redrawn))
            found = run_error(errors, self._rates().whole, self.draws.every_copy, weights)
            self._error = errors.standard, found
        return self._error[1]

    def right_answer(self, known: ExactPosterior | Reference) -> RightAnswer:
        """The latest is kept, with whatever it has drawn."""
        if self._right is None or self._right.known is not known:
            self._right, self._reported = self.draws.beside(known, self._seed), None
        return self._right

    def reported(self, errors: Errors, known: ExactPosterior | Reference) -> Reported:
        right, rate = self.right_answer(known), self._rates().whole / errors.standard.looks
        if self._reported is None:
            partitions = self.run_error(errors).whole
            self._reported = settled_errors(right, partitions, self.tolerance, rate)
        return self._reported

    def error_in_followed(self, errors: Errors) -> RunError:
        return run_error(errors, self._rates().whole, (), None)

    def _slowest(self, errors: Errors) -> Slowest:
        mixing, name = errors.mixing, errors.statistics.name(errors.mixing.slowest)
        of_labels = Slowest(name, mixing.slowest_time, mixing.draws_needed)
        tested = self.draws.values and not (self.impossible or self.draws.weights)
        if not tested or (time := self.views.best.least_time) <= of_labels.time:
            return of_labels
        return Slowest(
            "the clusters' parameters", time, float(errors.averages.draws_to_trust(time))
        )

    def paths(self, step: int = 1, most: int | None = None) -> list[Array]:
        """k and the log joint, as (2, draws) for each chain."""
        pairs = zip(self._chains, self._logs, strict=True)
        return [np.vstack([z[:most:step].max(axis=1) + 1, logs[:most:step]]) for z, logs in pairs]

    @cached_property
    def _openings(self) -> list[Array]:
        return self.paths(most=max(map(len, last_of(self._chains))))

    @cached_property
    def _some_chain_has_no_order(self) -> bool:
        if self.draws.independent or self.draws.weights is not None or self.impossible:
            return False
        return any(
            looks_independent(self._with_values(*path)) for path in enumerate(self._openings)
        )

    def _with_values(self, chain: int, paths: Array) -> Array:
        """With a few parameters, and their distances from the middle, which NUTS keeps longer."""
        rows, length = [paths], paths.shape[1]
        for chains in self.draws.values:
            values = chains[chain][:length].reshape(length, -1)[:, :_VALUES_FOR_ORDER]
            ranks = values.argsort(axis=0).argsort(axis=0).T[np.ptp(values, axis=0) > 0] / length
            rows += [ranks, np.abs(ranks - 0.5)]
        return np.vstack(rows)

    @property
    def _orderless(self) -> bool:
        return len(self._chains) == 1 and self._some_chain_has_no_order

    @property
    def _worth_less(self) -> bool:
        """Than they look, perhaps, as are the particles of a filter."""
        return len(self._chains) > 1 and self._some_chain_has_no_order

    def _still_chains(self, standard: Standard) -> tuple[StillChain, ...]:
        posterior = standard.posterior
        return tuple(
            StillChain(index, float(posterior.probability(chain[0])) if posterior else None)
            for index, (chain, logs) in enumerate(zip(self._chains, self._logs, strict=True))
            if len(chain) > 1 and (logs == logs[0]).all() and not np.ptp(chain, axis=0).any()
        )
