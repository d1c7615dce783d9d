"""Time and memory to read large traces, beside `pandas.read_csv` on the same file."""

import itertools
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import heading, row

MEASURE = """
import json, sys, time
import numpy as np, pandas as pd
from exactcheck.diagnostics import read_trace
from exactcheck.models import Model

def peak():
    return int(next(s for s in open("/proc/self/status") if "VmHWM" in s).split()[1]) * 1024

reader, path, small, n, separator = sys.argv[1:]
model = Model(np.arange(int(n)) / 7)
read = {"ours": lambda p: read_trace(p, model), "pandas": lambda p: pd.read_csv(p, sep=separator)}
read[reader](small)
open("/proc/self/clear_refs", "w").write("5")
before, began = peak(), time.perf_counter()
read[reader](path)
print(json.dumps([time.perf_counter() - began, peak() - before]))
"""
RNG = np.random.default_rng(0)


def write_csv(folder: Path, n: int, size: float) -> Path:
    """Four chains with their counters, as `exactcheck sample` writes them."""
    labels = [",".join(map(str, draw)) for draw in RNG.integers(1, 8, (100, n))]
    draws = max(100, int(size / 4 / (2 * n + (9 if n < 100 else 7))))
    with (path := folder / "trace.csv").open("w") as file:
        print("chain", "draw", *(f"z[{i + 1}]" for i in range(n)), sep=",", file=file)
        for chain in range(1, 5):
            file.writelines(f"{chain},{t + 1},{labels[t % 100]}\n" for t in range(draws))
    return path


def rows_like(header: str, line: str, label: str) -> Callable[[Path, int, float], Path]:
    """One chain of another tool, whose lines have a count, a real number and the labels."""

    def write(folder: Path, n: int, size: float) -> Path:
        labels = [",".join(map(label.format, draw)) for draw in RNG.integers(1, 8, (100, n))]
        with (path := folder / "trace.csv").open("w") as file:
            print(header, *(f'"z[{i + 1}]"' for i in range(n)), sep=",", file=file)
            for t in itertools.takewhile(lambda _: file.tell() < size, itertools.count(0, 100)):
                rows = zip(range(t + 1, t + 101), RNG.random(100), labels, strict=True)
                file.writelines(line.format(*cells) + "\n" for cells in rows)
        return path

    return write


def write_long(folder: Path, n: int, size: float, item: str = '"z[{}]"') -> Path:
    """A row for each draw and item, as ggmcmc has them."""
    draw = "".join(f"@,1,{item.format(i + 1)},{z}\n" for i, z in enumerate(RNG.integers(1, 8, n)))
    with (path := folder / "trace.csv").open("w") as file:
        file.write('"Iteration","Chain","Parameter","value"\n')
        draws = int(size / (len(draw) + 4 * n))
        file.writelines(draw.replace("@", str(t + 1)) for t in range(draws))
    return path


def write_coda(folder: Path, n: int, size: float) -> Path:
    draws = max(100, int(size / n / 9))
    index = (f"z[{i + 1}] {i * draws + 1} {(i + 1) * draws}\n" for i in range(n))
    (folder / "CODAindex.txt").write_text("".join(index))
    lines = "".join(f"{t + 1001}  {z}\n" for t, z in enumerate(RNG.integers(1, 8, draws)))
    with (path := folder / "CODAchain1.txt").open("w") as file:
        file.writelines([lines] * n)
    return path


def measure(*arguments: object) -> list[float]:
    command = [sys.executable, "-c", MEASURE, *map(str, arguments)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main() -> None:
    heading("format", "items", "MB", "seconds", "times pandas'", "peak over the file's size")
    cases = [("CSV", write_csv, ",", n) for n in (12, 272, 10_000)] + [
        ("R's CSV", rows_like('"","theta"', '"{}",{:.15f},{}', "{}"), ",", 82),
        ("labels as 1.0", rows_like(",theta", "{},{},{}", "{}.0"), ",", 82),
        ("np.savetxt's 1.000…e+00", rows_like("theta", "{1:.18e},{2}", "{:.18e}"), ",", 82),
        ("labels as words", rows_like("theta", "{1},{2}", "c{}"), ",", 82),
        ("long CSV", write_long, ",", 82),
        ("long CSV of numbers", partial(write_long, item="{}"), ",", 82),
        ("CODA", write_coda, r"\s+", 272),
    ]
    for size in map(float, sys.argv[1:] or (50e6, 490e6)):
        for name, write, separator, n in cases:
            with tempfile.TemporaryDirectory() as large, tempfile.TemporaryDirectory() as small:
                path, warm_up = write(Path(large), n, size), write(Path(small), n, 3e6)
                turns = [measure(r, path, warm_up, n, separator) for r in ("ours", "pandas") * 3]
                ours, theirs = np.median(turns[::2], axis=0), np.median(turns[1::2], axis=0)
                found = path.stat().st_size
            ratios = f"{ours[0] / theirs[0]:.2f}", f"{ours[1] / found:.2f}"
            row(name, f"{n:,}", f"{found / 1e6:.0f}", f"{ours[0]:.1f}", *ratios)


if __name__ == "__main__":
    main()
