"""The state of a sampler that keeps weights and parameters in slots, and its full conditionals.

None of them needs a marginal likelihood, and none averages over where the empty slots lie.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError
from ...core.labels import sizes_of
from ...core.threads import map_threads, spans
from ...formats.table import Table
from ..hyperparameters.hyperparameter import PRIOR, Hyperparameter
from ..likelihoods.base import State, Summary
from ..likelihoods.distributions import Distribution, Tabulated
from ..model import Model
from ..statement import Statement
from .parameters import WEIGHTS, Parameter, on_natural_scale
from .weights import Weights

_ROUNDS = 6
"""Of Gibbs sampling, where several parts of the state that depend on each other are missing."""
_CELLS_PER_JOB = 1 << 18


@dataclass(frozen=True, eq=False)
class SlotState:
    """Some draws of whatever a trace shows."""

    slots: Array
    """(draws, items), from 0."""
    live: Array
    """(draws, slots): whether each can hold an item."""
    weights: Array | None
    parameters: tuple[dict[str, Array], ...]
    """For each likelihood, as (draws, slots, ...), with any spread as a precision."""
    hyperparameters: dict[str, Array]

    @classmethod
    def of(
        cls,
        terms: int,
        slots: Array | None,
        values: Mapping[Parameter, Array],
        hyperparameters: Mapping[str, Array],
    ) -> "SlotState":
        weights = next((value for key, value in values.items() if key.key == WEIGHTS), None)
        parameters = tuple(
            {
                parameter.natural: on_natural_scale(parameter, value)
                for parameter, value in values.items()
                if parameter.term == index
            }
            for index in range(terms)
        )
        if slots is None:
            live = live_slots(values)
            return cls(
                np.zeros((len(live), 0), int), live, weights, parameters, dict(hyperparameters)
            )
        live = live_slots(values) if values else np.ones((len(slots), int(slots.max()) + 1), bool)
        np.put_along_axis(live, slots, True, axis=1)
        return cls(slots, live, weights, parameters, dict(hyperparameters))

    def __getitem__(self, draws: Any) -> "SlotState":
        def part(arrays: Mapping[str, Array]) -> dict[str, Array]:
            return {key: values[draws] for key, values in arrays.items()}

        weights = None if self.weights is None else self.weights[draws]
        parameters = tuple(map(part, self.parameters))
        return SlotState(
            self.slots[draws], self.live[draws], weights, parameters, part(self.hyperparameters)
        )

    @classmethod
    def joined(cls, parts: list["SlotState"]) -> "SlotState":
        def join(*arrays: Mapping[str, Array]) -> dict[str, Array]:
            return {key: np.concatenate([each[key] for each in arrays]) for key in arrays[0]}

        weights = [part.weights for part in parts if part.weights is not None]
        return cls(
            slots=np.concatenate([part.slots for part in parts]),
            live=np.concatenate([part.live for part in parts]),
            weights=np.concatenate(weights) if weights else None,
            parameters=tuple(map(join, *(part.parameters for part in parts))),
            hyperparameters=join(*(part.hyperparameters for part in parts)),
        )

    @cached_property
    def sizes(self) -> Array:
        return sizes_of(self.slots, self.live.shape[1])

    def of_owner(self, statement: Statement, owner: int) -> dict[str, Array]:
        """The hyperparameters of the prior or of one likelihood, by key, as (draws, 1)."""
        return {
            hyper.key: self.hyperparameters[hyper.name][:, None]
            for hyper in statement.hyperparameters
            if hyper.owner == owner and hyper.name in self.hyperparameters
        }


class FullConditionals:
    """Of each part of some draws' state, given the rest."""

    def __init__(self, model: Model, statement: Statement, law: Weights, state: SlotState) -> None:
        """The `statement` may differ from the model's."""
        self._model, self._statement, self._law = model, statement, law
        self.state, self.sizes = state, state.sizes

    def of_parameter(self, term: int | None, name: str) -> Distribution:
        if term is None:
            assert self.state.weights is not None
            given = self.state.of_owner(self._statement, PRIOR)
            return self._law.conditional(self.sizes, self.state.weights, given)
        likelihood = self._statement.terms[term].likelihood
        return likelihood.conditional(name, self._summaries[term], self._of_term(term))

    def of_hyperparameter(self, hyper: Hyperparameter) -> Distribution:
        def log_likelihood(nodes: Array) -> Array:
            if hyper.owner == PRIOR:
                given = self.state.of_owner(self._statement, PRIOR) | {hyper.key: nodes[..., None]}
                return self._law.log_joint(self.sizes, self.state.weights, given)
            state = {**self._of_term(hyper.owner), hyper.key: nodes[..., None, None]}
            likelihood = self._statement.terms[hyper.owner].likelihood
            logs = likelihood.log_joint(self._summaries[hyper.owner], state)
            return logs.sum(axis=-1, where=np.isfinite(logs).any(axis=0))

        return Tabulated(hyper.law, log_likelihood, (len(self.sizes),))

    def complete(self, start: Mapping[str, Array], rng: np.random.Generator) -> None:
        """Draw what the state lacks. Hyperparameters `start` from draws given the partitions, and
        keep those if their likelihood shows no parameters."""
        state, hyperparameters = self.state, self._statement.hyperparameters
        missing = [hyper for hyper in hyperparameters if hyper.name not in state.hyperparameters]
        self.state = state = replace(
            state,
            parameters=tuple(map(dict, state.parameters)),
            hyperparameters={**start, **state.hyperparameters},
        )
        for owner in (PRIOR, *(term for term, shown in enumerate(state.parameters) if shown)):
            hypers = [hyper for hyper in missing if hyper.owner == owner]
            names = missing_parameters(self._statement, state, owner)
            for _ in range(_ROUNDS if len(hypers) + len(names) > 1 else 1):
                for name in names:
                    state.parameters[owner][name] = self.of_parameter(owner, name).draw(rng)
                for hyper in hypers:
                    state.hyperparameters[hyper.name] = self.of_hyperparameter(hyper).draw(rng)

    def _of_term(self, term: int) -> State:
        given = self.state.of_owner(self._statement, term)
        return {key: value[..., None] for key, value in given.items()} | self.state.parameters[term]

    @cached_property
    def _summaries(self) -> dict[int, Summary]:
        from scipy.sparse import csr_array  # Slow to import.

        (draws, n), count = self.state.slots.shape, self.sizes.shape[1]
        items = np.argsort(self.state.slots, axis=1, kind="stable").ravel()
        ends = np.append(0, self.sizes.cumsum())
        members = csr_array((np.ones(len(items)), items, ends), shape=(draws * count, n))
        return {
            index: tuple(
                statistic.reshape(draws, count, *statistic.shape[1:])
                for statistic in term.likelihood.summarise(term.values(self._model.table), members)
            )
            for index, term in enumerate(self._statement.terms)
            if self.state.parameters[index]
        }


