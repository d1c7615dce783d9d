"""Stan's programs, through BridgeStan. Its functions are called from compiled loops."""

import ctypes
import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import bridgestan
import numpy as np
from scipy.special import logsumexp

from ..core import Array
from ..core.compilation import kernel
from ..core.errors import InputError, listing
from ..formats import containers
from ..formats.sources import Source
from . import _brms
from ._stan_build import library_of, source_of
from .program import Program, require_within_limits, starting_points

_MOST_DATA_BYTES = 500_000_000
_POINTS_TO_PROVE = 4
_ARRAYS_TO_CHANGE = 8
_MOST_COMPUTED = 500
"""The numbers of a computed variable that is kept."""
_SCALAR = re.compile(r"(?:^|[;{])\s*(?:int|real)\s*(?:<[^;]*>)?\s*(\w+)\s*(?=;)", re.M)
_RECIPE = (
    "Add these lines, with your own names and density; the fit need not be run again: generated "
    "quantities { matrix[N, K] terms; for (i in 1:N) for (k in 1:K) terms[i, k] = log(w[k]) + "
    "normal_lpdf(y[i] | mu[k], sigma[k]); }"
)


class Stan(Program):
    tool = "Stan"
    counts_from = 1

    def __init__(self, file: Any, data: Any, source: str | None = None) -> None:
        self._name, self._source = Path(file).name, source or source_of(Path(file))
        self._data = _arrays_in(data)
        self._library = library_of(self._source, self._name)
        if isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".rds":
            self._data = _with_scalars(self._data, self._source)
        try:
            self._model = model = self._instance(self._data)
        except RuntimeError as error:
            raise InputError(f"{self._name} does not take these data: {error}") from None
        self._places = _places(model.param_names(include_tp=True, include_gq=True))
        self.owners = [name.partition(".")[0] for name in model.param_unc_names()]
        self.variables = {name: self._places[name].shape for name in dict.fromkeys(self.owners)}
        self.size = len(self.owners)
        self._terms = self._proved_terms()
        self.n, self.slots = self._terms.shape
        self.observed = {name: x for name, x in self._data.items() if x.shape[:1] == (self.n,)}
        require_within_limits(self)

    def _recipe(self) -> tuple[Any, ...]:
        return self._name, self._data, self._source

    def _instance(self, data: Mapping[str, Array]) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # That the library is loaded already.
            return bridgestan.StanModel(
                self._library, json.dumps({k: x.tolist() for k, x in data.items()})
            )

    def _proved_terms(self) -> Array:
        """The places of the matrix whose log-sum-exp changes with the data as the density does."""
        points = starting_points(self, _POINTS_TO_PROVE, np.random.default_rng(0)) / 2
        matrices = {
            name: np.squeeze(places)
            for name, places in self._places.items()
            if name not in self.variables and np.squeeze(places).ndim == 2
        }
        if not matrices:
            raise InputError(
                f"{self._name} saves no matrix of each item's term in each component. {_RECIPE}"
            )
        logs, outputs = _density(self._model, points), _outputs(self._model, points)
        for other in self._with_other_data():
            change, moved = _density(other, points) - logs, _outputs(other, points)
            for places in (x for matrix in matrices.values() for x in (matrix, matrix.T)):
                before, after = (
                    logsumexp(x[:, places], axis=2).sum(axis=1) for x in (outputs, moved)
                )
                slack = 1e-7 + 1e-11 * np.abs([logs, before, after]).max()
                if np.ptp(after - before) > 1e3 * slack and np.ptp(after - before - change) < slack:
                    self._named_outputs = [
                        name
                        for name, at in self._places.items()
                        if at.size <= _MOST_COMPUTED
                        and at.size % len(places)
                        and np.array_equal(
                            outputs[:, at], _outputs(self._model, points, seed=1)[:, at]
                        )
                    ]
                    return places
        raise InputError(
            f"{listing(f'`{name}`' for name in matrices)} in {self._name} cannot be the terms: for "
            "each item, the log-sum-exp of its terms must be what it adds to the target, with the "
            f"weights and any known label. {_RECIPE}"
        )

    def _with_other_data(self) -> Iterator[Any]:
        """One array is changed at a time. A mirror image keeps the mean and the sd, from which a
        prior may have been made."""
        rng = np.random.default_rng(0)
        arrays = sorted(self._data, key=lambda x: -self._data[x].size)
        for name in (x for x in arrays[:_ARRAYS_TO_CHANGE] if self._data[x].size > 1):
            values, axis = self._data[name], int(np.argmax(self._data[name].shape))
            others = [values.take(rng.integers(values.shape[axis], size=values.shape[axis]), axis)]
            others.append(2 * values.mean(axis, keepdims=True) - values)
            for other in others:
                with suppress(RuntimeError):  # They may break a bound.
                    model = self._instance({**self._data, name: other})
                    if model.param_num(include_tp=True, include_gq=True) == self._model.param_num(
                        include_tp=True, include_gq=True
                    ):
                        yield model

    def _gradient(self, points: Array) -> tuple[Array, Array]:
        logs, slopes = np.empty((len(points), 1)), np.zeros(points.shape)
        function = _function(self._model, "log_density_gradient")
        _for_each(
            function,
            self._model.model,
            False,
            True,
            np.ascontiguousarray(points),
            logs,
            slopes.ctypes.data,
            slopes.strides[0],
        )
        return logs[:, 0], slopes

    def _values(self, points: Array) -> Sequence[Array]:
        return _density(self._model, points), _outputs(self._model, points)[:, self._terms]

    def _log_jacobian(self, points: Array) -> Array:
        return _density(self._model, points) - _density(self._model, points, jacobian=False)

    def _named(self, points: Array) -> Mapping[str, Array]:
        outputs = _outputs(self._model, points)
        return {
            name: outputs[:, self._places[name]] for name in [*self.variables, *self._named_outputs]
        }

    def _points(self, named: Mapping[str, Array]) -> Array:
        flat = np.empty((len(next(iter(named.values()))), self._model.param_num()))
        for name, values in named.items():
            flat[:, self._places[name]] = values
        points = np.full((len(flat), self.size), np.nan)
        for at, draw in enumerate(flat):
            with suppress(RuntimeError):
                points[at] = self._model.param_unconstrain(draw)
        return points

    def _elements_among(self, variable: str, saved: Sequence[str]) -> list[str]:
        if not _brms.wrote(self._source):
            return []
        return _brms.elements(variable, saved, list(self._places))

    def _why_not(self) -> str:
        try:
            self._model.log_density(np.full(self.size, 0.1))
        except RuntimeError as error:
            return f": {error}"
        return ""


