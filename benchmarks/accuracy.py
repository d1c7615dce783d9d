"""How often `accuracy` by a reference run is wrong or unknown, where the oracle knows the error.

Each run has its own reference. Lengths and slips in θ are drawn so that many errors lie near the
tolerance.
"""

import sys
import warnings
from collections import Counter, defaultdict

import numpy as np
from common import heading, row, uses

from exactcheck.diagnostics import check_trace, problem
from exactcheck.models import Model
from exactcheck.samplers import run_chains

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
TOLERANCE, EDGES = 0.05, [0.5, 0.75, 1.0, 1.25, 2.0]
DIFFUSE = problem("dp-normal").model
MODELS = [
    DIFFUSE,
    problem("dp-binary").model,
    problem("dp-known-variance").model,
    problem("sticky").model,
    Model(uses.TWO_MODES.table, "dp:theta=0.3", uses.TWO_MODES.terms),
    Model(DIFFUSE.table, "dp:theta=1", "normal:sigma~gamma(4,4),sigma0=2"),
    Model(np.repeat([-0.8, 1.2], [25, 15]), "dp:theta=0.5", "normal:sigma0=2.5"),
    Model(np.repeat([-1.5, 1.5], [70, 50]), "dp:theta=0.5", "normal:sigma0=2.5"),
]


def one_run(seed: int) -> tuple[float, str, bool]:
    """The true error, the answer, and whether its interval covers."""
    rng, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    theta = model.prior.theta * np.exp(rng.choice([0, 0.1, 0.4]) * rng.normal())
    sampler = uses.gibbs_on(uses.with_prior(f"dp:theta={theta}", model))
    draws, chains = int(np.exp(rng.uniform(5, 8))), int(rng.choice([1, 4]))
    run = run_chains(model, sampler, chains=chains, draws=draws, warmup=50, seed=seed)
    truth = check_trace(uses.posterior_of(model), run, diagnose=False).run_error
    result = check_trace(model, run, method="local", seed=seed, diagnose=False)
    low, high = result.run_error_interval
    return truth, result.accuracy, low <= truth <= high


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    bands: dict[int, Counter[str]] = defaultdict(Counter)
    for seed in range(RUNS):
        truth, word, covered = one_run(seed)
        bands[int(np.searchsorted(EDGES, truth / TOLERANCE))].update([word, f"{covered}"])
    words = "accurate", "inaccurate", "unknown"
    heading("true error, in tolerances", *words, "interval misses")
    for band, counts in sorted(bands.items()):
        low, high = [0, *EDGES, 1 / TOLERANCE][band : band + 2]
        row(f"{low:g} to {high:g}", *(counts[word] for word in words), counts["False"])
