"""A fit's draws as points of a program, with all that the program says of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.threads import map_threads, spans
from ...programs.anatomy import anatomy_of
from ...programs.program import BATCH, Program, gradient, named, points_of, probabilities, values
from ...programs.space import Space
from ..statistics.grid import Grid
from ..statistics.parts import evenly

_INWARDS = 1e-12
"""The share of the way to the mean by which a draw is moved off the edge of its support."""
_ROUNDING = 0.01
_MOST_BLUR = 0.1
"""Roughly in conditional sds. The bias that it leaves is of the order of its square."""


@dataclass(frozen=True, eq=False)
class Points:
    """Each array has one chain's draws after another's."""

    program: Program
    lengths: Sequence[int]
    points: Array

    def by_chain(self, draws: Array) -> list[Array]:
        return np.split(draws, np.cumsum(self.lengths)[:-1])

    @cached_property
    def _values(self) -> list[Array]:
        def part(span: tuple[int, int]) -> tuple[Array, ...]:
            logs, terms = values(self.program, self.points[slice(*span)])
            return logs, probabilities(terms).swapaxes(0, 1)

        parts = map_threads(part, spans(len(self.points), BATCH))
        return list(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def log_density(self) -> Array:
        return self._values[0]

    @property
    def chances(self) -> Array:
        """Each item's probability of each slot, as (slots, draws, items)."""
        return self._values[1].swapaxes(0, 1)

    @cached_property
    def typical(self) -> Array:
        return self.points[np.argsort(self.log_density)[len(self.points) // 2]]

    @cached_property
    def space(self) -> Space:
        return Space(self.program, anatomy_of(self.program, self.typical))

    @classmethod
    def of_chains(cls, program: Program, chains: Sequence[Array]) -> "Points":
        return cls(program, list(map(len, chains)), np.concatenate(chains))


def from_named(program: Program, draws: Mapping[str, Array]) -> Array:
    """The points of draws that were stored with rounding."""
    restored = {name: _restored(each) for name, each in draws.items()}
    with np.errstate(all="ignore"):
        return points_of(program, restored)


def _restored(draws: Array) -> Array:
    """Probabilities sum to 1 again, and the rows of a correlation's root have a length of 1."""
    draws = draws + _INWARDS * (draws.mean(axis=0) - draws)
    if draws.ndim > 1 and draws.shape[-1] > 1:
        for sizes in (draws.sum(axis=-1), np.linalg.norm(draws, axis=-1)):
            if np.abs(sizes - 1).max() < _ROUNDING and np.ptp(draws, axis=0).max() > _ROUNDING:
                return draws / sizes[..., None]
    return draws


def one_step_inwards(draws: Array) -> Array:
    """A neighbour that the stored digits cannot tell from each draw."""
    inwards = draws.mean(axis=0) - draws
    return draws + np.sign(inwards) * Grid.of(draws).steps(draws) / 2 + _INWARDS * inwards


def sharp_limits(run: Points, draws: Mapping[str, Array]) -> Array:
    """For each coordinate, the size from which the stored digits no longer place a draw.

    A stick of 1 − 1e-20 is stored as 1, and so tells nothing of its logit.
    """
    program, owners = run.program, np.array(run.program.owners)
    neighbours = from_named(program, {name: one_step_inwards(x) for name, x in draws.items()})
    slopes = gradient(program, evenly(run.points, 4 * BATCH))[1]
    shifts = np.abs(neighbours - run.points) * np.median(np.abs(slopes), axis=0).clip(0.5)
    limits = np.full(program.size, np.inf)
    for at in (owners == name for name in program.variables):
        blurred = ~(shifts[:, at] < _MOST_BLUR).all(axis=1)
        limits[at] = np.abs(run.points[blurred][:, at]).max(axis=1).min(initial=np.inf)
    return limits


def require_possible(run: Points, draws: Mapping[str, Array], sources: Mapping[str, str]) -> None:
    """Each draw must come back from its point as it was, and have a density."""
    back, culprit = named(run.program, np.nan_to_num(run.points)), "that draw"
    bad = ~np.isfinite(run.log_density + run.points.sum(axis=1))
    for name, given in draws.items():
        slack = _ROUNDING * (given.std(axis=0) + np.abs(given))
        off = ~(np.abs(back[name] - given) <= slack + 1e-9).reshape(len(given), -1).all(axis=1)
        if off.any():
            bad, culprit = off, f"`{sources[name]}` there"
            break
    if bad.any():
        chain = next(at for at, part in enumerate(run.by_chain(bad)) if part.any())
        raise InputError(
            f"draw {run.by_chain(bad)[chain].argmax() + 1} of chain {chain + 1}, after any "
            f"warm-up, is impossible under the program: check that {culprit} has the program's "
            "scale, bounds and ordering"
        )
