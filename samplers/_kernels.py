"""The compiled samplers as users see them: settings, and cycles of them."""

from abc import abstractmethod
from dataclasses import dataclass, fields

import numpy as np

from ..models import InputError, Model
from ..models._chains import Chain, Sampler, Steps
from ..models._errors import require_count
from ..models._labels import label_type
from ..models._runtime import Array
from ..models._spec import Specified
from ._block import make_segmentations
from ._driver import GIBBS, ITEM_BLOCKS, NEAL8, SHIFT_GROUPS, SPLIT_MERGE, run_sweeps
from ._split_merge import SEQUENTIAL
from ._starts import checked_start, dispersed_start
from ._state import Target, make_target

_Moves = list[tuple[int, int, int]]
_LARGEST_BLOCK = 12
_LARGEST_SETTING = 1_000_000
_PILOTS, _PILOT_PROPOSALS = 100, 20


class Kernel(Specified, Sampler):
    """A built-in compiled sampler. `a + b` runs one sweep of each in turn."""

    @abstractmethod
    def _moves(self) -> _Moves: ...

    def __str__(self) -> str:
        """The shortest spec: settings at their defaults are left out."""
        own = fields(self)  # type: ignore[arg-type]
        changed = [f"{f.name}={v}" for f in own if (v := getattr(self, f.name)) != f.default]
        return f"{self.name}:{','.join(changed)}" if changed else self.name

    def __add__(self, other: "Kernel") -> "Cycle":
        return Cycle((self, other))

    def _require_counts(self, **least: int) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            require_count(f"{self.name}: {field.name}", value, least.get(field.name, 0))
            most = _LARGEST_BLOCK if field.name in ("size", "pieces") else _LARGEST_SETTING
            if value > most:
                raise InputError(f"{self.name}: {field.name} must be at most {most}, not {value}")

    def bind(self, model: Model) -> Chain:
        moves = np.array([move for move in self._moves() if move[2]], np.int64).reshape(-1, 3)
        if NEAL8 in moves[:, 0] and not model.terms:
            raise InputError("neal8 draws cluster parameters, which a custom log f does not have")
        target, used = make_target(model), set(moves[:, 0])
        segmentations = None
        if SHIFT_GROUPS in used:
            segmentations = make_segmentations(_pilot_partitions(model, target))
        elif ITEM_BLOCKS in used:
            segmentations = make_segmentations(np.arange(model.n)[None])
        flags = SPLIT_MERGE in used or None, NEAL8 in used or None

        def chain(start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
            out = np.empty((sweeps, model.n), np.int32)
            first = checked_start(model, start).astype(np.int64)
            counts = run_sweeps(target, moves, segmentations, first, rng, out, *flags)
            return Steps(out.astype(label_type(model.n)), *counts)

        return chain


def _pilot_partitions(model: Model, target: Target) -> Array:
    """Segments that follow the data, yet ignore the chain's state.

    They are the states of a pilot chain whose split moves favour more clusters, by a varying
    amount, so that it also shows the splits that the posterior is unsure of.
    """
    rng, k = np.random.default_rng(0), np.arange(model.n + 2)
    labels, pilots = dispersed_start(model, 1, rng), []

    def swept(log_v: Array, move: tuple[int, int, int], splits: bool | None) -> Array:
        out, moves = np.empty((1, model.n), np.int32), np.array([move])
        changed = target._replace(log_v=log_v)
        run_sweeps(changed, moves, None, labels.astype(np.int64), rng, out, splits, None)
        return out[0]

    for _ in range(_PILOTS):
        favoured = target.log_v + k * rng.uniform(0, np.sqrt(model.n))
        labels = swept(favoured, (SPLIT_MERGE, SEQUENTIAL, _PILOT_PROPOSALS), True)
        labels = swept(target.log_v, (GIBBS, 0, 1), None)
        pilots.append(labels)
    return np.array(pilots)


@dataclass(frozen=True)
class Gibbs(Kernel):
    """Collapsed Gibbs sampling, Neal's algorithm 3."""

    name = "gibbs"

    def _moves(self) -> _Moves:
        return [(GIBBS, 0, 1)]


@dataclass(frozen=True)
class SplitMerge(Kernel):
    """Jain and Neal's split-merge. A sweep is `proposals` proposals, each launched by `scans`
    restricted scans, and then `gibbs` Gibbs sweeps; `gibbs=0` runs it alone."""

    name = "split-merge"
    scans: int = 3
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_counts(proposals=1)

    def _moves(self) -> _Moves:
        return [(SPLIT_MERGE, self.scans, self.proposals), (GIBBS, 0, self.gibbs)]


@dataclass(frozen=True)
class Sams(Kernel):
    """Dahl's sequentially allocated merge-split, then `gibbs` Gibbs sweeps."""

    name = "sams"
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_counts(proposals=1)

    def _moves(self) -> _Moves:
        return [(SPLIT_MERGE, SEQUENTIAL, self.proposals), (GIBBS, 0, self.gibbs)]


@dataclass(frozen=True)
class Neal8(Kernel):
    """Neal's algorithm 8, not collapsed, with `auxiliary` fresh parameters for each item."""

    name = "neal8"
    auxiliary: int = 3

    def __post_init__(self) -> None:
        self._require_counts(auxiliary=1)

    def _moves(self) -> _Moves:
        return [(NEAL8, self.auxiliary, 1)]


@dataclass(frozen=True)
class ExactBlock(Kernel):
    """Exact block moves. A sweep redraws all items in random blocks of `size` (0 skips this), then
    makes `groups` moves that each recluster up to `pieces` whole groups."""

    name = "exact-block"
    size: int = 2
    groups: int = 40
    pieces: int = 2

    def __post_init__(self) -> None:
        self._require_counts(pieces=1, groups=0 if self.size else 1)

    def _moves(self) -> _Moves:
        return [
            (ITEM_BLOCKS, self.size, min(self.size, 1)),
            (SHIFT_GROUPS, self.pieces, self.groups),
        ]


@dataclass(frozen=True)
class Cycle(Kernel):
    """One sweep of each kernel in turn."""

    kernels: tuple[Kernel, ...]

    def __post_init__(self) -> None:
        if not self.kernels or not all(isinstance(kernel, Kernel) for kernel in self.kernels):
            raise InputError("a cycle takes gibbs, split-merge, sams, neal8 and exact-block only")

    def __str__(self) -> str:
        return "+".join(map(str, self.kernels))

    def _moves(self) -> _Moves:
        return [move for kernel in self.kernels for move in kernel._moves()]
