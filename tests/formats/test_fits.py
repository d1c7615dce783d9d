"""Whole fits, things beside the draws, and files that are refused by their cause."""

import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from reading import draws_of, settled
from scipy.io import savemat

from exactcheck.core.labels import canonical
from exactcheck.diagnostics import read_trace
from exactcheck.models import InputError, Model, read_table

FITS = Path(__file__).with_name("fits")
MODEL = Model([0.5, 1.5, 2, 4, 5], "finite:components=2", "normal")
EXPECTED = pd.read_csv(FITS / "expected.csv")
Z, MU = (EXPECTED.filter(like=f"{name}[").to_numpy().reshape(3, 30, -1) for name in ("z", "mu"))


def assert_read(source, **options):
    np.testing.assert_array_equal(read_trace(source, MODEL, **options).chains, canonical(Z))


@pytest.mark.parametrize("variable", [None, "z"])
@pytest.mark.parametrize(
    "name", sorted({p.name for p in FITS.glob("*.[rR][dD]*")} - {"scaled.rds", "named-chains.rds"})
)
def test_what_r_saved_gives_every_chain_in_order(name, variable):
    assert_read(FITS / name, variable=variable)
    (means,) = settled(
        FITS / name, MODEL, variable=variable, parameters={"mean": "mu"}
    ).run.values.values()
    assert np.squeeze(means) == pytest.approx(MU)


def test_what_is_needed_and_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match="sampler is a function"):
        read_trace(FITS / "workspace.RData", MODEL, variable="sampler")
    np.savez(path := tmp_path / "t.npz", z=Z, settings={"seed": 1})
    assert_read(path)
    with pytest.raises(InputError, match="settings holds Python objects"):
        read_trace(path, MODEL, variable="settings")


def test_a_scaled_column_and_a_workspaces_variable_are_data():
    table = read_table(FITS / "scaled.rds")
    assert table["site"].tolist() == ["a", "b", None, "a", "b"]
    assert table["count"] == pytest.approx([1, np.nan, 3, 3, 0], nan_ok=True)
    y = read_table(FITS / "workspace.RData", ["y"])["y"]
    assert table["y"] == pytest.approx((y - y.mean()) / y.std(ddof=1))


@pytest.mark.parametrize("cut", [30, 200, -1])
def test_an_r_file_that_is_cut_off(tmp_path, cut):
    (path := tmp_path / "t.rds").write_bytes((FITS / "named-chains.rds").read_bytes()[: cut - 9])
    with pytest.raises(InputError, match="cut off"):
        read_trace(path, MODEL)


def test_what_python_saved(tmp_path):
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file["about"], file["data/y"] = "a run", np.arange(5.0)
        for chain in range(3):
            file[f"mcmc/chain_{chain + 9}/z"] = Z[chain]
    assert_read(tmp_path / "t.h5")
    assert_read(tmp_path / "t.h5", variable="z")
    states = [[{"z": z.tolist(), "alpha": 0.5} for z in chain] for chain in Z]
    assert_read(states)
    assert_read({"prior": {"z": Z[::-1]}, "posterior": {"z": Z}})
    (tmp_path / "t.json").write_text(json.dumps({"seed": 1, "chains": states}))
    assert_read(tmp_path / "t.json")
    lists = pd.DataFrame({"chain": EXPECTED["chain"], "z": list(Z.reshape(-1, 5))})
    assert_read(lists)
    pytest.importorskip("pyarrow", reason="needs the formats extra")
    lists.to_parquet(tmp_path / "t.parquet")
    assert_read(tmp_path / "t.parquet")


def test_a_list_under_other_names_may_hold_several_fits():
    for source in (FITS / "named-chains.rds", {"first": Z[0], "second": Z[1], "third": Z[2]}):
        with pytest.raises(InputError, match=r"could each be.*put a \* in that name"):
            read_trace(source, MODEL)
        assert_read(source, variable="*")


def test_fits_of_several_chains_are_not_pooled_unless_asked(tmp_path):
    (path := tmp_path / "fits.json").write_text(
        json.dumps([{"z": z.tolist()} for z in (Z, 3 - Z[::-1, ::-1])])
    )
    with pytest.raises(InputError, match="2 fits of several chains"):
        read_trace(path, MODEL)
    assert len(read_trace(path, MODEL, variable="*").chains) == 6
    with pytest.raises(InputError, match=r"run1.z, run2.z could each be"):
        read_trace({"run1": {"z": Z}, "run2": {"z": np.roll(Z, 1, axis=2)}}, MODEL)
    table = EXPECTED.assign(draw=np.tile(range(30), 3))
    with pytest.raises(InputError, match="'model' tells apart a, b"):
        read_trace(pd.concat([table.assign(model=name) for name in "ab"]), MODEL)


def test_different_draws_are_not_taken_for_chains_unless_asked():
    for names in (["z", "s"], ["warmup", "kept"]):
        with pytest.raises(InputError, match="could each be the labels"):
            read_trace(dict(zip(names, Z, strict=False)), MODEL)
    loose = {"K2": Z[0], "K10": Z[2], "K3": Z[1], "y": np.zeros(5)}
    with pytest.raises(InputError, match=r"put a \* in that name"):
        read_trace(loose, MODEL)
    assert_read(loose, variable="K*")
    with pytest.raises(InputError, match="chain3 is named like a chain"):
        read_trace({"chain1": Z[0], "chain2": Z[1], "chain3": Z[2, :, :4]}, MODEL)


