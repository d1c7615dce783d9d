"""Whole warm `check` commands on fits with no labels, in three turns with release 0.3.0.

    python benchmarks/ordinary_fits.py [FOLDER...]

Each turn has another seed, as chance decides how long a reference runs near the tolerance.
A folder holds a further fit: `data.csv`, and a `case.json` with its `files`, `prior`, `likelihood`,
`parameters`, and any `hyperparameters`, `warmup` and `layout`.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import heading, install_release, row, timed, write_bytecode

from exactcheck.models import Model, draw_state
from exactcheck.samplers import run_chains

RELEASE, TURNS = "1b8b013", 3
HALF_NORMAL = "independent-normal:sigma0=5,sd=half-normal(1)"
WISHART = "independent-normal-inverse-wishart:sigma0=5,nu=5,psi=2"
FITS = {
    # Items, columns, components, the gap between their means, the likelihood, and draws.
    "three-normals": (120, 1, 3, 4.0, HALF_NORMAL, 1000),
    "two-normals": (1000, 1, 2, 4.0, HALF_NORMAL, 10_000),
    "wishart": (150, 2, 3, 2.5, WISHART, 4000),
}


def write_fit(folder: Path) -> Path:
    """Right draws of weights and parameters, each given a partition from our own sampler."""
    n, columns, components, gap, likelihood, draws = FITS[folder.name]
    rng, truth = np.random.default_rng(0), np.arange(n) % components
    y = rng.normal(gap * (truth - truth.mean())[:, None], size=(n, columns))
    model = Model(y, prior := f"finite:components={components}", likelihood)
    run = run_chains(model, draws=draws // 2, chains=2, warmup=100, starts=[truth] * 2)
    states = [draw_state(model, labels, rng) for labels in np.concatenate(run.labels)]
    spread = "sd" if likelihood == HALF_NORMAL else "covariance"
    values = {key: [state.parameters[key] for state in states] for key in ("mean", spread)}
    values["weights"] = [state.weights for state in states]

    folder.mkdir()
    header = ",".join(f"y{column}" for column in range(columns))
    np.savetxt(folder / "data.csv", y, delimiter=",", header=header, comments="")
    np.savez(
        folder / "fit.npz", **{key: np.stack(np.split(np.array(x), 2)) for key, x in values.items()}
    )
    case = {"files": ["fit.npz"], "prior": prior, "likelihood": likelihood}
    case["layout"] = "chains-by-draws-by-items"
    (folder / "case.json").write_text(json.dumps(case | {"parameters": {x: x for x in values}}))
    return folder


def arguments_of(folder: Path) -> list[str]:
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    command = ["check", "data.csv", *case["files"]]
    command += [f"--{key}={case.get(key, 0)}" for key in ("prior", "likelihood", "warmup")]
    command += [f"--parameter={key}={name}" for key, name in case.get("parameters", {}).items()]
    command += [f"--hyperparameter={k}={x}" for k, x in case.get("hyperparameters", {}).items()]
    return [*command, f"--layout={case['layout']}"] if "layout" in case else command


def check(folder: Path, environment: dict[str, str], seed: int) -> tuple[float, str]:
    command = [
        sys.executable,
        "-P",
        "-m",
        "exactcheck.cli",
        *arguments_of(folder),
        f"--seed={seed}",
    ]
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True}
    seconds, done = timed(lambda: subprocess.run([*command, "--json"], check=False, **options))
    if b"note: compiling" in done.stderr:
        return check(folder, environment, seed)
    return seconds, "{accuracy}, {verdict}".format(**json.loads(done.stdout))


def main(scratch: Path, *given: str) -> None:
    install_release(RELEASE, release := str(scratch / "release"))
    write_bytecode()
    sides = {"PYTHONPATH": release}, {}
    heading("fit", "seconds at release", "now", "ratio", "answers at release", "now")
    for folder in [*map(Path, given), *(write_fit(scratch / name) for name in FITS)]:
        turns = [[check(folder, x, seed) for x in sides] for seed in range(TURNS)]
        (old, said), (new, says) = (sorted(side)[TURNS // 2] for side in zip(*turns, strict=True))
        row(folder.name, f"{old:.1f}", f"{new:.1f}", f"{old / new:.1f}", said, says)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), *sys.argv[1:])
