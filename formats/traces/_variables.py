"""The variables of a fit: where they lie, what they are called, and those beside the labels."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..held import Unreadable
from ._fits import Path, name_of_path
from ._indexed import cut_like
from ._named_axes import along_named_axes
from ._request import Request


def leaves_of(
    variables: Mapping[Any, Any], request: Request, above: Path = ()
) -> Iterator[tuple[Path, Any]]:
    """R's lists, MATLAB's structs and HDF5's groups nest. One that is a table is a leaf."""
    for key, value in variables.items():
        if isinstance(value, Mapping) and not columns_in(value, request):
            yield from leaves_of(value, request, (*above, str(key)))
        else:
            yield (*above, str(key)), value


def columns_in(variables: Mapping[Any, Any], request: Request) -> dict[Any, Any]:
    """Its vectors of one length, if it has no more than those or has one for each item."""
    shapes: dict[Any, Any] = {
        name: getattr(value, "shape", ()) for name, value in variables.items()
    }
    lengths = Counter(shape for shape in shapes.values() if len(shape) == 1)
    for shape, count in lengths.most_common(1):
        all_of_it = count == len(shapes) and (shape[0] > request.n or not request.labelled)
        if count > 1 and (all_of_it or count >= request.n) and max(map(len, shapes.values())) == 1:
            return {name: variables[name] for name in shapes if shapes[name] == shape}
    return {}


def is_called(path: Path, variable: str | None) -> bool:
    """By any stretch of its path. A `*` stands for anything."""
    if variable is None:
        return False
    pattern = ".*".join(map(re.escape, variable.replace("/", ".").strip(".").split("*")))
    stretches = (path[start:stop] for stop in range(len(path) + 1) for start in range(stop))
    return any(re.fullmatch(pattern, name_of_path(stretch)) for stretch in stretches)


def size_of(value: Any) -> str:
    if isinstance(value, Unreadable):
        return f"no draws, as it {value.problem}"
    return " by ".join(map(str, getattr(value, "shape", ()))) or "no draws"


def has_headings(value: Any) -> bool:
    """Whether it may have variables of its own."""
    first = value[0] if isinstance(value, list) and value else value
    names = (
        coordinate
        for coordinate in getattr(first, "coords", {}).values()
        if coordinate.dtype.kind in "UO"
    )
    return (
        isinstance(first, Mapping | list) or hasattr(first, "columns") or any(True for _ in names)
    )


def note_siblings(of: Path, leaves: Mapping[Path, Any], request: Request) -> None:
    for path, value in leaves.items():
        numeric = getattr(getattr(value, "dtype", None), "kind", "O") in "biuf"
        if numeric and path[:-1] == of[:-1] and (path != of or not request.headings):
            request.sizes[path[-1]] = request.sizes.get(path[-1], 0) + value.size


def read_siblings(
    prefix: str, names: set[str], leaves: Mapping[str, Any], lengths: list[int], request: Request
) -> None:
    """Variables beside the labels. Where their axes have no names, their shape must show them."""

    def leaf(name: str | None) -> Any:
        deeper = [key for key in leaves if key.startswith(prefix) and key.endswith(f".{name}")]
        keys = [f"{prefix}{name}", name or "", *deeper * (len(deeper) == 1)]
        return next((leaves[key] for key in keys if key in leaves), None)

    for name in sorted(name for name in names if leaf(name) is not None):
        if isinstance(leaf(name), Unreadable):
            raise request.error(f"{name} {leaf(name).problem}")
        weights = None if request.lead_size else leaf(request.lead)
        parts = along_named_axes(name, leaf(name), weights, request)
        if len(parts) == 1 and len(parts[0]) == sum(lengths):  # As an rvar's weights are.
            parts = np.split(parts[0], np.cumsum(lengths)[:-1])
        for chain in parts or cut_like(leaf(name), lengths, name, request):
            single = name in request.columns and chain.size == len(chain)
            request.beside.append((name, chain.ravel() if single else chain))
