import io
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reading import settled
from scipy.io import savemat

from exactcheck.diagnostics import read_trace, write_trace
from exactcheck.formats.traces import _delimited
from exactcheck.models import InputError, Model
from exactcheck.samplers import run_chains

N = 11  # Enough for z[10] to sort wrongly as text.
MODEL = Model(np.arange(N) / 3)
RUN = run_chains(MODEL, draws=20, chains=2)
Z = 3 * RUN.labels + 1
NAMES = [f"z[{i + 1}]" for i in range(N)]


def frame(chain, names=NAMES):
    return pd.DataFrame(chain, columns=names)


def among_others(chain):
    table = frame(chain)[sorted(NAMES)].assign(deviance=1.5, k=3)
    return pd.concat([frame(chain + 0.5, [f"mu[{i + 1}]" for i in range(N)]), table], axis=1)


def write_coda(folder):
    names = ["theta", *NAMES]
    (folder / "CODAindex.txt").write_text(
        "".join(f"{name} {20 * j + 1} {20 * j + 20}\n" for j, name in enumerate(names))
    )
    for c, chain in enumerate(Z, start=1):
        values = [*np.full(20, 0.5), *chain.T.ravel()]
        lines = (f"{1001 + at % 20}  {value}\n" for at, value in enumerate(values))
        (folder / f"CODAchain{c}.txt").write_text("".join(lines))
    return sorted(folder.iterdir())


def assert_read(source, **options):
    np.testing.assert_array_equal(read_trace(source, MODEL, **options).chains, RUN.labels)


WRITERS = {
    "numbers in quotes": lambda z, path: (
        frame(z, map(str, range(1, N + 1))).sort_index(axis=1).to_csv(path, index=False, quoting=2)
    ),
    "plain": lambda z, path: np.savetxt(path, z, "%d"),
    "floats": lambda z, path: np.savetxt(path, z, delimiter=","),
    "items in rows": lambda z, path: np.savetxt(path, z.T, "%d"),
    "counted": lambda z, path: np.savetxt(path, np.column_stack([np.arange(20) * 5, z]), "%d"),
    "write.csv": lambda z, path: frame(z, [f"V{i + 1}" for i in range(N)]).to_csv(path, quoting=2),
    "write.csv, items in rows": lambda z, p: frame(z.T, [f"V{i + 1}" for i in range(20)]).to_csv(p),
    "check.names": lambda z, p: frame(z, [f"z.{i + 1}." for i in range(N)]).to_csv(p, index=False),
    "pandas": lambda z, path: pd.DataFrame(z).to_csv(path),
    "pandas without index": lambda z, path: pd.DataFrame(z).to_csv(path, index=False),
    "among others": lambda z, path: among_others(z).to_csv(path),
    "write.csv2": lambda z, p: among_others(z).to_csv(p, sep=";", decimal=",", encoding="utf-16"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_for_each_chain(tmp_path, name):
    paths = [tmp_path / "a.txt", tmp_path / "b.txt"]
    for chain, path in zip(Z, paths, strict=True):
        WRITERS[name](chain, path)
    assert_read(paths)


def test_coda_from_any_of_its_files(tmp_path):
    files = write_coda(tmp_path)
    for given in (files, files[:2], files[2]):
        assert_read(given)
    files[1].write_text("\n".join(files[1].read_text().splitlines()[:-3]))
    with pytest.raises(InputError, match="cut off"):
        read_trace(files, MODEL)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt", ".npy", ".nc"])
def test_our_own_traces_read_back(tmp_path, suffix):
    write_trace(RUN, tmp_path / f"t{suffix}")
    assert_read(sorted(tmp_path.iterdir()))


def test_objects_in_memory():
    stacked = pd.concat([frame(z).assign(CHAIN=c, ITER=range(20)) for c, z in enumerate(Z)])
    shuffled = xr.DataArray(Z, dims=("chain", "draw", "i")).transpose("i", "draw", "chain")
    for source in (
        Z,
        list(Z),
        Z.tolist(),
        RUN,
        RUN.to_arviz(),
        shuffled,
        stacked.sort_values("ITER", kind="stable"),
    ):
        assert_read(source)
    assert [len(c) for c in read_trace([Z[0], Z[1, :5]], MODEL).chains] == [20, 5]


@pytest.mark.parametrize("damage", ["", "NA", "#REF!"])
def test_a_damaged_chain_number_is_refused(damage):
    assert_read(pd.concat([frame(Z[0]).assign(chain="a"), frame(Z[1]).assign(chain="b")]))
    with pytest.raises(InputError, match="chain column"):
        read_trace(frame(Z[0]).assign(chain=[damage] + ["1"] * 19), MODEL)


def test_two_readings_ask_for_an_option():
    with pytest.raises(InputError, match="variable="):
        read_trace({"z": Z, "y": Z * 0}, MODEL)
    assert_read({"z": Z, "y": Z * 0}, variable="z")
    with pytest.raises(InputError, match="layout="):
        read_trace(Z[0, :N], MODEL)
    found = read_trace(Z[0, :N].T, MODEL, layout="items-by-draws").chains[0]
    np.testing.assert_array_equal(found, RUN.labels[0, :N])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-9], "cut off"),
        (lambda text: text[: text.rindex(",") + 1], "cut off"),
        (lambda text: text.replace("z[11]", "w"), "z has 10.*11 items"),
        (lambda text: text.replace("z[11]", "z[12]"), "lacks element 11"),
        (lambda text: text.replace("\n1,", "\nNA,", 1), "missing label"),
        (lambda text: text.split("\n")[0], "no draws"),
    ],
)
def test_damaged_traces_say_what_is_wrong(tmp_path, change, message):
    (tmp_path / "t.csv").write_text(change(frame(Z[0]).to_csv(index=False)))
    with pytest.raises(InputError, match=message):
        read_trace(tmp_path / "t.csv", MODEL)


