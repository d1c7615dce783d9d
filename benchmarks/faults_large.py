"""The planted faults at 200 items, judged from their traces with no oracle."""

import sys
import warnings
from collections import Counter

from common import heading, row
from planted import FAULTS

from exactcheck.diagnostics import check_trace, reference_run
from exactcheck.samplers import run_chains

N, SEEDS, DRAWS = 200, 5, 1000

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading(
        "fault", f"fail at n = {N}", "inconclusive", "pass", "off by 0.1", "of those, inaccurate"
    )
    references = {}
    for fault in [FAULTS[int(index)] for index in sys.argv[1:]] or FAULTS:
        model, counts = fault.model(N), Counter[str]()
        if model not in references:
            references[model] = reference_run(model, sweeps=40_000)
        for seed in range(SEEDS):
            starts = run_chains(model, "sams", draws=1, warmup=200, seed=seed).labels[:, 0]
            run = run_chains(model, fault.chain(N), draws=DRAWS, starts=starts, seed=seed)
            result = check_trace(references[model], run, diagnose=False)
            counts[result.verdict] += 1
            counts["far"] += result.run_error > 0.1
            counts["told"] += result.run_error > 0.1 and result.accuracy == "inaccurate"
        row(
            fault.name,
            f"{counts['fail']}/{SEEDS}",
            *(counts[key] for key in ("inconclusive", "pass", "far", "told")),
        )
