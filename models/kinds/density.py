"""Any distribution over partitions, by a user's log density of the labels.

For a few items it is the list of all partitions' log weights. Otherwise the function is called when
a value is needed. If its labels have a meaning, a draw's `auxiliaries` name its clusters.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ...core import Array
from ...core.compilation import hot_kernel
from ...core.errors import InputError
from ...core.labels import canonical
from ...formats.table import Table, row_numbers
from ..compiled.partitions import all_labels, index_of
from ..compiled.statistics import Block
from ..hyperparameters.drawing import Drawn
from ..likelihoods.lookup import LOOKUP
from ..priors import FiniteMixture
from ..statement import Statement
from ..user_functions.function import Function
from .base import Conditionals, Kind, blocks_of_conditionals
from .labelling import (
    Labelling,
    adopt,
    choose_naming,
    exchange,
    log_weight_of,
    make_labelling,
    rename,
    sum_over_namings,
    weigh_places,
)
from .product import Product
from .state import copy

_LEAST_GAIN = -40.0
"""An impossible place needs a finite gain, which its weight of zero then cancels."""
_MOST_COMPONENTS_SUMMED, MOST_NAMINGS = 6, 5_000_000
"""The first are summed over for every draw. Up to the second, a sum is made if it is asked for."""
_PROBES = 40


def namings_summed(components: int) -> int:
    """Calls of the function for the `proxy`'s log joint of one draw, at the most."""
    return math.factorial(components) if components <= _MOST_COMPONENTS_SUMMED else 0


def prior_alone(n: int, components: int) -> Product:
    """A finite mixture with no data."""
    nothing = Block(LOOKUP, 0, np.empty((n, 0)), np.empty(0))
    return Product(Table({}, row_numbers(n)), Statement(FiniteMixture(components), ()), [nothing])


class Density(Kind):
    def __init__(
        self, function: Function, components: int = 0, listed: Array | None = None
    ) -> None:
        self.n = n = function.n
        self.listed = listed
        self._function, self._components = function, components
        if listed is None:
            self.function, self.components = function, components
            possible = np.isin(np.arange(n + 1), 1 + np.arange(components or n))
        else:
            possible = np.bincount(all_labels(n).max(axis=1) + 1, listed > -np.inf, n + 1) > 0
        self.log_v, self.log_cohesion = np.where(possible, 0.0, -np.inf), np.zeros(n + 1)

    def __getstate__(self) -> dict[str, object]:
        """A list needs no function, which may well be one that cannot be pickled."""
        unneeded = self.listed is not None and not self._components
        return vars(self) | ({"_function": None} if unneeded else {})

    @property
    def named(self) -> "Density | None":
        return Density(self._function, self._components) if self._components else None

    def labelling(self) -> Labelling:
        if self.function:
            return make_labelling(self.n, self.components, self.function.handle, None)
        return make_labelling(self.n, 0, None, self.listed)

    def log_joint(self, draws: Array) -> Array:
        if self.listed is not None:
            return self.listed[index_of(draws)]
        if self.components:
            return self._over_namings(draws, np.zeros(len(draws)))[0]
        return self.log_weights(draws)

    def log_weights(self, draws: Array) -> Array:
        """Of labels as they are named."""
        out = np.empty(len(draws))
        _weigh(self.labelling(), np.ascontiguousarray(draws, np.int64), out)
        return out

    def _over_namings(self, draws: Array, uniforms: Array) -> tuple[Array, Array]:
        """The log of each draw's sum, and a naming from its conditional."""
        components, k = self._components, min(int(draws.max()) + 1, self._components)
        if math.perm(components, k) > MOST_NAMINGS:
            raise InputError(f"{k} clusters among {components} components have too many namings")
        logs, names = np.empty(len(draws)), np.empty((len(draws), components), np.int64)
        state = make_labelling(self.n, components, self._function.handle, None)
        _sum(state, np.ascontiguousarray(draws, np.int64), uniforms, logs, names)
        return logs, names

    @cached_property
    def proxy(self) -> Kind:
        """With too many namings to sum, the partitions get the score of a mixture's prior alone."""
        if namings_summed(self.components):
            return self
        return prior_alone(self.n, self.components)

    def allows(self, draws: Array) -> Array:
        if self.score_is_exact:
            return super().allows(draws)
        possible = draws.max(axis=1) < self.components
        possible[possible] = self.log_weights(draws[possible]) > -np.inf
        return possible

    def user_scores(self) -> Array:
        if self.listed is not None:
            return self.listed
        rng = np.random.RandomState(0)  # A stream that never changes.
        counts = 1 + np.arange(_PROBES)[:, None] % (self.components or self.n)
        probes = rng.randint(counts, size=(_PROBES, self.n))
        probes = np.vstack(
            [probes, np.sort(probes), np.arange(self.n) % (self.components or self.n)]
        )
        return np.append(self.components, self.log_weights(probes))

    def with_names(self, labels: Array, rng: np.random.Generator) -> Array:
        if not self._components:
            return labels
        return self._over_namings(labels[None], rng.random(1))[1][0, labels]

    def draw_namings(self, draws: Array, rng: np.random.Generator) -> Array:
        """From their conditional, given each of some canonical draws."""
        return self._over_namings(draws, rng.random(len(draws)))[1]

    def typical_auxiliaries(self, draws: Array) -> Drawn:
        """A naming that no exchange of two labels improves."""
        if not self.components:
            return super().typical_auxiliaries(draws)
        best = np.array(draws, np.int64, order="C")
        while self.improve(best).max() > 0:
            pass
        return Drawn(np.empty((len(draws), 0)), self.namings_in(best))

    def improve(self, draws: Array) -> Array:
        """Make the best exchange of two labels in each draw, if any gains. Returns the gains."""
        gains = np.empty(len(draws))
        _improve(self.labelling(), draws, gains)
        return gains

    def namings_in(self, draws: Array) -> Array:
        """The `auxiliaries` that turn their canonical forms back into these named draws."""
        ranks = np.full((len(draws), self.components), self.components)
        np.put_along_axis(ranks, draws.astype(int), canonical(draws), axis=1)
        return np.argsort(ranks, axis=1, kind="stable")

    def conditionals(
        self, draws: Array, auxiliaries: Array | None = None
    ) -> Iterator[Conditionals]:
        """It has no predictive density, so the fall from the likeliest place stands in."""
        state = self.labelling()
        for span, out in blocks_of_conditionals(draws):
            labels = draws[span].astype(np.int64)
            if self.components:
                assert auxiliaries is not None
                names = auxiliaries[span].astype(np.int64)
            else:
                names = np.tile(np.arange(self.n + 1), (len(labels), 1))
            _fill(state, labels, names, out.log_weights, out.gains)
            yield out

    def label_probabilities(self, draws: Array) -> Array:
        """(draws, items, components): the conditionals of labels as they are named."""
        logs = np.empty((len(draws), self.n, self.components))
        _weigh_labels(self.labelling(), draws.astype(np.int64), logs)
        return softmax(logs, axis=2)

    def sweep_seconds(self, clusters: float, *, rough: bool = False) -> float:
        if not self.function:
            return super().sweep_seconds(clusters)
        calls = self.n * max(self.components - 1 if self.components else clusters, 1)
        renaming = 0.0 if self.components else 2e-9 * self.n
        return calls * (self.function.seconds(min(clusters, self.components or self.n)) + renaming)


