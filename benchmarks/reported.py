"""Is the accuracy right where the errors in parameters and memberships are known, and how often do
they make an ordinary right run inaccurate?

    python benchmarks/reported.py [KNOWN_RUNS [ORDINARY_RUNS]]
"""

import sys
import warnings
from collections import Counter, defaultdict

import numpy as np
from common import heading, known_errors, row, uncollapsed

from exactcheck.diagnostics import check_trace

EDGES = [0.75, 1.0, 1.25]


def known_run(seed: int) -> tuple[float, str, bool]:
    """The true error over its limit, the answer, and whether its interval covers."""
    rng, kind = np.random.default_rng(seed), seed % 3
    if kind == 2:
        centres = [(-1.0, 1.0), (-0.5, 0.5, 3.0)][seed % 2]
        known = known_errors.own_priors(rng, 10_000, rng.uniform(0, 0.13), centres)
    else:
        fault = (
            {"shift": rng.uniform(-0.45, 0.45)} if seed % 2 else {"stretch": rng.uniform(0.5, 2)}
        )
        known = (known_errors.separated, known_errors.shared_sd)[kind](rng, 10_000, **fault)
    method = "local" if seed % 4 < 2 or kind == 0 else "auto"
    result = check_trace(known.model, **known.options, method=method, seed=seed, diagnose=False)
    low, high = getattr(result, f"{known.key}_interval")
    return known.error / (0.05 if kind == 2 else 0.1), result.accuracy, low <= known.error <= high


def ordinary_run(seed: int) -> tuple[str, str]:
    """The accuracy of four chains of 1,000 of blocked Gibbs, by its partitions and as a whole."""
    rng = np.random.default_rng(seed)
    clusters, family = int(rng.integers(2, 4)), list(uncollapsed.SPECS)[seed % 5]
    mixture = uncollapsed.Mixture(family, clusters + int(rng.random() < 0.3), 1.0)
    y = mixture.data(round(50 * 6 ** rng.random()), clusters, int(rng.integers(1, 4)), rng)
    options = uncollapsed.shown(mixture, uncollapsed.gibbs(mixture, y, 4, 1500, rng), "all")
    result = check_trace(mixture.model(y), warmup=500, diagnose=False, seed=seed, **options)
    return "accurate" if result.run_error < 0.05 else "inaccurate", result.accuracy


def main(known: int = 500, ordinary: int = 100) -> None:
    bands: dict[int, Counter[str]] = defaultdict(Counter)
    for seed in range(known):
        truth, word, covered = known_run(seed)
        bands[int(np.searchsorted(EDGES, truth))].update([word, f"{covered}"])
    words = "accurate", "inaccurate", "unknown"
    heading("true error, over its limit", *words, "interval misses")
    for band, counts in sorted(bands.items()):
        low, high = [0, *EDGES, np.inf][band : band + 2]
        row(f"{low:g} to {high:g}", *(counts[word] for word in words), counts["False"])
    pairs = Counter(map(ordinary_run, range(ordinary)))
    heading("a right run's partitions", *words)
    for first in words[:2]:
        row(first, *(pairs[first, word] for word in words))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(int, sys.argv[1:]))
