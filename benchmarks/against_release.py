"""The reference run's speed beside release 0.2.0, which is installed from git for the purpose.

Each version has its own warm process, and the two take turns, so that both meet the same noise.
Name some of the work to time only that.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from common import heading, install_release, row, timed

from exactcheck.diagnostics import check_trace, reference_run
from exactcheck.models import Model, read_table, simulate
from exactcheck.samplers import Gibbs, run_chains

RELEASE = "ea6efcd"
ROOT = Path(__file__).resolve().parents[1]
GALAXIES, FAITHFUL = ROOT / "examples/galaxies.csv", ROOT / "examples/faithful.csv"
THREE = "finite:components=3"


def reference(data: Path, prior: str, likelihood: str, mcse: float, seed: int) -> Callable:
    reference_run(Model(data, prior, likelihood), sweeps=1)
    return lambda: reference_run(Model(data, prior, likelihood), mcse=mcse, seed=seed)


def gibbs_sweeps(seed: int) -> Callable:
    y = read_table(FAITHFUL)["eruptions"]
    chain = Gibbs().bind(Model((y - y.mean()) / y.std(), "dp", "normal-gamma"))
    start = chain(y > 3, 100, np.random.default_rng(seed)).labels[-1]
    return partial(chain, start, 1000, np.random.default_rng(seed))


@cache
def large_check(seed: int, n: int = 10_000) -> Callable:
    truth = np.arange(n) % 8
    model = simulate(n, "dp", "normal-gamma:alpha=3,tau=0.02", features=4, labels=truth).model
    if n > 400:
        large_check(seed, 400)()  # To compile.
    run = run_chains(model, draws=2000, chains=2, warmup=20, starts=[truth] * 2, seed=seed)
    return partial(check_trace, model, run)


WISHART = "normal-inverse-wishart:mu=0,kappa=0.01,nu=5,psi=5"
APART = "independent-normal-gamma:alpha=2,beta=0.5,mu=0,sigma0=2"
CONJUGATE = "normal-gamma:alpha=2,beta=0.2,mu=0,tau=0.1"
HALF_NORMAL = "independent-normal:mu=0,sigma0=5,sd=half-normal(1)"
WORK = {
    # With the number of seeds.
    "faithful": (partial(reference, FAITHFUL, f"{THREE},gamma=5", WISHART, 0.02), 5),
    "independent": (partial(reference, GALAXIES, THREE, APART, 0.006), 5),
    "dp": (partial(reference, GALAXIES, "dp", CONJUGATE, 0.006), 15),
    "half-normal": (partial(reference, GALAXIES, THREE, HALF_NORMAL, 0.006), 3),
    "gibbs": (gibbs_sweeps, 40),
    "large": (large_check, 1),
}


def serve() -> None:
    for line in sys.stdin:
        name, seed = line.split()
        print(timed(WORK[name][0](int(seed)))[0], flush=True)


def main(folder: str) -> None:
    install_release(RELEASE, folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    versions = [
        subprocess.Popen([sys.executable, __file__, "--serve"], env=os.environ | path, **pipes)
        for path in ({"PYTHONPATH": folder}, {})
    ]

    def seconds(version: subprocess.Popen, name: str, seed: int) -> float:
        print(name, seed, file=version.stdin)
        return float(version.stdout.readline())

    heading("work", "median seconds at release", "now", "ratio")
    for name in sys.argv[1:] or WORK:
        times = [
            [seconds(version, name, seed) for version in versions] for seed in range(WORK[name][1])
        ]
        old, new = np.median(times, axis=0)
        row(name, f"{old:.3g}", f"{new:.3g}", f"{old / new:.2f}")
    for version in versions:
        version.communicate()


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(scratch)
