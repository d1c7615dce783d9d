"""Times every command, and the function behind it, on a small and a large input, with peak memory.

    python benchmarks/timings.py FOLDER SEED [--release COMMIT] [--only WORD ...]

The inputs are drawn by the seed and kept in the folder. Each time is of a fresh, warm process.
That of the function leaves out the imports. With a release, its command is timed by turns.
"""

import argparse
import os
import subprocess
import sys
import time
from multiprocessing import Process
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import heading, install_release, row, write_bytecode
from scipy import special, stats

import exactcheck
from exactcheck.models import Model

HALF_NORMAL = "independent-normal:sigma0=5,sd=half-normal(1)"
WISHART = "independent-normal-inverse-wishart:sigma0=5,nu=5,psi=2"
FITS = {
    # Items, columns, components, the gap between their means, the likelihood, and draws.
    "small": (120, 1, 3, 4.0, HALF_NORMAL, 1000),
    "large": (3000, 1, 3, 4.0, HALF_NORMAL, 4000),
    "wishart": (272, 2, 3, 2.5, WISHART, 4000),
    "huge": (30_000, 1, 2, 5.0, "normal-gamma:tau=0.1", 400),
}
PROGRAM = """
import numpy as np, numpyro, numpyro.distributions as dist, exactcheck

def model(y):
    w = numpyro.sample("weights", dist.Dirichlet(np.ones(3)))
    mean = numpyro.sample("mean", dist.Normal(0, 5).expand([3]))
    sd = numpyro.sample("sd", dist.HalfNormal(1).expand([3]))
    numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(w), dist.Normal(mean, sd)), obs=y)

def build(data):
    return exactcheck.Program.from_numpyro(model, data["y0"])
"""
TIMED = """
import time, warnings, pandas, xarray, exactcheck as e
from exactcheck.diagnostics import *
from exactcheck.models import *
from exactcheck.samplers import *
warnings.simplefilter("ignore")
{setup}
began = time.perf_counter()
try:
    {call}
except InputError:
    pass
print(time.perf_counter() - began)
"""


class Work(NamedTuple):
    name: str
    command: str | None
    call: str
    setup: str = ""


