"""The sampler auto on the gallery of hard posteriors, whose answers are known.

    python benchmarks/auto.py [SEEDS]

Each run has 4 chains of 1,000 draws, and is accurate if its error is under 0.05.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import gallery
import numpy as np

from exactcheck.samplers import run_chains


def error(name: str, seed: int) -> float:
    exact = gallery.answer(name)
    labels = run_chains(exact.model, "auto", draws=1000, seed=seed).labels
    labels = labels.reshape(-1, exact.model.n)
    p_k = np.bincount(labels.max(axis=1), minlength=exact.model.n) / len(labels)
    together = np.array([(labels == column[:, None]).mean(axis=0) for column in labels.T])
    return max(np.abs(p_k - exact.p_k).sum() / 2, np.abs(together - exact.cooccurrence).max())


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 3))
    print("| posterior | largest error | accurate |\n| --- | --- | --- |")
    for name in gallery.CASES:
        errors = np.array([error(name, seed) for seed in seeds])
        print(f"| {name} | {errors.max():.3f} | {(errors < 0.05).sum()}/{len(seeds)} |", flush=True)
