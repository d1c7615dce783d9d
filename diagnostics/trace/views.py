"""Two views of a trace, each with its exact conditionals. See "Views" in docs/methods/trace.md.

The partition view averages over what the labels leave out, and so assumes that the sampler mixes
over that. The slot view conditions on all that the trace shows, and so assumes that its slots are
those of an uncollapsed sampler. A sampler fails only if every view of it does.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core import Array
from ...core.progress import announce
from ...core.threads import thread_count
from ...models import Model
from ...models.drawing.components import draw_shared, shared_values
from ...models.drawing.parameters import Parameter
from ...models.kinds import Density
from ..diagnosis.moments import Moments
from ..diagnosis.sensitivity import Sensitivity, sensitivity
from ..programs import balance
from ..statistics.budget import SENSITIVITY
from ..statistics.departures import Scores
from ..statistics.hyperparameters import Comparison, compare, plainest_findings
from ..statistics.parameters import compare_parameters, scores_among_rivals
from ..statistics.parts import every, settled
from .budget import Budget
from .conditioned import Conditioned, best_of
from .draws import Draws
from .evidence import Rates
from .namings import namings


@dataclass(frozen=True, kw_only=True)
class Test:
    """What every view is of, and on what terms."""

    __test__ = False

    model: Model
    draws: Draws
    budget: Budget
    rates: Rates
    seed: int
    ordered: bool
    """Whether the order of the draws says anything about their dependence."""
    least_time: float
    """What the chains' disagreement shows, if their order does not."""


class View(ABC):
    def __init__(self, test: Test) -> None:
        self.test, self.model, self.draws = test, test.model, test.draws

    @property
    @abstractmethod
    def labels(self) -> Conditioned | None:
        """None if they are not tested."""

    @property
    @abstractmethod
    def hyperparameters(self) -> tuple[Comparison, ...]: ...

    @property
    @abstractmethod
    def parameters(self) -> tuple[Comparison, ...]: ...

    def scores(self, parameter: Parameter) -> Scores:
        """To say how it is off."""
        assert self.draws.slots
        given, rng = self.draws.slots.cut(settled), np.random.default_rng(0)
        return scores_among_rivals(self.model, given, parameter, rng)

    @abstractmethod
    def sensitivities(self) -> tuple[Sensitivity, ...]: ...

    @property
    def least_time(self) -> float:
        """Labels may change freely, yet are no quicker than the parameters that they come from."""
        return max([self.test.least_time, *(found.least_time for found in self.parameters)])

    @property
    def fits(self) -> bool:
        """With every error taken at face value."""
        return not self._variables_off and (self.labels is None or self.labels.fits)

    @property
    def faults(self) -> int:
        """How many parts of the state are off."""
        return self._variables_off + bool(self.labels and self.labels.is_off)

    @property
    def _variables_off(self) -> int:
        compared = self.parameters + self.hyperparameters
        return len(plainest_findings(compared, self.test.rates.each_variable))


class PartitionView(View):
    @cached_property
    def parameters(self) -> tuple[Comparison, ...]:
        if not self.draws.slots:
            return ()
        rng, given = np.random.default_rng([self.test.seed, 0x9A4A]), self.draws.slots.cut(settled)
        return compare_parameters(self.model, given, rng, least_time=self.test.least_time)

    @cached_property
    def hyperparameters(self) -> tuple[Comparison, ...]:
        theirs = self.draws.hyperparameters
        return tuple(
            compare(
                hyper,
                settled(theirs[hyper.name]),
                [drawn[hyper.name] for drawn in self._our_shared],
                self.least_time,
            )
            for hyper in shared_values(self.model)
            if hyper.name in theirs
        )

    @cached_property
    def _our_shared(self) -> list[dict[str, Array]]:
        rng = np.random.default_rng([self.test.seed, 0xC0DE])
        pairs = zip(settled(self.draws.chains), self._our_hyperparameters, strict=True)
        return [draw_shared(self.model, chain, rng, given) for chain, given in pairs]

    @cached_property
    def _our_hyperparameters(self) -> list[Array]:
        """Drawn given each of the trace's partitions."""
        rng, kind = np.random.default_rng([self.test.seed, 0xD1CE]), self.model.kind
        return [kind.draw_hyperparameters(chain, rng) for chain in settled(self.draws.chains)]

    @cached_property
    def labels(self) -> Conditioned | None:
        if not self.test.budget.step:
            return None
        kind, chains = self.model.kind, self._used(self.draws.chains)
        clusters = np.mean([chain[-1].max() + 1.0 for chain in self.draws.chains])
        work = sum(map(len, chains)) * kind.conditionals_seconds(clusters)
        seconds = self.test.budget.seconds or work / thread_count()
        announce("holding the draws against their conditionals", seconds)
        under = partial(
            Conditioned,
            kind,
            chains,
            rate=self.test.rates.residuals,
            ordered=self.test.ordered,
            least_time=self.least_time,
        )
        return best_of(map(under, self._auxiliaries(chains)))

    def _used(self, chains: Sequence[Array]) -> list[Array]:
        return settled(every(self.test.budget.step, chains))

    def _auxiliaries(self, chains: Sequence[Array]) -> Iterator[Sequence[Array] | None]:
        """What the conditionals may be given, beside the other items' labels."""
        kind, rng = self.model.kind, np.random.default_rng([self.test.seed, 0xD1CE])
        if isinstance(kind, Density) and kind.components:
            written = self._used(self.draws.written or self.draws.chains)
            yield from namings(kind, chains, written, rng)
        elif kind.walk and self.test.budget.step > 1:
            yield [kind.draw_hyperparameters(chain, rng) for chain in chains]
        else:
            yield self._our_hyperparameters if kind.walk else None

    def sensitivities(self) -> tuple[Sensitivity, ...]:
        if not self.labels:
            return ()
        kind, chains = self.model.kind, self.labels.chains
        most_k = max(int(chain.max()) for chain in chains) + 1
        some = SENSITIVITY.thinned(chains, kind.sweep_seconds(most_k))
        return sensitivity(kind, most_k, Moments(some), *self.labels.pooled)


class ProgramView(View):
    """The only view of a program's draws. It has no partitions' conditionals."""

    labels = None
    hyperparameters = ()

    @cached_property
    def parameters(self) -> tuple[Comparison, ...]:
        run, least_time = self.draws.of_program, self.test.least_time
        assert run
        found = balance.comparisons(run.points, run.limits, least_time, self.test.seed)
        found = tuple(replace(each, name=run.sources.get(each.name, each.name)) for each in found)
        if self.draws.labels_drawn:
            return found
        slowest = max((each.least_time for each in found), default=least_time)
        return *found, balance.of_labels(run.points, run.labels, slowest)

    def sensitivities(self) -> tuple[Sensitivity, ...]:
        return ()
