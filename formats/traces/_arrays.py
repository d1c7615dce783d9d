"""Which axis of an array is which."""

import numpy as np

from ...core import Array
from ...core.arguments import option
from ._cells import Cells
from ._fit import Fit
from ._order import time_axis
from ._request import LAYOUTS, Request

_MISSING_IN_R = -(2**31)


def from_array(array: Array, request: Request) -> Fit:
    if array.ndim not in (2, 3) or not array.size:
        raise request.not_draws(
            f"expected draws by items, or chains of them, not shape {array.shape}"
        )
    axis = item_axis(array.shape, request)
    if np.ma.is_masked(array) or (array.dtype == np.int32 and array.min() == _MISSING_IN_R):
        raise request.error("some labels are missing; mend them")
    by_item = np.moveaxis(np.asarray(array), axis, -1)
    if by_item.dtype.kind not in "biu":
        flat = Cells(by_item.reshape(-1, request.n)).labels(request)
        by_item = flat.reshape(by_item.shape)
    if axis != array.ndim - 1:
        what = "each row is read as an item and each column as a draw"
        request.notes.append(what if array.ndim == 2 else f"axis {axis + 1} is read as the items")
    return Fit.of_labels(chains_first(by_item, request))


def say_layout(*layouts: str) -> str:
    return "say " + " or ".join(option("layout", layout) for layout in layouts)


def item_axis(shape: tuple[int, ...], request: Request) -> int:
    if request.layout:
        names = request.layout.split("-by-")
        if len(names) > len(shape):
            names.remove("chains")
        axes = [len(shape) - len(names) + names.index("items")]
    else:
        axes = [axis for axis in range(len(shape))[-2:] if shape[axis] == request.n] or [0]
    if shape[axes[-1]] != request.n:
        raise request.wrong_count(f"the labels are {' by '.join(map(str, shape))}")
    if not request.layout and len(shape) == 3 and shape[0] == request.n > 1 and axes[0]:
        if max(shape) <= 4 * request.n:
            raise request.error(
                f"more than one axis could be the items: {say_layout(*LAYOUTS[2:])}"
            )
        request.notes.append("the first axis is as long as the items', and is not taken for them")
    if len(axes) > 1 and request.n > 1:
        raise request.error(f"the labels are square: {say_layout(*LAYOUTS[:2])}")
    return axes[-1]


def chains_first(draws: Array, request: Request) -> Array:
    """From an array whose last axis is the items."""
    if draws.ndim == 2:
        return draws[None]
    a, b, _ = draws.shape
    if request.layout:
        swap = request.draws_before_chains
    elif request.chains in (a, b):
        swap = a != request.chains
    elif (axis := time_axis(draws)) is not None:
        swap = axis == 0
    elif a < b or b == 1:
        swap = b == 1 < a
    else:
        problem = f"the axes could be {a} chains of {b} draws, or {a} draws of {b} chains"
        raise request.error(f"{problem}: {say_layout(LAYOUTS[2], LAYOUTS[4])}")
    if swap and not request.layout:
        request.notes.append(f"the array is read as {b} chain(s) of {a} draws")
    return draws.swapaxes(0, 1) if swap else draws