def test_draws_follow_their_counters():
    table = pd.concat([frame(z).assign(chain=f"c{9 + c}", draw=range(20)) for c, z in enumerate(Z)])
    assert_read(table.sample(frac=1, random_state=0))
    assert_read(table.drop(columns="chain"))
    assert_read(table.drop(columns=["chain", "draw"]))  # Its index starts again.
    with pytest.raises(InputError, match="more than once"):
        read_trace(table.drop(columns="chain").assign(draw=[*range(20), *range(15, 35)]), MODEL)


@pytest.mark.parametrize("name", ["weight", ".log_weight", "importance_weights", "logw"])
def test_weights_are_refused_by_name(name):
    assert len(read_trace(frame(Z[0]).assign(**{name: 1.0}), MODEL).chains[0]) == 20
    weights = np.linspace(1, 2, 20)
    for source in (frame(Z[0]).assign(**{name: weights}), {"z": Z[0], name: weights}):
        with pytest.raises(InputError, match=f"'{name}' looks like a weight"):
            read_trace(source, MODEL)


def test_numbers_that_could_be_names_or_places_ask_which():
    order = np.random.default_rng(0).permutation(N)
    shuffled = Model(pd.DataFrame({"x": np.arange(N) / 3}, index=order))
    table = frame(Z[0], range(N)).assign(draw=range(20))
    with pytest.raises(InputError, match="match='name'"):
        read_trace(table, shuffled)
    for match, expected in (("position", Z[0]), ("name", Z[0][:, order])):
        found = read_trace(table, shuffled, match=match).chains
        np.testing.assert_array_equal(found, read_trace(expected, shuffled).chains)


def test_a_first_line_of_singletons_asks_whether_it_is_a_header(tmp_path):
    np.savetxt(path := tmp_path / "t.txt", np.vstack([np.arange(N), RUN.labels[0]]) + 1, "%d")
    with pytest.raises(InputError, match="header=True"):
        read_trace(path, MODEL)
    assert [len(read_trace(path, MODEL, header=h).chains[0]) for h in (True, False)] == [20, 21]


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize(
    ("damage", "message"),
    [("", None), ("1{}", "line 151 has 12 cells"), ("NA", "row 151"), ("0.5", "whole numbers")],
)
def test_later_blocks_are_read_as_strictly(tmp_path, monkeypatch, delimiter, damage, message):
    monkeypatch.setattr(_delimited, "_CHARACTERS_PER_BLOCK", 100)
    monkeypatch.setattr(_delimited, "_WORTH_COMPILING", 0)
    lines = [delimiter.join(map(str, draw)) for draw in np.tile(Z[0] * 1000, (10, 1))]
    lines[150] = damage.format(delimiter) + lines[150][0 if "{" in damage or not damage else 4 :]
    (tmp_path / "t").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message) if message else nullcontext():
        found = read_trace(tmp_path / "t", MODEL).chains[0]
        np.testing.assert_array_equal(found, np.tile(RUN.labels[0], (10, 1)))


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("r/*.[rR][dD]*")), ids=lambda p: p.name
)
def test_files_that_r_wrote(path):
    """r/write.R wrote the same two chains in each."""
    model = Model(pd.DataFrame({"x": [0.5, 1.5, 2, 4, 5]}, index=["e", "b b", "a", "d", "c"]))
    expected = np.arange(80).reshape(2, 8, 5) ** 2 % 7
    np.testing.assert_array_equal(
        read_trace(path, model).chains, read_trace(expected, model).chains
    )


