"""Arrays whose axes have names, as xarray's do."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import listing
from ._arrays import chains_first, from_array
from ._cells import Cells, blocks_of, name_of
from ._fit import Axis, Fit, Variable, joined
from ._headings import by_item, item_headings, names_the_items
from ._order import CHAIN, DRAW, Roles, runs_of
from ._request import LAYOUTS, Request
from ._tables import from_table

_ROWS_TO_TELL = 50
"""Whether an array holds whole numbers, before all of it is read."""


def from_named_axes(array: Any, request: Request) -> Fit:
    """xarray, in which chains and draws may be dimensions, or coordinates along a stacked one."""
    counters, along = _counters(array)
    if "draw" not in counters:
        return _from_unnamed_draws(array, along, request)
    across = [dim for dim in array.dims if dim not in along]
    wide = [dim for dim in across if array.sizes[dim] > 1] or across[-1:]
    if len(wide) != 1:
        raise request.wrong_count(f"{array.name or 'the array'} has the axes {listing(array.dims)}")
    array = array.squeeze([dim for dim in across if dim not in wide]).transpose(*along, ...)
    one = array.isel({wide[0]: 0}, drop=True)
    counters |= {name: array[name] for name in request.wanted if name in one.coords}
    runs = [
        counter.variable.set_dims(one.sizes).values.reshape(-1, 1) for counter in counters.values()
    ]
    names, values, request = _headed(array, wide[0], request)
    return from_table(
        [*counters, *names], blocks_of([*runs, values.reshape(len(runs[0]), -1)]), request
    )


def _counters(array: Any) -> tuple[dict[str, Any], list[Any]]:
    """The coordinates that count the chains and the draws, and the axes that they lie along."""
    counters = {
        role: array[name]
        for name in dict.fromkeys([*array.dims, *array.coords])
        for role, pattern in (("chain", CHAIN), ("draw", DRAW))
        if pattern.fullmatch(str(name)) and array[name].ndim
    }
    along = list(dict.fromkeys(dim for role in sorted(counters) for dim in counters[role].dims))
    return counters, along


def _headed(array: Any, dim: Any, request: Request) -> tuple[list[str], Array, Request]:
    """Headings for an axis of items, or of variables and their elements; the values with that
    axis last; and the request to read them by."""
    lines = [
        coordinate.values.tolist()
        for coordinate in array.coords.values()
        if coordinate.dims == (dim,)
    ]
    keys = next(
        (line for line in lines if names_the_items(line, request)), array[dim].values.tolist()
    )
    values = array.transpose(..., dim).values
    of_variables = isinstance(keys[0], str) and (len(keys) != request.n or "[" in keys[0])
    if of_variables and not names_the_items(keys, request):
        return keys, values, request
    if len(keys) != request.n:
        raise request.wrong_count(f"{array.name or 'the array'} has {len(keys)} labels a draw")
    if not Cells(values.reshape(-1, request.n)[:_ROWS_TO_TELL]).could_be_labels():
        raise request.not_draws("labels must be whole numbers or words")
    order = by_item(list(map(name_of, keys)), request, indexed=dim not in array.coords)
    names, request = item_headings(request)
    return names, values[..., order], request


def _from_unnamed_draws(array: Any, chain_dims: list[Any], request: Request) -> Fit:
    """As R gives them: only `dimnames` tell the axes apart."""
    if chain_dims:
        chains = array.transpose(*chain_dims, ...)
        return joined([_from_unnamed_draws(one, [], request) for one in chains])

    def lists_items(dim: Any) -> bool:
        keys = array[dim].values.tolist()
        return names_the_items(keys, request) or any("[" in str(key) for key in keys)

    found = [dim for dim in array.dims if dim in array.coords and lists_items(dim)]
    of_size_n = [dim for dim in array.dims if array.sizes[dim] == request.n]
    if not found and len(of_size_n) == 1 and of_size_n[0] in array.coords:
        found = of_size_n
    last = array[array.dims[-1]].values if array.ndim else np.empty(0)
    if not found and array.ndim == 2 and last.dtype.kind in "UO":
        return from_table(last.tolist(), blocks_of([array.values]), request)
    if len(found) != 1 or array.ndim not in (2, 3):
        return from_array(array.values, request)
    names, values, of_table = _headed(array, found[0], request)
    by_draws = replace(of_table, layout=LAYOUTS[0])
    chains = chains_first(values, request)
    return joined([from_table(names, blocks_of([one]), by_draws) for one in chains])


def along_named_axes(array: Any, request: Request) -> Variable | None:
    """Its chains, in the order that labels with these axes would take, if its axes name them."""
    counters, along = _counters(array) if hasattr(array, "dims") else ({}, [])
    if "draw" not in counters or array.dtype.kind not in "biuf":
        return None
    array = array.transpose(*along, ...)
    sizes = {dim: array.sizes[dim] for dim in along}
    cells = {
        at: Cells(counter.variable.set_dims(sizes).values.reshape(-1, 1))
        for at, counter in enumerate(counters.values())
    }
    values = array.values.reshape(len(cells[0]), *array.shape[len(along) :]).astype(float)
    ordering = Roles(list(counters), request).ordering(cells, request)
    axes = [Axis(dim, array[dim].values.tolist()) for dim in array.dims[len(along) :]]
    return Variable([values[rows] for rows in runs_of(len(values), *ordering, None, request)], axes)
