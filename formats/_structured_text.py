"""Text that is no table: JSON, and what Octave saves by default."""

import json
import re
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.memory import require_memory
from .encoding import decode
from .held import Unreadable
from .sources import Source

_BYTES_IN_MEMORY = 20.0
"""For each of the file's, once every number is a Python object."""
_OCTAVE_NUMBERS = re.compile(r"(float |bool |u?int\d+ )?(matrix|scalar)|bool")


def _text(source: Source) -> str:
    content = source.read()
    require_memory(_BYTES_IN_MEMORY * len(content), f"reading {source.name}", "save it as CSV")
    return decode(content, source.name)[0].strip()


def from_json(source: Source) -> Any:
    """One document, or one on each line. None for a table whose first cell has a bracket."""
    text, decoder, documents, at = _text(source), json.JSONDecoder(), [], 0
    try:
        while at < len(text):
            document, at = decoder.raw_decode(text, at)
            documents.append(_with_arrays(document))
            while text[at : at + 1].isspace():
                at += 1
    except json.JSONDecodeError as error:
        if re.match(r"\[[^\[\],\n]*\][^\n]*\n(?!\[)", text):
            return None
        raise InputError(f"{source.name} starts as JSON, but is not whole: {error}") from None
    return documents[0] if len(documents) == 1 else _with_arrays(documents)


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_arrays(entry) for key, entry in value.items()}
    if not isinstance(value, list):
        return value
    entries = list(map(_with_arrays, value))
    shapes = {None if isinstance(entry, dict | list) else np.shape(entry) for entry in entries}
    if len(shapes) != 1 or None in shapes:
        return entries
    return np.array(entries, object if any(isinstance(entry, str) for entry in entries) else None)


def from_octave(source: Source) -> dict[str, Any]:
    _, *parts = re.split(r"(?m)^# name: (.*)\n# type: (?:global )?(.*)\n", _text(source) + "\n")
    found: dict[str, Any] = {}
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if re.search("cell|struct|object", kind):  # Its entries follow, under names of their own.
            raise InputError(f"{source.name} has an Octave {kind}, {name}: save it with -v7")
        if not _OCTAVE_NUMBERS.fullmatch(kind):
            found[name] = Unreadable(f"is an Octave {kind}")
            continue
        sizes = {key: int(size) for key, size in re.findall(r"(?m)^# (\w+): (\d+)$", body)}
        values = np.array(re.sub(r"(?m)^#.*", "", body).replace("NA", "nan").split(), float)
        if axes := sizes.get("ndims"):
            values = values[axes:].reshape(values[:axes].astype(int), order="F")
        else:
            values = values.reshape(sizes.get("rows", 1), sizes.get("columns", 1))
        found[name] = values.squeeze()
    return found
