"""Gibbs beside JAGS on one core, and how a sweep's time and memory grow with n."""

import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from common import heading, row, timed

from exactcheck.diagnostics import check_trace
from exactcheck.models import Model, simulate
from exactcheck.samplers import ExactBlock, Gibbs, SplitMerge, run_chains

Y = (0.35, -1.35, 2.25, -0.2, 3.1, -1.9, 0.8, 1.7, -0.95)
MODEL = Model(Y, "finite:components=4,gamma=0.7", "normal-gamma:alpha=2.5,beta=0.8,mu=0.4,tau=0.3")
BUGS = """model {
  w ~ ddirch(gamma)
  for (j in 1:4) { r[j] ~ dgamma(2.5, 0.8); m[j] ~ dnorm(0.4, 0.3 * r[j]) }
  for (i in 1:9) { z[i] ~ dcat(w); y[i] ~ dnorm(m[z[i]], r[z[i]]) }
}"""
SWEEPS = 200_000


def jags(folder: Path, commands: str) -> None:
    (folder / "model.bug").write_text(BUGS)
    (folder / "data.R").write_text(f"y <- c{Y}\ngamma <- c{(0.7,) * 4}\n")
    (folder / "run.cmd").write_text(
        f"model in model.bug\ndata in data.R\ncompile\ninitialize\n{commands}\nexit\n"
    )
    subprocess.run(["jags", "run.cmd"], cwd=folder, capture_output=True, check=True)


def against_jags() -> None:
    """JAGS is timed without start-up or monitors, and Gibbs while recording every draw."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        idle, busy = (timed(partial(jags, folder, f"update {n}"), 3)[0] for n in (1, SWEEPS))
        jags(folder, f"update 1000\nmonitor z\nupdate {SWEEPS}\ncoda z")
        results = {"JAGS": (busy - idle, check_trace(MODEL, folder / "CODAindex.txt"))}
    runs = [run_chains(MODEL, draws=SWEEPS, chains=1, warmup=0) for _ in range(3)]
    results["gibbs"] = min(run.seconds for run in runs), check_trace(MODEL, runs[0])
    heading("sampler", "verdict", "sweeps a second", "effective draws of k a second")
    for name, (seconds, check) in results.items():
        row(
            name,
            check.verdict,
            f"{SWEEPS / seconds:,.0f}",
            f"{check.convergence.ess['k'] / seconds:,.0f}",
        )


def growth() -> None:
    heading("sampler", "n", "mean k", "ms a sweep", "ns per item and cluster", "bytes per item")
    for sampler in (Gibbs(), SplitMerge(), ExactBlock()):
        for n in (1000, 10_000):
            truth = np.arange(n) % 8
            model = simulate(
                n, "dp", "normal-gamma:alpha=3,tau=0.02", features=4, labels=truth
            ).model
            run = run_chains(model, sampler, draws=50, chains=1, warmup=0, starts=[truth])
            tracemalloc.start()
            sampler.bind(model)(truth, 1, np.random.default_rng(0))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            k, sweep = run.labels.max(axis=2).mean() + 1, run.sweep_seconds / 50
            row(
                sampler,
                f"{n:,}",
                f"{k:.1f}",
                f"{sweep * 1e3:.2f}",
                f"{sweep / n / k * 1e9:.0f}",
                peak // n,
            )


if __name__ == "__main__":
    against_jags()
    growth()
