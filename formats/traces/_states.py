"""A list with the sampler's whole state after each sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..held import padded


def is_vector(value: Any, length: int) -> bool:
    shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", ())
    return length in shape and bool(np.prod(shape) == length)


def stacked_states(states: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """Each variable's draws."""
    return {key: _stacked([state.get(key) for state in states]) for key in states[0]}


def _stacked(values: list[Any]) -> Any:
    """Numbers are padded, as some sweeps have fewer clusters."""
    if all(isinstance(value, Mapping) for value in values):
        return stacked_states(values)
    if hasattr(values[0], "dims"):  # Its names may be the items'.
        return values
    try:
        array = padded(list(map(np.atleast_1d, values)))
    except (TypeError, ValueError):
        return values
    return array.reshape(len(array), -1) if array[0].size in array.shape[1:] else array
