"""Runs each package that is installed on three real data sets, and ranks what they saved.

    python benchmarks/packages/run.py FOLDER

FOLDER keeps the runs and references, so that a second call only ranks them. The tables of
docs/packages.md are printed, and its figure goes to FOLDER/packages.png.
"""

import json
import subprocess
import sys
from pathlib import Path
from statistics import median

from catalogue import HERE, PACKAGES, PROBLEMS, Package, Problem
from results import TARGET_ERROR, draw, print_tables

from exactcheck.diagnostics import (
    Ranking,
    SavedRun,
    load_reference,
    rank,
    reference_run,
    save_reference,
)
from exactcheck.samplers import repeat_runs

SEEDS = [1, 2, 3, 4, 5]
OURS = ("auto", "gibbs", "split-merge")
REFERENCE_MCSE, REFERENCE_SWEEPS = 0.002, 400_000


def run(package: Package, problem: Problem, folder: Path) -> None:
    """The driver reads problem.json, saves a fit for each seed, and then writes done.json."""
    print(f"running {package.name} on {problem.name}", file=sys.stderr)
    folder.mkdir(parents=True, exist_ok=True)
    stated = {key: getattr(problem, key) for key in ("K", "nu", "psi", "kappa", "sigma0", "gamma")}
    stated |= {"y": problem.y.tolist(), "seeds": SEEDS}
    (folder / "problem.json").write_text(json.dumps(stated))
    program = sys.executable if package.driver.endswith(".py") else "Rscript"
    if subprocess.run([program, package.driver, folder], cwd=HERE, stdout=sys.stderr).returncode:
        print(f"{package.name} failed on {problem.name}, and is left out there", file=sys.stderr)


def saved_runs(package: Package, folder: Path) -> list[SavedRun]:
    """The median time leaves out what a package compiles only for its first run."""
    if not (folder / "done.json").exists():
        return []
    done = json.loads((folder / "done.json").read_text())
    seconds, name = median(done["seconds"]), f"{package.name} {done['version']}"
    timing = {"seconds": seconds, "setup_seconds": seconds * package.unsaved_share}
    return [SavedRun(name, fit, **timing, **package.reading) for fit in sorted(folder.glob("run*"))]


def ranking(problem: Problem, folder: Path) -> Ranking:
    print(f"ranking on {problem.name}", file=sys.stderr)
    model, kept = problem.model, folder / "reference.json"
    folder.mkdir(parents=True, exist_ok=True)
    if not kept.exists():
        save_reference(reference_run(model, mcse=REFERENCE_MCSE, sweeps=REFERENCE_SWEEPS), kept)
    theirs = [run for package in PACKAGES for run in saved_runs(package, folder / package.name)]
    ours = [repeat_runs(model, sampler, len(SEEDS), draws=1000, seed=1) for sampler in OURS]
    return rank(load_reference(kept, model), theirs + ours, target_error=TARGET_ERROR)


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve()
    for package in PACKAGES:
        if not package.is_installed():
            print(f"{package.name} is not installed: {package.install}", file=sys.stderr)
            continue
        for problem in package.problems:
            if not (out / problem.name / package.name / "done.json").exists():
                run(package, problem, out / problem.name / package.name)
    rankings = {problem.name: ranking(problem, out / problem.name) for problem in PROBLEMS}
    print_tables(rankings)
    draw(rankings, out / "packages.png")
