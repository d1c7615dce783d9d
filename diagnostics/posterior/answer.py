"""What a check knows of the posterior, beside the run that it judged. Each part waits until it is
asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core import Array
from ...core.threads import one_thread
from ...models.drawing.uncollapsed import SlotState
from ...oracle import ExactPosterior
from ..reference.result import Reference
from ..slots import shows_every_parameter
from ..statistics.parameters import Slots
from ..statistics.parts import thinned
from . import predictive
from .estimates import Estimate, estimates
from .partitions import modes_are_separated, posterior_partitions
from .starts import Naming, starts


@dataclass(frozen=True, eq=False, kw_only=True)
class RightAnswer:
    known: ExactPosterior | Reference
    seed: int
    chains: Sequence[Array]
    weights: Sequence[Array] | None
    slots: Slots | None
    hyperparameters: Mapping[str, Sequence[Array]]
    naming: Naming
    """These five are the run's."""

    @cached_property
    def partitions(self) -> Array:
        with one_thread(self.known.model.kind.calls_python):
            return posterior_partitions(self.known, self.seed)

    def estimates(self) -> tuple[Estimate, ...]:
        if not self.known.model.terms:
            return ()
        return estimates(self.known.model, self.partitions, self.slots, self.seed)

    def starts(self, chains: int | None = None) -> list[dict[str, Any]]:
        count = chains or len(self.chains)
        return starts(self.known.model, self.partitions, count, self.naming, self.slots, self.seed)

    def modes_are_separated(self) -> bool:
        length = max(map(len, self.chains))
        return modes_are_separated(self.known.model, self.partitions, length, self.seed)

    def predictive_densities(self, grid: predictive.Grid) -> tuple[Array, Array]:
        """The run's and the posterior's. We draw the parameters of a run that lacks any."""
        model, rng = self.known.model, np.random.default_rng([self.seed, 0x9ED])

        def given(chains: Sequence[Array]) -> list[SlotState]:
            some = np.concatenate(thinned(chains, predictive.DRAWS))
            return predictive.states_given(model, some[model.kind.allows(some)], rng)

        chains = self.chains
        if self.weights:
            shares = np.concatenate(self.weights) / np.concatenate(self.weights).sum()
            chains = [rng.choice(np.concatenate(chains), predictive.DRAWS, p=shares)]
        theirs = self._own_states() or given(chains)
        ours = given([self.partitions])
        return predictive.density(model, grid, theirs), predictive.density(model, grid, ours)

    def _own_states(self) -> list[SlotState]:
        model, slots = self.known.model, self.slots
        keys = [parameter.key for parameter in slots.values] if slots else []
        shared = any(term.likelihood.shared_in_density for term in model.terms)
        lacks = shared and len(self.hyperparameters) < len(model.kind.hyperparameters)
        if not slots or lacks or not shows_every_parameter(model, keys):
            return []

        def some(chains: Sequence[Array]) -> Array:
            return np.concatenate(thinned(chains, predictive.DRAWS))

        state = SlotState.of(
            len(model.terms),
            None,
            {parameter: some(chains) for parameter, chains in slots.values.items()},
            {name: some(chains) for name, chains in self.hyperparameters.items()},
        )
        return [state]
