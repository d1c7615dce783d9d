"""The right answer of a model, whose parameters are drawn given its partitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core import Array
from ...models import Model
from ...models.drawing.parameters import WEIGHTS, entry_names, parameters_of, seconds_to_draw
from ...models.drawing.uncollapsed import SlotState
from ...models.kinds.density import namings_summed
from ...oracle import ExactPosterior
from ..reference.result import Reference
from ..slots import shows_every_parameter
from ..statistics import budget
from ..statistics.parameters import Slots
from ..statistics.parts import every, thinned
from . import named, predictive
from .answer import Memberships, RightAnswer
from .estimates import Estimate
from .partitions import modes_are_separated, posterior_partitions
from .starts import Naming, starts
from .states import States, given_partitions, of_run


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelAnswer(RightAnswer):
    known: ExactPosterior | Reference
    seed: int
    chains: Sequence[Array]
    weights: Sequence[Array] | None
    slots: Slots | None
    hyperparameters: Mapping[str, Sequence[Array]]
    written: Sequence[Array]
    surely_named: bool
    """Whether those labels cannot have been renumbered unseen."""
    naming: Naming
    """All these are the run's."""

    @property
    def _model(self) -> Model:
        return self.known.model

    def _partitions(self, count: int) -> list[Array]:
        with self._model.kind.threads():
            return posterior_partitions(self.known, count, self.seed)

    @cached_property
    def _usual_partitions(self) -> list[Array]:
        return self._partitions(int(budget.POSTERIOR.most))

    @cached_property
    def partitions(self) -> Array:
        return np.concatenate(self._usual_partitions).astype(int)

    def _some_partitions(self, effort: int, seconds_each: float) -> list[Array]:
        count = effort * budget.ESTIMATES.count(seconds_each)
        if count <= budget.POSTERIOR.most:
            return thinned(self._usual_partitions, count)
        return self._partitions(count)

    @cached_property
    def run_states(self) -> States | None:
        if not (self.slots or self.hyperparameters):
            return None
        step = -(-sum(map(len, self.chains)) // budget.MOST_DRAWS_REPORTED)
        states = of_run(
            self._model,
            self.slots and self.slots.every(step),
            {name: every(step, chains) for name, chains in self.hyperparameters.items()},
            every(step, self.chains),
        )
        return (
            replace(states, shares=np.concatenate(every(step, self.weights)))
            if self.weights
            else states
        )

    def posterior_states(self, effort: int) -> States:
        model, rng = self._model, np.random.default_rng([self.seed, 0xE571, effort])
        chains = self._some_partitions(
            effort, seconds_to_draw(model, self.known.p_k.argmax() + 1.0)
        )
        return given_partitions(model, chains, list(parameters_of(model).values()), rng)

    def estimates(self) -> tuple[Estimate, ...]:
        return super().estimates() if self._model.terms else ()

    def memberships(self, effort: int) -> Memberships | None:
        kind = self._model.kind.named
        if not (kind and kind.function and self.written and namings_summed(kind.components)):
            return None
        calls = namings_summed(kind.components)
        with kind.threads():
            rng = np.random.default_rng([self.seed, 0x4A3E])
            chains = self._some_partitions(effort, calls * kind.function.seconds(kind.components))
            ours = [np.take_along_axis(kind.draw_namings(z, rng), z.astype(int), 1) for z in chains]
            kinds = named.kinds_of(kind, np.concatenate(ours))
            readings = named.readings(kind, self.written)
        if not (readings and kinds.any()):
            return None
        each = np.arange(kinds.max() + 1)
        posterior = [kinds[labels][..., None] == each for labels in ours]
        due = np.concatenate(posterior).mean(axis=0)
        shares = np.concatenate(self.weights) if self.weights else None
        theirs = [
            np.column_stack([np.average(kinds[labels] == at, 0, shares) for at in each])
            for labels in readings
        ]
        best = int(np.argmin([np.abs(run - due).max() for run in theirs]))
        first = int(self.written[0][0, 0] - readings[best][0, 0])
        names = [" or ".join(map(str, np.flatnonzero(kinds == at) + first)) for at in each]
        doubtful = not self.surely_named and named.in_order_of_appearance(readings[best])
        return Memberships(theirs[best], posterior, names, doubtful)

    def label(self, key: str, cluster: int | None, entry: tuple[int, ...]) -> str:
        if cluster is None:
            return f"`{self.naming.hyperparameters[key]}`"
        parameter = parameters_of(self._model)[key]
        axes = entry_names(self._model, parameter).values()
        names = [each[at] for each, at in zip(axes, entry, strict=False) if each[1:]]
        name = f"`{self.naming.parameters[parameter].name}`"
        return f"{name} for {' and '.join(names)}" if names else name

    def keys_to_show(self, clusters: Sequence[Estimate]) -> list[str]:
        known, found = parameters_of(self._model), []
        for scales in dict.fromkeys(parameter.scales for parameter in known.values()):
            theirs = [key for key in scales if key in (clusters[0].run or ())]
            usual = [key for key in scales if known[key].name in ("sd", "covariance")]
            found.append([*theirs, *usual, *scales][0])
        return found

    def entries(self, key: str, shape: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        """Of a symmetric matrix, only the diagonal."""
        if key == WEIGHTS or key in self.shared_keys:
            return [("weight" if key == WEIGHTS else key, (0,))]
        axes, found = entry_names(self._model, parameters_of(self._model)[key]), []
        for index in np.ndindex(shape):
            names = [each[at] for each, at in zip(axes.values(), index, strict=False) if each[1:]]
            if "other_column" not in axes or index[0] == index[1]:
                found.append((f"{key} [{', '.join(names)}]" if names else key, index))
        return found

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
        theirs = given(chains) if self.weights else self._own_states() or given(chains)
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
