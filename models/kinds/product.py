"""The product partition model: p(S, y) = V(k) · ∏ f(S_j)."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...core import Array
from ...core.compilation import hot_kernel
from ...core.labels import label_type
from ..compiled.partitions import require_table
from ..compiled.statistics import UNKNOWN, add_log_products, item_gains, mark
from ..user_functions.scores import subset_scores
from .base import Conditionals, blocks_of_conditionals
from .clusterwise import Clusterwise
from .state import State, Target, growth, make_state, make_target, refresh
from .subsets import log_f_table, subset_sums


class Product(Clusterwise):
    _ADDRESSED = (*Clusterwise._ADDRESSED, "_rough")

    def log_joint(self, draws: Array) -> Array:
        scores = self.log_v[draws.max(axis=1) + 1] + self.log_constant.sum()
        add_log_products(*self.packed, self.n, self.log_cohesion, draws, scores)
        return scores

    def conditionals(
        self, draws: Array, auxiliaries: Array | None = None
    ) -> Iterator[Conditionals]:
        """V(k) has taken in any hyperparameter."""
        state = make_state(self._target, draws[0])
        for span, out in blocks_of_conditionals(draws):
            fill_conditionals(self._target, state, draws[span], out.log_weights, out.gains)
            yield out

    def place_probabilities(self, labels: Array, auxiliaries: Array) -> Array:
        if self.has_rough_marginal:
            return self._rough.place_probabilities(labels, auxiliaries)
        return super().place_probabilities(labels, auxiliaries)

    @property
    def rough_alone(self) -> Array:
        return self._rough.target().alone

    @cached_property
    def _rough(self) -> "Product":
        """With any approximations in place of its marginal likelihoods."""
        other = Product(self.table, self.statement, [block.roughly() for block in self.blocks])
        other.log_v, other.log_cohesion = self.log_v, self.log_cohesion
        return other

    def target(self) -> Target:
        return self._target

    @cached_property
    def _target(self) -> Target:
        user_scores = not self.statement.terms
        return make_target(self.blocks, self.log_v, self.log_cohesion, user_scores=user_scores)

    def log_f(self, members: Array) -> float:
        layout, rows = self.packed
        together, marginal = np.zeros((1, len(members)), label_type(self.n)), np.zeros(1)
        add_log_products(layout, rows[members], self.n, np.zeros(self.n + 1), together, marginal)
        marginal = marginal[0] + self.log_constant[members].sum()
        return float(marginal + self.log_cohesion[len(members)])

    def log_f_table(self, *, cohesion: bool = True) -> Array:
        require_table(self.n, copies=1)
        log_cohesion = self.log_cohesion if cohesion else np.zeros(self.n + 1)
        if self.statement.terms:
            return log_f_table(self.blocks, self.log_constant, log_cohesion)
        sizes = subset_sums(np.ones(self.n, np.uint8))
        scores = subset_scores(self.function) if self.function else self.user_scores()
        table = scores + log_cohesion[sizes]
        table[0] = -np.inf
        return table


@hot_kernel
def fill_conditionals(
    target: Target, state: State, draws: Array, log_weights: Array, gains: Array
) -> None:
    layout, log_v, log_cohesion = target.layout, target.log_v, target.log_cohesion
    n, spare = draws.shape[1], state.spare[0]
    for draw in range(len(draws)):
        k = 0
        for item in range(n):
            state.labels[item] = draws[draw, item]
            k = max(k, state.labels[item] + 1)
        state.k[0] = k
        refresh(target, state)
        for place in range(k):
            mark(layout, state.notes, place, UNKNOWN)
            state.joins[place] = growth(target, state.sizes[place])
        for item in range(n):
            home, row = state.labels[item], target.rows[item]
            gain, out = gains[draw, item], log_weights[draw, item]
            item_gains(layout, n, state.stats, state.slots[:k], home, row, spare, state.notes, gain)
            companions = state.sizes[home] - 1
            others = k if companions else k - 1  # The clusters that the other items make.
            for place in range(k):
                out[place] = log_v[others] + state.joins[place] + gain[place]
            for place in range(k, len(out)):
                out[place], gain[place] = -np.inf, 0.0
            out[home] = log_v[others] + growth(target, companions) + gain[home]
            new = k if companions else home
            gain[new] = target.alone[item]
            out[new] = log_v[others + 1] + log_cohesion[1] + gain[new]
