"""What a sampler is, for the code that runs samplers and the code that judges them."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..core.labels import require_whole
from ..models import Model
from .returned import by_key, split_state, stacked

T = TypeVar("T")


class Steps(NamedTuple):
    """What a bound sampler returns.

    Attributes
    ----------
    labels : ndarray
        The state after each sweep, as sweeps by items.
    accepted, proposed : int
        The counts of any Metropolis–Hastings proposals.
    """

    labels: Array
    accepted: int = 0
    proposed: int = 0


class StepsAndState(Steps):
    """It unpacks as `Steps` does."""

    state: dict[str, Array]
    """Hyperparameters and parameters by key, each with the sweeps first."""


Chain: TypeAlias = Callable[[Array, int, np.random.Generator], Steps]


@dataclass(frozen=True, eq=False)
class ChainWithStarts:
    """A chain that knows of better partitions to start from than random ones."""

    chain: Chain
    starts: Array

    def __call__(self, start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
        return self.chain(start, sweeps, rng)


class Sampler(ABC):
    """A Markov kernel on partitions. Subclass it and define `bind`, or pass a plain function."""

    resumable = True
    """Whether the labels are its whole state, so that a chain can be run in pieces."""
    threaded = True
    """Whether chains may run at the same time."""

    def __str__(self) -> str:
        return type(self).__name__

    @abstractmethod
    def bind(self, model: Model) -> Chain:
        """A function (start, sweeps, rng) that runs a chain and returns `Steps`.

        Parameters
        ----------
        model : Model
            The model to sample.
        """

    def _bind_with_seed(self, model: Model, seed: int) -> Chain:
        """For one whose set-up draws random numbers, which repeated runs must not share."""
        return self.bind(model)

    def with_gaps_closed(self) -> "Sampler | None":
        """If it is a step function, the same with its labels renumbered from 0 between sweeps."""
        return None


class FunctionSampler(Sampler):
    """A user's `step(labels, rng)` or `chain(start, sweeps, rng)`, told apart by their arity.

    A parameter called `model` is given the model, and is not counted. A step gets back the labels
    that it returned, as they may carry meaning, unless it turns out to need them without gaps.
    """

    threaded = False

    def __init__(self, function: Callable[..., Any], *, close_gaps: bool = False) -> None:
        self.function, self._close_gaps = function, close_gaps
        parameters = inspect.signature(function).parameters.values()
        positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        names = [p.name for p in positional if p.default is p.empty or p.name in ("rng", "sweeps")]
        self._wants_model = any(p.name == "model" and p.default is p.empty for p in parameters)
        self._model_position = names.index("model") if "model" in names else None
        arity = sum(name != "model" for name in names)
        if arity not in (2, 3):
            raise InputError(
                f"{self} must take (labels, rng) or (start, sweeps, rng), not ({', '.join(names)})"
            )
        self.resumable = arity == 2

    def __str__(self) -> str:
        inner = getattr(self.function, "func", self.function)
        return str(getattr(inner, "__name__", type(inner).__name__))

    def with_gaps_closed(self) -> Sampler | None:
        return FunctionSampler(self.function, close_gaps=True) if self.resumable else None

    def bind(self, model: Model) -> Chain:
        close_gaps = self._close_gaps

        def call(*args: Any) -> Any:
            at = self._model_position
            if at is not None:
                return self.function(*args[:at], model, *args[at:])
            return self.function(*args, model=model) if self._wants_model else self.function(*args)

        def step(labels: Array, rng: np.random.Generator) -> Any:
            nonlocal close_gaps
            try:  # It may write in place, so it gets a copy.
                return call(_without_gaps(labels) if close_gaps else labels.astype(np.int64), rng)
            except (IndexError, KeyError, ValueError, ArithmeticError, AssertionError, Warning):
                if close_gaps or np.array_equal(labels, _without_gaps(labels)):
                    raise
            close_gaps = True
            return step(labels, rng)

        def chain(start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
            state = np.array(start, dtype=np.int64)
            if not self.resumable:
                labels, rest = split_state(call(state, sweeps, rng))
                return _steps(self._checked(labels, (sweeps, model.n)), rest)
            draws, rests = np.empty((sweeps, model.n), np.int64), []
            for sweep in range(sweeps):
                labels, rest = split_state(step(state, rng))
                draws[sweep] = state = self._checked(labels, (model.n,))
                rests.append(deepcopy(rest) if rest else rest)
            return _steps(draws, by_key(rests) if any(rests) else {})

        return chain

    def _checked(self, result: Any, shape: tuple[int, ...]) -> Array:
        try:
            labels = np.asarray(result)
        except ValueError:
            raise InputError(f"{self} returned draws that differ in length") from None
        if labels.shape != shape:
            found = "None" if result is None else f"shape {labels.shape}"
            raise InputError(f"{self} must return labels of shape {shape}, but returned {found}")
        require_whole(labels)
        return labels


def _steps(labels: Array, state: dict[str, Any]) -> Steps:
    if not state:
        return Steps(labels)
    steps = StepsAndState(labels)
    steps.state = {key: stacked(values, key) for key, values in state.items()}
    return steps


def with_second_chance(
    sampler: Sampler, attempt: Callable[[Sampler], tuple[T, str, bool]]
) -> tuple[Sampler, T]:
    """A step that does not pass on its own labels may do better on labels without gaps, and is then
    judged so. An attempt gives its result, its verdict, and whether gaps may be to blame."""
    first, verdict, gaps = attempt(sampler)
    if verdict != "pass" and gaps and (other := sampler.with_gaps_closed()):
        second, its_verdict, _ = attempt(other)
        if its_verdict not in ("fail", verdict):
            return other, second
    return sampler, first


def has_gaps(labels: Array, canonical_labels: Array) -> bool:
    """Whether any draw's labels are other than 0..k−1, in any order."""
    top = labels.max(axis=-1)
    return bool(labels.min() != 0 or (top != canonical_labels.max(axis=-1)).any())


def _without_gaps(labels: Array) -> Array:
    return np.searchsorted(np.unique(labels), labels)


def as_sampler(sampler: Sampler | Callable[..., Any]) -> Sampler:
    if isinstance(sampler, Sampler):
        return sampler
    if not callable(sampler):
        raise InputError(f"{sampler!r} is not a sampler: give a function, or Gibbs() and the like")
    return FunctionSampler(sampler)