def _arrays_in(data: Any) -> dict[str, Array]:
    if isinstance(data, str | os.PathLike):
        source = Source(data, _MOST_DATA_BYTES)
        data = containers.load(source) or source.read()
    try:
        entries = json.loads(data) if isinstance(data, bytes) else data
        return {name: _numbers(values) for name, values in entries.items()}
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            "a Stan program's data must be CmdStan's JSON file, a list in an .rds file, or a dict "
            "of numbers and arrays"
        ) from None


def _numbers(values: Any) -> Array:
    """Stan takes a whole number for a real one, but not the reverse."""
    numbers = np.asarray(values, float)
    is_whole = (np.abs(numbers) < 2**31).all() and (numbers == np.rint(numbers)).all()
    return numbers.astype(int) if is_whole else numbers


def _with_scalars(data: Mapping[str, Array], source: str) -> dict[str, Array]:
    """R has no scalars, so a vector of one number is taken as the program declares it."""
    scalars = _SCALAR.findall(source)
    return {k: x.reshape(()) if k in scalars and x.size == 1 else x for k, x in data.items()}


def _places(names: Sequence[str]) -> dict[str, Array]:
    """For each variable, where each of its elements lies among those names, such as "mu.2.1"."""
    indices: dict[str, dict[tuple[int, ...], int]] = {}
    for place, name in enumerate(names):
        variable, *index = name.split(".")
        if all(part.isdecimal() for part in index):
            indices.setdefault(variable, {})[tuple(int(part) - 1 for part in index)] = place
    found = {}
    for variable, places in indices.items():
        found[variable] = np.empty(tuple(at + 1 for at in max(places)), int)
        for index_, place in places.items():
            found[variable][index_] = place
    return found


def _function(model: Any, name: str) -> Any:
    """Each that we call takes a model, two flags, a point, a result, one more address and a place
    for an error. One that takes fewer ignores the last."""
    address = ctypes.c_ssize_t
    kind = ctypes.CFUNCTYPE(ctypes.c_int, address, ctypes.c_bool, ctypes.c_bool, *[address] * 4)
    return kind((f"bs_{name}", model.stanlib))


def _density(model: Any, points: Array, jacobian: bool = True) -> Array:
    logs = np.empty((len(points), 1))
    _for_each(
        _function(model, "log_density"),
        model.model,
        False,
        jacobian,
        np.ascontiguousarray(points),
        logs,
        0,
        0,
    )
    return logs[:, 0]


def _outputs(model: Any, points: Array, seed: int = 0) -> Array:
    """The parameters, the transformed parameters and the generated quantities."""
    rng = model.new_rng(seed)
    outputs = np.empty((len(points), model.param_num(include_tp=True, include_gq=True)))
    _for_each(
        _function(model, "param_constrain"),
        model.model,
        True,
        True,
        np.ascontiguousarray(points),
        outputs,
        rng.ptr,
        0,
    )
    return outputs


@kernel
def _for_each(
    function: Any,
    model: int,
    first: bool,
    second: bool,
    points: Array,
    out: Array,
    more: int,
    stride: int,
) -> None:
    """A point that the program rejects gets NaN."""
    for at in range(len(points)):
        if function(
            model, first, second, points[at].ctypes.data, out[at].ctypes.data, more + at * stride, 0
        ):
            for entry in range(out.shape[1]):
                out[at, entry] = np.nan
