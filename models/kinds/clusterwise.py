"""What products and their mixtures share: each cluster is scored from its items' statistics."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.labels import canonical, distinct
from ...formats.table import Table
from ..compiled.statistics import Block, Layout, pack
from ..hyperparameters.drawing import draw_given, leaping_walk, settled_walk
from ..hyperparameters.hyperparameter import PRIOR, Hyperparameter
from ..hyperparameters.walk import Walk, make_walk
from ..likelihoods.called import CalledBlock
from ..likelihoods.lookup import tables_of
from ..priors.base import compiled
from ..statement import Statement
from ..terms import Term
from ..user_functions.scores import require_logs
from ._suggestions import by_scale, by_view
from .base import Kind

_PARTITIONS_FOR_PEAKS, _MOST_K_FOR_PEAKS = 4, 128
"""The hyperparameters' peaks are sought under a few partitions, from coarse to fine."""
_LARGE_PROBES = 20
K = TypeVar("K", bound="Clusterwise")


class Clusterwise(Kind):
    _ADDRESSED: tuple[str, ...] = ("packed", "_walk", "_target")
    """What holds addresses, which mean nothing in another process."""

    restating_seconds = 1e-3
    """To make one like it under another statement, by a count of the work."""

    def __init__(self, table: Table, statement: Statement, blocks: Sequence[Block]) -> None:
        """`blocks` has one for each term, or with no terms one of a user's own scores."""
        self.n, self.table, self.statement, self.blocks = table.n, table, statement, blocks
        self.hyperparameters, self._cuts = statement.hyperparameters, list[Array]()
        self.marginal_seconds = sum(map(_seconds_of_marginal, statement.terms))
        if isinstance(blocks[0], CalledBlock):
            self.function = blocks[0].function
        self.log_constant = np.zeros(self.n)
        """Each item's factor that is the same in every partition."""
        for block in blocks:
            self.log_constant += block.log_constant

    @cached_property
    def log_v(self) -> Array:  # type: ignore[override]
        return self._checked(self.statement.prior.log_v(self.n), -np.inf, "log V")

    @cached_property
    def log_cohesion(self) -> Array:  # type: ignore[override]
        return self._checked(self.statement.prior.log_cohesion(self.n), 0.0, "the log cohesion")

    def _checked(self, values: Array, at_zero: float, what: str) -> Array:
        if np.shape(values) != (self.n,):
            raise InputError(f"{what} needs {self.n} values, for 1 to n, not {np.shape(values)}")
        require_logs(values, what)
        return np.concatenate([[at_zero], values])

    @cached_property
    def packed(self) -> tuple[Layout, Array]:
        return pack(self.blocks)

    def user_scores(self) -> Array:
        if not self.function:
            return tables_of(self.blocks[0])[0]
        rng, n = np.random.RandomState(0), self.n  # A stream that never changes.
        sizes = [2] * n + np.geomspace(1, n, _LARGE_PROBES).astype(int).tolist()
        sets = [[item] for item in range(n)]
        sets += [sorted(rng.permutation(n)[:size].tolist()) for size in sizes]
        return np.array(list(map(self.function, sets)))

    def sweep_seconds(self, clusters: float, *, rough: bool = False) -> float:
        """At the most, for a function: among small clusters, most values are remembered."""
        call = self.function.seconds(self.n / clusters + 1) if self.function else 0.0
        return super().sweep_seconds(clusters, rough=rough) + self.n * clusters * call

    def draw_hyperparameters(self, draws: Array, rng: np.random.Generator) -> Array:
        if not self.hyperparameters:
            return super().draw_hyperparameters(draws, rng)
        return draw_given(*self._walk, self.packed[1], draws, rng).values

    @cached_property
    def _walk(self) -> tuple[Walk, Layout]:
        walk, layout = self._walk_over(self.hyperparameters)
        walk = settled_walk(walk, layout, self.packed[1])
        if any(hyper.owner != PRIOR for hyper in self.hyperparameters):
            coarse = [labels for labels in self._by_scale if labels.max() < _MOST_K_FOR_PEAKS]
            some = [*coarse[: -1 : math.ceil(len(coarse) / _PARTITIONS_FOR_PEAKS)], coarse[-1]]
            walk = leaping_walk(walk, layout, self.packed[1], some)
        return walk, layout

    @property
    def _by_scale(self) -> list[Array]:
        if not self._cuts:
            self._cuts += by_scale(self.table, self.statement.terms)
        return self._cuts

    def suggestions(self) -> list[Array]:
        if not self.statement.terms:  # Among hundreds of small clusters, no other start is near.
            apart = canonical(np.arange(self.n))[None]
            return list(apart[self.allows(apart)]) if self.function else []
        found = distinct(np.array([*self._by_scale, *by_view(self.table, self.statement.terms)]))[0]
        return list(found[self.allows(found)])

    def _walk_over(self, hyperparameters: Sequence[Hyperparameter]) -> tuple[Walk, Layout]:
        in_prior = any(hyper.owner == PRIOR for hyper in hyperparameters)
        prior = compiled(self.statement.prior) if in_prior else None
        return make_walk(hyperparameters, prior, self.blocks, self.packed[0])

    def restated(self, statement: Statement) -> Self:
        return self if statement is self.statement else self._as(type(self), statement)

    def _as(self, kind: type[K], statement: Statement) -> K:
        """What stays is not computed again."""
        other = kind(self.table, statement, self._blocks_for(statement))
        other._cuts = self._cuts
        if statement.prior is self.statement.prior and not any(
            r.owner == PRIOR for r in statement.with_nodes
        ):
            other.log_v, other.log_cohesion = self.log_v, self.log_cohesion
        return other

    def _blocks_for(self, other: Statement) -> list[Block]:
        """Those of the likelihoods that stay the same are not computed again."""
        blocks = list(self.blocks)
        for index, (old, new) in enumerate(zip(self.statement.terms, other.terms, strict=True)):
            if new != old:
                blocks[index] = new.encode(self.table)
        return blocks

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in self._ADDRESSED}


def _seconds_of_marginal(term: Term) -> float:
    """Counts of levels are looked up in a table."""
    looked_up = term.likelihood.accepts in ("binary", "level")
    return len(term.columns) * (1e-9 if looked_up else 4e-8 * term.likelihood.effort)
