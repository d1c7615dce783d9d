"""The local test and its reference, held against the tied engine at 200 items or more."""

import warnings
from dataclasses import replace

import numpy as np
from common import heading, row

from exactcheck.diagnostics import check_trace, problem
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import run_chains

SEEDS, DRAWS = 4, 10_000
RUNS = (  # The problem, the sampler, and the factor on its θ.
    *((name, "sams", factor) for name in ("large-normal", "large-binary") for factor in (1, 1.3)),
    *(("large-counts", "gibbs", factor) for factor in (1, 1.3)),
    *(("large-sticky", "sams", factor) for factor in (1, 2)),
    ("large-sticky", "gibbs", 1),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    errors = "reference: largest true error", "in its largest standard errors"
    heading("problem", "sampler", "θ times", "exact", "local", "agree", *errors)
    for name, sampler, factor in RUNS:
        model = problem(name).model
        posterior, theta = exact_posterior(model), model.prior.theta * factor
        used = Model(model.table, replace(model.prior, theta=theta), model.terms)
        verdicts, gaps = [], []
        for seed in range(SEEDS):
            run = run_chains(used, sampler, draws=DRAWS, seed=seed)
            exact, local = (
                check_trace(posterior, run, method=method, seed=seed, diagnose=False)
                for method in ("exact", "local")
            )
            verdicts.append((exact.verdict, local.verdict))
            if (reference := local.reference).mixed:
                gap = np.append(
                    reference.p_k - posterior.p_k, reference.cooccurrence - posterior.cooccurrence
                )
                gaps.append(np.abs(gap).max() / np.array([1, reference.largest_mcse]))
        counts = (
            ", ".join(f"{column.count(verdict)} {verdict}" for verdict in sorted(set(column)))
            for column in zip(*verdicts, strict=True)
        )
        worst = "{:.3f} | {:.1f}".format(*np.max(gaps, axis=0)) if gaps else "not mixed | -"
        row(name, sampler, factor, *counts, sum(a == b for a, b in verdicts), worst)
