"""How often correct samplers are failed where there is no oracle."""

import sys
import warnings
from collections import Counter

import numpy as np
from common import heading, row

from exactcheck.diagnostics import check_trace
from exactcheck.models import Model, simulate
from exactcheck.samplers import run_chains

NORMAL = "normal-gamma:alpha=2.5,beta=0.6,tau=0.15"


def groups(n: int, prior: str = "dp", likelihood: str = NORMAL, features: int = 1) -> Model:
    return simulate(n, prior, likelihood, features=features, labels=np.arange(n) % 3).model


def twins(n: int) -> Model:
    """Two tight groups that are one cluster or two, with no path between by single moves."""
    rows = np.repeat([[-1.0], [1.0]], n // 2, axis=0) * np.sqrt(14 / n) + np.zeros(10)
    return Model(rows, "dp", "normal:sigma=1,sigma0=10")


RANDOM = "normal-gamma:alpha=2.5,beta~gamma(3,5),tau=0.15"
BINARY = "finite:components=5,gamma=0.7", "beta-bernoulli:alpha=0.5,beta=0.8", 6
SETTINGS = (  # What it is, the model, the sampler, chains, draws and runs.
    ("gibbs", groups(50), "gibbs", 4, 5000, 45),
    ("one chain", groups(50, "pitman-yor:theta=1,discount=0.3"), "gibbs", 1, 15_000, 30),
    ("neal8, binary", groups(50, *BINARY), "neal8:auxiliary=1", 4, 4000, 30),
    ("splits and merges alone (slow)", groups(50), "sams:gibbs=0", 4, 20_000, 30),
    ("gibbs in separate modes (stuck)", twins(50), "gibbs", 4, 1000, 30),
    ("splits across modes", twins(50), "sams", 4, 1000, 30),
    ("hyperparameters", groups(50, "dp:theta~gamma(2,2)", RANDOM), "sams", 2, 3000, 15),
    ("gibbs (slow)", groups(272), "gibbs", 4, 2500, 24),
    ("one chain of neal8 (slow)", groups(272, features=4), "neal8", 1, 4000, 18),
    ("splits and merges alone (stuck)", groups(272), "sams:gibbs=0", 4, 10_000, 24),
    ("split-merge", groups(1000, features=2), "split-merge", 2, 1500, 12),
    ("one chain of gibbs (stuck)", groups(1000, features=2), "gibbs", 1, 2500, 12),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("sampler", "n", "runs", "fail at 0.05", "fail at 0.001", "pass", "inconclusive")
    totals = np.zeros(5, int)
    for index in map(int, sys.argv[1:]) if sys.argv[1:] else range(len(SETTINGS)):
        (name, model, sampler, chains, draws, runs), counts = SETTINGS[index], Counter[str]()
        for seed in range(1000 * index, 1000 * index + runs):
            run = run_chains(model, sampler, chains=chains, draws=draws, seed=seed)
            for rate in (0.05, 0.001):
                check = check_trace(
                    model, run, false_alarm_rate=rate, seed=seed, diagnose=False, method="local"
                )
                counts[f"{check.verdict} {rate}"] += 1
                if check.verdict != "fail":
                    break
        found = [
            runs,
            *map(counts.__getitem__, ("fail 0.05", "fail 0.001", "pass 0.05", "inconclusive 0.05")),
        ]
        totals += found
        row(name, f"{model.n:,}", *found)
    row("all", "", *totals)
