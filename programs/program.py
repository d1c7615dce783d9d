"""The seam between a user's program and all that we do with it."""

import math
import os
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..core.threads import map_threads, spans

MOST_COORDINATES = 400
"""The reference keeps dense covariances, and cannot estimate larger ones in its time."""
MOST_SLOTS = 100
BATCH = 64
"""The points in one call of a tool. Compiled code is made for just this many."""
_TRIES_TO_START = 10
_FAR_OUT = np.array([[20, 30], [150, 300], [1e12, 2e12]])


class Values(NamedTuple):
    log_density: Array
    """(points,), of the unconstrained coordinates."""
    terms: Array
    """(points, items, slots): the log weight plus the log density, of each item in each slot."""


class Program(ABC):
    """A finite mixture as you wrote it, in PyMC, NumPyro or Stan.

    Its items must be independent given its parameters, and its only discrete variable may be the
    labels. Make one with `from_pymc`, `from_numpyro` or `from_stan`, and give it to `check`,
    `compare` or `sample` in place of a `Model`.

    Attributes
    ----------
    n, slots : int
        The number of items, and of components.
    variables : dict
        The shape of each continuous variable that is sampled.
    """

    tool: str
    counts_from = 0
    n: int
    slots: int
    size: int
    variables: dict[str, tuple[int, ...]]
    observed: Mapping[str, Array] = {}
    labels: str | None = None
    axes: Mapping[str, Mapping[str, Any]] = {}
    owners: Sequence[str]

    @staticmethod
    def from_pymc(model: Any) -> "Program":
        """Take a PyMC model.

        Parameters
        ----------
        model : pymc.Model
            It has an observed `Mixture` or `NormalMixture`, or its labels as one `Categorical` or
            `Bernoulli` variable.
        """
        return _adapter("pymc").PyMC(model)

    @staticmethod
    def from_numpyro(model: Callable[..., Any], *args: Any, **kwargs: Any) -> "Program":
        """Take a NumPyro model.

        Parameters
        ----------
        model : callable
            It observes a mixture distribution, or has its labels as one `Categorical` or
            `Bernoulli` site.
        *args, **kwargs
            What `mcmc.run` passes to it.
        """
        return _adapter("numpyro").NumPyro(model, args, kwargs)

    @staticmethod
    def from_stan(file: str | os.PathLike[str], data: Any) -> "Program":
        """Take a Stan program. It is compiled once, into your cache folder.

        Parameters
        ----------
        file : path
            It saves each item's log weight plus log density in each component, as a matrix of any
            name. A program that brms wrote needs no change.
        data : path or dict
            Its data, as CmdStan's JSON file or as the same in Python.
        """
        return _adapter("stan").Stan(file, data)

    # Each of these takes or gives unconstrained points, as (points, size).

    @abstractmethod
    def _gradient(self, points: Array) -> tuple[Array, Array]:
        """The log density and its gradient."""

    @abstractmethod
    def _values(self, points: Array) -> Sequence[Array]:
        """The fields of `Values`."""

    @abstractmethod
    def _log_jacobian(self, points: Array) -> Array:
        """The part of the log density that the transforms add."""

    @abstractmethod
    def _named(self, points: Array) -> Mapping[str, Array]:
        """The variables that are sampled, and any that are computed from those."""

    @abstractmethod
    def _points(self, named: Mapping[str, Array]) -> Array:
        """The way back, from the variables that are sampled. NaN marks an impossible draw."""

    def _seconds(self) -> float:
        """A guess at the time of one gradient, from the sizes."""
        return 3e-8 * self.n * math.sqrt(self.slots * max(self.size, self.slots) / 2)

    def _elements_among(self, variable: str, saved: Sequence[str]) -> list[str]:
        """Where its tool saves each element of a vector under a name of its own, those names."""
        return []

    def _why_not(self) -> str:
        """The tool's own words on the last point that it rejected, after a colon."""
        return ""

    @abstractmethod
    def _recipe(self) -> tuple[Any, ...]:
        """The arguments that make it again."""

    def __reduce__(self) -> tuple[Any, ...]:
        if "_pickled" not in vars(self):
            self._pickled = cloudpickle.dumps((type(self), self._recipe()))
            _made[self._pickled] = self
        return _unpickled, (self._pickled,)

    def __repr__(self) -> str:
        return f"<Program of {self.n:,} items in {self.slots} components, from {self.tool}>"


_made = WeakValueDictionary[bytes, Program]()


@lru_cache(2)
def _unpickled(pickled: bytes) -> Program:
    """A process compiles a program once, however often it is sent."""
    if (program := _made.get(pickled)) is None:
        kind, recipe = pickle.loads(pickled)
        program = kind(*recipe)
        program._pickled = pickled
    return program


def _adapter(extra: str) -> Any:
    try:
        return import_module(f"._{extra}", __package__)
    except ModuleNotFoundError as error:
        raise InputError(f"this needs {error.name}: install exactcheck's `{extra}` extra") from None


