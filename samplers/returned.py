"""What a user's sampler may return beside its labels: hyperparameters, weights and parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..formats.held import padded
from ..models import HiddenState


def split_state(result: Any) -> tuple[Any, dict[str, Any]]:
    """The labels and the rest by key: from labels alone, a dict or `HiddenState`, or a list of
    those with one for each sweep."""
    if isinstance(result, HiddenState):
        result = vars(result)
    if isinstance(result, Mapping):
        if "labels" not in result:
            raise InputError("a sampler that returns a dict must have its `labels` in it")
        nested = ("parameters", "hyperparameters")
        rest = {key: value for key, value in result.items() if key not in ("labels", *nested)}
        for group in nested:
            rest |= result.get(group) or {}
        return result["labels"], {key: value for key, value in rest.items() if value is not None}
    if isinstance(result, list | tuple) and result and isinstance(result[0], Mapping | HiddenState):
        labels, states = zip(*map(split_state, result), strict=True)
        return labels, by_key(states)
    return result, {}


def by_key(states: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    if any(state.keys() != states[0].keys() for state in states):
        raise InputError("a sampler must return the same hyperparameters and parameters every time")
    return {key: stacked([state[key] for state in states], key) for key in states[0]}


def stacked(parts: Sequence[Any], name: str) -> Array:
    """Where some have fewer slots than others, the rest are NaN."""
    if isinstance(parts, np.ndarray) and parts.dtype.kind in "biuf":
        return parts.astype(float)
    try:
        return padded(parts)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, with the same axes every time") from None
