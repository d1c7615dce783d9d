"""A program's reference beside PyMC's sequential Monte Carlo, and its growth with the items.

program_speed.py SCRIPT FOLDER... races it against a script of parallel tempering instead, on the
NumPyro `model` in each folder's program.py. Times are by the wall clock, with compiling.
"""

import resource
import runpy
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pymc as pm
from common import heading, programs, row, timed
from scipy import special, stats

from exactcheck import Program
from exactcheck.diagnostics import reference_run

WARMUP_SCANS = 2400
EXAMPLES = Path(__file__).parents[1] / "examples"


def cooccurrence(fit: object, y: np.ndarray) -> np.ndarray:
    drawn = {key: x.values.reshape(-1, 1, *(x.shape[2:] or [1])) for key, x in fit.items()}
    logs = stats.t.logpdf(y[:, None], drawn["nu"], drawn["mu"], drawn["scale"])
    chances = special.softmax(np.log(drawn["w"]) + logs, axis=2)
    pairs = np.einsum("dik,djk->ij", chances, chances, optimize=True) / len(chances)
    return np.where(np.eye(len(y)), 1, pairs)


def unordered(y: np.ndarray) -> pm.Model:
    """Sequential Monte Carlo starts from the prior, whose draws would break an ordering."""
    with pm.Model() as model:
        w, nu = pm.Dirichlet("w", np.ones(3)), pm.Gamma("nu", 2, 0.1)
        mu, scale = pm.Normal("mu", 0, 2, shape=3), pm.LogNormal("scale", -1, 0.7, shape=3)
        pm.Mixture("y", w, pm.StudentT.dist(nu, mu=mu, sigma=scale), observed=y)
    return model


def beside_smc() -> None:
    y = np.loadtxt(EXAMPLES / "galaxies.csv", skiprows=1)
    ordered = runpy.run_path(str(EXAMPLES / "student_galaxies.py"))["build"]()
    answer = reference_run(Program.from_pymc(ordered), mcse=0.004, seed=1).cooccurrence
    heading("method", "seconds", "largest error in a pair")
    seconds, ours = timed(lambda: reference_run(Program.from_pymc(unordered(y)), mcse=0.02))
    row("our reference", f"{seconds:.0f}", f"{np.abs(ours.cooccurrence - answer).max():.3f}")
    for draws in (2000, 8000):
        options = {"model": unordered(y), "random_seed": 0, "progressbar": False, "cores": 2}
        seconds, fit = timed(lambda: pm.sample_smc(draws, chains=2, **options))  # noqa: B023
        error = np.abs(cooccurrence(fit.posterior, y) - answer).max()
        row(f"sample_smc, 2 × {draws:,}", f"{seconds:.0f}", f"{error:.3f}")


def growth() -> None:
    heading("items", "seconds", "peak GB so far")
    for n in (1000, 10_000):
        rng = np.random.default_rng(n)
        program = Program.from_numpyro(
            programs.two_normals, rng.normal(3 * rng.integers(2, size=n))
        )
        seconds, _ = timed(lambda: reference_run(program, mcse=0.02))  # noqa: B023
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        row(f"{n:,}", f"{seconds:.0f}", f"{peak:.1f}")


def beside_tempering(script: str, folders: list[str], scans: int = 2000) -> None:
    """Its time is scaled from its error after this many scans. It is credited with both cores."""
    rival, ratios = runpy.run_path(script), []
    heading("program", "tempering, seconds", "ours, seconds", "our standard error", "ratio")
    for folder in map(Path, folders):
        given = runpy.run_path(str(folder / "program.py"))
        model, arguments = given["model"], given["arguments"]()
        draw, parts, constrain, terms = rival["pieces"](model, arguments)
        began = time.process_time()
        points = rival["temper"](draw, parts, scans, 1)[0]
        taken, rng = time.process_time() - began, np.random.default_rng(0)
        batches = [
            rival["summarise"](terms, jax.vmap(constrain)(x), rng)[:2] for x in np.split(points, 20)
        ]
        error = max(np.std(x, axis=0, ddof=1).max() for x in zip(*batches, strict=True)) / 20**0.5
        theirs = taken * (WARMUP_SCANS + scans * (error / 0.01) ** 2 / 2) / (WARMUP_SCANS + scans)
        ours, reference = timed(
            lambda: reference_run(Program.from_numpyro(model, *arguments), mcse=0.01, sweeps=None)  # noqa: B023
        )
        ratios.append(theirs / ours)
        figures = f"{theirs:.0f}", f"{ours:.0f}", f"{reference.largest_mcse:.3f}"
        row(folder.name, *figures, f"{ratios[-1]:.1f}")
    row("geometric mean", "", "", "", f"{stats.gmean(ratios):.1f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        beside_tempering(sys.argv[1], sys.argv[2:])
    else:
        beside_smc()
        growth()
