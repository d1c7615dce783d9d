"""PyMC's models as programs. Their graphs run in JAX, which compiles them several times as
quickly as C or numba does."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import clone_replace

from ..core import Array
from ..core.errors import InputError
from ._jax import InJax, tracing
from ._labelled import Labels, no_mixture, only_labels, require_one_mixture, require_proof
from .program import require_within_limits

_ancestors = getattr(pytensor.graph, "ancestors", None) or pytensor.graph.basic.ancestors


class PyMC(InJax):
    tool = "PyMC"

    def __init__(self, model: Any) -> None:
        if not isinstance(model, pm.Model):
            raise InputError(f"expected a PyMC model, not {type(model).__name__}")
        self._model = model
        with _settings_kept(), tracing():
            self._inspect()
        require_within_limits(self)

    def _recipe(self) -> tuple[Any, ...]:
        return (self._model,)

    def _inspect(self) -> None:
        model = self._model
        shapes = {name: tuple(map(int, x)) for name, x in model.eval_rv_shapes().items()}
        discrete = [rv for rv in model.free_RVs if not rv.dtype.startswith("float")]
        free = [rv for rv in model.free_RVs if rv not in discrete]
        inputs = [model.rvs_to_values[rv] for rv in free]
        self.variables = {rv.name: shapes[rv.name] for rv in free}
        self._shapes = {value.name: shapes[value.name] for value in inputs}
        self.size = sum(int(np.prod(shape)) for shape in self._shapes.values())
        data = [model.rvs_to_values[rv] for rv in model.observed_RVs]
        self.observed = {
            name: np.asarray(value.eval(), float)
            for name, value in zip((x.name for x in model.observed_RVs), data, strict=True)
        } | {x.name: np.asarray(x.get_value()) for x in model.data_vars if hasattr(x, "get_value")}
        point = np.random.default_rng(0).uniform(-0.5, 0.5, self.size)
        jacobian = model.logp(free) - model.logp(free, jacobian=False)
        if discrete:
            labels = only_labels({rv.name: _as_labels(rv, shapes[rv.name]) for rv in discrete})
            elements = [x.ravel() for x in model.logp(sum=False, jacobian=False)]
            with_labels = [*inputs, model.rvs_to_values[discrete[0]]]
            self._logs = _in_jax(with_labels, [pt.concatenate(elements), jacobian])
            self._sum_out(labels, point)
        else:
            mixtures = self._mixtures(inputs, point)
            others = [x for x in [*model.basic_RVs, *model.potentials] if x not in mixtures]
            rest, terms = model.logp(others, jacobian=False), pt.concatenate([*mixtures.values()])
            self._logs = _in_jax(inputs, [rest, jacobian, terms])
        shown = free + [
            x for x in model.deterministics if set(discrete).isdisjoint(_ancestors([x]))
        ]
        self.axes = {
            name: {dim: list(model.coords[dim]) for dim in dims}
            for name, dims in model.named_vars_to_dims.items()
            if all(model.coords.get(dim) is not None for dim in dims)
        }
        self._shown = [x.name for x in shown]
        self._forwards = _in_jax(inputs, model.replace_rvs_by_values(shown))
        points = pt.concatenate([_unconstrained(model, rv).ravel() for rv in free])
        given = {rv: rv.type() for rv in free}
        self._backwards = _in_jax(list(given.values()), [clone_replace(points, given)])

    def _mixtures(self, inputs: Sequence[Any], point: Array) -> dict[Any, Any]:
        """The terms of each observed variable or potential whose density is a sum over slots.

        They are taken from the graph of that density, as a mixture's own inputs are not public.
        """
        model, found, shapes = self._model, {}, []
        for variable in [*model.observed_RVs, *model.potentials]:
            (density,) = model.logp([variable], sum=False)
            if (terms := next(_summed_in_logs(density), None)) is not None:
                at_point = _in_jax(inputs, [terms, density.sum()])(*self._split(point).values())
                if variable in model.potentials or "Mix" in type(variable.owner.op).__name__:
                    require_proof(variable.name, np.asarray(at_point[0]), float(at_point[1]))
                    found[variable] = terms
                    shapes.append(at_point[0].shape)
        if not found:
            raise no_mixture([rv.name for rv in model.observed_RVs], "Mixture or NormalMixture")
        require_one_mixture([x.name for x in found], [slots for _, slots in shapes])
        self.n, self.slots = sum(n for n, _ in shapes), shapes[0][1]
        return found

    def _of_mixtures(self, point: Any) -> tuple[Any, Any, Any]:
        return tuple(self._logs(*self._split(point).values()))

    def _elements(self, point: Any, labels: Any) -> tuple[Any, Any]:
        return tuple(self._logs(*self._split(point).values(), labels))

    def _variables_at(self, point: Any) -> Mapping[str, Any]:
        return dict(zip(self._shown, self._forwards(*self._split(point).values()), strict=True))

    def _point_of(self, draw: Mapping[str, Any]) -> Any:
        return self._backwards(*(jnp.asarray(draw[name]) for name in self.variables))[0]


@contextmanager
def _settings_kept() -> Iterator[None]:
    """PyTensor sets JAX's precision as it first meets it. With no C, its small jobs are quicker."""
    before = jax.config.jax_enable_x64  # type: ignore[attr-defined]
    try:
        with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        jax.config.update("jax_enable_x64", before)


def _in_jax(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., Any]:
    shared = [x for x in _ancestors(outputs) if isinstance(x, SharedVariable)]
    data = {x: pt.constant(x.get_value()) for x in shared if isinstance(x.type, pt.TensorType)}
    outputs = clone_replace(outputs, data, rebuild_strict=False)
    try:
        return pm.pytensorf.compile(inputs, outputs, mode="JAX", on_unused_input="ignore").vm.jit_fn
    except NotImplementedError as error:
        raise InputError(f"this model must run in JAX, and PyTensor says: {error}") from None


def _summed_in_logs(density: Any) -> Iterator[Any]:
    """Each x, as (items, slots), for which the graph takes the log of the sum of exp(x).

    That is one operation under PyMC 6, and three under PyMC 5.
    """
    for node in (x.owner for x in _ancestors([density]) if x.owner):
        if isinstance(node.op, pt.math.Sum):
            inner = node.inputs[0].owner
            logs = inner.inputs[0] if inner and inner.op == pt.exp else None
        else:
            logs = node.inputs[0] if type(node.op).__name__ == "LogSumExp" else None
        if logs is not None and logs.ndim > 1 and len(node.op.axis or ()) == 1:
            terms = pt.moveaxis(logs, node.op.axis[0], -1)
            yield terms.reshape((-1, terms.shape[-1]))


def _unconstrained(model: Any, rv: Any) -> Any:
    transform = model.rvs_to_transforms[rv]
    return transform.forward(rv, *rv.owner.inputs) if transform else rv


def _as_labels(rv: Any, shape: tuple[int, ...]) -> Labels | None:
    if isinstance(rv.owner.op, pm.Bernoulli):
        return Labels(rv.name, shape, 2)
    if isinstance(rv.owner.op, pm.Categorical):
        return Labels(rv.name, shape, int(rv.owner.inputs[-1].shape[-1].eval()))
    return None
