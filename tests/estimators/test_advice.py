"""What an inaccurate run gets wrong, and how many more draws would do, on made-up evidence."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic import EXACT, PARTITIONS, PROBABILITIES, STATISTICS, error_of, estimates, tilted

from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.monte_carlo import Averages, Tally
from exactcheck.diagnostics.trace import flaws
from exactcheck.diagnostics.trace.advice import (
    draws_for_accuracy,
    draws_for_verdict,
    draws_to_narrow,
)
from exactcheck.diagnostics.trace.evidence import Evidence, Rates, Slowest, StillChain

EVIDENCE = Evidence(
    tolerance=0.05,
    rates=Rates.of(0.001),
    chains=4,
    draws=1000,
    slowest=Slowest("k", 2.0, 400.0),
    chance_error=0.1,
    chance_bound=0.2,
)
K = PARTITIONS.max(axis=1) + 1


def test_the_draws_advised_are_half_as_many_again_as_would_do():
    assert draws_for_accuracy(EVIDENCE) == 1.5 * 4000 - 1000
    assert draws_for_accuracy(replace(EVIDENCE, chance_error=0.01)) == 1000
    assert draws_for_verdict(EVIDENCE) == 1.5 * 16_000 - 1000
    narrow = replace(EVIDENCE, chance_bound=0.01)
    assert draws_for_verdict(narrow) == 500
    assert draws_for_verdict(replace(narrow, slowest=Slowest("k", 15.0, 3000.0))) == 3500
    assert draws_to_narrow(1000, 0.1, 0.05) == 5000


@pytest.mark.parametrize(
    ("allows", "forbids"),
    [
        ({"draws": 100}, {"draws": 99}),
        ({"chains": 62}, {"chains": 63}),
        ({"largest_z": 4.4}, {"largest_z": 4.6}),
        ({}, {"trusted": False}),
        ({}, {"weighted": True}),
        ({}, {"in_step": True}),
        ({}, {"still": (StillChain(0, None),)}),
    ],
)
def test_advice_is_withheld_where_the_chains_allow_no_estimate(allows, forbids):
    for advice in (draws_for_accuracy, draws_for_verdict):
        assert advice(replace(EVIDENCE, **allows)) > 0
        assert advice(replace(EVIDENCE, **forbids)) is None


def flaws_of(*chains, still=()):
    """Each chain is the distribution of each of its batches of 10 draws."""
    tallies = []
    for batches in map(np.array, chains):
        squares = 10 * (batches @ STATISTICS**2).sum(axis=0)
        tallies.append(
            Tally(10 * batches @ STATISTICS, np.full(len(batches), 10), squares, squares)
        )
    return flaws.flaws(Errors(EXACT, Averages(tallies)), still, 0.05)


def pair(error):
    return tilted("pair", error)


def test_the_worst_pair_and_the_worst_k_are_named_only_if_they_are_off():
    assert flaws_of([pair(0.049)] * 20) == ()
    (found,) = flaws_of([pair(-0.06)] * 20)
    assert found.items == ("2", "3")
    assert found.sampled - found.expected == pytest.approx(-0.06)
    gaps = np.bincount(K, tilted("k", -0.06) - PROBABILITIES)
    worst = np.abs(gaps).argmax()
    found = flaws_of([tilted("k", -0.06)] * 20)[0]
    assert found == pytest.approx(
        flaws.OffK(worst, EXACT.mean[worst - 1] + gaps[worst], EXACT.mean[worst - 1])
    )


@pytest.mark.parametrize(("share", "kind"), [(0.15, flaws.MissingK), (0.25, flaws.OffK)])
def test_a_value_of_k_is_missing_under_a_fifth_of_its_due(share, kind):
    rare = PROBABILITIES @ (K >= 4)
    p = PROBABILITIES * np.where(K >= 4, share, (1 - share * rare) / (1 - rare))
    found = flaws_of([p] * 20)[0]
    assert isinstance(found, kind)
    if kind is flaws.MissingK:
        assert found == ((4, 5), pytest.approx(share * rare), pytest.approx(rare))


@pytest.mark.parametrize(("due", "named"), [(0.004, (4,)), (0.006, (4, 5))])
def test_a_missing_value_of_k_is_named_if_it_is_due_a_tenth_of_the_tolerance(due, named):
    mean, sampled = EXACT.mean.copy(), EXACT.mean.copy()
    mean[:5], sampled[:5] = [0.3, 0.3, 0.2 - due, 0.2, due], [0.4, 0.3, 0.3, 0, 0]
    errors = Errors(replace(EXACT, mean=mean), estimates(sampled, 1000))
    assert next(flaws._of_the_whole(errors, 0.05))[0] == named


@pytest.mark.parametrize(("bad", "dropped"), [(1, 10), (2, 20), (4, 40), (7, 70), (10, 100)])
def test_the_least_warmup_that_would_do_is_advised(bad, dropped):
    chain = [np.eye(len(K))[0]] * bad + [pair(0.004)] * (20 - bad)
    assert flaws_of(chain, chain)[0] == (dropped, pytest.approx(0.004))


@pytest.mark.parametrize(("late", "blamed"), [(0.06, True), (0.08, False)])
def test_the_warmup_is_blamed_only_if_it_stands_out_threefold(late, blamed):
    found = flaws_of([pair(0.3)] * 10 + [pair(late)] * 10)[0]
    assert isinstance(found, flaws.ShortWarmup) == blamed


@pytest.mark.parametrize(("others", "blamed"), [(0.07, True), (0.08, False)])
def test_chains_are_blamed_if_the_error_halves_without_them(others, blamed):
    found = flaws_of([pair(others)] * 20, [pair(0.3)] * 20, [pair(others)] * 20)[0]
    assert (found == ((1,), pytest.approx(max(error_of(pair(others)))))) == blamed


def test_a_chain_that_never_moved_is_not_called_a_minor_mode():
    found = flaws_of([PROBABILITIES] * 20, [pair(0.3)] * 20, still=(StillChain(1, 0.1),))
    assert found[0] == flaws.NeverMoved((1,))
    assert flaws.MinorMode not in map(type, found)
