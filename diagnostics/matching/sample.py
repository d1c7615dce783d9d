"""A few hundred different draws of all that a fit holds, with their saved log density."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Array
from ...formats.traces import SavedDensity
from ..statistics.grid import Grid

_MOST_DRAWS, _LEAST_DRAWS, _MOST_LABELS = 500, 150, 1_000_000
_MOST_CHAINS = 16
"""That may each have a constant of their own."""


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    """Of the density."""
    by_convention: bool
    """Whether that is a name under which tools save it in unconstrained coordinates."""
    density: Array
    chains: Array
    """(draws, chains) of indicators."""
    variables: dict[str, Array]
    unread: tuple[str, ...]
    """Other variables, which were too large to read."""
    labels: tuple[Array, ...]
    """As they were written: those of each draw, and those of the draw before it."""
    observed: Mapping[str, Array]

    @classmethod
    def of(
        cls, saved: SavedDensity, n: int, warmup: int, given: Mapping[str, Sequence[Array]]
    ) -> "Sample":
        """`given` has more variables, which the user named or passed."""
        lengths = list(map(len, saved.values))
        chain = np.repeat(np.arange(len(lengths)), lengths)
        place = np.concatenate(list(map(np.arange, lengths)))
        density = np.concatenate(saved.values)
        moved = np.diff(density, prepend=np.nan) != 0
        usable = np.flatnonzero(moved & np.isfinite(density) & (place >= max(warmup, 1)))
        count = min(len(usable), int(np.clip(_MOST_LABELS / n, _LEAST_DRAWS, _MOST_DRAWS)))
        rows = usable[np.linspace(0, len(usable) - 1, count).astype(int)]

        def chosen(chains: Sequence[Array], back: int = 0) -> Array:
            parts = [x[place[rows][chain[rows] == at] - back] for at, x in enumerate(chains)]
            return np.concatenate(parts)

        groups = np.unique(chain[rows])
        return cls(
            name=saved.name,
            by_convention=saved.by_convention,
            density=density[rows],
            chains=1.0 * (chain[rows, None] == groups)
            if len(groups) <= _MOST_CHAINS
            else np.ones((count, 1)),
            variables={name: chosen(x) for name, x in {**saved.variables, **given}.items()},
            unread=saved.unread,
            labels=(chosen(saved.labels), chosen(saved.labels, 1)) if saved.labels else (),
            observed=saved.observed,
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
