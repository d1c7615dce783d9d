"""Makes the stored answers of SUITE again: `suite_answers.py [NAME...]`.

An exact answer is stored only if it takes over a second. A reference is rounded, and keeps few of
its draws, so that all of them together stay small.
"""

import json
import lzma
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import heading, row, timed

from exactcheck.diagnostics import SUITE, Reference, reference_run, save_reference
from exactcheck.diagnostics.reference.result import record_of
from exactcheck.diagnostics.statistics.parts import thinned
from exactcheck.diagnostics.trace.method import Method
from exactcheck.oracle import exact_posterior, save_posterior

FOLDER = Path(__file__).parents[1] / "diagnostics/suite"
MCSE, MOST_SWEEPS, SEED = 0.0019, 20_000_000, 47
KEPT_DRAWS = 2000


def rounded_up(values: np.ndarray) -> np.ndarray:
    """To two digits."""
    units = 10.0 ** (np.floor(np.log10(values.clip(1e-300))) - 1)
    return np.array([float(f"{x:.2g}") for x in np.ceil(values / units) * units])


def smaller(reference: Reference) -> Reference:
    """Where only some pairs are followed, a few draws would add noise to the others' errors."""
    record = record_of(reference)
    estimates, pairs = record.estimates, record.statistics.pairs
    estimates.mean[pairs] = estimates.mean[pairs].round(4)
    estimates.variance[pairs] = (estimates.mean * (1 - estimates.mean))[pairs].round(3)
    estimates.time[pairs] = rounded_up(estimates.time[pairs])
    estimates.freedom[pairs] = 2 ** np.floor(np.log2(estimates.freedom[pairs]))
    estimates.jumps[pairs] = np.floor(2 ** np.floor(np.log2(estimates.jumps[pairs] + 0.5)))
    kept = thinned(record.draws, KEPT_DRAWS) if record.statistics.followed.complete else []
    return Reference(reference.model, reference.sweeps, replace(record, draws=tuple(kept)))


def store(name: str, save, answer) -> int:
    with tempfile.TemporaryDirectory() as folder:
        save(answer, path := Path(folder, "answer.json"))
        document = json.loads(path.read_text())
    if document.get("type_of_item"):
        document["cooccurrence"] = None
    return (FOLDER / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(document).encode()))


heading("problem", "items", "answer", "seconds", "largest standard error", "kB")
for problem in (entry for entry in SUITE if entry.name in sys.argv[1:] or not sys.argv[1:]):
    model = problem.model
    if planned := Method().plan(model):
        if planned.seconds > 1:
            seconds, answer = timed(lambda model=model: exact_posterior(model))
            size = store(problem.name, save_posterior, answer)
            row(problem, model.n, "exact", f"{seconds:.0f}", 0, size // 1000)
        continue
    options = {"mcse": MCSE, "sweeps": MOST_SWEEPS, "seed": SEED}
    seconds, found = timed(lambda model=model, options=options: reference_run(model, **options))
    found = smaller(found)
    assert found.mixed, problem
    size = store(problem.name, save_reference, found)
    row(problem, model.n, "reference", f"{seconds:.0f}", f"{found.largest_mcse:.4f}", size // 1000)