def test_matlab_files_old_and_new(tmp_path):
    savemat(tmp_path / "old.mat", {"out": {"z": Z.T.astype(float), "theta": 1.5}, "y": np.ones(N)})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["z"], file["theta"] = Z.T.astype(float), [[1.5]]
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_read(tmp_path / "old.mat", layout="items-by-draws-by-chains")
    assert_read(tmp_path / "new.mat")


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("order", [range(N), sorted(range(N), key=str)[::-1]], ids=["up", "mixed"])
def test_numbers_that_head_the_items_in_any_order(tmp_path, base, turned, order):
    table, path = np.vstack([np.arange(N) + base, Z[0]])[:, order], tmp_path / "t.csv"
    np.savetxt(path, table.T if turned else table, "%d", ",")
    np.testing.assert_array_equal(read_trace(path, MODEL, header=True).chains, RUN.labels[:1])
    assert len(read_trace(path, MODEL, header=False).chains[0]) == len(table)
    if order != range(N):
        with pytest.raises(InputError, match="header=True"):
            read_trace(path, MODEL)


def test_unknown_numeric_names_are_not_taken_for_an_impossible_draw(tmp_path):
    path, model = tmp_path / "t.csv", Model(np.arange(4) / 3, "finite:components=2")
    path.write_text("104,17,230,55\n" + "1,1,2,2\n1,2,2,2\n" * 5)
    with pytest.raises(InputError, match="header=True"):
        read_trace(path, model)
    assert read_trace(path, model, header=True).chains[0][:2].tolist() == [
        [0, 0, 1, 1],
        [0, 1, 1, 1],
    ]


@pytest.mark.parametrize("prefix", ["", "X"])
def test_shuffled_rows_of_r_keep_their_numbers_as_names(tmp_path, prefix):
    names, path = [str(j + 1) for j in np.random.default_rng(0).permutation(N)], tmp_path / "t.csv"
    model = Model(pd.DataFrame({"y": np.arange(N) / 3}, index=names))
    frame(Z[0], [prefix + name for name in names]).to_csv(path, index=False, quoting=2)
    np.testing.assert_array_equal(read_trace(path, model).chains, RUN.labels[:1])
    frame(Z[0], [f"{prefix}{j + 1}" for j in range(N)]).to_csv(path, index=False, quoting=2)
    with pytest.raises(InputError, match="match='name'"):
        read_trace(path, model)
    np.testing.assert_array_equal(read_trace(path, model, match="position").chains, RUN.labels[:1])


@pytest.mark.parametrize(
    "form", [pd.Series.copy, pd.Series.to_xarray, lambda s: s.to_frame().unstack()]
)
def test_names_that_count_the_items_are_followed_when_sorted_as_text(form):
    axes = [[1, 2], range(20), [f"obs_{i + 1}" for i in range(N)]]
    index = pd.MultiIndex.from_product(axes, names=["chain", "draw", "item"])
    assert_read(form(pd.Series(Z.ravel(), index, name="z").sort_index()))


def test_a_matrix_that_r_melted():
    table = frame(Z[0]).melt(var_name="Var2", ignore_index=False).reset_index(names="Var1")
    np.testing.assert_array_equal(read_trace(table, MODEL).chains, RUN.labels[:1])


def test_draws_that_are_named_vectors():
    chains = [[draw.sort_index() for _, draw in frame(chain).iterrows()] for chain in Z]
    assert_read(chains)
    with pytest.raises(InputError, match="order of their labels"):
        read_trace([*chains[0], chains[0][0].iloc[::-1]], MODEL)


@pytest.mark.parametrize("name", ["lp__", "LP__", "log_p__", "logjoint", "log_prob"])
def test_a_log_density_is_read_from_a_pipe_and_may_lack_a_value(monkeypatch, name):
    content = f"{name},note,z.1,z.2,z.3\n-1.5,a,1,1,2\nNA,b,1,2,2\n-2.5,a,1,2,2\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    fit = settled("-", Model([1.0, 2, 3])).run.fit
    assert fit.densities == [name]
    np.testing.assert_array_equal(fit.column(name), [[-1.5, np.nan, -2.5]])
