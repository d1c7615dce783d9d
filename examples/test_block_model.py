"""A stochastic block model of Zachary's karate club, which is no product over clusters.

Each two blocks have a chance of a tie, with a uniform prior. From a shell:

    exactcheck check examples/karate.csv TRACE --model examples/test_block_model.py:block_model
"""

from math import lgamma
from pathlib import Path

import numpy as np
import pytest
from numba import njit

from exactcheck.diagnostics import check_trace
from exactcheck.models import Model, read_table
from exactcheck.samplers import run_chains

CLUB = read_table(Path(__file__).with_name("karate.csv"))


def block_model(data, directed=False):
    """Taking the ties as `directed` counts each twice, which is a common slip."""
    first, second = np.nonzero(np.triu(np.asarray(data)))
    times = 2 if directed else 1

    @njit
    def log_density(z):
        sizes = np.bincount(z)
        ties = np.zeros((len(sizes), len(sizes)))
        for i, j in zip(first, second):  # noqa: B905 - numba has no `strict`.
            ties[max(z[i], z[j]), min(z[i], z[j])] += times
        total = 0.0
        for a, size in enumerate(sizes):
            total += lgamma(size)  # A Dirichlet process with θ = 1.
            for b in range(a + 1):
                pairs = times * (size * sizes[b] if b < a else size * (size - 1) / 2)
                total += lgamma(1 + ties[a, b]) + lgamma(1 + pairs - ties[a, b]) - lgamma(2 + pairs)
        return total

    return Model.from_log_density(len(data), log_density)


@pytest.mark.slow
def test_a_sampler_that_counts_each_tie_twice_fails():
    model = block_model(CLUB)
    right = check_trace(model, run_chains(model, "split-merge", draws=1000), tolerance=0.1)
    assert right.accuracy == "accurate"
    assert right.verdict != "fail"
    twice = run_chains(block_model(CLUB, directed=True), "split-merge", draws=500)
    wrong = check_trace(right.reference, twice, tolerance=0.1)
    assert (wrong.accuracy, wrong.verdict) == ("inaccurate", "fail")
