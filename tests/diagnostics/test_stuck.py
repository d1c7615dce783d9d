"""A right sampler whose hidden state is stuck does not fail, and is told what is stuck.

Right samplers fail at the rate 0.001.
"""

from functools import cache

import numpy as np
import pytest
import stuck
from uncollapsed import Mixture, gibbs, shown

from exactcheck.diagnostics import check_trace, reference_run
from exactcheck.models import Model


def said(result):
    return " ".join(line for *_, lines in result.answers() for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize("name", stuck.USES)
def test_honest_uses(name, control):
    assert stuck.USES[name](0, control)


def real_run(name, prior, likelihood, **parameters):
    run = dict(np.load(stuck.RUNS / f"{name}.npz"))
    return check_trace(
        Model(run.pop("data"), prior, likelihood), run, parameters={"weights": "w", **parameters}
    )


@pytest.mark.parametrize(
    ("name", "likelihood", "parameters", "variable"),
    [
        ("means", "normal:sigma0=5", {"mean": "mu[slot,]"}, "mu"),
        ("weights", "beta-bernoulli", {"p": "p"}, "w"),
    ],
)
def test_a_run_of_nuts_that_is_trapped_by_its_ordering(name, likelihood, parameters, variable):
    result = real_run(f"numpyro_ordered_{name}", "finite:components=2", likelihood, **parameters)
    assert (result.accuracy, result.verdict, result.explanations) == (
        "inaccurate",
        "inconclusive",
        (),
    )
    assert f"trapped by the ordering of `{variable}`" in said(result)
    assert "would free the chains" in result.next_step


@pytest.mark.slow
@pytest.mark.parametrize("what", ["labels", "no labels", "all", "some"])
def test_sticks_that_stay_out_of_order(what):
    result = stuck.sticks_run(0, what=what)
    assert (result.accuracy, result.verdict) == ("inaccurate", "inconclusive")
    assert "sticks stay out of order" in said(result)
    assert "swaps two sticks" in result.next_step


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mended", "is the only fault"),
        pytest.param("rescaled", "is not the only fault", marks=pytest.mark.slow),
    ],
)
def test_a_cut_is_told_from_other_faults(name, words):
    result = real_run(f"ten_sticks_{name}", "dp:theta=2", "beta-binomial:trials=30", p="p")
    assert result.verdict == "fail"
    assert [found.estimate for found in result.explanations] == [10] * (name == "mended")
    assert f"The cut {words}" in said(result)
    assert ("more sticks" in result.next_step) == (name == "mended")


TWO = Mixture("normal", 2)
Y = np.random.default_rng(0).normal(3.5 * (np.arange(40) % 2))[:, None]
reference_of_two = cache(lambda: reference_run(TWO.model(Y), mcse=0.01))


def two_components(order=None):
    return reference_of_two(), gibbs(TWO, Y, 2, 2500, np.random.default_rng(0), order)


def test_labels_that_merely_switch_are_said_to_do_no_harm():
    reference, run = two_components("column")
    assert "switch" not in said(check_trace(reference, warmup=100, **shown(TWO, run, "all")))
    run["z"][1], run["weights"][1], run["mean"][1] = (
        1 - run["z"][1],
        run["weights"][1, :, ::-1],
        run["mean"][1, :, ::-1],
    )
    result = check_trace(reference, warmup=100, **shown(TWO, run, "all"))
    assert result.accuracy == "accurate"
    assert "bad R-hat of the parameters, and does no harm" in said(result)


def test_one_weight_for_two_components_is_the_first_ones():
    reference, run = two_components()
    whole, first = (
        check_trace(
            reference,
            {"w": w, "mu": run["mean"][..., 0]},
            parameters={"weights": "w", "mean": "mu"},
        )
        for w in (run["weights"], run["weights"][..., 0])
    )
    assert first.verdict != "fail"
    assert first.parameters["weights"] == pytest.approx(whole.parameters["weights"], abs=1e-6)


def test_a_shift_is_told_from_a_spread_and_only_a_fit_is_called_one():
    reference, run = two_components("column")
    middle = run["mean"].mean(axis=(0, 1))
    for means, words in [
        (
            run["mean"] + [[-0.15], [0.15]],
            ["too low by 0.", "too high by 0.", "in the cluster of item"],
        ),
        (middle + 0.5 * (run["mean"] - middle), ["vary 0."]),
    ]:
        result = check_trace(
            reference, warmup=100, diagnose=False, **shown(TWO, run | {"mean": means}, "all")
        )
        fault = result.remarks[0]
        assert [word for word in words if word not in fault] == [], fault
        assert "Start with what is furthest off." in result.next_step
        assert "This assumes" not in result.reason


def test_a_failure_on_labels_alone_says_what_it_assumes():
    reference = reference_of_two()
    run = gibbs(TWO, Y, 2, 1500, np.random.default_rng(0), tempering=0.5)
    result = check_trace(reference, run["z"], diagnose=False)
    assert "This assumes" in result.reason
    assert "parameters=" in result.reason
    assert "no right sampler" not in result.reason


@pytest.mark.slow
def test_the_ranges_of_the_settings_hold_the_truth_although_the_state_is_stuck():
    """Each misses about 2 times in 100."""
    found = {limits.setting: limits for limits in stuck.sticks_run(0, what="no labels").sensitivity}
    for name, stated in (("theta", 1), ("sigma", 1), ("sigma0", 3)):
        assert 0.6 * stated < found[name].low < stated < found[name].high < 1.6 * stated