def gradient(program: Program, points: Array) -> tuple[Array, Array]:
    """Where either is not finite, the log density is −inf and the gradient 0."""
    logs, slopes = _in_batches(program._gradient, points)
    valid = np.isfinite(logs + slopes.sum(axis=1))
    if valid.all():
        return logs, slopes
    return np.where(valid, logs, -np.inf), np.where(valid[:, None], slopes, 0.0)


def values(program: Program, points: Array) -> Values:
    logs, terms = _in_batches(program._values, points)
    return Values(np.where(np.isfinite(logs), logs, -np.inf), np.fmax(terms, -np.inf))


def log_jacobian(program: Program, points: Array) -> Array:
    return _in_batches(lambda batch: [program._log_jacobian(batch)], points)[0]


def named(program: Program, points: Array) -> dict[str, Array]:
    parts = [program._named(_padded(points[slice(*x)])) for x in spans(len(points), BATCH)]
    return {key: np.concatenate([x[key] for x in parts])[: len(points)] for key in parts[0]}


def points_of(program: Program, draws: Mapping[str, Array]) -> Array:
    count = len(next(iter(draws.values())))
    parts = [
        program._points({key: _padded(draws[key][slice(*span)]) for key in program.variables})
        for span in spans(count, BATCH)
    ]
    return np.concatenate(parts)[:count]


def compile_all(program: Program) -> Program:
    """On all cores at once, and so not one after another as they are first needed."""
    points = np.zeros((1, program.size))
    jobs = (gradient, values, lambda program, points: points_of(program, named(program, points)))
    with np.errstate(all="ignore"):
        list(map_threads(lambda job: job(program, points), jobs))
    return program


def seconds_per_point(program: Program) -> float:
    """Of a gradient on one core, by a count of the work, which unlike a clock repeats."""
    return 5e-6 + program._seconds()


def starting_points(program: Program, count: int, rng: np.random.Generator) -> Array:
    """Where Stan would start, and the density is finite."""
    found = np.empty((0, program.size))
    for _ in range(_TRIES_TO_START):
        points = rng.uniform(-2, 2, (BATCH, program.size))
        found = np.vstack([found, points[np.isfinite(gradient(program, points)[0])]])
        if len(found) >= count:
            break
    if not len(found):
        raise InputError(
            f"the program has no finite density at any start that we tried{program._why_not()}"
        )
    return found[np.arange(count) % len(found)]


def improper_in(program: Program) -> list[str]:
    """The variables along which the density never falls, however far out they go."""
    point = starting_points(program, 1, np.random.default_rng(0))[0] / 2
    directions = np.vstack([np.eye(program.size), -np.eye(program.size)])
    flat = np.zeros(len(directions), bool)
    # The furthest pair of places decides, of those at which a tool neither overflows nor clips.
    for near, far in _FAR_OUT:
        ends = point + near * directions, point + far * directions
        with np.errstate(all="ignore"):
            rises = gradient(program, ends[1])[0] - gradient(program, ends[0])[0]
            before, after = (named(program, end) for end in ends)
        changes = [(before[x] != after[x]).reshape(len(flat), -1) for x in program.variables]
        flat = np.where(np.isfinite(rises) & np.hstack(changes).any(axis=1), rises > -1e-7, flat)
    return list(dict.fromkeys(np.tile(program.owners, 2)[flat].tolist()))


def _padded(rows: Array) -> Array:
    return rows if len(rows) == BATCH else rows[np.arange(BATCH) % len(rows)]


def _in_batches(function: Callable[[Array], Sequence[Array]], points: Array) -> Sequence[Array]:
    if len(points) == BATCH:
        return function(points)
    parts = [function(_padded(points[slice(*span)])) for span in spans(len(points), BATCH)]
    return [np.concatenate(each)[: len(points)] for each in zip(*parts, strict=True)]


def probabilities(terms: Array) -> Array:
    """Each item's probability of each slot, as (slots, points, items), where sums are quickest."""
    by_slot = np.maximum(np.moveaxis(terms, -1, 0), -1e300, order="C")
    by_slot -= by_slot.max(axis=0)
    weights = np.exp(by_slot.clip(-80, out=by_slot), dtype=np.float32)
    return weights / weights.sum(axis=0)


def draw_labels(chances: Array, rng: np.random.Generator) -> Array:
    """(points, items), from what `probabilities` gives."""
    left, labels = rng.random(chances.shape[1:], np.float32), np.zeros(chances.shape[1:], np.int8)
    for of_slot in chances[:-1]:
        left -= of_slot
        labels += left >= 0
    return labels


def require_within_limits(program: Program) -> None:
    if not 0 < program.size <= MOST_COORDINATES:
        largest = max(program.variables, key=lambda x: np.prod(program.variables[x]), default="")
        raise InputError(
            f"a program may sample 1 to {MOST_COORDINATES} numbers, and this one samples "
            f"{program.size:,}"
            + (f": integrate out `{largest}`, or use fewer items" if largest else "")
        )
    if not 1 < program.slots <= MOST_SLOTS:
        raise InputError(f"a program may have 2 to {MOST_SLOTS} components, not {program.slots:,}")
