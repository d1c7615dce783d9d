"""The views of short runs of uncollapsed samplers, with no reference.

A view finds fault with a right sampler at the rate 0.001.
"""

import numpy as np
import pytest
from reading import draws_of
from uncollapsed import Mixture, gibbs, shown

from exactcheck.core.labels import canonical
from exactcheck.diagnostics.trace.answers import _parameter_faults
from exactcheck.diagnostics.trace.budget import Budget
from exactcheck.diagnostics.trace.evidence import Arrangement, Rates
from exactcheck.diagnostics.trace.slot_view import SlotView
from exactcheck.diagnostics.trace.viewing import Views
from exactcheck.diagnostics.trace.views import Test
from exactcheck.models import Model

FINITE, STICKS = Mixture("normal", 3), Mixture("normal", 20, sticks=True)
Y = np.random.default_rng(0).normal(np.tile([[-4, 4], [4, -4]], (20, 1)) * 0.7)


def views_of(mixture, run, what="all", model=None):
    model, options = model or mixture.model(Y), shown(mixture, run, what)
    draws = draws_of(options.pop("trace"), model, warmup=100, **options)
    terms = {"budget": Budget(), "seed": 0, "ordered": True, "least_time": 1.0}
    rates = Rates.of(0.001, len(draws.variables))
    return Views(Test(model=model, draws=draws, rates=rates, **terms))


def run_of(mixture, **options):
    return gibbs(mixture, Y, 2, 700, np.random.default_rng(0), **options)


@pytest.mark.parametrize("what", ["all", "some", "no labels"])
def test_a_right_sampler_fits_by_its_slots_and_is_not_stuck(what):
    views = views_of(FINITE, run_of(FINITE), what)
    assert isinstance(views.best, SlotView)
    assert views.best.fits
    assert views.best.count == 3
    assert (views.best.labels is None) == (what == "no labels")
    assert not views.may_be_stuck or what == "some", "its weights might be ordered"
    assert views.stuck is None
    assert views.harmful_cut is None


def test_each_wrong_part_of_the_state_is_a_fault():
    run = run_of(FINITE)
    run["mean"] = run["mean"] + 0.1
    assert views_of(FINITE, run).best.faults
    tempered = views_of(FINITE, run_of(FINITE, tempering=0.5))
    assert tempered.best.labels.is_off
    assert tempered.labels_are_off


def test_an_ordering_is_conditioned_on():
    views = views_of(FINITE, run_of(FINITE, order="column"))
    assert views.best.fits
    assert views.best.arrangement == Arrangement("mean")
    assert views.may_be_stuck


def test_sticks_are_stuck_if_empty_ones_stay_before_the_clusters():
    """From random labels, large clusters that lie far apart settle on any sticks."""
    rng = np.random.default_rng(0)
    y = STICKS.data(200, 3, 6, rng)
    views = views_of(STICKS, gibbs(STICKS, y, 2, 700, rng), model=STICKS.model(y))
    assert views.best.fits
    assert not views.best.cut_matters
    assert views.stuck == Arrangement(None)


def test_labels_are_not_sticks_if_no_cluster_opens_on_the_first_ones():
    run = run_of(STICKS)
    assert views_of(STICKS, run, "labels").may_be_stuck
    assert not views_of(STICKS, run | {"z": run["z"] + 8}, "labels").may_be_stuck


def test_a_short_cut_matters():
    short = Mixture("normal", 3, 3.0, sticks=True)
    cut = views_of(short, run_of(short)).harmful_cut
    assert cut.count == 3
    assert cut.fits


@pytest.mark.parametrize("what", ["labels", "all"])
def test_a_slip_beyond_the_sensitivity_shows(what):
    run = run_of(FINITE)
    ranges = {found.setting: found for found in views_of(FINITE, run, what).best.sensitivities()}
    assert ranges["gamma"].low < 1 < ranges["gamma"].high < 5
    stated = Model(Y, f"finite:components=3,gamma={ranges['gamma'].high ** 3}", "normal:sigma0=3")
    assert not views_of(FINITE, run, what, stated).best.fits


def test_renumbered_labels_are_not_read_as_sticks():
    run = run_of(STICKS)
    assert not views_of(STICKS, run | {"z": canonical(run["z"]) + 1}, "labels").may_be_stuck


def test_a_wrong_sampler_has_no_excuse_in_its_ordering():
    views = views_of(FINITE, run_of(FINITE, order="column", tempering=0.5))
    assert not views.best.fits
    assert not views.may_be_stuck
    assert views.stuck is None


def test_a_parameter_on_another_scale_is_named():
    mixture = Mixture("free sds", 2)
    run = run_of(mixture)
    assert _parameter_faults(views_of(mixture, run).best) == ()
    faults = _parameter_faults(views_of(mixture, run | {"sd": run["sd"] ** -2}, "no labels").best)
    assert (faults[0].variable, faults[0].fits_as.key) == ("sd", "precision")


@pytest.mark.parametrize(
    ("mixture", "name"),
    [(Mixture("common sd", 3), "precision"), (Mixture("normal", 20, None, sticks=True), "theta")],
)
def test_a_hyperparameter_is_held_against_its_conditional_or_drawn(mixture, name):
    run = run_of(mixture)
    for what in ("all", "some"):
        views = views_of(mixture, run, what)
        assert isinstance(views.best, SlotView)
        assert views.best.fits
    for factor in (1, 1.5):  # θ mixes too slowly for a verdict at this length, but has an error.
        (found,) = views_of(mixture, run | {name: factor * run[name]}).best.hyperparameters
        assert found.name == name
        assert found.within_chance(4) == (factor == 1)


def test_means_that_crawl_set_the_pace_of_everything():
    run = run_of(FINITE)
    assert views_of(FINITE, run).best.least_time < 5
    run["mean"] = run["mean"][:, ::50].repeat(50, axis=1)
    assert views_of(FINITE, run).best.least_time > 25
