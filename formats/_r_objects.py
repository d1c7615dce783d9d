"""R's objects as arrays, DataFrames, lists and dicts. What says which draw is which is kept."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import listing
from . import _r_stream as r
from ._r_stream import Node
from .held import Unreadable, flat_columns, frame_of

_VECTORS = (r.LOGICAL, r.INTEGER, r.REAL, r.TEXT, r.SEQUENCE)
_KINDS = {r.FUNCTION: "a function", r.ENVIRONMENT: "an environment", r.NULL: "NULL"}
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}
_PLAIN = {"AsIs", "ts", "mcmc", "table", "matrix", "array", "numeric", "integer", "difftime"}
_KNOWN_CLASSES = {
    "factor",
    "integer64",
    "labelled",
    "haven_labelled",
    "units",
    *_PLAIN,
    *_TIME_UNITS,
}
"""Of a data frame's column. Under any other, its stored numbers could mean anything."""
_DEEPEST, _LONGEST_SEQUENCE = 40, 1e7


def convert(node: Node, depth: int = 0) -> Any:
    """What cannot be read spoils nothing around it."""
    if depth > _DEEPEST:
        return Unreadable("is nested too deeply")
    if node.kind == r.SEQUENCE and node.value[0] > _LONGEST_SEQUENCE:
        return Unreadable(f"is a sequence of {node.value[0]:,.0f} numbers")
    try:
        return _converted(node, depth + 1)
    except (ValueError, TypeError, LookupError, AttributeError):
        return Unreadable(f"is not in a form that is read ({_class_of(node)})")


def _class_of(node: Node) -> str:
    name = node.value if node.kind == r.COMPACT else listing(_texts(node, "class"))
    return f"of the class {name or 'unknown'}"


def _converted(node: Node, depth: int) -> Any:
    classes = _texts(node, "class")
    if "data.frame" in classes and node.kind == r.LIST:
        return _frame(node)
    if "rvar" in classes:
        return _by_chain(node.attributes["draws"], node.attributes["nchains"])
    if "draws_matrix" in classes and "nchains" in node.attributes:
        return _by_chain(node, node.attributes["nchains"])
    if "stanfit" in classes:
        return _after_warmup(convert(node.attributes["sim"]))
    if "brmsfit" in classes:
        return convert(node.value[_texts(node, "names").index("fit")])
    if "CmdStanFit" in classes:
        draws = node.value[".__enclos_env__"].value["private"].value["draws_"]
        if draws.kind == r.NULL:
            return Unreadable("is a CmdStanR fit with no draws in it: save it with $save_object()")
        return convert(draws)
    if node.kind in _VECTORS:
        return _array(node)
    if node.kind == r.LIST:
        return _named(_texts(node, "names"), [convert(entry, depth) for entry in node.value])
    if node.kind in (r.PAIRS, r.S4):
        entries = node.value if node.kind == r.PAIRS else node.attributes.items()
        return _named(
            [name for name, _ in entries], [convert(entry, depth) for _, entry in entries]
        )
    return Unreadable(f"is {_KINDS.get(node.kind, 'neither numbers nor text')}")


def _texts(node: Node, attribute: str) -> list[str]:
    found = node.attributes.get(attribute)
    return (
        [text or "" for text in _values(found).tolist()] if found and found.kind == r.TEXT else []
    )


def _named(names: Sequence[str], values: list[Any]) -> Any:
    if not any(names):
        return values
    found, times = dict[str, Any](), Counter(names)
    for place, (name, value) in enumerate(zip(names, values, strict=True), start=1):
        found[f"{name}{place}" if not name or times[name] > 1 else name] = value
    return found


def _values(node: Node) -> Array:
    """A missing number is NaN, and a missing text None."""
    if node.kind == r.TEXT:
        texts = [entry.value for entry in node.value]
        return np.array(texts, object if None in texts else str)
    node, classes = r.written_out(node), _texts(node, "class")
    missing = node.value == r.MISSING_INTEGER if node.kind != r.REAL else np.isnan(node.value)
    if "integer64" in classes:
        node = node._replace(value=node.value.view(np.int64))
        missing = node.value == np.iinfo(np.int64).min
    for unit in (_TIME_UNITS[name] for name in classes if name in _TIME_UNITS):  # As in a CSV.
        times = np.where(missing, 0, node.value).astype(np.int64).astype(f"datetime64[{unit}]")
        return np.where(missing, None, np.char.replace(times.astype(str), "T", " "))  # type: ignore[call-overload]
    if "factor" in classes:
        return np.array([None, *_texts(node, "levels")], object)[np.where(missing, 0, node.value)]
    if missing.any() and node.value.dtype.kind != "f":
        return np.where(missing, np.nan, node.value)
    return node.value != 0 if node.kind == r.LOGICAL else node.value


def _shaped(node: Node) -> Array:
    shape = node.attributes.get("dim")
    return _values(node).reshape(_values(shape).astype(int), order="F") if shape else _values(node)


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

    array, count = xr.DataArray(_array(draws)), int(_values(chains)[0])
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
    columns = list(_columns(node))
    read = [(name, cells) for name, cells in columns if not isinstance(cells, Node)]
    frame = frame_of(read, None if numbered else names)
    for name, unread in (column for column in columns if isinstance(column[1], Node)):
        problem = f"has the column {name!r}, {_class_of(unread)}, which is not read"
        return Unreadable(f"{problem}: drop it, or save the table as CSV", frame)
    return frame


def _columns(frame: Node, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """One that cannot be read stays a node. A plain list of other things holds no data."""
    names = _texts(frame, "names") or [""] * len(frame.value)
    for name, node in zip(names, frame.value, strict=True):
        classes = _texts(node, "class")
        by_row = node.kind == r.LIST and {"POSIXlt", "rvar"}.isdisjoint(classes)
        if node.kind in _VECTORS and (not classes or _KNOWN_CLASSES.intersection(classes)):
            yield from flat_columns(prefix + name, _shaped(node))
        elif "data.frame" in classes:
            yield from _columns(node, f"{prefix}{name}.")
        elif not by_row:
            yield prefix + name, node
        elif all(entry.kind in _VECTORS for entry in node.value):
            cells = np.fromiter(map(_values, node.value), object, len(node.value))
            yield from flat_columns(prefix + name, cells)
