"""Arrays of real numbers whose axes have no names, so that their shapes must show the chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import Array
from ...core.arguments import option
from ._arrays import chains_first
from ._request import Request

_NEARLY_ONE = 0.01


def cut_like(
    value: Any, lengths: Sequence[int], name: str, request: Request, last: bool | None = None
) -> list[Array]:
    """An array or a list of them, as chains of these lengths with the draws first.

    `last` says whether the draws are along its last axes, should its shape allow either end.
    """
    if isinstance(value, list | tuple) and len(value) == len(lengths) and _ragged(value):
        pairs = zip(value, lengths, strict=True)
        return [cut_like(chain, [length], name, request, last)[0] for chain, length in pairs]
    values, (chains, draws) = _numbers(value, name, request), (len(lengths), lengths[0])
    ends = (request.layout.startswith("items"),) if request.layout else (False, True)
    readings = []
    for end in ends:
        two, one = (_to_front(values, count, end) for count in (2, 1))
        if two.shape[:2] == (draws, chains) and (draws != chains or request.draws_before_chains):
            two = two.swapaxes(0, 1)
        if len(set(lengths)) == 1 and two.shape[:2] == (chains, draws):
            readings.append(two.reshape(-1, *two.shape[2:]))
        elif one.shape[:1] == (sum(lengths),):
            readings.append(one)
    if not readings:
        raise request.not_draws(
            f"{name} has {' by '.join(map(str, values.shape)) or 1} number(s), which does not fit "
            f"{chains} chain(s) of {draws:,} draws"
        )
    if last is not None:
        readings = [readings[-last]]
    if not np.array_equal(readings[0].ravel(), readings[-1].ravel(), equal_nan=True):
        raise request.error(
            f"the draws of {name} could be along its first axes or its last: give the "
            + option("layout")
        )
    return np.split(readings[0], np.cumsum(lengths)[:-1])


def _to_front(values: Array, count: int, last: bool) -> Array:
    """Chains and draws are the first `count` axes of an array, or its `last`."""
    if not last or values.ndim < count:
        return values
    return np.moveaxis(values, range(-count, 0), range(count))


def _ragged(parts: Sequence[Any]) -> bool:
    return len({len(part) if hasattr(part, "__len__") else 0 for part in parts}) > 1


def _numbers(value: Any, name: str, request: Request) -> Array:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise request.not_draws(f"{name} must be an array of numbers, of one shape") from None


def lengths_in(
    value: Any, name: str, size: int | None, request: Request
) -> tuple[list[int], bool | None]:
    """The chains' lengths, and whether the draws are along the last axes.

    The variable has this `size` in each draw, or else it holds weights.
    """
    if isinstance(value, list | tuple) and _ragged(value):
        return list(map(len, value)), None
    values = _numbers(value, name, request)
    ways = [(count, last) for last in (False, True) for count in (1, 2) if count <= values.ndim]
    fitting = [way for way in ways if _holds_slots(_to_front(values, *way), way[0], size)]
    if not fitting and not size and values.ndim:
        # Of two weights one may be given alone. Otherwise the check of their sum will object.
        alone = request.most_clusters in (2, None) and values.shape[-1] != 2 and values.ndim < 3
        fitting = [way for way in ways if way == (values.ndim - (not alone), False)]
    if not fitting:
        what = "value" if size else "weight"
        raise request.not_draws(f"{name} must hold a {what} for each slot in each draw")
    count, last = fitting[0]
    shape = _to_front(values, count, last).shape[:count]
    return list(map(len, chains_first(np.empty((*shape, 0)), request))), last


def _holds_slots(values: Array, count: int, size: int | None) -> bool:
    """Whether the axes after the first `count` have this size, or else weights that sum to 1."""
    if size:
        return bool(np.prod(values.shape[count:]) == size)
    return values.ndim == count + 1 and np.median(np.abs(values.sum(axis=-1) - 1)) < _NEARLY_ONE
