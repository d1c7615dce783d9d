"""What a file holds beside arrays, and the flattening of columns that hold more than one value."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Array

_MOST_OBSERVED = 10_000_000


@dataclass(frozen=True)
class Unreadable:
    """It stands in for a variable or a sheet, and is an error only if that is needed."""

    problem: str
    """As in "z is a function"."""
    rest: Any = None
    """Of a data frame, the columns that can be read."""


class Posterior(dict[str, Any]):
    """The draws of an ArviZ fit, with what its other groups hold of use."""

    statistics: dict[str, Any]
    """The sampler's, with one number for each draw."""
    observed: dict[str, Array]
    tool: str
    record: dict[str, Any]
    """How we made it, if it is ours."""

    @staticmethod
    def is_in(value: Any) -> bool:
        return hasattr(value, "posterior") and not hasattr(value, "columns")

    @classmethod
    def of(cls, fit: Any, variables: Mapping[str, Any] | None = None) -> "Posterior":
        """From a DataTree or an InferenceData, whose `variables` may have been loaded."""

        def group(name: str) -> Mapping[str, Any]:
            return getattr(getattr(fit, name, None), "data_vars", {})

        found = cls(variables or group("posterior") or fit.posterior)
        # With several gradient steps PyMC saves a value for each, and the last is of the draw.
        found.statistics = {
            name: values.load()[..., *[-1] * (values.ndim - 2)]
            for name, values in group("sample_stats").items()
            if values.dtype.kind in "biuf"
        }
        found.observed = {
            name: np.asarray(values, float)
            for name, values in {**group("observed_data"), **group("constant_data")}.items()
            if values.dtype.kind in "biuf" and 0 < values.size < _MOST_OBSERVED
        }
        attributes = {**getattr(fit, "attrs", {}), **getattr(fit.posterior, "attrs", {})}
        found.tool = str(attributes.get("inference_library", "")).lower()
        found.record = json.loads(attributes.get("exactcheck", "{}"))
        return found


def padded(parts: Sequence[Any]) -> Array:
    """Arrays of numbers with the same axes, stacked. Where one is shorter, the rest is NaN."""
    arrays: list[Array] = [np.ma.filled(np.ma.asarray(part, float), np.nan) for part in parts]
    shape = np.max([array.shape for array in arrays], axis=0).astype(int)
    out = np.full((len(arrays), *shape), np.nan)
    for at, array in enumerate(arrays):
        corner: Any = (at, *map(slice, array.shape))
        out[corner] = array
    return out


def flat_columns(name: Any, values: Array) -> Iterator[tuple[Any, Array]]:
    """A matrix, or a column with a list in each cell, gives a column for each element."""
    if values.ndim == 1 and values.dtype == object and _holds_lists(values):
        rows = [[] if cell is None else list(cell) for cell in values]
        try:
            values = padded(rows)
        except (TypeError, ValueError):  # Words, or lists of lists that differ in length.
            width = max(map(len, rows))
            values = np.full((len(rows), width), None)
            for at, row in enumerate(rows):
                values[at, : len(row)] = [None if np.ndim(cell) else cell for cell in row]
    if values[0].size == 1 if values.ndim > 1 and len(values) else values.ndim == 1:
        yield name, values.reshape(-1)
        return
    for index in np.ndindex(values.shape[1:]):
        yield f"{name}[{','.join(str(at + 1) for at in index)}]", values[:, *index]


def _holds_lists(values: Array) -> bool:
    return isinstance(
        next((value for value in values if value is not None), None), list | np.ndarray
    )


def flat_frame(frame: Any) -> Any:
    """A DataFrame with no lists in its cells."""
    if not any(
        column.dtype == object and _holds_lists(column.to_numpy()) for _, column in frame.items()
    ):
        return frame
    flat = [
        each for name, column in frame.items() for each in flat_columns(name, column.to_numpy())
    ]
    return frame_of(flat, frame.index)


def frame_of(columns: Sequence[tuple[Any, Array]], index: Any = None) -> Any:
    import pandas as pd  # Slow to import.

    frame = pd.DataFrame({at: values for at, (_, values) in enumerate(columns)}, index)
    return frame.set_axis([name for name, _ in columns], axis=1)
