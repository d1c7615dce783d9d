"""What programs share that run in JAX. It compiles in seconds, and keeps to no lock as it runs."""

import gc
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..core import Array
from ._labelled import Labels, items_of_elements
from .program import BATCH, Program, gradient

_in_doubles = partial(jax.enable_x64, True)
"""It lasts for its block and its thread, so the user's own setting stays."""
_TRACING = threading.RLock()
"""NumPyro and PyTensor keep global state while they run a model."""

_SECONDS_PER_BYTE = 2e-10
"""The memory that a gradient touches predicts its time better than its arithmetic does."""


@contextmanager
def tracing(first: bool = False) -> Iterator[None]:
    """JAX remembers an array in the precision of its first use, which may be the user's own fit."""
    with _TRACING:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            jax.clear_caches()
            if first:
                gc.collect()  # What the fit left in cycles would keep that memory alive.
        with _in_doubles():
            yield


class InJax(Program):
    """Its methods are of one point, which is a flat vector."""

    _shapes: Mapping[str, tuple[int, ...]]
    """Of each variable's unconstrained form."""
    _labels: Labels | None = None

    @abstractmethod
    def _of_mixtures(self, point: Any) -> tuple[Any, Any, Any]:
        """Where labels are summed out: the rest of the log density, the Jacobian and the terms."""

    @abstractmethod
    def _elements(self, point: Any, labels: Any) -> tuple[Any, Any]:
        """Where they are sampled: the log density's elements, and the log Jacobian."""

    @abstractmethod
    def _variables_at(self, point: Any) -> Mapping[str, Any]: ...

    @abstractmethod
    def _point_of(self, draw: Mapping[str, Any]) -> Any: ...

    def _sum_out(self, labels: Labels, point: Array) -> None:
        self._labels, self.labels, self.n, self.slots = labels, labels.name, labels.n, labels.slots
        elements = jax.jit(lambda z: self._elements(point, z.reshape(labels.shape))[0])
        self._items = items_of_elements(labels, lambda z: np.asarray(elements(z)))

    @property
    def owners(self) -> list[str]:  # type: ignore[override]
        shapes = zip(self.variables, self._shapes.values(), strict=True)
        return [name for name, shape in shapes for _ in range(int(np.prod(shape)))]

    def _split(self, point: Any) -> dict[str, Any]:
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), jnp.split(point, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def _all_values(self, point: Any) -> tuple[Any, Any, Any]:
        if self._labels:
            labels = np.multiply.outer(np.arange(self.slots), np.ones(self._labels.shape, int))
            elements, jacobians = jax.vmap(partial(self._elements, point))(labels)
            sums = jax.ops.segment_sum(elements.T, self._items, self.n + 1)
            rest, jacobian, terms = sums[-1, 0], jacobians[0], sums[:-1]
        else:
            rest, jacobian, terms = self._of_mixtures(point)
        return rest + jacobian + _log_likelihood(terms), jacobian, terms

    def _call(self, name: str, function: Callable[[Any], Any], batch: Any) -> Any:
        compiled = vars(self).setdefault("_compiled", {})
        if name not in compiled:
            with tracing():
                lowered = jax.jit(jax.vmap(function)).lower(batch)
            compiled[name] = lowered.compile()
        with _in_doubles():
            return jax.tree.map(np.asarray, compiled[name](batch))

    def _gradient(self, points: Array) -> tuple[Array, Array]:
        def with_gradient(point: Any) -> Any:
            return jax.value_and_grad(lambda x: self._all_values(x)[0])(point)

        return self._call("gradient", with_gradient, points)

    def _seconds(self) -> float:
        gradient(self, np.zeros((1, self.size)))
        counts = vars(self)["_compiled"]["gradient"].cost_analysis()
        return _SECONDS_PER_BYTE * counts["bytes accessed"] / BATCH

    def _values(self, points: Array) -> Sequence[Array]:
        return self._call("values", self._all_values, points)[::2]

    def _log_jacobian(self, points: Array) -> Array:
        return self._call("values", self._all_values, points)[1]

    def _named(self, points: Array) -> Mapping[str, Array]:
        found = self._call("named", self._variables_at, points)
        return {name: found[name] for name in self.variables} | found

    def _points(self, named: Mapping[str, Array]) -> Array:
        return self._call("points", self._point_of, dict(named))


def _log_likelihood(terms: Any) -> Any:
    """Slot by slot, as XLA is slow to reduce a short last axis."""
    columns = [terms[:, slot] for slot in range(terms.shape[1])]
    top = jax.lax.stop_gradient(reduce(jnp.maximum, columns))
    return (top + jnp.log(sum(jnp.exp(column - top) for column in columns))).sum()
