"""What the benchmarks share. Each prints Markdown tables, which docs/benchmarks.md records."""

import sys
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any


def __getattr__(name: str) -> Any:
    """Modules shared with the tests. They are loaded on demand, so as to stay out of timings."""
    if name not in ("uses", "gallery", "awkward", "with_parameters", "uncollapsed", "stuck"):
        raise AttributeError(name)
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    return import_module(name)


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest of several timings, and the result."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - began)
    return best, result


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(rows: Sequence[dict[str, str]]) -> None:
    heading(*rows[0])
    for entry in rows:
        row(*entry.values())
