"""How often correct samplers are failed, in each mode and at two stated rates."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import count, repeat
from typing import Any

import numpy as np
from common import awkward, heading, row, uses

from exactcheck.diagnostics import check_invariance, check_trace, problem
from exactcheck.models import Model
from exactcheck.samplers import Gibbs, Neal8, SplitMerge, run_chains

RUNS = 100
DIFFUSE, BINARY, STICKY = (problem(name).model for name in ("dp-normal", "dp-binary", "sticky"))
NEAR_CERTAIN = Model([-6, -6.2, -5.9, 6, 6.1, 5.8], "dp:theta=0.01", "normal:sigma=1,sigma0=6")
RARE_MODE = Model([-1.6, -1.5, -1.7, 1.6, 1.5, 1.7], "dp:theta=0.002", "normal:sigma=1,sigma0=5")
RANDOM = Model(DIFFUSE.table, "dp:theta~gamma(3,2)", "normal:sigma~gamma(4,4),sigma0=2")
TIED = Model(np.repeat([-0.8, 1.2], [50, 30]), "dp", "normal:sigma0=2.5")
ALONE = SplitMerge(gibbs=0)


def one_seed(seed: int) -> Any:
    return uses.seeded_by(repeat(seed))


def clock_seeds(seed: int) -> Any:
    return uses.seeded_by(10**6 * seed + call // 3 for call in count())


SETTINGS: tuple[tuple[str, Model, Any, int, int], ...] = (
    ("gibbs, diffuse", DIFFUSE, Gibbs(), 4, 2500),
    ("gibbs, one chain", BINARY, Gibbs(), 1, 10_000),
    ("gibbs, short chains", DIFFUSE, Gibbs(), 4, 150),
    ("neal8", DIFFUSE, Neal8(1), 4, 1500),
    ("split-merge alone (slow)", DIFFUSE, ALONE, 4, 4000),
    ("split-merge alone, short chains", BINARY, ALONE, 2, 500),
    ("gibbs, near-certain", NEAR_CERTAIN, Gibbs(), 4, 2500),
    ("split-merge alone, near-certain", NEAR_CERTAIN, ALONE, 4, 2500),
    ("gibbs, a rare and sticky mode", RARE_MODE, Gibbs(), 4, 2500),
    ("gibbs, two modes (slow)", uses.TWO_MODES, Gibbs(), 4, 2500),
    ("gibbs, stuck", STICKY, Gibbs(), 4, 500),
    ("gibbs, one chain in one mode", uses.CROSSED, Gibbs(), 1, 10_000),
    ("neal8, one chain in one mode", uses.CROSSED, Neal8(1), 1, 10_000),
    ("gibbs, random θ and σ", RANDOM, Gibbs(), 4, 1000),
    ("gibbs, 80 tied items", TIED, Gibbs(), 4, 1000),
    ("gibbs, one seed for all", DIFFUSE, one_seed, 4, 2500),
    ("gibbs, a seed for every three", DIFFUSE, clock_seeds, 4, 2500),
)


def judge(mode: str, setting: tuple[Any, ...], seed: int) -> Callable[[float], str]:
    """From a stated rate to the verdict."""
    _, model, sampler, chains, draws = setting
    posterior = uses.posterior_of(model)

    def made() -> Any:
        return sampler(seed) if callable(sampler) else sampler

    if mode == "trace":
        run = run_chains(model, made(), chains=chains, draws=draws, seed=seed)
        return lambda rate: (
            check_trace(posterior, run, false_alarm_rate=rate, diagnose=False).verdict
        )
    options = {"chains": chains * draws // 10, "seed": seed, "diagnose": False, "budget": 10}
    return lambda rate: (
        check_invariance(made(), posterior, false_alarm_rate=rate, **options).verdict
    )


def study(mode: str) -> None:
    heading(f"{mode}: sampler", "fail at 0.05", "fail at 0.001", "pass", "inconclusive")
    totals = np.zeros(4, int)
    for index, setting in enumerate(SETTINGS):
        counts = Counter[str]()
        for seed in range(index * RUNS, (index + 1) * RUNS):
            verdict_at = judge(mode, setting, seed)
            counts[verdict := verdict_at(0.05)] += 1
            # Whatever fails at 0.001 fails at 0.05 first, so only failures are judged again.
            counts["fail again"] += verdict == "fail" and verdict_at(0.001) == "fail"
        found = [counts[key] for key in ("fail", "fail again", "pass", "inconclusive")]
        totals += found
        row(setting[0], *found)
    row(f"all {RUNS * len(SETTINGS):,} runs", *totals)


def awkward_runs() -> dict[str, Callable[[int], tuple[Any, Any]]]:
    """From a seed to a target and a right sampler's draws."""
    corners = uses.posterior_of(awkward.mixture(awkward.four_corners(), 2, 1, 5))
    groups = uses.posterior_of(awkward.mixture(awkward.TWO_GROUPS, 5, 0.1, 10))
    known = uses.posterior_of(awkward.KNOWN.model)

    def outlier(seed: int, gamma: float, n: int) -> tuple[Any, Any]:
        y, chains = awkward.outlier_run(seed, gamma, n)
        return awkward.mixture(y, 5, gamma, 10), chains

    return {
        "uncollapsed with an outlier, 14 items": lambda seed: outlier(seed, 1.0, 14),
        "uncollapsed with an outlier, 60 items": lambda seed: outlier(seed, 0.1, 60),
        "tempering, a cool ladder": lambda seed: (corners, awkward.tempered_run(seed)),
        "tempering, a hot ladder": lambda seed: (corners, awkward.tempered_run(seed, hottest=0.1)),
        "shuffled": lambda seed: (groups, awkward.shuffled_run(seed)),
        "resampled": lambda seed: (known, awkward.resampled_run(seed)),
    }


def awkward_study() -> None:
    heading("awkward run", "fail at 0.05", "fail at 0.001", "pass", "inconclusive")
    for name, make in awkward_runs().items():
        counts = Counter[str]()
        for seed in range(RUNS):
            check = partial(check_trace, *make(seed), seed=seed, diagnose=False)
            counts[verdict := check(false_alarm_rate=0.05).verdict] += 1
            counts["fail again"] += verdict == "fail" and check().verdict == "fail"
        row(name, *(counts[key] for key in ("fail", "fail again", "pass", "inconclusive")))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for mode in sys.argv[1:] or ("trace", "awkward", "exact starts"):
        awkward_study() if mode == "awkward" else study(mode)
