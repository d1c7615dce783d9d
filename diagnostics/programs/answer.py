"""The right answer of a program, from the points that its reference kept."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core import Array
from ...programs.parts import Parts
from ...programs.program import draw_labels, named
from ..posterior.answer import Memberships, RightAnswer
from ..posterior.estimates import Estimate
from ..posterior.partitions import spread_over_modes
from ..posterior.states import States
from ..reference.result import Reference, record_of
from ..statistics import budget
from ..statistics.parts import thinned
from .run import Points

_MOST_CHANCES = 3e7
"""The draws times the items times the slots, of the posterior's first sample."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ProgramRun:
    points: Points
    limits: Array
    """On the size of each coordinate, within which the stored digits place a draw."""
    labels: Array
    """(draws, items), from 0. They are the fit's own if `labels_name` is not None."""
    labels_name: str | None
    first_label: int
    sources: Mapping[str, str]
    """The fit's name for each variable."""
    saved: Collection[str]
    """All the names that it has."""
    shares: Array | None = None


class ProgramAnswer(RightAnswer):
    known: Reference

    def __init__(self, known: Reference, run: ProgramRun, seed: int) -> None:
        self.known, self._run, self._seed = known, run, seed
        self._program, self._samples = run.points.program, dict[int, Points]()
        self._space = self._sample(1).space
        self.kinds = self._space.anatomy.kinds

    def _sample(self, effort: int) -> Points:
        if effort not in self._samples:
            cells = self._program.n * self._program.slots
            count = effort * np.clip(
                _MOST_CHANCES / cells, budget.ESTIMATES.least, budget.ESTIMATES.most
            )
            chains = thinned(record_of(self.known).points, count)
            self._samples[effort] = Points.of_chains(self._program, chains)
        return self._samples[effort]

    @cached_property
    def _parts(self) -> Parts:
        return Parts(self._space, self._sample(1).typical, self._run.saved)

    @property
    def weight_keys(self) -> list[str]:  # type: ignore[override]
        return [self._parts.weights] if self._parts.weights else []

    @cached_property
    def run_states(self) -> States:
        run = self._run
        return States(
            run.points.lengths, run.labels, *self._parts.values(run.points.points), run.shares
        )

    def posterior_states(self, effort: int) -> States:
        sample, rng = self._sample(effort), np.random.default_rng([self._seed, 0xE571, effort])
        return States(
            sample.lengths, draw_labels(sample.chances, rng), *self._parts.values(sample.points)
        )

    def memberships(self, effort: int) -> Memberships | None:
        run, sample, kinds = self._run, self._sample(effort), self._space.anatomy.kinds
        if not kinds.any():
            return None
        theirs = run.points.chances
        if run.labels_name is not None:
            theirs = run.labels == np.arange(len(kinds))[:, None, None]
        sums = (kinds[:, None] == np.arange(kinds.max() + 1)).astype(np.float32)
        names = [" or ".join(map(str, np.flatnonzero(x) + run.first_label)) for x in sums.T]
        ours = np.moveaxis(sample.chances, 0, -1) @ sums
        return Memberships(np.average(theirs, 1, run.shares).T @ sums, sample.by_chain(ours), names)

    def label(self, key: str, cluster: int | None, entry: tuple[int, ...]) -> str:
        if cluster is None:
            return f"`{self._parts.shared[key][entry[0]]}`"
        if key not in self._parts.by_slot:
            return f"`{key}`"
        assert self.kinds is not None
        elements = self._parts.by_slot[key][cluster]
        if (self.kinds == self.kinds[cluster]).sum() == 1:
            return f"`{elements[entry[0]]}`"
        return f"entry {entry[0] + 1} of `{key}`" if elements[1:] else f"`{key}`"

    def keys_to_show(self, clusters: Sequence[Estimate]) -> list[str]:
        return [*self.weight_keys, *self._parts.by_slot]

    def entries(self, key: str, shape: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        if key in self._parts.shared:
            return [(str(element), (at,)) for at, element in enumerate(self._parts.shared[key])]
        return [(f"{key} [{at + 1}]" if shape[0] > 1 else key, (at,)) for at in range(shape[0])]

    def starts(self, chains: int | None = None) -> list[dict[str, Any]]:
        run, labels = self._run, self._first_states.slots
        chosen = spread_over_modes(labels.astype(int), chains or len(run.points.lengths))
        values = named(self._program, self._sample(1).points[chosen])
        found = {source: values[name] for name, source in run.sources.items()}
        if name := run.labels_name or self._program.labels:
            found[name] = labels[chosen] + run.first_label
        return [{name: x[at].tolist() for name, x in found.items()} for at in range(len(chosen))]
