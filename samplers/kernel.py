"""What the compiled samplers share: specs, binding to a model, and cycles."""

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import InputError, require_count
from ..models import Model
from ..models.kinds import Density
from ..models.spec import Specified
from ._driver import EVERY_TURN, Move, Sweeper
from ._on_density import DensitySweeper
from .sampler import Chain, Sampler, Steps
from .starts import checked_start

_LARGEST_SETTING = 1_000_000


class Kernel(Specified, Sampler):
    """A built-in compiled sampler. `a + b` runs one sweep of each in turn."""

    @abstractmethod
    def _moves(self, model: Model) -> list[Move]:
        """One sweep."""

    def _moves_on_density(self, model: Model) -> list[Move]:
        raise InputError(
            f"{self} needs a product over clusters: a log density takes auto, gibbs, split-merge, "
            "jump, exact and exact-proposal"
        )

    def __str__(self) -> str:
        """The shortest spec: settings at their defaults are left out."""
        declared = fields(self)  # type: ignore[arg-type]
        changed = [f"{f.name}={v}" for f in declared if (v := getattr(self, f.name)) != f.default]
        return f"{self.name}:{','.join(changed)}" if changed else self.name

    def __add__(self, other: "Kernel") -> "Cycle":
        return Cycle((self, other))

    def _require_count(self, key: str, least: int = 0, most: int = _LARGEST_SETTING) -> None:
        require_count(f"{self.name}: {key}", getattr(self, key), least, most)

    def bind(self, model: Model) -> Chain:
        return _CompiledChain(self, model)


class _CompiledChain:
    def __init__(self, kernel: Kernel, model: Model) -> None:
        self._kernel, self._model = kernel, model
        self._sweeper: Sweeper | DensitySweeper
        if isinstance(kind := model.kind, Density):
            self._sweeper = DensitySweeper(kind, kernel._moves_on_density(model))
        else:
            target = kind.target()
            assert target
            self._sweeper = Sweeper(target, kernel._moves(model), kind.walk)

    def __call__(self, start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
        partition = checked_start(self._model, start)
        return self._sweeper.run(start if self._model.kind.components else partition, sweeps, rng)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process must find the compiled code for itself."""
        return _CompiledChain, (self._kernel, self._model)


@dataclass(frozen=True)
class Cycle(Kernel):
    """One sweep of each sampler in turn. `a + b` makes one.

    Parameters
    ----------
    kernels : tuple
        Built-in samplers, other than `Exact` and `ExactProposal`.
    """

    kernels: tuple[Kernel, ...]

    def __post_init__(self) -> None:
        if not self.kernels or not all(isinstance(kernel, Kernel) for kernel in self.kernels):
            raise InputError("a cycle takes only compiled samplers, such as gibbs and sams")

    def __str__(self) -> str:
        return "+".join(map(str, self.kernels))

    def _moves(self, model: Model) -> list[Move]:
        return [move for kernel in self.kernels for move in kernel._moves(model)]

    def _moves_on_density(self, model: Model) -> list[Move]:
        return [move for kernel in self.kernels for move in kernel._moves_on_density(model)]


class Alternating(Cycle):
    """A sweep of the first kernel, and then three of the second."""

    def _moves(self, model: Model) -> list[Move]:
        return _in_turns(*(kernel._moves(model) for kernel in self.kernels))

    def _moves_on_density(self, model: Model) -> list[Move]:
        return _in_turns(*(kernel._moves_on_density(model) for kernel in self.kernels))


def _in_turns(first: list[Move], others: list[Move]) -> list[Move]:
    return [
        *(move._replace(turns=1) for move in first),
        *(move._replace(turns=EVERY_TURN - 1) for move in others),
    ]
