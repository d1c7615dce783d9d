"""How often NumPyro's NUTS fails against its own program, at a stated rate of 0.05.

    python benchmarks/program_false_alarms.py [FIRST_SEED]

Each of twelve models has 25 runs of two chains of 500 draws. On the real data, chains get stuck.
"""

import logging
import sys
import warnings
from collections import Counter

from common import heading, programs, row

from exactcheck import Model, check
from exactcheck.diagnostics import problem, reference_run

FIRST, RUNS, RATE = int((sys.argv[1:] or [0])[0]), 25, 0.05
WORDS = "fail", "pass", "inconclusive"
WIDE = 0.9
"""No failure depends on the tolerance, and under this one the reference need not be run again."""
FREE = "independent-normal:sigma0=3,sd=lognormal(-1,0.7)"

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    models = [programs.drawn_at_random(FIRST + at) for at in range(8)] + [
        Model(problem("galaxies").data, f"finite:components={components}", likelihood)
        for components in (2, 3)
        for likelihood in (FREE, "normal:sigma=0.4,sigma0=3")
    ]
    heading("model", *WORDS, "off by over 0.2")
    for seed, model in enumerate(models, FIRST):
        reference = reference_run(programs.twin(model), seed=seed, mcse=0.02)
        fits = programs.nuts(programs.written, programs.arguments_of(model), seed, RUNS, chains=2)
        results = [check(fit, reference, tolerance=WIDE, false_alarm_rate=RATE) for fit in fits]
        counts = Counter(result.verdict for result in results)
        name = f"{model.n} items, {model.prior}, {model.terms[0].likelihood}"
        row(name, *(counts[word] for word in WORDS), sum(x.run_error > 0.2 for x in results))
