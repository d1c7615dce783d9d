"""The hyperparameters and parameters that short chains return beside their labels.

After its last sweep each chain's whole state is an exact draw, independent of the others'.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ...core.labels import canonical
from ...models import Model
from ...models.drawing.components import draw_shared, shared_values
from ...models.drawing.parameters import parameters_of
from ...samplers.returned import by_key
from ..slots import Named, arranged, from_zero, require_valid, slots_due
from ..statistics.hyperparameters import Comparison, compare, with_drift
from ..statistics.parameters import Slots, compare_parameters


class States:
    def __init__(self, model: Model) -> None:
        self._model, self._labels = model, list[Array]()
        self._ends: list[dict[str, Array]] = []
        self._firsts: list[dict[str, Array]] = []
        self._moved: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._ends and self._ends[0])

    def add(self, labels: Array, state: Mapping[str, Any]) -> None:
        """One chain's, each with the sweeps first."""
        for key, values in state.items():
            if np.shape(values)[:1] != (len(labels),):
                raise InputError(f"{key} must have an entry for each of the {len(labels)} sweeps")
            if key not in self._moved:
                still = np.array_equal(values[1:], values[:-1], equal_nan=True)
                self._moved |= set() if still and len(labels) > 1 else {key}
        self._labels.append(labels[-1].copy())
        names = [hyper.name for hyper in shared_values(self._model)]
        self._firsts.append({key: np.array(state[key][0]) for key in names if key in state})
        self._ends.append({key: np.array(values[-1]) for key, values in state.items()})

    def comparisons(self) -> tuple[Comparison, ...]:
        model, ends, rng = self._model, by_key(self._ends), np.random.default_rng(0x57A7E)
        slots, known = np.array(self._labels, np.int32), parameters_of(self._model)
        draws = canonical(slots)
        hyperparameters = {hyper.name: hyper for hyper in shared_values(model)}
        for key in ends.keys() - {*known, *hyperparameters}:
            choices = listing([*hyperparameters, *known])
            raise InputError(
                f"{key!r} is neither a hyperparameter nor a parameter: choose from {choices}"
            )
        ours = draw_shared(model, draws, rng) if ends.keys() & hyperparameters else {}
        found = [
            with_drift(
                compare(hyper, [_single(ends[name], name)], [ours[name]]),
                _single(by_key(self._firsts)[name], name),
                ends[name].ravel(),
            )
            for name, hyper in hyperparameters.items()
            if name in ends
        ]
        named = [Named(known[key], key, 0) for key in ends if key not in hyperparameters]
        if named:
            values = {
                source.parameter: arranged(source, [ends[source.name]], slots_due(model))
                for source in named
            }
            given = from_zero(model, Slots([draws], [slots], values))
            require_valid(model, named, values, given.slots, _last_draw)
            found += compare_parameters(model, given, rng, independent=True)
        return tuple(
            replace(comparison, moves=comparison.name in self._moved) for comparison in found
        )


def _last_draw(_: int, chain: int) -> str:
    return f"the last draw of chain {chain + 1}"


def _single(values: Array, name: str) -> Array:
    if values.size != len(values) or not np.isfinite(values).all():
        raise InputError(f"{name} must be one finite number in each sweep")
    return values.ravel()
