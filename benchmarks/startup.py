"""How long a user waits, in units of the time that importing numba and SciPy takes."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import heading, row, timed, write_bytecode

REPEATS = int(sys.argv[1]) if len(sys.argv) > 1 else 5
UNIT = "-c", "import numba, scipy.special"
PENGUINS = Path(__file__).parents[1] / "examples/penguins.csv"
COMPARE = "-m", "exactcheck.cli", "compare", str(PENGUINS)
SCRIPT = (
    "-c",
    "from exactcheck.diagnostics import check_invariance, problem\n"
    "check_invariance(lambda z, rng: z, problem('dp-normal').model, chains=500, sweeps=2)",
)


def seconds(arguments: tuple[str, ...], cache: str) -> float:
    command, environment = [sys.executable, *arguments], os.environ | {"NUMBA_CACHE_DIR": cache}
    run = partial(subprocess.run, command, env=environment, capture_output=True, check=True)
    return timed(run)[0]


def one_round() -> list[float]:
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        unit, cold, warm = (seconds(work, first) for work in (UNIT, COMPARE, COMPARE))
        return [unit, warm, cold, seconds(SCRIPT, second)]


if __name__ == "__main__":
    write_bytecode()
    unit, *times = map(statistics.median, zip(*(one_round() for _ in range(REPEATS)), strict=True))
    goals = {"compare, warm": 5, "compare, cold": 25, "check_invariance script, cold": 6}
    heading("work", "seconds", f"units of {unit:.2f} s", "goal")
    for (name, goal), time in zip(goals.items(), times, strict=True):
        row(name, f"{time:.1f}", f"{time / unit:.1f}", goal)
