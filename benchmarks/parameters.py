"""Wrong updates of parameters on Old Faithful, and right samplers under each likelihood."""

import sys
import warnings
from collections import Counter

import numpy as np
from common import heading, row, uses
from common import with_parameters as own

from exactcheck.diagnostics import check_trace, reference_run

SEEDS = range(20)
SEEDS_FOR_LIKELIHOOD = range(10)


def faults() -> None:
    heading("sampler", "fail", "with the right parameter first")
    reference = reference_run(own.two_normals())
    samplers = {name: {"fault": name} for name in own.FAULTS} | {
        "right, slots in order": {"order": "sorted"},
        "right, slots switching": {"order": "random"},
        "right, slow means": {"inertia": 0.97},
        "right, crawling means": {"inertia": 0.999},
    }
    for name, options in samplers.items():
        counts = Counter[str]()
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            chains = [own.gibbs(1000, rng, **options) for _ in range(4)]
            result = check_trace(reference, chains, parameters=own.NAMES, seed=seed, diagnose=False)
            counts[result.verdict] += 1
            if result.findings and name in own.FAULTS:
                counts["named"] += f" {own.FAULTS[name]} " in result.findings[0].statistic
        row(name, f"{counts['fail']}/{len(SEEDS)}", counts["named"])


def false_alarms() -> None:
    """Each run keeps its state for some sweeps at a time, and half have no labels."""
    heading("likelihood", "runs", "fail at 0.05", "fail at 0.001")
    for likelihood in own.LIKELIHOODS:
        posterior, fails = uses.posterior_of(own.small_model(likelihood)), Counter[float]()
        for seed in SEEDS_FOR_LIKELIHOOD:
            stay = (0.5, 0.8, 0.95)[seed % 3]
            run = own.exact_states(posterior, 3000, seed, stay)
            options = own.options_for(posterior.model, run) | {"seed": seed, "diagnose": False}
            options["variable"] = "z" if seed % 2 else False
            for rate in (0.05, 0.001):
                if check_trace(posterior, run, false_alarm_rate=rate, **options).verdict != "fail":
                    break
                fails[rate] += 1
        row(f"`{likelihood}`", len(SEEDS_FOR_LIKELIHOOD), fails[0.05], fails[0.001])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (faults, false_alarms):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()
