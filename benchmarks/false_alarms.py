"""How often correct samplers are failed, in each mode and at two stated rates."""

from collections import Counter
from typing import Any

from common import heading, row

from exactcheck.diagnostics import check_invariance, check_trace, problem
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import Gibbs, Neal8, SplitMerge, run_chains

RUNS = 250
DIFFUSE, BINARY, STICKY = (problem(name).model for name in ("dp-normal", "dp-binary", "sticky"))
NEAR_CERTAIN = Model([-6, -6.2, -5.9, 6, 6.1, 5.8], "dp:theta=0.01", "normal:sigma=1,sigma0=6")
RARE_MODE = Model([-1.6, -1.5, -1.7, 1.6, 1.5, 1.7], "dp:theta=0.002", "normal:sigma=1,sigma0=5")
TWO_MODES = Model([[-1.1] * 4] * 4 + [[1.1] * 4] * 4, "dp:theta=0.1", "normal:sigma=1,sigma0=10")
ALONE = SplitMerge(gibbs=0)
SETTINGS: tuple[tuple[str, Model, Any, int, int], ...] = (
    ("gibbs, diffuse", DIFFUSE, Gibbs(), 4, 2500),
    ("gibbs, one chain", BINARY, Gibbs(), 1, 10_000),
    ("gibbs, short chains", DIFFUSE, Gibbs(), 4, 150),
    ("neal8", DIFFUSE, Neal8(1), 4, 1500),
    ("split-merge alone (slow)", DIFFUSE, ALONE, 4, 4000),
    ("split-merge alone, short chains", BINARY, ALONE, 2, 500),
    ("gibbs, near-certain", NEAR_CERTAIN, Gibbs(), 4, 2500),
    ("gibbs, a rare and sticky mode", RARE_MODE, Gibbs(), 4, 2500),
    ("gibbs, two modes (slow)", TWO_MODES, Gibbs(), 4, 2500),
    ("gibbs, stuck", STICKY, Gibbs(), 4, 500),
)


def study(mode: str) -> None:
    heading(f"{mode}: sampler", "runs", "fail at 0.05", "fail at 0.001", "pass", "inconclusive")
    totals: Counter[str] = Counter()
    for index, (name, model, sampler, chains, draws) in enumerate(SETTINGS):
        posterior, counts = exact_posterior(model), Counter[str]()
        for seed in range(index * RUNS, (index + 1) * RUNS):
            if mode == "trace":
                run = run_chains(model, sampler, chains=chains, draws=draws, seed=seed)
            # Whatever fails at 0.001 fails at 0.05 first, so only failures are judged again.
            for rate in (0.05, 0.001):
                if mode == "trace":
                    verdict = check_trace(posterior, run, false_alarm_rate=rate).verdict
                else:
                    options = {"chains": chains * draws // 10, "seed": seed, "diagnose": False}
                    verdict = check_invariance(
                        sampler, posterior, false_alarm_rate=rate, **options
                    ).verdict
                counts[f"{verdict} {rate}"] += 1
                if verdict != "fail":
                    break
        totals += counts
        keys = ("fail 0.05", "fail 0.001", "pass 0.05", "inconclusive 0.05")
        row(name, RUNS, *(counts[key] for key in keys))
    row("all", RUNS * len(SETTINGS), *(totals[key] for key in keys))


if __name__ == "__main__":
    study("trace")
    study("exact starts")
