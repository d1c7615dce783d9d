"""A benchmark's results file. It has one JSON document to a line, so a run is saved as it ends."""

import json
import os
from dataclasses import asdict
from pathlib import Path

from ..core import VERSION
from ..core.arguments import option
from ..core.errors import InputError
from ..core.files import PathLike, require_writable, write_files
from ..formats.sources import read_bytes, require_format
from .display.benchmark import Benchmark, Outcome, Terms

FORMAT, FORMAT_VERSION = "exactcheck-benchmark", 1
_MOST_BYTES = 500_000_000


def load_benchmark(path: PathLike) -> Benchmark:
    """Open the results that `benchmark` has saved so far.

    Parameters
    ----------
    path : path
        What was given as its `output`.

    Returns
    -------
    Benchmark
    """
    # What follows the last line's end was cut short as it was written.
    *lines, _ = read_bytes(path, _MOST_BYTES).split(b"\n")
    try:
        head, *runs = map(json.loads, lines)
        if head["format"] != FORMAT:
            raise KeyError("format")
        require_format(path, head["format_version"], FORMAT_VERSION)
        latest = {run.key: run for run in (Outcome(**fields) for fields in runs)}
        return Benchmark(Terms(**head["terms"]), tuple(latest.values()))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} does not hold the results of a benchmark") from None


def begin(path: PathLike, terms: Terms) -> tuple[Outcome, ...]:
    """Start the file, or return the runs that it has."""
    require_writable(path)
    if not Path(path).exists() or not Path(path).stat().st_size:
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": VERSION}
        write_files({path: json.dumps(head | {"terms": asdict(terms)}) + "\n"})
    saved = load_benchmark(path)
    for key, value in asdict(saved.terms).items():
        if key != "target_error" and value != getattr(terms, key):
            raise InputError(
                f"{path} was run with {option(key, value)}: give that, or another "
                + option("output")
            )
    if not (content := Path(path).read_bytes()).startswith(b"{"):
        raise InputError(f"{path} is packed, so it cannot be added to: unpack it")
    os.truncate(path, content.rindex(b"\n") + 1)
    return saved.outcomes


def append(path: PathLike, outcome: Outcome) -> None:
    try:
        with Path(path).open("a", encoding="utf-8") as file:
            file.write(json.dumps(asdict(outcome), allow_nan=False) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
