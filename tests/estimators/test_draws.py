"""What is read beside a trace's labels: where it came from, its names and its log density."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import MODEL, PARTITIONS, POSTERIOR
from test_choices import noting
from test_trace_parts import FINITE, LABELS, MEANS, read

from exactcheck.diagnostics import SavedRun, read_trace
from exactcheck.diagnostics.trace import draws, saved
from exactcheck.diagnostics.trace.reading import Beside
from exactcheck.diagnostics.trace.weights import Weights
from exactcheck.models import InputError, Model
from exactcheck.samplers import run_chains

LAYOUT, HALVES = "chains-by-draws-by-items", np.full((2, 3, 2), 0.5)
FIT = {"z": LABELS, "mu": MEANS, "w": HALVES, "g": 1 + MEANS[..., 0], "lp": -MEANS[..., 1]}


@pytest.mark.parametrize("gaps", [False, True])
def test_our_own_run_is_known_to_be_independent_and_whether_it_had_gaps(gaps):
    run = run_chains(MODEL, lambda z, rng: (1 + gaps) * np.arange(5), chains=2, draws=5, warmup=0)
    found = read(run)
    assert (found.ours, found.independent, found.gaps) == (True, True, gaps)
    assert len(read([run, run], warmup=0).chains) == 4


@pytest.mark.parametrize("first", [0, 1])
def test_the_names_and_the_first_label_are_kept_for_starts(first):
    fit = FIT | {"z": LABELS - 1 + first}
    found = read(fit, FINITE, None, {"mean": "mu", "weights": "w"}, {"gamma": "g"}, layout=LAYOUT)
    assert found.naming[1:] == ({"gamma": "g"}, "z", first)
    assert found.variables == {"mean": "mu", "weights": "w"}
    found = read(LABELS, FINITE, None, None, {"gamma": FIT["g"]}, layout=LAYOUT)
    assert found.naming.hyperparameters == {"gamma": "gamma"}


@pytest.mark.parametrize(
    ("density", "name"), [(None, "lp"), ("lp", "lp"), (FIT["lp"], "log_density"), (False, None)]
)
def test_a_log_density_is_found_named_given_or_declined(density, name, monkeypatch):
    samples = noting(monkeypatch, draws.Sample, "of", None)
    noting(monkeypatch, draws, "match", "matched")
    beside = Beside.of(
        FINITE, {"gamma": "g"}, {"mean": "mu", "weights": HALVES}, Weights(), density
    )
    found = draws.read_draws(FIT, FINITE, beside, 1, False, 0, layout=LAYOUT)
    assert (found.match == "matched") == bool(name)
    for density, n, warmup, given, _ in samples:
        assert (density[0], n, warmup, len(given)) == (name, 5, 1, 3)
        assert_allclose(density[1], FIT["lp"])
        assert_allclose(given["mu"], MEANS)
        assert_allclose(given["g"], FIT["g"])


@pytest.mark.parametrize(("n", "copies"), [(5, 5000), (2000, 2500)])
def test_we_draw_20_000_labellings_or_20_million_labels(n, copies, monkeypatch):
    model = Model(np.arange(n) / n, "finite:components=2", "normal")
    wanted, with_labels = [], draws.with_labels
    monkeypatch.setattr(
        draws, "with_labels", lambda *given: wanted.append(given[-1]) or with_labels(*given[:-1])
    )
    read(None, model, parameters={"mean": MEANS, "weights": HALVES}, layout=LAYOUT)
    assert wanted == [copies]


def test_with_no_labels_the_weights_are_needed_unless_they_are_equal():
    equal = Model(MODEL.table, "finite:components=2,gamma=inf", "normal")
    found = read(None, equal, parameters={"mean": MEANS}, layout=LAYOUT)
    assert np.shape(found.chains) == (2, 2, 5)
    with pytest.raises(InputError, match=r"needs parameters=\{'weights': 'VARIABLE'\}"):
        read(None, FINITE, parameters={"mean": MEANS}, layout=LAYOUT)
    with pytest.raises(InputError, match=r"needs parameters=\{'KEY': 'VARIABLE'\}"):
        read(FIT, equal, variable=False)
    with pytest.raises(InputError, match=r"mu has 2.*'mean': 'mu'"):
        read({"mu": MEANS, "w": HALVES}, FINITE, layout=LAYOUT)


@pytest.mark.parametrize(("prior", "kept"), [("dp", True), ("finite:components=2", False)])
def test_labels_are_kept_as_written_only_where_they_may_be_sticks(prior, kept):
    trace = read_trace(LABELS, Model(MODEL.table, prior, "normal"), layout=LAYOUT)
    assert_array_equal(trace.slots, LABELS if kept else ())


def test_a_saved_run_is_read_at_once_and_named_if_it_is_refused():
    run = SavedRun("mine", PARTITIONS, 1.0)
    assert_array_equal(saved.read(run, POSTERIOR.model).trace.chains, [PARTITIONS])
    by_arrays = replace(run, trace=None, parameters={"mean": MEANS, "weights": HALVES})
    assert saved.read(replace(by_arrays, layout=LAYOUT), FINITE).trace is None
    with pytest.raises(InputError, match=r"^mine: "):
        saved.read(replace(run, trace=PARTITIONS[:, :3]), MODEL)
