"""A finite mixture's labels, held against an ordering of its slots that the trace does not show.

An ordering traps a sampler just where it holds two clusters against their data, so the labels of a
trapped run do not look ordered. Each usual ordering is therefore tried before a sampler fails.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...models import FiniteMixture
from ...models.drawing.ordered import draw_with_order, in_order
from ...models.drawing.parameters import WEIGHTS, Parameter, parameters_of
from ...models.drawing.uncollapsed import FullConditionals, SlotState
from ...models.drawing.weights import Symmetric
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.likelihoods.distributions import Gamma
from ...models.spec import typical
from ..slots import first_labels, shows_empty_slots
from ..statistics.parameters import Slots
from .evidence import Arrangement
from .slot_view import SlotView
from .views import Test

_MOST_ENTRIES = 3
"""Of the first parameter, that are tried. People order by the first column, or by a slope."""
_MOST_SLOTS = 20
_ROUNDS = 5
"""Of Gibbs sampling, where the ordered parameter is not all that is missing."""
_SECONDS_PER_NODE = 4e-6
"""For each slot, in each slot's part of the grid."""
_DRAWS_TO_TELL = 200
_NEARLY_ALWAYS = 0.99
"""An ordering that free draws obey this often changes nothing, and so excuses nothing."""


class Order(NamedTuple):
    parameter: Parameter
    entry: int = 0
    falling: bool = False


def ordered_views(test: Test) -> Iterator["OrderedView"]:
    model, draws, prior = test.model, test.draws, test.model.prior
    if not (model.terms and isinstance(prior, FiniteMixture) and prior.components <= _MOST_SLOTS):
        return
    readings = [draws.slots] if draws.slots and shows_empty_slots(draws.slots) else []
    for first in first_labels(draws.written, prior.components) if draws.written else ():
        readings.append(
            Slots(draws.chains, [x.astype(np.int16) - first for x in draws.written], {})
        )
    for given in readings:
        views = (OrderedView(test, given, order) for order in _orders(test, given))
        yield from (view for view in views if view.binds)


def _orders(test: Test, given: Slots) -> Iterator[Order]:
    """By the weights or by the first parameter, where the trace lacks that."""
    known = parameters_of(test.model)
    if WEIGHTS in known and known[WEIGHTS] not in given.values:
        yield from (Order(known[WEIGHTS], falling=falling) for falling in (False, True))
    first = next(parameter for parameter in known.values() if parameter.term == 0)
    if first not in given.values and first.support in ("real", "positive", "unit"):
        yield from (Order(first, entry) for entry in range(min(first.shape[0], _MOST_ENTRIES)))


class OrderedView(SlotView):
    """What is ordered is drawn from its conditional under that ordering."""

    def __init__(self, test: Test, given: Slots, order: Order) -> None:
        prior = test.model.prior
        assert isinstance(prior, FiniteMixture)
        self._order, self._components, self._gamma = order, prior.components, typical(prior.gamma)
        super().__init__(test, given, Symmetric(prior))
        if not given.values:  # The last slots may never have held an item.
            live = np.ones((len(self.state.slots), prior.components), bool)
            self.state, self.count = replace(self.state, live=live), prior.components

    @property
    def seconds_per_draw(self) -> float:
        rounds = 1 if self._order.parameter.key == WEIGHTS else _ROUNDS
        return super().seconds_per_draw + _SECONDS_PER_NODE * rounds * self._components**2

    @cached_property
    def binds(self) -> bool:
        rows = slice(None, None, len(self.state.slots) // _DRAWS_TO_TELL + 1)
        rng, (parameter, entry, falling) = np.random.default_rng(0), self._order
        if parameter.key == WEIGHTS:
            values = rng.gamma(self._gamma + self.state[rows].sizes)
        else:
            values = self._free(self.state[rows], rng)[parameter.natural][..., entry]
        rising = np.diff(values[:, ::-1] if falling else values) >= 0
        return bool(rising.all(axis=1).mean() < _NEARLY_ALWAYS)

    def _free(self, state: SlotState, rng: np.random.Generator) -> dict[str, Array]:
        """The first likelihood's parameters under no ordering, at typical hyperparameters."""
        term = self.model.statement.typical.terms[0]
        members = state.slots[:, None] == np.arange(self.count)[:, None]
        drawn = term.likelihood.draw_parameters(
            term.values(self.model.table), 1.0 * members.reshape(-1, self.model.n), rng
        )
        names = [quantity.name for quantity in term.likelihood.parameters]
        return {x: drawn[x].reshape(*members.shape[:2], *drawn[x].shape[1:]) for x in names}

    def _complete(
        self, conditionals: FullConditionals, start: dict[str, Array], rng: np.random.Generator
    ) -> None:
        (parameter, entry, falling), state = self._order, conditionals.state
        if parameter.key == WEIGHTS:
            conditionals.complete(start, rng)
            gamma = conditionals.state.of_owner(self.model.statement, PRIOR).get(
                "gamma", self._gamma
            )
            way = slice(None, None, -1 if falling else 1)
            masses = in_order(Gamma((gamma + state.sizes)[:, way], np.ones(1)), rng)[:, way]
            weights = masses / masses.sum(axis=1, keepdims=True)
            conditionals.state = replace(conditionals.state, weights=weights)
            return
        shown, free = state.parameters[0], self._free(state, rng)
        hidden = [x for x in self.model.kind.hyperparameters if x.owner == 0]
        hidden = [x for x in hidden if x.name not in state.hyperparameters]
        others = [name for name in free if name not in shown and name != parameter.natural]
        conditionals.state = replace(state, parameters=(free | shown, *state.parameters[1:]))
        conditionals.complete(start, rng)
        state = conditionals.state
        for _ in range(_ROUNDS if hidden or others else 1):
            law = conditionals.of_parameter(0, parameter.natural)
            state.parameters[0][parameter.natural] = draw_with_order(law, entry, rng)
            for name in others:
                state.parameters[0][name] = conditionals.of_parameter(0, name).draw(rng)
            for hyper in hidden:
                state.hyperparameters[hyper.name] = conditionals.of_hyperparameter(hyper).draw(rng)

    @cached_property
    def arrangement(self) -> Arrangement:
        return Arrangement(self._order.parameter.key, hidden=True)

    @property
    def stuck(self) -> Arrangement:
        return self.arrangement

    def sensitivities(self) -> tuple[()]:
        """They would rest on our guess of the ordering."""
        return ()
