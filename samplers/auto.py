"""Our best sampler: a search for modes, the best moves within a mode, and jumps between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.progress import announce
from ..core.threads import map_threads, thread_count
from ..models import Model
from ._driver import Move
from .jump import JumpAmong
from .kernel import Cycle, Kernel
from .sampler import Chain, ChainWithStarts
from .search import LocalMoves, explore, most_unlike_first

STARTS = 8
_SECONDS_TO_SEARCH = 4.0
"""Of work at the most, and as much again to weigh the modes."""
_LARGE_CLUSTER = 500
"""With more items than this in the mean cluster, proposals cost much and are seldom accepted."""
_SWEEPS_TO_WANDER, _SWEEPS_TO_LEAVE = 10, 20
"""A jump's proposal flatters the partition that it was made from, so a chain first leaves that."""


@dataclass(frozen=True)
class Auto(Kernel):
    """The sampler to use when you just want the answer. It takes every kind of model.

    It searches for the posterior's modes, starts its chains in those that matter, and combines the
    best moves for the model with jumps between the modes. The reference run uses the same code.

    Parameters
    ----------
    sweeps : int
        The number of sweeps for each draw.

    Examples
    --------
    >>> from exactcheck.models import Model
    >>> from exactcheck.samplers import Auto, run_chains
    >>> run_chains(Model([0.1, 0.3, 5.2], "dp", "normal"), Auto(), draws=100).labels.shape
    (4, 100, 3)
    """

    name = "auto"
    sweeps: int = 4

    def __post_init__(self) -> None:
        self._require_count("sweeps", least=1, most=1000)

    def _prepared(self, model: Model, seed: int = 0) -> tuple[Cycle, Array]:
        with model.kind.threads():
            found = prepare(model, [], _SECONDS_TO_SEARCH, np.random.default_rng(seed))
        later = found.moves.updates(found.typical[0]) if found.is_large else found.sampler
        sweeps = [later if at % 4 else found.sampler for at in range(self.sweeps)]
        return Cycle(tuple(sweeps)), found.states

    def bind(self, model: Model) -> Chain:
        return self._bind_with_seed(model, 0)

    def _bind_with_seed(self, model: Model, seed: int) -> Chain:
        sampler, starts = self._prepared(model, seed)
        return ChainWithStarts(sampler.bind(model), starts)

    def _moves(self, model: Model) -> list[Move]:
        return self._prepared(model)[0]._moves(model)

    def _moves_on_density(self, model: Model) -> list[Move]:
        return self._prepared(model)[0]._moves_on_density(model)


class Prepared(NamedTuple):
    moves: LocalMoves
    states: Array
    """To start from, with the most unlike first."""
    modes: Array
    """Partitions to make the jumps' proposals from."""
    typical: Array
    """Two partitions like most, as the `states` include any that are still far out."""
    sweeps: int

    @property
    def is_large(self) -> bool:
        """Whether its clusters are so large that proposals are made in one sweep of four."""
        return bool(self.moves.model.n > _LARGE_CLUSTER * (self.typical.max() + 1.0))

    @property
    def sampler(self) -> Cycle:
        return with_jumps(self.moves.sampler(self.typical[0]), self.modes)


def with_jumps(local: Kernel, partitions: Array) -> Cycle:
    return local + JumpAmong(gibbs=0, partitions=partitions)


def prepare(
    model: Model, hints: Sequence[Array], seconds: float, rng: np.random.Generator
) -> Prepared:
    """Chains in modes that do not matter jump out. The most unlike of the rest go on, so that any
    that could not leave keep the chains from agreeing."""
    found = explore(model, hints, seconds, rng)
    moves, modes = found.moves, found.partitions
    work = sum(moves.seconds(labels.max() + 1.0) for labels in modes)
    share = min(1.0, seconds / (work * (_SWEEPS_TO_WANDER + _SWEEPS_TO_LEAVE)))
    wander, leave = (
        max(1, int(share * sweeps)) for sweeps in (_SWEEPS_TO_WANDER, _SWEEPS_TO_LEAVE)
    )
    announce("weighing the modes", work * (wander + leave) / thread_count())
    jumping = with_jumps(moves.sampler(_middling(modes)[0]), modes).bind(model)

    def settle(job: tuple[Array, np.random.Generator]) -> Array:
        labels, stream = job
        return jumping(moves.run(labels, wander, stream).labels[-1], leave, stream).labels[-1]

    ends = np.array(list(map_threads(settle, zip(modes, rng.spawn(len(modes)), strict=True))))
    ends = most_unlike_first(ends)
    states = ends[np.arange(STARTS) % len(ends)]
    kept = np.vstack([ends[: STARTS + STARTS // 2], modes[:STARTS]])
    sweeps = found.sweeps + len(modes) * (wander + leave)
    return Prepared(moves, states, kept, _middling(ends), sweeps)


def _middling(partitions: Array) -> Array:
    """Up to two, by their number of clusters."""
    order = np.argsort(partitions.max(axis=1), kind="stable")
    return partitions[order[(len(order) - 1) // 2 :][:2]]
