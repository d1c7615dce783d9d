"""A hidden Markov model, whose labels have a meaning. Forward-backward gives the true answer."""

import numpy as np
import pytest
from numba import njit

from exactcheck.diagnostics import check_trace, reference_run
from exactcheck.models import Model

MEANS = np.array([-1.5, 0.0, 2.0])
MOVES = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.15, 0.1, 0.75]])
Y = np.random.default_rng(0).normal(MEANS[np.arange(120) // 8 % 3])
LOG_EMISSIONS, LOG_MOVES = -((Y[:, None] - MEANS) ** 2) / 2, np.log(MOVES)


@njit
def log_density(z):
    total = LOG_EMISSIONS[0, z[0]]
    for t in range(1, len(z)):
        total += LOG_MOVES[z[t - 1], z[t]] + LOG_EMISSIONS[t, z[t]]
    return total


MODEL = Model.from_log_density(len(Y), log_density, components=3)


def steps(moves):
    """The backward pass: each state's probabilities given the last, and the first state's."""
    ahead, found = np.exp(LOG_EMISSIONS[-1]), []
    for emissions in np.exp(LOG_EMISSIONS[-2::-1]):
        found.insert(0, moves * ahead / (moves @ ahead)[:, None])
        ahead = emissions * (moves @ ahead) / ahead.sum()
    return ahead / ahead.sum(), found


def paths(moves, count):
    (first, later), rng = steps(moves), np.random.default_rng(1)
    states = [rng.choice(3, count, p=first)]
    for step in later:
        states.append((rng.random((count, 1)) > step[states[-1]].cumsum(axis=1)).sum(axis=1))
    return np.transpose(states)


@pytest.mark.slow
def test_the_reference_agrees_with_forward_backward():
    (marginal, later), together = steps(MOVES), np.eye(len(Y))
    for s in range(len(Y) - 1):
        joint = np.diag(marginal)
        for t, step in enumerate(later[s:], s + 1):
            joint = joint @ step
            together[s, t] = together[t, s] = joint.trace()
        marginal = marginal @ later[s]
    reference = reference_run(MODEL, mcse=0.008)
    assert reference.mixed
    assert np.abs(reference.cooccurrence - together).max() < 5 * reference.largest_mcse


@pytest.mark.slow
def test_a_transposed_matrix_of_moves_fails():
    right = check_trace(MODEL, paths(MOVES, 8000), independent=True)
    assert (right.accuracy, right.verdict) == ("accurate", "pass")
    assert check_trace(right.reference, paths(MOVES.T, 2000), independent=True).verdict == "fail"
