"""What a sampler is made of, to tell whether it has changed since its runs were saved."""

from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from .kernel import Kernel
from .sampler import Sampler

_MOST_DEPTH = 6


def fingerprint(value: Any, depth: int = 0) -> Any:
    """Its code and settings, with the functions and numbers of its own module that it names."""

    def each(*values: Any) -> list[Any]:
        return [fingerprint(part, depth + 1) for part in values] if depth < _MOST_DEPTH else []

    value = getattr(value, "py_func", value)  # Numba wraps a function.
    if value is None or isinstance(value, Kernel | str | int | float | np.generic):
        return str(value)
    if isinstance(value, np.ndarray):
        return value.astype(str).tolist()
    if isinstance(value, tuple):  # A list or a dict may be a sampler's own notes, which change.
        return each(*value)
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, *each(*value.co_consts)]
    if isinstance(value, partial):
        return each(value.func, value.args, *sorted(value.keywords.items()))
    if isinstance(value, MethodType):
        return each(value.__func__)
    if isinstance(value, FunctionType):
        named = (value.__globals__.get(name) for name in value.__code__.co_names)
        own = (x for x in named if getattr(x, "__module__", value.__module__) == value.__module__)
        cells = (cell.cell_contents for cell in value.__closure__ or ())
        return each(value.__code__, value.__defaults__, *own, *cells)
    if isinstance(value, Sampler):
        function = getattr(value, "function", value.bind)
        return each(getattr(function, "load", lambda: function)(), *vars(value).values())
    return type(value).__name__
