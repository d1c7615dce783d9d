"""Arrays whose axes have names, as xarray's do."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import listing
from ._arrays import chains_first, from_array
from ._cells import blocks_of, name_of
from ._headings import CHAIN, DRAW, by_item, names_the_items
from ._indexed import by_names
from ._request import LAYOUTS, Request
from ._tables import from_table


def from_named_axes(array: Any, request: Request) -> list[Array]:
    """xarray, in which chains and draws may be dimensions, or coordinates along a stacked one."""
    counters, along = _counters(array)
    if "draw" not in counters:
        return _from_unnamed_draws(array, along, request)
    across = [dim for dim in array.dims if dim not in along]
    wide = [dim for dim in across if array.sizes[dim] > 1] or across[-1:]
    if len(wide) != 1:
        raise request.wrong_count(f"{array.name or 'the array'} has the axes {listing(array.dims)}")
    array = array.squeeze([dim for dim in across if dim not in wide]).transpose(*along, ...)
    names, columns = _headings(array, wide[0], request)
    one = array.isel({wide[0]: 0}, drop=True)
    counters |= {name: array[name] for name in request.columns if name in one.coords}
    runs = [
        counter.variable.set_dims(one.sizes).values.reshape(-1, 1) for counter in counters.values()
    ]
    values = array.values.reshape(len(runs[0]), -1)[:, columns]
    seen = len(request.headings)
    chains = from_table([*counters, *names], blocks_of([*runs, values]), request)
    if not isinstance(columns, slice):  # These headings were ours.
        del request.headings[seen:]
    return chains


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


def _headings(array: Any, dim: Any, request: Request) -> tuple[list[str], Array | slice]:
    """For an axis of items, or of variables and their elements, and the order to take it in."""
    lines = [
        coordinate.values.tolist()
        for coordinate in array.coords.values()
        if coordinate.dims == (dim,)
    ]
    keys = next(
        (line for line in lines if names_the_items(line, request)), array[dim].values.tolist()
    )
    of_variables = isinstance(keys[0], str) and (len(keys) != request.n or "[" in keys[0])
    if of_variables and not names_the_items(keys, request):
        return keys, slice(None)
    if len(keys) != request.n:
        raise request.wrong_count(f"{array.name or 'the array'} has {len(keys)} labels a draw")
    order = by_item(list(map(name_of, keys)), request, indexed=dim not in array.coords)
    return [f"{request.variable or 'z'}[{item}]" for item in range(request.n)], order


def _from_unnamed_draws(array: Any, chain_dims: list[Any], request: Request) -> list[Array]:
    """As R gives them: only `dimnames` tell the axes apart."""
    if chain_dims:
        return [
            c
            for one in array.transpose(*chain_dims, ...)
            for c in _from_unnamed_draws(one, [], request)
        ]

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
    names, columns = _headings(array, found[0], request)
    values = array.transpose(..., found[0]).values[..., columns]
    by_draws = replace(request, layout=LAYOUTS[0])
    return [
        c
        for one in chains_first(values, request)
        for c in from_table(names, blocks_of([one]), by_draws)
    ]


def along_named_axes(name: str, array: Any, weights: Any, request: Request) -> list[Array]:
    """Its chains, in the order that labels with these axes would take. Empty if it has none."""
    counters, along = _counters(array) if hasattr(array, "dims") else ({}, [])
    if "draw" not in counters or array.dtype.kind not in "biuf":
        return []
    across = [dim for dim in array.dims if dim not in along]
    array = by_names(array, request).transpose(*along, ...)
    for dim in set(across).intersection(getattr(weights, "dims", ())):
        request.slot_axes[name] = across.index(dim)
    sizes = {dim: array.sizes[dim] for dim in along}
    runs = [counter.variable.set_dims(sizes).values.reshape(-1, 1) for counter in counters.values()]
    only_places = replace(request, labelled=False, variable=None, columns=["place"], arrays=())
    for_order = only_places.afresh()
    from_table(
        [*counters, "place"], blocks_of([*runs, np.arange(len(runs[0]))[:, None]]), for_order
    )
    values = array.values.reshape(len(runs[0]), *array.shape[len(along) :]).astype(float)
    return [values[places.astype(int)] for _, places in for_order.beside]
