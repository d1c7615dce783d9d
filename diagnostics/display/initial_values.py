"""Saving a check's starts."""

from ...core.errors import InputError
from ...core.files import PathLike, require_suffix
from ...formats.writing import write_starts
from .results import TraceCheck


def save_starts(result: TraceCheck, path: PathLike, chains: int | None = None) -> None:
    """Write `result.starts()` as a JSON list, as `exactcheck check --save-starts` does.

    Parameters
    ----------
    result : TraceCheck
        What `check` or `check_trace` returned.
    path : path
        A .json file. The format's version goes to a record beside it, `path` + ".json".
    chains : int, optional
        How many starts to write. By default there is one for each chain of the run.
    """
    if not isinstance(result, TraceCheck):
        raise InputError(f"expected the check of a trace, not {type(result).__name__}")
    require_suffix(path, (".json",))
    write_starts(path, result.starts(chains))