def write_fit(name: str, rng: np.random.Generator) -> None:
    n, columns, components, gap, likelihood, draws = FITS[name]
    truth = rng.integers(components, size=n)
    y = rng.normal(gap * (truth - truth.mean())[:, None], size=(n, columns))
    pd.DataFrame(y).add_prefix("y").to_csv(f"{name}.csv", index=False)
    model = Model(f"{name}.csv", f"finite:components={components}", likelihood)
    exactcheck.models.save_model(model, f"{name}.toml")
    Path(f"{name}.toml").write_text(Path(f"{name}.toml").read_text().replace("n = 5", "n = 4", 1))
    run = exactcheck.samplers.run_chains(model, "auto:sweeps=1", draws=draws // 4)
    drawn = run.to_arviz(with_parameters=True).posterior
    np.savez(name, **{key: np.squeeze(drawn[key].values) for key in roles_of(name)})


def roles_of(name: str) -> dict[str, str]:
    return {key: key for key in ("weights", "mean", "covariance" if name == "wishart" else "sd")}


def write_unreadable(name: str, rows: int, rng: np.random.Generator) -> None:
    """Draws, with a log density, of Student's t lines for groups of rows. No spec states that."""
    group, x = np.arange(rows) // 10, rng.normal(size=rows)
    y = (group % 3 - 1) * (2 + x) + 0.5 * rng.standard_t(5, rows)
    pd.DataFrame({"group": group, "x": x, "y": y}).to_csv(f"{name}.csv", index=False)
    w = rng.dirichlet(np.full(3, 20), 1000)
    a, b = (rng.normal(scale * np.arange(-1, 2), 0.05, (1000, 3)) for scale in (2, 1))
    sd = rng.lognormal(-0.7, 0.05, (1000, 3))
    logs = stats.t.logpdf(y, 5, a[..., None] + b[..., None] * x, sd[..., None])
    terms = np.log(w)[..., None] + logs.reshape(1000, 3, -1, 10).sum(axis=3)
    fit = {"lp__": special.logsumexp(terms, axis=1).sum(axis=1)}
    for key, values in {"w": w, "a": a, "b": b, "sigma": sd}.items():
        fit |= {f"{key}.{at + 1}": column for at, column in enumerate(values.T)}
    pd.DataFrame(fit).to_csv(f"{name}-fit.csv", index=False, float_format="%.6g")


def write_inputs(rng: np.random.Generator) -> None:
    for name in FITS:
        write_fit(name, rng)
    write_unreadable("lines", 580, rng)
    write_unreadable("many-lines", 5800, rng)
    wide = rng.normal(size=(4, 64))[rng.integers(4, size=500)] + rng.normal(size=(500, 64))
    pd.DataFrame(wide).add_prefix("x").round(3).to_csv("wide.csv", index=False)
    pd.DataFrame({"y": rng.normal(size=24).round(2)}).to_csv("few.csv", index=False)
    Path("program.py").write_text(PROGRAM)


def works() -> list[Work]:
    found = []
    for name, (n, *_) in FITS.items():
        flags = " ".join(f"--parameter {key}" for key in roles_of(name))
        fit = f"'{name}.npz', '{name}.toml', data='{name}.csv', parameters={roles_of(name)}"
        command = f"check {name}.csv {name}.npz --model {name}.toml {flags}"
        found.append(Work(f"check, {name}, {n:,} items", command, f"repr(e.check({fit}))"))
    for name in ("lines", "many-lines"):
        call = f"e.check('{name}-fit.csv', data='{name}.csv')"
        found.append(Work(f"refusal, {name}", f"check {name}.csv {name}-fit.csv", call))
    for name in ("small", "large"):
        model, stated = f"m = load_model('{name}.toml', '{name}.csv')", f"--model {name}.toml"
        program = f"import program; p = program.build(read_table('{name}.csv'))"
        found += [
            Work(
                f"check of a program, {name}",
                f"check {name}.csv {name}.npz --model program.py:build",
                f"repr(e.check('{name}.npz', p))",
                program,
            ),
            Work(
                f"sample, {name}",
                f"sample {name}.csv {stated} --sampler auto --with-parameters --output ours.nc",
                "e.sample(m)",
                model,
            ),
            Work(f"reference_run, {name}", None, "reference_run(m, mcse=0.01)", model),
            Work(
                f"1,000 of draw_state, {name}",
                None,
                "[draw_state(m, z, seed) for seed in range(1000)]",
                f"{model}; z = run_chains(m, draws=9).labels[0, -1]",
            ),
        ]
    for n in (12, 24):
        model = f"m = Model(read_table('few.csv').subsample({n}))"
        data = f"few.csv --subsample {n}"
        found += [
            Work(f"exact, {n}", f"exact {data} --no-estimates", "e.exact_posterior(m)", model),
            Work(f"compare, {n}", f"compare {data}", "repr(e.compare(m))", model),
        ]
    model = "m = Model(read_table('few.csv').subsample(12))"
    return [
        *found,
        Work("compare, 64 columns", "compare wide.csv", "repr(e.compare('wide.csv'))"),
        Work(
            "starts, 12",
            "starts few.csv --subsample 12 --output s.csv --state s.json",
            "[draw_state(m, z) for z in e.exact_posterior(m).sample(10000)]",
            model,
        ),
        Work("check_invariance, 12", None, "check_invariance('gibbs', m)", model),
        Work("simulate, 20", "simulate", "simulate(20)"),
        Work("simulate, 5,000", "simulate -n 5000", "simulate(5000)"),
        Work(
            "benchmark, 4 runs of 1 s",
            "benchmark galaxies --sampler gibbs --seconds 1 --repeats 4",
            "e.benchmark(['gibbs'], ['galaxies'], seconds=1, repeats=4)",
        ),
    ]


def measure(arguments: list[str], **environment: str) -> tuple[float, float, str]:
    """Seconds, peak gigabytes and what was printed. A run that compiled is made again."""
    began = time.perf_counter()
    with Path("printed.txt").open("w+") as printed:
        command = [sys.executable, *arguments]
        child = subprocess.Popen(
            command, stdout=printed, stderr=printed, env=os.environ | environment
        )
        usage = os.wait4(child.pid, 0)[2]
        seconds, _ = time.perf_counter() - began, printed.seek(0)
        text = printed.read()
    if "note: compiling" in text:
        return measure(arguments, **environment)
    return seconds, usage.ru_maxrss / 1e6, text


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("seed", type=int)
    parser.add_argument("--release")
    parser.add_argument("--only", nargs="+", default=[""])
    given = parser.parse_args()
    write_bytecode()
    (folder := given.folder.resolve() / str(given.seed)).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    if not Path("program.py").exists():
        # A child inherits its parent's peak memory, so this one must stay small.
        writer = Process(target=write_inputs, args=[np.random.default_rng(given.seed)])
        writer.start()
        writer.join()
    if given.release and not (folder.parent / "release").exists():
        install_release(given.release, str(folder.parent / "release"))
    heading("work", "function", "command", "peak GB", "release")
    for work in (x for x in works() if any(word in x.name for word in given.only)):
        script = ["-c", TIMED.format(setup=work.setup, call=work.call)]
        command = ["-m", "exactcheck.cli", *work.command.split()] if work.command else script
        seconds, memory, text = measure(command)
        function = float((measure(script)[2] if work.command else text).split()[-1])
        before = "-"
        if given.release and not any(word in work.name for word in ("program", "benchmark")):
            for path in [*Path().glob("ours.nc*"), *Path().glob("s.*")]:
                path.unlink()
            old, _, text = measure(command, PYTHONPATH=str(folder.parent / "release"))
            before = f"{old if work.command else float(text.split()[-1]):.2f}"
        row(
            work.name,
            f"{function:.2f}",
            f"{seconds:.2f}" if work.command else "-",
            f"{memory:.1f}",
            before,
        )
        for path in [*Path().glob("ours.nc*"), *Path().glob("s.*")]:
            path.unlink()


if __name__ == "__main__":
    main()
