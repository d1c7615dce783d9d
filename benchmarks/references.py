"""How often the reference is right within its errors, wrong, or not to be trusted."""

import sys
from collections import Counter

import numpy as np
from common import gallery, heading, row

SEEDS = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
WORDS = "right", "not trusted", "wrong"

if __name__ == "__main__":
    heading("posterior", *WORDS, "largest error if trusted", "largest z", "median sweeps")
    for name in gallery.CASES:
        words, errors, z, runs = zip(
            *(gallery.outcome(name, seed, mcse=0.01) for seed in SEEDS), strict=True
        )
        counts, trusted = Counter(words), np.array(words) != "not trusted"
        worst = (np.max(np.array(figures)[trusted], initial=0) for figures in (errors, z))
        sweeps = np.median([run.sweeps for run in runs])
        row(name, *map(counts.__getitem__, WORDS), *map("{:.3f}".format, worst), f"{sweeps:,.0f}")

    heading("sweeps", "largest standard error", "largest error")
    for sweeps in (10_000, 100_000, 1_000_000, 4_000_000):
        _, error, _, run = gallery.outcome("separated modes: two, equal", 0, mcse=0, sweeps=sweeps)
        row(f"{run.sweeps:,}", f"{run.largest_mcse:.5f}", f"{error:.5f}")
