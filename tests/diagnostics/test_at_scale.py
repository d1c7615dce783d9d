"""Checks against the tied engine. A right sampler fails each with probability 0.001."""

import numpy as np
import pytest
from marks import slow_for
from uses import gibbs_on, with_prior

from exactcheck.diagnostics import (
    STRESS_PROBLEMS,
    check_invariance,
    check_trace,
    plot,
    problem,
    rank,
)
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior, plan
from exactcheck.samplers import Sams, run_chains

MODEL = Model(np.repeat([-0.8, 1.2], [50, 30]), "dp", "normal:sigma0=2.5")
POSTERIOR = exact_posterior(MODEL)


@pytest.mark.parametrize("case", slow_for(STRESS_PROBLEMS, "binary", "counts"), ids=str)
def test_stress_problems_are_diffuse_and_quick(case):
    assert plan(case.model).seconds < 10
    posterior = exact_posterior(case.model)
    assert posterior.p_k.max() < 0.6
    assert check_trace(posterior, posterior.sample(500), tolerance=0.2).verdict == "pass"


def test_pooled_pairs_are_the_means_of_their_pairs():
    draws = POSTERIOR.sample(300)
    result, sampled = check_trace(POSTERIOR, draws), (draws[:, :, None] == draws[:, None]).mean(0)
    first, second = result._pairs[0].T
    assert result.cooccurrence[first, second] == pytest.approx(sampled[first, second])
    assert np.median(result.cooccurrence[:50, 50:]) == pytest.approx(sampled[:50, 50:].mean())
    assert len(plot(result).axes) > 3


def test_the_test_from_exact_starts():
    options = {"chains": 2000, "tolerance": 0.1, "diagnose": False}
    assert check_invariance(Sams(), POSTERIOR, **options).verdict == "pass"
    wrong = Model(MODEL.table, "dp", "normal:sigma=1.1,sigma0=2.5")
    result = check_invariance(gibbs_on(wrong), POSTERIOR, **options)
    assert result.verdict == "fail"
    assert "rows like item" in repr(result)


def test_clusters_beyond_those_followed_count_as_error():
    result = check_invariance(lambda z, rng: np.arange(80), POSTERIOR, diagnose=False)
    assert (result.verdict, result.p_k_total_variation) == ("fail", pytest.approx(1))


@pytest.mark.slow
def test_a_trace_is_held_against_the_exact_answer():
    result = check_trace(MODEL, run_chains(with_prior("dp:theta=1.5", MODEL), draws=3000))
    assert (result.verdict, result.posterior.engine) == ("fail", "tied")
    assert result.explanations[0].setting == "theta"


def test_check_does_not_spend_minutes_on_the_engine_unasked():
    model = Model(np.arange(200) % 4, "dp", "normal")
    assert plan(model).seconds > 100
    assert check_trace(model, run_chains(model, draws=50)).posterior is None


@pytest.mark.slow
def test_gibbs_sticks_on_the_large_problem_for_ranking():
    model = problem("large-sticky").model
    runs = [run_chains(model, name, draws=5000) for name in ("gibbs", "sams")]
    best, worst = rank(exact_posterior(model), runs).ranked
    assert (best.name, best.check.verdict, worst.check.verdict) == ("sams", "pass", "inconclusive")


@pytest.mark.slow
def test_the_commands_use_it(cli):
    assert "stand for the rest" in cli("exact problem:many-clusters --save p.json").out
    assert cli("starts problem:many-clusters --chains 50 --output s.csv").status == 0
    line = "compare problem:many-clusters --all-rows --draws 100 --repeats 1 --json"
    for options in ("", "--posterior p.json"):
        assert cli(f"{line} {options}").json["exact"]["engine"] == "tied"
