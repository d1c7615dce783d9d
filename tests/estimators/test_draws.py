"""What is read beside a trace's labels: where it came from, its names and its log density."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from synthetic import MODEL, PARTITIONS, POSTERIOR
from test_trace_parts import FINITE, LABELS, MEANS, read

from exactcheck.diagnostics import SavedRun, rank
from exactcheck.diagnostics.trace import draws
from exactcheck.models import InputError, Model
from exactcheck.samplers import run_chains

LAYOUT, HALVES = "chains-by-draws-by-items", np.full((2, 3, 2), 0.5)
FIT = {"z": LABELS, "mu": MEANS, "w": HALVES, "g": 1 + MEANS[..., 0], "lp": -MEANS[..., 1]}


def test_our_own_runs_are_chains_together():
    run = run_chains(MODEL, chains=2, draws=5, warmup=0)
    assert_array_equal(read([run, run], warmup=0).chains, [*run.labels, *run.labels])


@pytest.mark.parametrize("first", [0, 1])
def test_the_names_and_the_first_label_are_kept_for_starts(first):
    fit = FIT | {"z": LABELS - 1 + first}
    found = read(
        fit,
        FINITE,
        parameters={"mean": "mu", "weights": "w"},
        hyperparameters={"gamma": "g"},
        layout=LAYOUT,
        variable="z",
    )
    assert found.naming[1:] == ({"gamma": "g"}, "z", first)
    assert found.variables == {"mean": "mu", "weights": "w"}
    found = read(LABELS, FINITE, hyperparameters={"gamma": FIT["g"]}, layout=LAYOUT)
    assert found.naming.hyperparameters == {"gamma": "gamma"}


@pytest.mark.parametrize(
    ("density", "name"), [(None, "lp"), ("lp", "lp"), (FIT["lp"], "log_density"), (False, "")]
)
def test_a_log_density_is_found_named_given_or_declined(density, name):
    assert read(FIT, FINITE, log_density=density, layout=LAYOUT).match.variable == name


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
    with pytest.raises(InputError, match="name the weights with parameters="):
        read(None, FINITE, parameters={"mean": MEANS}, layout=LAYOUT)
    with pytest.raises(InputError, match="name each parameter with parameters="):
        read(FIT, equal, variable=False)
    with pytest.raises(InputError, match=r"mu has 2.*'mean': 'mu'"):
        read({"mu": MEANS, "w": HALVES}, FINITE, layout=LAYOUT)


@pytest.mark.parametrize(("prior", "kept"), [("dp", True), ("uniform-k", False)])
def test_labels_are_kept_as_written_only_where_they_may_be_slots(prior, kept):
    found = read(LABELS, Model(MODEL.table, prior, "normal"), warmup=0, layout=LAYOUT)
    assert_array_equal(found.written, LABELS if kept else ())


def test_a_saved_run_is_named_if_it_is_refused():
    with pytest.raises(InputError, match=r"^mine: "):
        rank(POSTERIOR, [SavedRun("mine", PARTITIONS[:, :3])])
