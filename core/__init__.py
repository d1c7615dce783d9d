"""What every other folder runs on. None of it is promised to users."""

from importlib.metadata import version
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
VERSION = version("exactcheck")
SCHEMA_VERSION = 1
"""Of every JSON document."""
LAYERS = ("core", "formats", "models", "oracle", "samplers", "programs", "diagnostics", "cli")
"""Each folder may use only those before it."""


def as_list(array: Array | None) -> Any:
    """For JSON."""
    return None if array is None else array.tolist()
