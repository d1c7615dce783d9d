"""The accuracy of all that a run reports, and the draws that are advised for its parameters."""

from dataclasses import replace

import pytest
from scipy import stats

from exactcheck.diagnostics.posterior.answer import Reported
from exactcheck.diagnostics.posterior.reported import MembershipError, ParameterError, Place
from exactcheck.diagnostics.statistics.run_error import Measure
from exactcheck.diagnostics.trace.accuracy import accuracy_of_all
from exactcheck.diagnostics.trace.advice import draws_for_parameters
from exactcheck.diagnostics.trace.evidence import Evidence, Rates

EVIDENCE = Evidence(tolerance=0.05, rates=Rates.of(0.001), chains=4, draws=1000)


def exactly(error):
    return Measure(error, error, error)


def of_parameters(error, effective_draws=100.0):
    place = Place("mean", 0, (0,))
    return ParameterError(exactly(error), place, "high", (0, 1), (0, 1), effective_draws, 1)


@pytest.mark.parametrize(
    ("membership", "parameters", "doubtful", "word"),
    [
        (0.04, 0.09, False, "accurate"),
        (0.04, 0.11, False, "inaccurate"),
        (0.06, 0.09, False, "inaccurate"),
        (0.06, 0.09, True, "unknown"),
        (0.06, 0.11, True, "inaccurate"),
    ],
)
def test_each_error_has_its_limit_and_doubt_excuses_only_memberships(
    membership, parameters, doubtful, word
):
    both = MembershipError(exactly(membership), 0, 0, 0.5, 0.5), of_parameters(parameters)
    assert accuracy_of_all(exactly(0.01), Reported(*both, doubtful=doubtful), 0.05) == word


def test_the_advised_draws_leave_a_kolmogorov_distance_that_is_mostly_within_the_limit():
    more = draws_for_parameters(EVIDENCE, of_parameters(0.12, effective_draws=60.0))
    effective = round(60 * (1 + more / EVIDENCE.draws))
    assert 0.9 < stats.kstwo.cdf(0.1, effective) < 0.999


@pytest.mark.parametrize(
    ("error", "effective", "chains"), [(0.12, 40, 4), (0.12, 60, 10), (0.5, 60, 4), (0.09, 60, 4)]
)
def test_no_draws_are_advised_on_too_little_or_for_what_chance_does_not_explain(
    error, effective, chains
):
    evidence = replace(EVIDENCE, chains=chains)
    assert draws_for_parameters(evidence, of_parameters(error, effective)) is None
