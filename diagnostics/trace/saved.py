"""A run that another program saved, with all that is needed to read and to rank it."""

import glob
import math
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Literal

from ...core.errors import InputError
from ...models import Model
from ...samplers import Run
from .reading import Beside
from .weights import Weights


@dataclass(frozen=True, eq=False)
class SavedRun:
    """A run that another program saved, for `rank` or `compare`.

    Attributes
    ----------
    name : str
        Runs of one name are repeats.
    trace : path, array or other
        Anything that `read_trace` takes, or globs.
    seconds : float, optional
        The time of the whole run, on one core.
    setup_seconds : float
        The part of that before the first draw that was saved.
    warmup, variable, layout, parameters, hyperparameters
        As in `check_trace`.
    weights, log_weights, independent, log_density
        Also as in `check_trace`.
    """

    name: str
    trace: Any
    seconds: float | None = None
    _: KW_ONLY
    setup_seconds: float = 0.0
    warmup: int = 0
    variable: str | Literal[False] | None = None
    layout: str | None = None
    parameters: Mapping[str, Any] | None = None
    hyperparameters: Mapping[str, Any] | None = None
    weights: Any = None
    log_weights: Any = None
    independent: bool = False
    log_density: Any = None

    def __post_init__(self) -> None:
        if self.seconds is not None and not 0 <= self.setup_seconds < self.seconds < math.inf:
            raise InputError(f"{self.name}: seconds must be positive, and more than any set-up")


def options_of(run: SavedRun) -> dict[str, Any]:
    """For `check_trace`."""
    options = {field.name: getattr(run, field.name) for field in fields(run)}
    del options["name"], options["seconds"], options["setup_seconds"]
    patterns = [run.trace] if isinstance(run.trace, str) else run.trace
    if isinstance(patterns, list | tuple) and all(isinstance(pattern, str) for pattern in patterns):
        options["trace"] = [path for pattern in patterns for path in files_matching(pattern)]
    return options


def read(run: SavedRun, model: Model, **choices: Any) -> SavedRun:
    """With its `Trace`. This comes before any long work, so that a bad file is refused at once."""
    try:
        weights = Weights.of(run.weights, run.log_weights)
        beside = Beside.of(model, run.hyperparameters, run.parameters, weights, run.log_density)
        source = options_of(run)["trace"]
        trace = beside.read(source, model, run.variable, layout=run.layout, **choices)
    except InputError as error:
        raise InputError(f"{run.name}: {error}") from None
    return run if source is None or isinstance(source, Run) else replace(run, trace=trace)


def files_matching(pattern: str) -> list[str]:
    """A file of that very name is not a glob."""
    if os.path.exists(pattern) or not glob.has_magic(pattern):  # noqa: PTH110
        return [pattern]
    if not (found := sorted(glob.glob(os.path.expanduser(pattern)))):  # noqa: PTH111, PTH207
        raise InputError(f"no file matches {pattern}")
    return found
