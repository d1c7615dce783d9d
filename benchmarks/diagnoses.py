"""How often the first explanation names a planted slip and covers its true value."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from common import heading, row

from exactcheck.diagnostics import PROBLEMS, check_invariance
from exactcheck.models import Model, simulate
from exactcheck.models.spec import settings_of
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import Gibbs

SEEDS = 5
MODELS = {problem.name: problem.model for problem in PROBLEMS} | {
    spec.partition(":")[0]: simulate(8, "dp:theta=1.5", spec, features=3, trials=4, seed=1).model
    for spec in ("dirichlet-categorical:alpha=0.8", "dirichlet-multinomial:alpha=1.3")
}


def slips(model: Model) -> list[tuple[str, float, Model]]:
    """Each setting, its wrong value, and the model with it. A list is wrong by a common factor."""
    found, likelihood = [], model.terms[0].likelihood
    for spec in (model.prior, likelihood):
        for key in settings_of(spec):
            stated = np.array(getattr(spec, key))
            wrong = stated - 1 if key == "components" else stated * (3 if key == "mu" else 1.8)
            changed = replace(spec, **{key: wrong.tolist()})
            pair = (changed, likelihood) if spec is model.prior else (model.prior, changed)
            is_factor = stated.ndim or (spec.name, key) == ("dp", "theta")
            value = wrong.flat[0] / stated.flat[0] if is_factor else float(wrong)
            found.append((key, value, Model(model.table, *pair)))
    return found


def gibbs_on(model: Model) -> Any:
    chain, most = Gibbs().bind(model), np.flatnonzero(np.isfinite(model.log_v))[-1]
    return lambda start, sweeps, rng: chain(start % most, sweeps, rng).labels


def main() -> None:
    keys = "failed", "named first", "and within 2 standard errors", "confidently wrong"
    heading("model", "settings", "runs", *keys, "the setting least often right")
    totals: Counter[str] = Counter()
    for name, model in MODELS.items():
        posterior, counts, right = exact_posterior(model), Counter[str](), Counter[str]()
        for key, value, wrong in slips(model):
            for seed in range(totals["runs"], totals["runs"] + SEEDS):
                result = check_invariance(gibbs_on(wrong), posterior, seed=seed)
                best = next(iter(result.explanations), None)
                named = best is not None and best.setting == key
                covers = named and bool(abs(best.estimate - value) <= 2 * best.standard_error)
                mistaken = best is not None and best.confident and not named
                counts.update(
                    dict(
                        zip(keys, (result.verdict == "fail", named, covers, mistaken), strict=True)
                    )
                )
                right[key] += covers
            totals["runs"] += SEEDS
        totals.update(counts)
        worst = min(right, key=right.__getitem__)
        row(
            name,
            len(right),
            SEEDS * len(right),
            *(int(counts[key]) for key in keys),
            f"{worst}: {right[worst]}/{SEEDS}",
        )
    row("all", totals["runs"] // SEEDS, totals["runs"], *(totals[key] for key in keys), "")


if __name__ == "__main__":
    main()