def test_a_missing_label_is_never_a_cluster():
    masked = [np.ma.masked_array(z, np.arange(5) == at) for at, z in enumerate(Z[0])]
    as_r_has_it = np.where(Z == 2, -(2**31), Z).astype(np.int32)
    for trace in (masked, as_r_has_it, [{"z": [1, None, 2, 2, 1]}] * 9):
        with pytest.raises(InputError, match=r"missing|cut off"):
            read_trace(trace, MODEL)


def test_data_as_stan_octave_and_old_matlab_save_them(tmp_path):
    (tmp_path / "stan.json").write_text('{\n "N": 3,\n "y": [[1.5, 2], [3, 4], [5, 6]]\n}')
    octave = "# Created by Octave\n# name: y\n# type: matrix\n# rows: 3\n# columns: 2\n"
    octave += " 1.5 2\n 3 4\n 5 6\n"
    (tmp_path / "octave.mat").write_text(octave)
    savemat(tmp_path / "old.mat", {"y": [[1.5, 2], [3, 4], [5, 6]]}, format="4")
    (tmp_path / "two.mat").write_text(octave + octave.replace("y\n", "truth\n").replace("1.5", "1"))
    for name in ("stan.json", "octave.mat", "old.mat", "two.mat"):
        table = read_table(tmp_path / name, ["y"] if name == "two.mat" else None)
        assert np.asarray(table).tolist() == [[1.5, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("content", "words", "options"),
    [
        ("0\n3\n0\n7\n", "header=True. or header=False", {"header": True}),
        ("0,1\n3,1\n0,1\n7,2\n", "header=True. or header=False", {"header": True}),
        ("obs,exposure\n3,1.5\n0,2.5\n7,1\n", "columns=", {"columns": ["obs"]}),
        ('{"x": [3, 0, 7], "truth": [1, 1, 2]}', "columns=", {"columns": ["x"]}),
        ("a,a\nmean,sd\n3,1\n0,2\n7,1\n", "two rows", None),
        ("a,b\nmean,sd\n3,1\n0,2\n7,1\n", "two rows", None),
        ('{"y": [3, 0,', "starts as JSON", None),
        ('"y" <- c(3, 0, 7)\n', "R code", None),
        ("list(N = 3, y = c(3, 0, 7))\n", "R code", None),
        (pickle.dumps([3, 0, 7]), "a pickle", None),
    ],
)
def test_data_are_refused_by_their_cause_and_the_advice_works(tmp_path, content, words, options):
    (path := tmp_path / "d.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    with pytest.raises(InputError, match=words):
        Model(path)
    assert options is None or np.asarray(read_table(path, **options))[:, 0].tolist() == [3, 0, 7]


def test_counts_under_no_and_yes_are_both_features(tmp_path):
    (tmp_path / "d.csv").write_text("no,yes\n3,1\n0,2\n7,1\n")
    assert np.asarray(read_table(tmp_path / "d.csv")).tolist() == [[3, 1], [0, 2], [7, 1]]


def test_traces_are_refused_by_their_cause(tmp_path):
    (tmp_path / "fit.zarr").mkdir()
    (tmp_path / "fit.zarr/.zgroup").touch()
    long = np.column_stack([*np.indices(Z.shape).reshape(3, -1), Z.ravel()])
    np.savetxt(tmp_path / "long.csv", long, "%d", ",")
    columns = pd.MultiIndex.from_product([["z"], range(5)])
    pd.DataFrame(Z[0], columns=columns).to_csv(tmp_path / "two.csv", index=False)
    causes = {
        "fit.zarr": "Zarr",
        "": "a folder",
        "long.csv": "long table with no",
        "two.csv": "two rows",
    }
    for name, words in causes.items():
        with pytest.raises(InputError, match=words):
            read_trace(tmp_path / name, MODEL)
    np.savetxt(tmp_path / "long.csv", long, "%d", ",", header="chain,draw,item,label", comments="")
    assert_read(tmp_path / "long.csv")


@pytest.mark.parametrize(
    ("head", "flagged"),
    [
        ("# iter=59\n# warmup=21\n# save_warmup=1\n# thin=2\n", 11),
        ("#  num_samples = 20\n#  num_warmup = 10 (Default)\n#  save_warmup = true\n", 10),
        ("#  num_samples = 30\n#  num_warmup = 10\n#  save_warmup = true\n", 0),
        ("#  num_samples = 20\n#  num_warmup = 10\n#  save_warmup = false (Default)\n", 0),
        ("# method = variational\n", 1),
    ],
)
def test_a_warm_up_that_stan_flags_is_dropped_and_counts_towards_the_users(tmp_path, head, flagged):
    """The third has had its warm-up cut out already."""
    (path := tmp_path / "t.csv").write_text(head + EXPECTED[:30].to_csv(index=False))
    assert read_trace(path, MODEL).warmup == flagged
    for source in (path, read_trace(path, MODEL)):
        for warmup in (0, 5, 15):
            (kept,) = draws_of(source, MODEL, warmup=warmup).chains
            np.testing.assert_array_equal(kept, canonical(Z[0, max(flagged, warmup) :]))


def test_a_column_may_flag_the_warm_up():
    table = EXPECTED.assign(tune=np.tile(np.arange(30) < 4, 3), weather="fine")
    np.testing.assert_array_equal(draws_of(table, MODEL).chains, canonical(Z[:, 4:]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "fit.json").write_text(json.dumps({"z": Z.tolist()}, indent=1), encoding)
    assert_read(path)


def test_a_typeset_minus_is_a_number(tmp_path):
    (path := tmp_path / "t.csv").write_text("a,z1,z2,z3,z4,z5\n−0.5,1,1,2,2,2\n", "utf-8")
    assert read_trace(path, MODEL, columns=["a"]).columns["a"][0].tolist() == [-0.5]
