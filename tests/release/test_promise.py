"""Whatever the last release's manual showed still exists, and every stored format opens."""

import json
from pathlib import Path

import numpy as np
import pytest
import surface

from exactcheck.diagnostics import check, check_trace, load_reference, read_trace
from exactcheck.models import Model, load_model
from exactcheck.oracle import exact_posterior, load_posterior

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(Path(__file__).parent.glob("*.json"))
BROKEN = {f"diagnostics.Trace.{name}" for name in ("density", "slot_axes", "first_label")}
BROKEN |= {"diagnostics.compare.prior"}
"""Each has its step in the changelog."""


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.mark.parametrize("part", ["names", "flags", "json_keys"])
def test_nothing_is_gone(released, part):
    assert set(released[part]) - set(getattr(surface, part)()) <= BROKEN


def test_every_released_call_still_binds(released):
    today = surface.callables()
    for path, old in released["callables"].items():
        for name, (place, default) in old.items():
            if f"{path}.{name}" in BROKEN:
                continue
            assert name in today[path], (path, name)
            assert place in (None, today[path][name][0]), (path, name)
            assert default in (None, today[path][name][1]), (path, name)
        added = [x for x in today[path] if x not in old and x[0] != "_" and x != "options"]
        assert all(today[path][name][1] is not None for name in added), path


def test_version_1_files_still_open():
    model = load_model(STORED / "model-1.toml", STORED / "data.csv")
    saved, fresh = load_posterior(STORED / "posterior-1.json", model), exact_posterior(model)
    assert saved.cooccurrence == pytest.approx(fresh.cooccurrence, abs=1e-12)
    assert saved.to_dict()["mode"]["labels"] == fresh.mode.labels.tolist()
    text, netcdf = (read_trace(STORED / f"trace-1.{end}", model).chains for end in ("csv", "nc"))
    assert np.shape(text) == (2, 3, 5)
    np.testing.assert_array_equal(text, netcdf)


def test_version_2_files_still_open():
    model = load_model(STORED / "model-2.toml", STORED / "data.csv")
    saved, fresh = load_posterior(STORED / "posterior-2.json", model), exact_posterior(model)
    assert saved.cooccurrence == pytest.approx(fresh.cooccurrence, abs=1e-7)
    assert saved.hyperparameters["sigma"] == pytest.approx(fresh.hyperparameters["sigma"])
    assert saved.mode.labels.tolist() == fresh.mode.labels.tolist()


def test_a_version_3_model_file_still_opens():
    stated = Model(
        STORED / "data.csv",
        "finite:components=3,gamma=inf",
        "independent-normal:sd=half-normal(1,low=0.02)@size",
    )
    assert load_model(STORED / "model-3.toml", STORED / "data.csv").to_dict() == stated.to_dict()


def test_a_version_4_model_file_still_opens():
    stated = Model(STORED / "data.csv", "dp", "independent-normal:sd=student-t(3,0,2.5,low=0)@size")
    assert load_model(STORED / "model-4.toml", STORED / "data.csv").to_dict() == stated.to_dict()


def test_a_version_5_model_file_and_a_version_2_record_still_open():
    stated = Model(STORED / "data.csv", "dp", "gamma-exponential:alpha=2@flag")
    assert load_model(STORED / "model-5.toml", STORED / "data.csv").to_dict() == stated.to_dict()
    result = check(STORED / "trace-2.csv", data=STORED / "data.csv")
    assert (result.model.to_dict(), result.sources["prior"]) == (stated.to_dict(), "recorded")


def test_starts_are_written_as_version_1_had_them(cli):
    data, model = STORED / "data.csv", STORED / "model-3.toml"
    cli("sample --draws 20 --chains 2 --with-parameters --output t.nc", data, "--model", model)
    cli(
        "check --parameter mean --parameter sd --save-starts s.json", data, "t.nc", "--model", model
    )
    old, new = (json.loads(x.read_text()) for x in (STORED / "starts-1.json", Path("s.json")))
    assert [{key: np.shape(x) for key, x in start.items()} for start in new] == [
        {key: np.shape(x) for key, x in start.items()} for start in old
    ]
    assert json.loads(Path("s.json.json").read_text())["format_version"] == 1


def test_a_posterior_saved_by_type_still_opens():
    model = Model(np.arange(1501) % 1500 == 0, "finite:components=2", "beta-bernoulli")
    saved = load_posterior(STORED / "posterior-2-by-type.json.xz", model)
    assert saved.cooccurrence[0] == pytest.approx(exact_posterior(model).cooccurrence[0], abs=1e-9)


def test_states_are_written_as_version_1_had_them(cli):
    """Users' samplers read this file, so its keys and shapes are the promise."""

    def shapes(value):
        if isinstance(value, dict):
            return {key: shapes(entry) for key, entry in value.items()}
        return np.shape(value)

    options = "--chains 2 --output s.csv --state s.json"
    cli(f"starts {options}", STORED / "data.csv", "--model", STORED / "model-2.toml")
    old, new = (json.loads(path.read_text()) for path in (STORED / "states-1.json", Path("s.json")))
    assert (new["format"], new["format_version"]) == (old["format"], old["format_version"])
    assert shapes(old["states"][0]).items() <= shapes(new["states"][0]).items()


def test_a_saved_reference_of_version_1_still_opens():
    model = load_model(STORED / "model-1.toml", STORED / "data.csv")
    saved = load_reference(STORED / "reference-1.json", model)
    assert saved.mixed
    assert saved.cooccurrence == pytest.approx(exact_posterior(model).cooccurrence, abs=0.015)


def test_a_saved_reference_of_version_2_still_opens_with_its_draws():
    model = Model(np.arange(301) % 2 * 6.0, "finite:components=2", "normal:sigma=2,sigma0=5")
    saved, exact = load_reference(STORED / "reference-2.json.xz", model), exact_posterior(model)
    draws = exact.sample(400)
    draws[:, 300] = draws[:, 299]
    errors = np.abs((draws[:, :, None] == draws[:, None]).mean(axis=0) - exact.cooccurrence)
    result = check_trace(saved, draws, independent=True, diagnose=False)
    assert result.run_error_interval[0] <= errors.max() <= result.run_error_interval[1]
    assert " among " not in " ".join(result.accuracy_reasons)
