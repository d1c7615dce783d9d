"""How long each step takes on one core, over what it announced, for every likelihood.

Each has 300 items in four clusters, once with fixed settings and once with a hyperparameter. The
reference is given a limit of 5 s, so that it runs into it.
"""

import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from common import heading, row, with_parameters

from exactcheck.core.labels import canonical
from exactcheck.core.threads import one_thread
from exactcheck.diagnostics import check_trace
from exactcheck.diagnostics.diagnosis import search
from exactcheck.diagnostics.reference.running import RunOptions, run_until
from exactcheck.diagnostics.trace import views
from exactcheck.models import Model, simulate
from exactcheck.samplers import run_chains

N, CLUSTERS, DRAWS, LIMIT = 300, 4, 400, 5.0


def likelihoods() -> Iterator[tuple[str, int]]:
    for spec, columns in with_parameters.LIKELIHOODS.items():
        if "~" not in spec:
            yield spec, columns
            yield re.sub(r"(sigma0|kappa|alpha)=[\d.]+", r"\1~gamma(4,4)", spec, count=1), columns


def seconds_of(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def of_residuals(model: Model, chains: np.ndarray) -> float:
    """On about a second's work, as less is never announced."""
    draws = max(DRAWS, int(1 / model.kind.conditionals_seconds(CLUSTERS)))
    chains = np.resize(chains, (1, draws, N))
    measure, ratios = views.PartitionView.labels.func, []

    def timed(view: views.PartitionView) -> Any:
        with patch.object(views, "announce") as announce:
            began, found = time.process_time(), measure(view)
        ratios.append((time.process_time() - began) / announce.call_args.args[1])
        return found

    with patch.object(views.PartitionView.labels, "func", timed):
        check_trace(model, chains, diagnose=False, reference_sweeps=1)
    return ratios[0]


def of_reference(model: Model, chains: np.ndarray, limit: float) -> float:
    options = RunOptions(seconds=limit)
    return seconds_of(lambda: run_until(lambda _: 2.0, model, options, chains[:, -1])) / limit


def of_search(model: Model, chains: np.ndarray) -> float:
    """One item in ten is moved at random, which no slip explains."""
    rng = np.random.default_rng(0)
    moved = np.where(rng.random(chains.shape) < 0.1, rng.permuted(chains, axis=2), chains)
    moved = list(canonical(moved))
    with patch.object(search, "announce") as announce:
        return seconds_of(lambda: search.explain(model, moved)) / announce.call_args.args[1]


def main(*wanted: str) -> None:
    warnings.simplefilter("ignore")
    heading("likelihood", "reference", "search for a cause", "residuals")
    truth, prior = np.arange(N) % CLUSTERS, f"finite:components={CLUSTERS}"
    for spec, columns in likelihoods():
        if wanted and not any(word in spec for word in wanted):
            continue
        model = simulate(N, prior, spec, features=columns, labels=truth).model
        chains = np.array(run_chains(model, draws=DRAWS, chains=1, warmup=0, starts=[truth]).labels)
        for limit in (LIMIT / 50, LIMIT):  # The first time may compile.
            ratios = [of_reference(model, chains, limit), of_search(model, chains)]
        ratios.append(of_residuals(model, chains))
        row(spec, *(f"{ratio:.1f}" for ratio in ratios))


if __name__ == "__main__":
    with one_thread(True):
        main(*sys.argv[1:])
