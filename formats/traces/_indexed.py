"""Variables with several numbers in each draw, such as the clusters' parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ._arrays import chains_first
from ._cells import numbers_in
from ._headings import variables
from ._request import NotLabelsError, Request

_NEARLY_ONE = 0.01


def grids(names: Sequence[Any], request: Request) -> dict[str, Array]:
    """For each of the request's `arrays` that is among these headings, each element's column."""
    found = {}
    headed = (
        variables(names, replace(request, items=()), range(len(names))) if request.arrays else {}
    )
    for name in (name for name in request.arrays if name in headed):
        indices = [heading.indices for heading in headed[name].headings]
        axes = [_in_order(axis, request) for axis in zip(*indices, strict=False)]
        grid = np.full(list(map(len, axes)), -1)
        if len(set(map(len, indices))) > 1 or not len(set(indices)) == len(indices) == grid.size:
            raise request.error(f"{name} lacks some of its elements, or has one twice")
        for column, index in zip(headed[name].columns, indices, strict=True):
            grid[tuple(axis.index(key) for axis, key in zip(axes, index, strict=True))] = column
        found[name] = grid
    return found


def _in_order(keys: Sequence[str], request: Request) -> list[str]:
    """A table's columns may have been sorted as text, so the numbers in their names count."""
    names = list(dict.fromkeys(keys))
    numbers = numbers_in(names) or range(len(names))
    return _as_modelled(names, request) or [names[at] for at in np.argsort(numbers, kind="stable")]


def _as_modelled(names: Sequence[Any], request: Request) -> list[str]:
    """In the model's order, if they are its names. One more, such as an intercept, comes first."""
    if all(str(name).isdecimal() for name in names):  # They are positions.
        return []
    for order in request.orders:
        if len(order) > 1 and set(order) <= set(names) and len(names) <= len(order) + 1:
            return [name for name in names if name not in order] + list(order)
    return []


def by_names(array: Any, request: Request) -> Any:
    """With the model's columns and levels in its order. Slots stay, as labels index them."""
    for dim, index in getattr(array, "indexes", {}).items() if hasattr(array, "dims") else ():
        if index.is_unique and (order := _as_modelled(index, request)):
            array = array.sel({dim: order})
    return array


def assembled(found: dict[str, Array], column: Callable[[int], Array]) -> dict[str, Array]:
    """Each as (draws, ...), from the values of its columns."""
    return {
        name: np.stack(list(map(column, grid.ravel().tolist())), axis=-1).reshape(-1, *grid.shape)
        for name, grid in found.items()
    }


def cut_like(value: Any, lengths: Sequence[int], name: str, request: Request) -> list[Array]:
    """A bare array or a list of them, as chains of these lengths with the draws first."""
    if isinstance(value, list | tuple) and len(value) == len(lengths) and _ragged(value):
        pairs = zip(value, lengths, strict=True)
        return [cut_like(chain, [length], name, request)[0] for chain, length in pairs]
    values, (chains, draws) = _numbers(value, name, request), (len(lengths), lengths[0])
    ends = (request.layout.startswith("items"),) if request.layout else (False, True)
    readings = []
    for last in ends:
        two, one = (_to_front(values, count, last) for count in (2, 1))
        if two.shape[:2] == (draws, chains) and (draws != chains or request.draws_before_chains):
            two = two.swapaxes(0, 1)
        if len(set(lengths)) == 1 and two.shape[:2] == (chains, draws):
            readings.append(two.reshape(-1, *two.shape[2:]))
        elif one.shape[:1] == (sum(lengths),):
            readings.append(one)
    if not readings:
        raise request.error(
            f"{name} has {' by '.join(map(str, values.shape)) or 1} number(s), which does not fit "
            f"{chains} chain(s) of {draws:,} draws"
        )
    if request.draws_last is not None:
        readings = [readings[-request.draws_last]]
    if not np.array_equal(readings[0].ravel(), readings[-1].ravel(), equal_nan=True):
        raise request.error(
            f"the draws of {name} could be along its first axes or its last: give the --layout"
        )
    return np.split(readings[0], np.cumsum(lengths)[:-1])


def _to_front(values: Array, count: int, last: bool) -> Array:
    """Chains and draws are the first `count` axes of an array, or its `last`."""
    if not last or values.ndim < count:
        return values
    return np.moveaxis(values, range(-count, 0), range(count))


def _ragged(parts: Sequence[Any]) -> bool:
    return len({len(part) if hasattr(part, "__len__") else 0 for part in parts}) > 1


def _numbers(value: Any, name: str, request: Request) -> Array:
    try:
        return np.asarray(by_names(value, request), float)
    except (TypeError, ValueError):
        raise request.error(f"{name} must be an array of numbers, of one shape") from None


def lengths_by_lead(value: Any, name: str, request: Request) -> list[int]:
    """Of the chains, with no labels to show them."""
    if isinstance(value, list | tuple) and _ragged(value):
        return list(map(len, value))
    values, size = _numbers(value, name, request), request.lead_size
    ways = [(count, last) for last in (False, True) for count in (1, 2) if count <= values.ndim]
    fitting = [way for way in ways if _holds_slots(_to_front(values, *way), way[0], size)]
    if not fitting and not size and values.ndim:
        # Of two weights one may be given alone. Otherwise the check of their sum will object.
        alone = request.most_clusters == 2 and values.shape[-1] != 2
        fitting = [way for way in ways if way == (values.ndim - (not alone), False)]
    if not fitting:
        what = f"{name} must hold a {'value' if size else 'weight'} for each slot in each draw"
        raise NotLabelsError(f"{request.source}: {what}")
    count, request.draws_last = fitting[0]
    shape = _to_front(values, count, request.draws_last).shape[:count]
    return list(map(len, chains_first(np.empty((*shape, 0)), request)))


def _holds_slots(values: Array, count: int, size: int | None) -> bool:
    """Whether the axes after the first `count` have this size, or else weights that sum to 1."""
    if size:
        return bool(np.prod(values.shape[count:]) == size)
    return values.ndim == count + 1 and np.median(np.abs(values.sum(axis=-1) - 1)) < _NEARLY_ONE
