"""A few hundred different draws of all that a fit holds, with their saved log density."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...core import Array
from ...formats.traces import FOR_EACH_ITEM, GENERATED, HAS_NO_NUMBERS, Chains, Fit
from ..statistics.grid import Grid

_MOST_DRAWS, _LEAST_DRAWS, _MOST_LABELS = 500, 150, 1_000_000
_MOST_CHAINS = 16
"""That may each have a constant of their own."""
_WITH_JACOBIANS = re.compile(r"pymc\d?|numpyro|pyro|nutpie|(.+\.)?potential_energy")
_OF_STAN = re.compile(r"lp__|log_p__|(cmd|py)?stan\w*", re.I)
"""Each matches the name of a tool, or one that only such tools give their density."""


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    """Of the density."""
    usual_name: bool
    tool: Literal["stan", "unconstrained", "unknown"]
    """The first two save it in unconstrained coordinates. Others may or may not."""
    density: Array
    all_zero: bool
    chains: Array
    """(draws, chains) of indicators."""
    variables: dict[str, Array]
    unread: tuple[str, ...]
    """Other variables, which were too large to read."""
    for_each_item: tuple[str, ...]
    """Those of them that have numbers for each item."""
    labels: tuple[Array, ...]
    """As they were written: those of each draw, and those of the draw before it."""
    observed: Mapping[str, Array]

    @classmethod
    def of(
        cls,
        fit: Fit,
        name: str,
        n: int,
        warmup: int,
        labels: Chains = (),
        named: Collection[str] = (),
        leaving_out: Collection[str] = (),
    ) -> "Sample":
        """`name` is the density's. Variables that the user has `named` are kept, even if they seem
        to be computed from the draws."""
        chain = np.repeat(np.arange(len(fit.lengths)), fit.lengths)
        place = np.concatenate(list(map(np.arange, fit.lengths)))
        density = np.concatenate(fit.column(name))
        moved = np.diff(density, prepend=np.nan) != 0
        usable = np.flatnonzero(moved & np.isfinite(density) & (place >= max(warmup, 1)))
        count = min(len(usable), int(np.clip(_MOST_LABELS / n, _LEAST_DRAWS, _MOST_DRAWS)))
        rows = usable[np.linspace(0, len(usable) - 1, count).astype(int)]

        def chosen(chains: Sequence[Array], back: int = 0) -> Array:
            parts = [x[place[rows][chain[rows] == at] - back] for at, x in enumerate(chains)]
            return np.concatenate(parts)

        def may_be_sampled(key: str) -> bool:
            other = key == name or key in leaving_out or key in fit.densities
            return not other and (key in named or not GENERATED.fullmatch(key))

        variables = {
            key: chosen(variable.chains)
            for key, variable in fit.variables.items()
            if may_be_sampled(key) and len({x.shape[1:] for x in variable.chains}) == 1
        }
        unread = [
            key
            for key in (*fit.unread, *fit.variables)
            if may_be_sampled(key) and key not in variables
        ]
        groups = np.unique(chain[rows])
        return cls(
            name=name,
            usual_name=name in fit.densities,
            tool=_tool(name, fit.tool),
            density=density[rows],
            all_zero=name == "lp" and not density.any(),
            chains=1.0 * (chain[rows, None] == groups)
            if len(groups) <= _MOST_CHAINS
            else np.ones((count, 1)),
            variables=variables,
            unread=tuple(key for key in unread if fit.unread.get(key) != HAS_NO_NUMBERS),
            for_each_item=tuple(key for key in unread if fit.unread.get(key) == FOR_EACH_ITEM),
            labels=(chosen(labels), chosen(labels, 1)) if labels else (),
            observed=fit.observed,
        )

    def __len__(self) -> int:
        return len(self.density)

    @cached_property
    def scalars(self) -> dict[str, Array]:
        """The variables that have one real number in each draw."""
        return {
            name: values.ravel()
            for name, values in self.variables.items()
            if values.size == len(self) and np.isfinite(values).all() and (values % 1).any()
        }

    @property
    def observed_columns(self) -> list[Array]:
        return [y for x in self.observed.values() if x.ndim for y in x.reshape(len(x), -1).T]

    @cached_property
    def steps(self) -> dict[str, Array]:
        """Of the grid on which each variable was stored, at each of its values."""
        return {name: Grid.of(values).steps(values) for name, values in self.variables.items()}

    @cached_property
    def single_precision(self) -> bool:
        return any(Grid.of(x).single for x in (self.density, *self.variables.values()))

    def jittered(self, rng: np.random.Generator) -> dict[str, Array]:
        """The variables as they might have been before they were rounded."""
        return {
            name: values + self.steps[name] * rng.uniform(-0.5, 0.5, values.shape)
            for name, values in self.variables.items()
        }


def _tool(name: str, library: str) -> Literal["stan", "unconstrained", "unknown"]:
    """A library says nothing of a variable that the user made."""
    signs = [name, library] if name in ("lp", "logp") else [name]
    if any(map(_OF_STAN.fullmatch, signs)):
        return "stan"
    return "unconstrained" if any(map(_WITH_JACOBIANS.fullmatch, signs)) else "unknown"
