"""Whether following an advised number of draws settles the question, and whether the intervals of
`sensitivity` cover the sampler's own values."""

import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np
from common import awkward, heading, row, uses

from exactcheck.diagnostics import check_trace, problem, reference_run
from exactcheck.models import Model
from exactcheck.samplers import SplitMerge, run_chains

SEEDS = range(20)
DIFFUSE, BINARY = (problem(name).model for name in ("dp-normal", "dp-binary"))
THREE_GROUPS = np.random.default_rng(0).normal(2.5 * (np.arange(60) % 3), 1)


def uncollapsed(y: Any, gamma: float, sigma0: float = 4.0) -> tuple[Model, Any]:
    def chain(start: Any, sweeps: int, rng: Any) -> Any:
        rows = y.reshape(len(y), -1)
        return awkward.uncollapsed(rows, start.astype(np.int64), 5, gamma, sigma0, sweeps, rng)

    return awkward.mixture(y, 5, gamma, sigma0), chain


KINDS = {
    "gibbs, four short chains": (DIFFUSE, "gibbs", 4, 100),
    "gibbs, one chain": (BINARY, "gibbs", 1, 500),
    "gibbs, 100 chains of 20": (DIFFUSE, "gibbs", 100, 20),
    "split-merge alone": (DIFFUSE, SplitMerge(gibbs=0), 4, 500),
    "gibbs, two modes": (uses.TWO_MODES, "gibbs", 4, 2500),
    "uncollapsed, 12 items": (*uncollapsed(awkward.TWO_GROUPS, 0.3), 4, 500),
    "uncollapsed, 60 items": (*uncollapsed(THREE_GROUPS, 1.0), 4, 500),
}


def follow(kind: tuple[Any, ...], seed: int, counts: Counter[str]) -> None:
    model, sampler, chains, draws = kind
    target = uses.posterior_of(model) if model.n <= 20 else model

    def check(more: int) -> Any:
        length = draws + -(-more // chains)
        run = run_chains(model, sampler, chains=chains, draws=length, warmup=200, seed=seed)
        return check_trace(target, run, seed=seed, diagnose=False)

    first = check(0)
    if first.draws_for_accuracy:
        counts["for accuracy"] += 1
        counts["accurate"] += check(first.draws_for_accuracy).accuracy == "accurate"
    if first.more_draws:
        counts["for the verdict"] += 1
        counts["settled"] += check(first.more_draws).verdict != "inconclusive"


def advice() -> None:
    names = "for accuracy", "accurate", "for the verdict", "settled"
    heading("sampler", "advised for accuracy", "then accurate", "for the verdict", "then settled")
    totals = Counter[str]()
    for name, kind in KINDS.items():
        counts = Counter[str]()
        for seed in SEEDS:
            follow(kind, seed, counts)
        totals += counts
        row(name, *(counts[key] for key in names))
    row("all", *(totals[key] for key in names))


def normal(y: Any, sampler: str, draws: int, random: bool = False) -> tuple[Any, ...]:
    stated = {"theta": 1.0, "sigma0": 3.0} | ({"sigma.scale": 1.0} if random else {"sigma": 1.0})

    def model(numbers: dict[str, float]) -> Model:
        sigma = f"~half-normal({numbers['sigma.scale']})" if random else f"={numbers['sigma']}"
        return Model(
            y, f"dp:theta={numbers['theta']}", f"normal:sigma{sigma},sigma0={numbers['sigma0']}"
        )

    return stated, model, sampler, draws


def coverage() -> None:
    """One setting is off by a random factor, and the check does not fail."""
    heading("sampler", "intervals", "with both limits", "that cover")
    for name, (stated, model, sampler, draws) in {
        "gibbs, 9 items": normal(THREE_GROUPS[:9], "gibbs", 500),
        "neal8, 9 items": normal(THREE_GROUPS[:9], "neal8", 100),
        "gibbs, 9 items, random σ": normal(THREE_GROUPS[:9], "gibbs", 500, random=True),
        "gibbs, 60 items": normal(THREE_GROUPS, "gibbs", 300),
        "neal8, 60 items": normal(THREE_GROUPS, "neal8", 500),
    }.items():
        counts, own_model = Counter[str](), model(stated)
        target = uses.posterior_of(own_model) if own_model.n <= 20 else reference_run(own_model)
        for seed in range(90):
            rng, setting = np.random.default_rng(seed), list(stated)[seed % 3]
            truth = stated[setting] * np.exp(rng.choice([0.03, 0.1, 0.3]) * rng.normal())
            run = run_chains(model(stated | {setting: truth}), sampler, draws=draws, seed=seed)
            for limits in check_trace(target, run, diagnose=False).sensitivity:
                if limits.setting == setting:
                    counts["intervals"] += 1
                    counts["bounded"] += None not in (limits.low, limits.high)
                    counts["cover"] += (limits.low or 0) <= truth <= (limits.high or np.inf)
        row(name, counts["intervals"], counts["bounded"], counts["cover"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (advice, coverage):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()
