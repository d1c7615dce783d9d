"""The cost of the residuals beside a Gibbs sweep, and how it grows with the items and the draws."""

import tracemalloc
from functools import partial

import numpy as np
from common import heading, row, timed

from exactcheck.core import threads
from exactcheck.diagnostics import check_trace
from exactcheck.diagnostics.statistics.features import Conditioner
from exactcheck.diagnostics.statistics.residuals import Residuals
from exactcheck.models import simulate
from exactcheck.samplers import run_chains

if __name__ == "__main__":
    residuals = "residuals: sweeps a draw on one core", "ns per item and cluster", "on all cores"
    heading("n", "draws", *residuals, "whole check: seconds", "trace MB", "peak MB beside it")
    for n, draws in ((1000, 2000), (1000, 8000), (10_000, 1000), (10_000, 4000)):
        truth = np.arange(n) % 8
        model = simulate(n, "dp", "normal-gamma:alpha=3,tau=0.02", features=4, labels=truth).model
        run = run_chains(model, draws=draws // 2, chains=2, warmup=20, starts=[truth] * 2)
        never_repeats = list(np.zeros((2, draws // 2, 0)))  # Or equal draws would be done once.
        work = partial(Residuals, Conditioner(model.kind), list(run.labels), never_repeats)
        together, cores = timed(work, 2)[0], threads.thread_count
        threads.thread_count = lambda: 1
        alone, threads.thread_count = timed(work)[0], cores
        cells = draws * n * (run.labels.max(axis=2).mean() + 1)
        tracemalloc.start()
        seconds = timed(partial(check_trace, model, run))[0]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        costs = (
            f"{alone / run.sweep_seconds:.2f}",
            f"{alone / cells * 1e9:.0f}",
            f"{together / cells * 1e9:.0f}",
        )
        sizes = f"{run.labels.nbytes / 1e6:.0f}", f"{peak / 1e6:.0f}"
        row(f"{n:,}", f"{draws:,}", *costs, f"{seconds:.0f}", *sizes)
