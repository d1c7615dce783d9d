"""R's objects as arrays, DataFrames, lists and dicts. What says which draw is which is kept."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core import Array
from . import _r_stream as r
from ._r_stream import Node
from .held import Unreadable, flat_columns, frame_of

_VECTORS = (r.LOGICAL, r.INTEGER, r.REAL, r.TEXT)
_KINDS = {r.FUNCTION: "a function", r.ENVIRONMENT: "an environment", r.NULL: "NULL"}


def convert(node: Node) -> Any:
    classes = _texts(node, "class")
    if "data.frame" in classes and node.kind == r.LIST:
        return _frame(node)
    if "rvar" in classes:
        return _by_chain(node.attributes["draws"], node.attributes["nchains"])
    if "draws_matrix" in classes and "nchains" in node.attributes:
        return _by_chain(node, node.attributes["nchains"])
    if "stanfit" in classes:
        return _after_warmup(convert(node.attributes["sim"]))
    if node.kind in _VECTORS:
        return _array(node)
    if node.kind == r.LIST:
        return _named(_texts(node, "names"), list(map(convert, node.value)))
    if node.kind in (r.PAIRS, r.S4):
        entries = node.value if node.kind == r.PAIRS else node.attributes.items()
        return _named([name for name, _ in entries], [convert(entry) for _, entry in entries])
    return Unreadable(f"is {_KINDS.get(node.kind, 'neither numbers nor text')}")


def _texts(node: Node, attribute: str) -> list[str]:
    found = node.attributes.get(attribute)
    return (
        [text or "" for text in _values(found).tolist()] if found and found.kind == r.TEXT else []
    )


def _named(names: Sequence[str], values: list[Any]) -> Any:
    if not any(names):
        return values
    found: dict[str, Any] = {}
    for place, (name, value) in enumerate(zip(names, values, strict=True), start=1):
        found[f"{name}{place}" if not name or names.count(name) > 1 else name] = value
    return found


def _values(node: Node) -> Array:
    """A missing number is NaN, and a missing text None."""
    if node.kind == r.TEXT:
        texts = [entry.value for entry in node.value]
        return np.array(texts, object if None in texts else str)
    missing = node.value == r.MISSING_INTEGER if node.kind != r.REAL else np.zeros(0, bool)
    if "factor" in _texts(node, "class"):
        return np.array([None, *_texts(node, "levels")], object)[np.where(missing, 0, node.value)]
    if missing.any():
        return np.where(missing, np.nan, node.value)
    return node.value != 0 if node.kind == r.LOGICAL else node.value


def _shaped(node: Node) -> Array:
    shape = node.attributes.get("dim")
    return _values(node).reshape(shape.value.astype(int), order="F") if shape else _values(node)


def _array(node: Node) -> Any:
    """With any names that its axes or their entries have."""
    values, attributes = _shaped(node), node.attributes
    holders = [attributes[key] for key in ("dimnames", "dim") if key in attributes]
    axes = next(filter(any, (_texts(holder, "names") for holder in holders)), [""] * values.ndim)
    keys = attributes["dimnames"].value if "dimnames" in attributes else []
    if not keys and "names" in attributes and values.ndim == 1:
        keys = [attributes["names"]]
    if not (keys or any(axes)):
        return values
    import xarray as xr  # Slow to import.

    dims = [axis if axis and axes.count(axis) == 1 else f"dim_{at}" for at, axis in enumerate(axes)]
    coords = {
        dim: _values(names) for dim, names in zip(dims, keys, strict=False) if names.kind == r.TEXT
    }
    return xr.DataArray(values, coords, dims)


def _by_chain(draws: Node, chains: Node) -> Any:
    """The `posterior` package stacks its chains along the first axis."""
    import xarray as xr

    array, count = xr.DataArray(_array(draws)), int(chains.value[0])
    values = array.values.reshape(count, -1, *array.shape[1:])
    coords = {dim: array[dim].values for dim in array.dims[1:] if dim in array.coords}
    return xr.DataArray(values, coords, ["chain", "draw", *array.dims[1:]])


def _after_warmup(fit: Any) -> Any:
    if "samples" not in fit:
        return Unreadable("is a Stan fit with no draws")
    return [
        {name: values[int(saved) :] for name, values in chain.items()}
        for chain, saved in zip(fit["samples"], fit["warmup2"], strict=True)
    ]


def _frame(node: Node) -> Any:
    names = _values(node.attributes["row.names"])
    numbered = names.dtype.kind == "f" or not len(names)  # R stores 1..n as NA and −n.
    return frame_of(list(_columns(node)), None if numbered else names)


def _columns(frame: Node, prefix: str = "") -> Iterator[tuple[str, Array]]:
    names = _texts(frame, "names") or [""] * len(frame.value)
    for name, node in zip(names, frame.value, strict=True):
        if node.kind in _VECTORS:
            yield from flat_columns(prefix + name, _shaped(node))
        elif "data.frame" in _texts(node, "class"):
            yield from _columns(node, f"{prefix}{name}.")
        elif node.kind == r.LIST and all(entry.kind in _VECTORS for entry in node.value):
            cells = np.fromiter(map(_values, node.value), object, len(node.value))
            yield from flat_columns(prefix + name, cells)
