"""What the benchmarks share. Each prints Markdown tables, which docs/benchmarks.md records."""

import compileall
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any


def __getattr__(name: str) -> Any:
    """Modules shared with the tests. They are loaded on demand, so as to stay out of timings."""
    if name not in (
        "uses",
        "gallery",
        "awkward",
        "with_parameters",
        "uncollapsed",
        "stuck",
        "known_errors",
        "programs",
    ):
        raise AttributeError(name)
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    return import_module(name)


def install_release(commit: str, folder: str) -> None:
    """From git, for a process that has the folder on its PYTHONPATH."""
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder]
    source = f"git+{Path(__file__).resolve().parents[1].as_uri()}@{commit}"
    subprocess.run([*install, source], check=True, capture_output=True)
    # Early releases were namespace packages, over which the installed one would be preferred.
    Path(folder, "exactcheck/__init__.py").touch()


def write_bytecode() -> None:
    """As pip does for an installed copy. Without it, each command may first parse our source."""
    for layer in import_module("exactcheck.core").LAYERS:
        package = import_module("exactcheck" if layer == "front" else f"exactcheck.{layer}")
        compileall.compile_dir(package.__path__[0], quiet=1)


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
