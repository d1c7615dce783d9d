"""A run that another program saved, with all that is needed to read and to rank it."""

import glob
import math
import os
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import InputError
from .reading import TraceOptions


@dataclass(frozen=True, eq=False)
class SavedRun(TraceOptions):
    """A run that another program saved, for `rank`, `compare` or `benchmark`.

    It also takes the options of `check_trace` that describe a trace, such as `warmup`, `variable`
    and `parameters`.

    Attributes
    ----------
    name : str
        Runs of one name are repeats.
    trace : path, array or other
        Anything that `read_trace` takes, or globs.
    seconds : float, optional
        The CPU time of the whole run.
    setup_seconds : float
        The part of that before the first draw that was saved.
    problem : str, optional
        In a benchmark of several problems, the name of its own.
    """

    name: str
    trace: Any
    seconds: float | None = None
    setup_seconds: float = field(default=0.0, kw_only=True)
    problem: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.seconds is not None and not 0 <= self.setup_seconds < self.seconds < math.inf:
            raise InputError(f"{self.name}: seconds must be positive, and more than any set-up")


def expanded(trace: Any) -> Any:
    """With any globs replaced by their files."""
    patterns = [trace] if isinstance(trace, str) else trace
    if isinstance(patterns, list | tuple) and all(isinstance(pattern, str) for pattern in patterns):
        return [path for pattern in patterns for path in _files_matching(pattern)]
    return trace


def _files_matching(pattern: str) -> list[str]:
    """A file of that very name is not a glob."""
    if os.path.exists(pattern) or not glob.has_magic(pattern):  # noqa: PTH110
        return [pattern]
    if not (found := sorted(glob.glob(os.path.expanduser(pattern)))):  # noqa: PTH111, PTH207
        raise InputError(f"no file matches {pattern}")
    return found
