"""How often right samplers that keep their weights and parameters fail.

    python benchmarks/false_alarms_uncollapsed.py [MODELS [FIRST_SEED]]

Each model is drawn at random, and has one reference and ten runs of 800 draws a chain.
"""

import sys
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from common import heading, row, uncollapsed

from exactcheck.core.threads import one_thread
from exactcheck.diagnostics import check_trace, reference_run

RUNS, RATE, WARMUP = 10, 0.01, 200


def pick(rng: np.random.Generator, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def runs_of_model(seed: int) -> list[tuple[str, str, str]]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    family, clusters = pick(rng, *uncollapsed.SPECS), int(rng.integers(2, 5))
    if rng.random() < 0.3:
        process = pick(rng, (0.5, 0), (1.0, 0), (None, 0), (0.5, 0.05))
        mixture = uncollapsed.Mixture(family, 25, process[0], sticks=True, discount=process[1])
    else:
        mixture = uncollapsed.Mixture(
            family, clusters + int(rng.integers(3)), pick(rng, 0.3, 1.0, 4.0)
        )
    n = round(50 * 10 ** rng.random())
    y, found = mixture.data(n, clusters, int(rng.integers(1, 5)), rng), []
    with one_thread(True):
        reference = reference_run(mixture.model(y), mcse=0.015, sweeps=15_000, seed=seed)
        for _ in range(RUNS):
            order = None if mixture.sticks else pick(rng, None, "column", "weights")
            what, storage = (
                pick(rng, "labels", "all", "no labels", "some"),
                pick(rng, *uncollapsed.STORAGE),
            )
            run = uncollapsed.gibbs(mixture, y, int(rng.integers(1, 5)), WARMUP + 800, rng, order)
            options = uncollapsed.shown(mixture, run, what, storage)
            result = check_trace(
                reference, warmup=WARMUP, false_alarm_rate=RATE, diagnose=False, **options
            )
            hidden = order and (what == "labels" or (what, order) == ("some", "weights"))
            kind = "sticks" if mixture.sticks else "ordered" if order else "finite"
            found.append(
                (
                    "an ordering that the trace hides" if hidden else f"{kind}, {what}",
                    result.verdict,
                    result.accuracy,
                )
            )
            if result.verdict == "fail":
                print(
                    seed,
                    mixture,
                    n,
                    order,
                    what,
                    storage,
                    result.findings[0],
                    file=sys.stderr,
                    flush=True,
                )
    return found


def main(models: int = 105, first: int = 0) -> None:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor() as pool:
        for runs in pool.map(runs_of_model, range(first, first + models)):
            for kind, *words in runs:
                counts[kind].update(["runs", *words])
    words = "runs", "fail", "pass", "inconclusive", "inaccurate", "unknown"
    heading(f"right samplers, at a rate of {RATE}", *words)
    for kind, found in [*sorted(counts.items()), ("all", sum(counts.values(), Counter[str]()))]:
        row(kind, *(found[word] for word in words))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
