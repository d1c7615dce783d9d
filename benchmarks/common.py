"""What the benchmarks share. Each prints Markdown tables, which docs/benchmarks.md records."""

import time
from collections.abc import Callable, Sequence
from typing import Any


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