def missing_parameters(statement: Statement, state: SlotState, owner: int) -> list[str]:
    needed = () if owner == PRIOR else statement.terms[owner].likelihood.parameters
    return [each.name for each in needed if each.name not in state.parameters[owner]]


def live_slots(values: Mapping[Parameter, Array]) -> Array:
    """(draws, slots). A slot whose weight or precision underflowed to 0 has no density."""
    live = np.ones(next(iter(values.values())).shape[:2], bool)
    for parameter, stored in values.items():
        if parameter.key == WEIGHTS or parameter.support == "spread":
            live &= (on_natural_scale(parameter, stored) != 0).reshape(*live.shape, -1).all(axis=2)
    return live


def log_densities(table: Table, statement: Statement, state: SlotState) -> Array:
    """(draws, slots, items), from every parameter."""
    usable = state.live
    parts = []
    for index, term in enumerate(statement.terms):
        given = {key: values[usable] for key, values in state.parameters[index].items()}
        for key, values in state.of_owner(statement, index).items():
            given[key] = values[usable.nonzero()[0]]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            parts.append(term.likelihood.log_densities(term.values(table), given))
    logs = reduce(np.add, parts)
    if np.isnan(logs.max(initial=0)):  # A precision that all but underflowed may leave NaN.
        logs = np.fmax(logs, -np.inf)
    if usable.all():
        return logs.reshape(*usable.shape, table.n)
    by_slot = np.full((*usable.shape, table.n), -np.inf)
    by_slot[usable] = logs
    return by_slot


def draw_slots(
    table: Table, statement: Statement, state: SlotState, copies: int, rng: np.random.Generator
) -> Array:
    """(copies, draws, items), given every parameter and any weights."""
    for problem in _missing_for_labels(statement, state):
        raise InputError(f"to draw labels, {problem}")
    live = state.live

    def part(job: tuple[tuple[int, int], np.random.Generator]) -> Array:
        span, stream = slice(*job[0]), job[1]
        logs = log_densities(table, statement, state[span])
        if state.weights is not None:
            logs += np.log(state.weights[span].clip(1e-300))[..., None]
        logs -= logs.max(axis=1, keepdims=True)
        below = np.exp(logs, out=logs).cumsum(axis=1, out=logs)
        slots = np.empty((copies, len(below), table.n), np.min_scalar_type(-live.shape[1]))
        for copy in slots:
            chosen = below[:, -1:] * stream.random(below[:, -1:].shape)
            (below[:, :-1] <= chosen).sum(axis=1, dtype=slots.dtype, out=copy)
        return slots

    cuts = spans(len(live), max(1, _CELLS_PER_JOB // (live.shape[1] * table.n)))
    jobs = zip(cuts, rng.spawn(len(cuts)), strict=True)
    return np.concatenate(list(map_threads(part, jobs)), axis=1)


def _missing_for_labels(statement: Statement, state: SlotState) -> Iterator[str]:
    for index, term in enumerate(statement.terms):
        likelihood, missing = term.likelihood, missing_parameters(statement, state, index)
        for quantity in likelihood.parameters:
            if quantity.name in missing:
                choices = " or ".join(name + statement.suffix(index) for name in quantity.scales)
                yield f"{likelihood.name} also needs {choices} in {option('parameters')}"
        for hyper in statement.hyperparameters:
            needed = hyper.owner == index and hyper.key in likelihood.shared_in_density
            if needed and hyper.name not in state.hyperparameters:
                yield f"also give {hyper.name} in {option('hyperparameters')}"
