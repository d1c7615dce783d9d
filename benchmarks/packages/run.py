"""Benchmarks our samplers on the whole suite, and each package that is installed on four problems.

    python benchmarks/packages/run.py FOLDER [--fit-only]

FOLDER keeps the packages' fits and our runs, so that a second call only ranks them. The tables of
docs/packages.md are printed, and its figure goes to FOLDER/packages.png.
"""

import json
import subprocess
import sys
from pathlib import Path
from statistics import median

from catalogue import HERE, PACKAGES, PROBLEMS, Mixture, Package

import exactcheck
from exactcheck.diagnostics import SUITE, Benchmark, SavedRun, problem

sys.path.append(str(HERE.parent))
from common import table

SEEDS = [1, 2, 3, 4, 5]
OURS = ("auto", "gibbs", "split-merge")
SECONDS, TARGET_ERROR = 2.0, 0.05


def fit(package: Package, mixture: Mixture, folder: Path) -> None:
    """The driver reads problem.json, saves a fit for each seed, and then writes done.json."""
    print(f"running {package.name} on {mixture.name}", file=sys.stderr)
    folder.mkdir(parents=True, exist_ok=True)
    stated = mixture._asdict() | {"y": problem(mixture.name).data.tolist(), "seeds": SEEDS}
    (folder / "problem.json").write_text(json.dumps(stated))
    program = sys.executable if package.driver.endswith(".py") else "Rscript"
    if subprocess.run([program, package.driver, folder], cwd=HERE, stdout=sys.stderr).returncode:
        print(f"{package.name} failed on {mixture.name}, and is left out there", file=sys.stderr)


def saved_runs(package: Package, mixture: Mixture, folder: Path) -> list[SavedRun]:
    """The median time leaves out what a package compiles only for its first run."""
    if not (folder / "done.json").exists():
        return []
    done = json.loads((folder / "done.json").read_text())
    seconds, name = median(done["seconds"]), f"{package.name} {done['version']}"
    timing = {"seconds": seconds, "setup_seconds": seconds * package.unsaved_share}
    return [
        SavedRun(name, path, problem=mixture.name, **timing, **package.reading)
        for path in sorted(folder.glob("run*"))
    ]


def print_ours(result: Benchmark) -> None:
    """One row for each problem, with the seconds to the target or else the last error."""
    cells: dict[str, dict[str, str]] = {}
    for row in result.rows():
        if row["sampler"] in OURS:
            items = f"{problem(row['problem']).model.n:,}"
            line = cells.setdefault(row["problem"], {"problem": row["problem"], "items": items})
            seconds = row[f"seconds to {TARGET_ERROR:g}"]
            line[row["sampler"]] = (
                f"error {row['error']}" if seconds.startswith("over") else seconds
            )
    table([{key: line[key] for key in ("problem", "items", *OURS)} for line in cells.values()])


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve()
    theirs = []
    for package in PACKAGES:
        if not package.is_installed():
            print(f"{package.name} is not installed: {package.install}", file=sys.stderr)
            continue
        for mixture in package.problems:
            folder = out / mixture.name / package.name
            if not (folder / "done.json").exists():
                fit(package, mixture, folder)
            theirs += saved_runs(package, mixture, folder)
    if "--fit-only" in sys.argv:
        sys.exit()
    result = exactcheck.benchmark(
        [*OURS, *theirs],
        SUITE,
        seconds=SECONDS,
        repeats=len(SEEDS),
        target_error=TARGET_ERROR,
        output=out / "runs.jsonl",
    )
    print_ours(result)
    shared = [mixture.name for mixture in PROBLEMS]
    part = Benchmark(result.terms, tuple(x for x in result.outcomes if x.problem in shared))
    print(f"\n{part.to_markdown()}", *result.remarks(), sep="\n")
    part.plot().savefig(out / "packages.png", dpi=110)
