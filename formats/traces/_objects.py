"""Labels among Python objects, whether a user passed them or a library read them from a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ._arrays import from_array
from ._cells import blocks_of, numbers_in
from ._headings import CHAIN, WEIGHT, names_the_items
from ._indexed import cut_like, lengths_by_stand_in
from ._named_axes import along_named_axes, from_named_axes
from ._request import NotLabelsError, Request
from ._roles import require_unweighted
from ._tables import from_table


def from_object(value: Any, request: Request) -> list[Array]:
    if hasattr(value, "posterior") and not hasattr(value, "columns"):
        value = value.posterior
    if hasattr(value, "data_vars"):
        value = value.data_vars
    if isinstance(value, Mapping):
        return _from_variables(value, request)
    if hasattr(value, "to_frame") and getattr(getattr(value, "index", None), "nlevels", 1) > 1:
        value = value.to_frame(value.name or "label")
    if hasattr(value, "columns"):
        return _from_frame(value, request)
    if hasattr(value, "dims"):
        return from_named_axes(value, request)
    if getattr(getattr(value, "dtype", None), "names", None):
        return _from_columns({name: value[name] for name in value.dtype.names}, request)
    ragged = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    if (ragged or isinstance(value, list | tuple)) and len(value):
        if _holds_chains(value[0]):
            return [chain for entry in value for chain in from_object(entry, request)]
        if names := _shared_names(value, request):
            return from_table(names, blocks_of([_array(list(value), request)]), request)
    return from_array(_array(list(value) if ragged else value, request), request)


def _shared_names(draws: Sequence[Any], request: Request) -> list[Any]:
    """Of draws that are named vectors. The numbers that pandas gives any Series are no names."""

    def names_of(draw: Any) -> list[Any]:
        if hasattr(draw, "iloc"):
            return draw.index.tolist()
        return [name for index in getattr(draw, "indexes", {}).values() for name in index]

    names = names_of(draws[0])
    if len(names) < request.n or not (isinstance(names[0], str) or names_the_items(names, request)):
        return []
    if any(names_of(draw) != names for draw in draws):
        raise request.error("the draws differ in the names or the order of their labels")
    return names


def _holds_chains(entry: Any) -> bool:
    if isinstance(entry, list | tuple):
        return len(entry) > 0 and np.iterable(entry[0]) and not isinstance(entry[0], str)
    return isinstance(entry, Mapping) or hasattr(entry, "posterior") or np.ndim(entry) > 1


def _array(value: Any, request: Request) -> Array:
    try:
        return np.asanyarray(value)
    except ValueError:
        problem = "the draws differ in their number of labels"
        raise NotLabelsError(f"{request.source}: {problem}") from None


def _leaves(variables: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """R's lists and MATLAB's structs nest."""
    for key, value in variables.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _from_variables(variables: Mapping[Any, Any], request: Request) -> list[Array]:
    leaves = dict(_leaves(variables))
    shapes = {name: getattr(value, "shape", ()) for name, value in leaves.items()}
    if len(set(shapes.values())) == 1 and len(next(iter(shapes.values()))) == 1 < len(leaves):
        return _from_columns(leaves, request)
    if not request.labelled:
        return _without_labels(leaves, request)
    asked = [name for name in leaves if request.variable in (name, name.rpartition(".")[2])]
    read: dict[str, list[Array] | InputError] = {}
    requests: dict[str, Request] = {}
    for name in asked or leaves:
        if request.variable and not asked and not _has_headings(leaves[name]):
            continue
        if name.rpartition(".")[2] in request.arrays:
            continue
        variable = None if asked else request.variable
        own = requests[name] = replace(request, variable=variable, notes=[], beside=[], slots=[])
        try:
            read[name] = from_object(leaves[name], own)
        except InputError as error:
            if len(asked) == 1 or not isinstance(error, NotLabelsError):
                read[name] = error
    sizes = {name: " by ".join(map(str, shape)) or "no draws" for name, shape in shapes.items()}
    chosen = list(read)
    if len(read) > 1 and all(CHAIN.fullmatch(re.sub(r"\d+", "", n).split(".")[0]) for n in read):
        order = numbers_in(chosen) or range(len(chosen))
        chosen = [name for _, name in sorted(zip(order, chosen, strict=True))]
    elif len(read) != 1 or not request.variable:
        chosen = [
            replace(request, variable=None if read else request.variable).choose(sizes, chosen)
        ]
    chains = []
    for name in chosen:
        found = read.get(name, request.wrong_count(f"{name} is {sizes[name]}"))
        if isinstance(found, InputError):
            raise found
        chains += found
        request.notes += requests[name].notes
        request.slots += requests[name].slots
        request.beside += requests[name].beside
        missing = {*request.columns, *request.arrays} - dict(requests[name].beside).keys()
        _siblings(name[: name.rfind(".") + 1], missing, leaves, list(map(len, found)), request)
    for name, value in leaves.items():
        if WEIGHT.fullmatch(name.rpartition(".")[2]) and np.size(value) == sum(map(len, chains)):
            require_unweighted(name, np.asarray(value), request)
    return chains


def _without_labels(leaves: Mapping[str, Any], request: Request) -> list[Array]:
    """There is a set of chains for each variable that is called like their stand-in."""
    assert request.stand_in
    name, chains = request.stand_in, list[Array]()
    found = [key for key in leaves if key == name or key.endswith(f".{name}")]
    if not found and (tables := list(filter(_has_headings, leaves.values()))):
        return [chain for table in tables for chain in from_object(table, request)]
    if not found:
        raise request.error(f"no variable {name!r}; it has {listing(leaves)}")
    for key in found:
        named = along_named_axes(name, leaves[key], None, request)
        lengths = list(map(len, named)) or lengths_by_stand_in(leaves[key], name, request)
        _siblings(key[: -len(name)], {*request.columns, *request.arrays}, leaves, lengths, request)
        chains += map(request.no_labels, lengths)
    return chains


def _siblings(
    prefix: str, names: set[str], leaves: Mapping[str, Any], lengths: list[int], request: Request
) -> None:
    """Variables beside the labels. Where their axes have no names, their shape must show them."""

    def leaf(name: str | None) -> Any:
        return leaves.get(f"{prefix}{name}", leaves.get(name or ""))

    for name in sorted(name for name in names if leaf(name) is not None):
        weights = None if request.stand_in_size else leaf(request.stand_in)
        parts = along_named_axes(name, leaf(name), weights, request)
        for own in parts or cut_like(leaf(name), lengths, name, request):
            single = name in request.columns and own.size == len(own)
            request.beside.append((name, own.ravel() if single else own))


def _has_headings(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return hasattr(first, "columns") or "dim_1" in getattr(first, "coords", ())


def _from_columns(columns: Mapping[Any, Any], request: Request) -> list[Array]:
    runs = [np.asarray(values).reshape(-1, 1) for values in columns.values()]
    return from_table(list(columns), blocks_of(runs), request)


def _from_frame(frame: Any, request: Request) -> list[Array]:
    if not hasattr(frame, "index"):  # Polars or Arrow.
        frame = frame.to_pandas()
    index, names = frame.index, list(frame.columns)
    levels = ["" if name is None else name for name in index.names]
    if levels == ["", ""]:  # What `pd.concat(chains, keys=...)` gives.
        levels = ["chain", "draw"]
    runs = [index.get_level_values(level).to_numpy()[:, None] for level in range(len(levels))]
    if len(set(frame.dtypes)) == 1:
        runs.append(frame.to_numpy())
    else:
        runs += [column.to_numpy()[:, None] for _, column in frame.items()]
    if frame.columns.nlevels > 1:
        names = [name[0] if set(name[1:]) == {""} else name for name in names]
    return from_table([*levels, *names], blocks_of(runs), request)
