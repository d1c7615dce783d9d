"""The right object is read from among others, by its names, or the reader asks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reading import settled

from exactcheck.core.labels import canonical
from exactcheck.diagnostics import read_trace
from exactcheck.models import InputError, Model, read_table

FILES = Path(__file__).with_name("workspaces")
Y = [0.5, 1.5, 2, 4, 5]
MODEL = Model(Y, "finite:components=2", "normal")
EXPECTED = pd.read_csv(FILES / "expected.csv")
W, MU, Z = (EXPECTED.filter(like=f"{x}[").to_numpy().reshape(3, 30, -1) for x in ("w", "mu", "z"))


def read(source, model=MODEL, variable=None):
    """What was settled, and its means as chains by draws by slots by columns."""
    found = settled(source, model, variable=variable, parameters={"weights": "w", "mean": "mu"})
    (means,) = (x for parameter, x in found.run.values.items() if parameter.key == "mean")
    return found, np.array(means)


@pytest.mark.parametrize("name", ["cluttered.RData", "nimble.rds", "r2jags.rds"])
def test_summaries_copies_and_unrelated_objects_are_not_draws(name):
    assert read(FILES / name)[1][..., 0] == pytest.approx(MU)


def test_objects_that_are_joined_as_chains_are_named():
    notes = " ".join(read(FILES / "nimble.rds")[0].notes)
    assert "samples.chain1, samples.chain2" in notes


def test_of_two_fits_one_is_asked_for():
    with pytest.raises(
        InputError, match=r"fit.*other could each be the draws: name one with variable="
    ):
        read(FILES / "two-fits.RData")
    assert read(FILES / "two-fits.RData", variable="fit")[1][..., 0] == pytest.approx(MU)
    assert read(FILES / "two-fits.RData", variable="other")[1][..., 0] != pytest.approx(MU)


def test_two_fits_of_one_size_with_labels_are_chains_only_if_asked():
    path = FILES / "two-matrices.RData"
    with pytest.raises(InputError, match=r"first.*second could each be the draws"):
        read_trace(path, MODEL)
    for variable, chains in [("second", Z[1:2]), ("*", Z[:2])]:
        found = read_trace(path, MODEL, variable=variable).chains
        np.testing.assert_array_equal(found, canonical(chains))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("counts", "a sequence of 1,000,000,000"), ("stamped", "'when', of the class POSIXlt")],
)
def test_a_needed_object_that_cannot_be_read_is_named(name, cause):
    with pytest.raises(InputError, match=f"{name} .*{cause}"):
        read_table(FILES / "cluttered.RData", [name])


@pytest.mark.parametrize(("name", "column"), [("stamped", "when"), ("unknown-class", "money")])
def test_a_column_of_an_unknown_class_is_refused_unless_it_is_left_out(name, column):
    with pytest.raises(InputError, match=column):
        read_table(FILES / f"{name}.rds")
    assert read_table(FILES / f"{name}.rds", ["y"])["y"].tolist() == Y


def test_long_integers_and_dates_are_what_they_are_in_a_csv():
    saved, written = (read_table(FILES / f"classes.{suffix}") for suffix in ("rds", "csv"))
    assert saved["count"] == pytest.approx([3, np.nan, 0, -7, 2**40], nan_ok=True)
    for name in ("day", "time"):
        assert saved[name].tolist() == written[name].tolist()


def test_a_column_from_json_keeps_its_name(tmp_path):
    (path := tmp_path / "data.json").write_text(json.dumps({"N": 5, "depth": Y}))
    assert read_table(path)["depth"].tolist() == Y


def test_a_parameter_follows_the_names_of_the_columns():
    model = Model(pd.DataFrame({"depth": Y, "flow": Y[::-1]}), "finite:components=2", "normal")
    means = np.stack([MU, MU + 100], axis=-1)
    fit = xr.Dataset(
        {
            "w": (("chain", "draw", "slot"), W),
            "mu": (("chain", "draw", "slot", "feature"), means[..., ::-1]),
        },
        {"feature": ["flow", "depth"]},
    )
    assert read(fit, model)[1] == pytest.approx(means)


def test_named_slots_are_in_the_order_of_their_numbers():
    model, rng = Model(Y, "finite:components=12", "normal"), np.random.default_rng(0)
    values = {"w": rng.dirichlet(np.ones(12), 30), "mu": rng.normal(size=(30, 12))}
    slots = sorted(range(12), key=lambda slot: f"c{slot + 1}")
    frame = pd.DataFrame({f"{x}[c{j + 1}]": values[x][:, j] for x in values for j in slots})
    assert read(frame, model)[1][0, ..., 0] == pytest.approx(values["mu"])


def test_an_arrays_slots_and_chains_stay_where_its_labels_have_them():
    axes = "chain", "draw", "slot"
    fit = xr.Dataset(
        {"w": (axes, W), "mu": (axes, MU), "z": (("chain", "draw", "item"), Z)},
        {"slot": ["c2", "c1"], "chain": ["run3", "run1", "run2"]},
    )
    found, means = read(fit, variable="z")
    order = [next(at for at in range(3) if (Z[at] == slots).all()) for slots in found.run.written]
    assert means[..., 0] == pytest.approx(MU[order])


@pytest.mark.parametrize("levels", [[1, 2, 3], ["low", "mid", "high"]])
def test_levels_follow_their_names_and_are_not_mistaken_for_slots(levels):
    data = pd.DataFrame({"answer": levels * 2})
    model = Model(data, "finite:components=4", "dirichlet-categorical")
    rng = np.random.default_rng(0)
    w, p = rng.dirichlet(np.ones(4), 30), rng.dirichlet(np.ones(3), (30, 4))
    frame = {f"w[{slot + 1}]": w[:, slot] for slot in range(4)}
    frame |= {f"p[{s + 1},{x}]": p[:, s, at] for s in range(4) for at, x in enumerate(levels)}
    run = settled(pd.DataFrame(frame), model, parameters={"weights": "w", "p": "p"}).run
    weights, chances = run.values.values()
    assert weights[0] == pytest.approx(w)
    in_model = model.terms[0].values(model.table)[:3, 0].astype(int)
    assert chances[0][:, :, 0, in_model - in_model.min()] == pytest.approx(p)