@hot_kernel
def _weigh(state: Labelling, draws: Array, out: Array) -> None:
    for draw in range(len(draws)):
        out[draw] = log_weight_of(state, draws[draw])


@hot_kernel
def _weigh_labels(state: Labelling, draws: Array, out: Array) -> None:
    for draw in range(len(draws)):
        adopt(state, draws[draw], log_weight_of(state, draws[draw]))
        for item in range(draws.shape[1]):
            weigh_places(state, item)
            copy(state.weights, out[draw, item])


@hot_kernel
def _sum(state: Labelling, draws: Array, uniforms: Array, logs: Array, names: Array) -> None:
    for draw in range(len(draws)):
        k = 0
        for label in draws[draw]:
            k = max(k, label + 1)
        logs[draw], chosen = sum_over_namings(state, draws[draw], k, uniforms[draw])
        choose_naming(state, min(k, state.components), chosen)
        for at, name in enumerate(state.names):
            names[draw, at] = name


@hot_kernel
def _improve(state: Labelling, draws: Array, gains: Array) -> None:
    for draw in range(len(draws)):
        adopt(state, draws[draw], log_weight_of(state, draws[draw]))
        best = state.log_weight[0]
        for first in range(state.components):
            for second in range(first):
                log_weight = exchange(state, first, second)
                if log_weight > best:
                    best = log_weight
                    copy(state.renamed, draws[draw])
        gains[draw] = best - state.log_weight[0] if best > -np.inf else 0.0


@hot_kernel
def _fill(state: Labelling, draws: Array, names: Array, log_weights: Array, gains: Array) -> None:
    for draw in range(len(draws)):
        log_weight = rename(state, draws[draw], names[draw])
        adopt(state, state.renamed, log_weight)
        k = 0
        for size in state.sizes:
            k += size > 0
        for item in range(draws.shape[1]):
            weigh_places(state, item)
            out, top = log_weights[draw, item], -np.inf
            new = k if state.sizes[state.labels[item]] > 1 else draws[draw, item]
            for place in range(len(out)):
                out[place] = state.weights[names[draw, place]] if place < k else -np.inf
            for empty in names[draw, k:]:  # Any of them makes the new cluster.
                if state.weights[empty] > -np.inf:
                    out[new] = np.logaddexp(out[new], state.weights[empty])
            for log_weight_there in out:
                top = max(top, log_weight_there)
            for place in range(len(out)):
                gains[draw, item, place] = max(out[place] - top, _LEAST_GAIN)
