"""Columns of levels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, require_count
from ...core.memory import require_memory
from ..compiled.statistics import Block
from ..spec import Setting
from . import _sparse
from .base import Likelihood, State, Summary
from .distributions import Dirichlet, Prior, log_of
from .lookup import Levels, levels_block
from .quantities import PROBABILITIES


@dataclass(frozen=True)
class DirichletCategorical(Likelihood):
    """Columns of categories. Each cluster has probabilities from a symmetric Dirichlet for each.

    Parameters
    ----------
    alpha : float or str
        The Dirichlet parameter of each level, or its law.
    levels : int, optional
        The number of levels, whether seen or not. By default it is the number in the column.
    """

    name = "dirichlet-categorical"
    parameters = (PROBABILITIES,)
    accepts = "level"
    simulated_with = ("levels",)
    alpha: Setting = 1.0
    levels: int | tuple[int, ...] | None = None
    """How many each column has, seen or not. By default, those that are seen."""

    def __post_init__(self) -> None:
        self._require_positive("alpha")
        if self.levels is not None:
            listed = np.ravel(np.array(self.levels, object)).tolist()
            for count in listed or [0]:
                require_count(f"{self.name}: levels", count, most=10**15)
            object.__setattr__(self, "levels", tuple(listed) if np.ndim(self.levels) else listed[0])

    def _level_counts(self, values: Array) -> tuple[Array, Array]:
        """How many are seen in each column, and how many there are."""
        seen = np.nan_to_num(values, nan=-1).max(axis=0).astype(int) + 1
        declared = seen if self.levels is None else self._per_column(len(seen), "levels")[0]
        for column in np.flatnonzero(seen > declared):
            raise InputError(
                f"{self.name}: levels is {declared[column]}, but its column {column + 1} holds "
                f"{seen[column]} different values"
            )
        return seen, declared

    def encode(self, values: Array) -> Block:
        (alphas,) = self._per_column(values.shape[1], "alpha")
        seen, declared = self._level_counts(values)
        # One slot stands for all the unseen levels.
        copies = [
            np.append(np.ones(count), [unseen] if unseen else [])
            for count, unseen in zip(seen, declared - seen, strict=True)
        ]
        by_column = list(zip(values.T, alphas, copies, strict=True))
        if _sparse.pays(len(values), (seen + 1).sum(), 2 * len(seen)):
            listed = []
            for codes, alpha, levels in by_column:
                items = np.flatnonzero(~np.isnan(codes))
                listed.append(
                    _sparse.Column(items, codes[items], np.ones(len(items)), levels, alpha)
                )
            return _sparse.sparse_block(len(values), listed, self._laws())
        needed = 32.0 * len(values) * (seen + 2).sum()
        require_memory(needed, "counting every level", "leave out columns of many levels")
        columns = []
        for codes, alpha, levels in by_column:
            counts = (codes[:, None] == np.arange(len(levels))).astype(float)
            columns.append(Levels(counts, alpha + 0 * levels, ["alpha"] * len(levels), levels))
        return levels_block(columns, self._laws(), tables=True)

    def draw_cluster(
        self, size: int, columns: int, rng: np.random.Generator, levels: int = 4
    ) -> Array:
        likelihood = self if self.levels else replace(self, levels=levels)
        draws = [
            rng.choice(count, size, p=rng.dirichlet(np.full(count, alpha)))
            for alpha, count in zip(
                *likelihood._per_column(columns, "alpha", "levels"), strict=True
            )
        ]
        return np.column_stack(draws).astype(float)

    def log_densities(self, values: Array, parameters: State) -> Array:
        logs = log_of(parameters["p"])
        seen = values[:, :, None] == np.arange(logs.shape[2])
        return logs.reshape(len(logs), -1) @ seen.reshape(len(values), -1).T

    def summarise(self, values: Array, members: Any) -> Summary:
        """The count of each column's levels, and whether each exists."""
        declared = self._level_counts(values)[1]
        levels = np.arange(declared.max())
        counts = members @ (values[:, :, None] == levels).reshape(len(values), -1)
        counts = counts.reshape(-1, len(declared), len(levels))
        return counts, np.broadcast_to(levels < declared[:, None], counts.shape)

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        return Dirichlet(given["alpha"][..., None] * summary[1])
