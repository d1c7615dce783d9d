"""Fits with no log density, whose stated model is not the one that was run.

A true explanation is missed at a rate of about 0.01, and its estimate is within 4 standard errors.
"""

from functools import cache

import numpy as np
import pytest
from uncollapsed import Mixture, gibbs, shown

from exactcheck.diagnostics import check_trace
from exactcheck.models import Model

pytestmark = pytest.mark.slow


@cache
def run_of(family, standardised=False):
    n = 15 if family == "free sds" else 150  # Among many items a wide prior hardly matters.
    mixture, rng = Mixture(family, 3), np.random.default_rng(0)
    y = rng.normal(np.arange(n) % 3 * 2.0 - 1)[:, None]
    y = rng.poisson(np.exp(y.clip(max=3))) if family == "counts" else y
    seen = (y - y.mean()) / y.std(ddof=1) if standardised else y
    return y, mixture, gibbs(mixture, seen, 4, 4100 if standardised else 1100, rng)


def checked(family, spec, what="no labels", standardised=False, data=lambda y: y):
    y, mixture, run = run_of(family, standardised)
    model = Model(data(y), "finite:components=3", spec)
    result = check_trace(model, warmup=100, reference_sweeps=1, **shown(mixture, run, what))
    assert result.verdict == "fail"
    return result


@pytest.mark.parametrize(
    ("family", "spec", "setting", "value", "words"),
    [
        ("normal", f"normal:sigma={1 / 1.08},sigma0=3", "sigma", 1, "in place of 0.92"),
        ("normal", "normal:sigma=1,sigma0=0.1111", "sigma0", 3, "a precision had been stated"),
        ("counts", "gamma-poisson:alpha=2,beta=3.333", "beta", 0.3, "a scale had been stated"),
        ("free sds", "independent-normal-gamma:alpha=3,beta=2,sigma0=9", "sigma0", 3, "a variance"),
    ],
)
def test_one_slip_is_named_although_the_labels_are_ours(family, spec, setting, value, words):
    first = checked(family, spec).explanations[0]
    assert first.setting == setting
    assert abs(first.estimate - value) < 4 * first.standard_error
    assert words in first.text


def test_a_law_on_another_scale_is_named():
    result = checked("free sds", "independent-normal:sigma0=3,sd=gamma(3,2)")
    assert "the draws fit independent-normal:mu=0,sigma0=3,precision=gamma(3,2)" in result.remarks


@pytest.mark.parametrize("what", ["no labels", "all", "labels"])
def test_data_that_the_sampler_standardised_are_named(what):
    result = checked("normal", "normal:sigma=1,sigma0=3", what, True, lambda y: 20 + 6 * y)
    assert any("fit the data standardised" in remark for remark in result.remarks), result


def test_data_that_only_we_got_standardised_are_named():
    result = checked("normal", "normal:sigma=1,sigma0=3", data=lambda y: (y - y.mean()) / 9)
    assert any("on another scale" in remark for remark in result.remarks), result
