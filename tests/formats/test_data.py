import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pandas as pd
import pytest

from exactcheck.diagnostics import check_trace
from exactcheck.formats import data
from exactcheck.models import InputError, Model, read_table
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import run_chains

CLEAN = "größe,flag,site\n1.5,1,north\n-2.25,0,south\nNA,1,north\n4.125,0,east\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def numbered(heading, first):
    lines = CLEAN.splitlines()
    return "\n".join([heading + lines[0], *(f'"{i}",{x}' for i, x in enumerate(lines[1:], first))])


def read(tmp_path, content, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **options)


def assert_clean(table):
    assert list(table.columns) == ["größe", "flag", "site"]
    np.testing.assert_array_equal(table.columns["größe"], [1.5, -2.25, np.nan, 4.125])
    assert table.columns["flag"].tolist() == [1, 0, 1, 0]
    assert table.columns["site"].tolist() == ["north", "south", "north", "east"]


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": SEMICOLONS,
    "excel hint": "sep=;\n" + SEMICOLONS,
    "blank rows": "\n" + CLEAN.replace("south\n", "south\n\n,,\n") + "\n\n",
    "title": "Field survey of 2024\n\n" + CLEAN,
    "padded title": "Survey,,\n" + CLEAN,
    "title with a comma": "Survey, spring\n" + CLEAN,
    "title over spaces": "Field survey of spring\n" + CLEAN.replace(",", " "),
    "comment": "# made by hand\n" + CLEAN,
    "savetxt header": "# " + CLEAN,
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "empty cell": CLEAN.replace("NA", ""),
    "words": CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",no,"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "write.csv": numbered('"",', 1),
    "write.table": numbered("", 1),
    "pandas": numbered(",", 0),
    "pandas twice": numbered("Unnamed: 0,", 0),
    "R twice": numbered("X,", 1),
    "commented row": CLEAN.replace("NA,", "#9.5,1,west\n# checked, twice\nNA,"),
    "units": CLEAN.replace("site\n", "site\n(mm),-,\n"),
    "a word for missing": CLEAN.replace("NA", "not measured"),
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_files_as_people_save_them(tmp_path, name):
    assert_clean(read(tmp_path, VARIANTS[name]))


def test_standard_input_frames_and_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert_clean(read_table("-"))
    frame = pd.read_csv(io.StringIO(CLEAN)).set_axis(list("abcd"))
    assert_clean(Model(frame).table)
    assert Model(frame).items == ("a", "b", "c", "d")
    np.save(tmp_path / "a.npy", [[1.5, 2], [3, 4]])
    assert read_table(tmp_path / "a.npy").columns["x2"].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("1.5 2\n3 4\n", {"x1": [1.5, 3], "x2": [2, 4]}),
        ("1.5\n2\n", {"x1": [1.5, 2]}),
        ("0,1\n1,1\n1,0\n", {"x1": [0, 1, 1], "x2": [1, 1, 0]}),
        ("A,C\nA,G\nT,C\n", {"x1": ["A", "A", "T"], "x2": ["C", "G", "C"]}),
        (",0,1\n0,5,6\n1,7,8\n", {"0": [5, 7], "1": [6, 8]}),
        ("Galaxy speeds\nv\n1\n2\n3\n", {"v": [1, 2, 3]}),
        ("Galaxy speeds\nin km a second\nv\n1\n2\n", {"v": [1, 2]}),
        ("x,y\n1,5\n2,6\n3,7\n", {"x": [1, 2, 3], "y": [5, 6, 7]}),
    ],
)
def test_headers_are_told_from_data(tmp_path, text, columns):
    assert {k: v.tolist() for k, v in read(tmp_path, text).columns.items()} == columns


def test_a_lone_missing_cell_is_still_an_item(tmp_path):
    table = read(tmp_path, pd.DataFrame({"v": [1.5, None, 2]}).to_csv(index=False))
    np.testing.assert_array_equal(table.columns["v"], [1.5, np.nan, 2])


def test_unique_names_label_the_items_unless_selected(tmp_path):
    text = "x,who\n1.5,ann\n2,bo\n3,cy\n"
    table = read(tmp_path, text)
    assert (table.items, list(table.columns)) == (("ann", "bo", "cy"), ["x"])
    assert list(read(tmp_path, text, columns=["who"]).columns) == ["who"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no data"),
        ("a,b\n1,2\n3\n4,5\n", "line 3 has 1 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("a,b\n1.5,2,3\n2.5,4,5\n", "line 2 has 3 cells"),
        ("v\n#DIV/0!\n2\n3\n", "#DIV/0!"),
        ("v\ninf\n2\n3\n", "inf"),
        ("who,v\nann,1\nbo,2\nTotal,3\n", "summary"),
        ("a,a\n1,2\n", "twice"),
        ('a,b\n1,"2\n3,4\n', "never closed"),
        ("x\n1,5\n2,5\n3,5\n", "decimal commas"),
        ('a,b\n"1,234",2\n"2,500",3\n', "thousands"),
        ("0,1,2\n1.5,2,3\n", "header=True"),
        ("a,b\n1,2\n3,4\n5,oops\n", "'oops'"),
        ("a,b\n1,2\n3,inf\n", "inf"),
        (b"PK\x03\x04rest", "workbook"),
        ("a,b\n<0.5,1\n<0.5,2\n<0.5,3\n4.71,4\n", "<0.5"),
        ("who,v\nann,1.5\n#bo,2\ncy,3\ndi,4\n", "line 3 could be a comment"),
        ('"X",v\n3,1.5\n8,2\n21,3\n', "row numbers or a feature"),
        ("a,b\n-,-\n1.5,2\n-,3\n4,5\n", "row of units"),
        (b"\x93NUMPY\x01", ".npy"),
        ("1," * 100_001 + "1", "limit of 100,000 columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unclear_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        Model(read(tmp_path, content))


def test_options_settle_ambiguity(tmp_path):
    assert read(tmp_path, "x\n1,5\n2,25\n", delimiter=";").columns["x"].tolist() == [1.5, 2.25]
    assert read(tmp_path, "2019,2020\n1,2\n", header=True).n == 1
    assert list(read(tmp_path, "ř\n1\n".encode("cp1250"), encoding="cp1250").columns) == ["ř"]


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "MAX_BYTES", 50)
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, CLEAN)
    with pytest.raises(InputError, match="once unpacked, is over the limit"):
        read(tmp_path, gzip.compress(b"1\n" * 1000))


def test_numbers_that_name_rows_are_features_only_if_named(tmp_path):
    for heading in ("id", "X"):
        table = read(tmp_path, f"{heading},v\n30,1.5\n8,2\n21,3\n")
        assert Model(table, "dp", f"normal@{heading},v").terms[0].columns == (heading, "v")
        assert Model(table, "dp", "normal@v").terms[0].columns == ("v",)
    model = Model(read(tmp_path, "id,v\n30,1.5\n8,2\n21,3\n"), "dp", "normal")
    assert (model.items, model.terms[0].columns) == (("30", "8", "21"), ("v",))
    assert Model(read(tmp_path, "X,Y\n30,1\n8,2\n21,3\n"), "dp", "normal").terms[0].columns == (
        "X",
        "Y",
    )


def test_a_first_column_of_hashes_is_data(tmp_path):
    table = read(tmp_path, "colour,v\n#ff0000,1.5\n#00ff00,2\n#0000ff,3\n")
    assert table.items == ("#ff0000", "#00ff00", "#0000ff")


def test_a_categorical_column_with_no_values_changes_nothing(tmp_path):
    table = read(tmp_path, "v,c\n1.5,NA\n2,NA\n-3,NA\n")
    assert "column 'c' has no values at all" in table.notes
    both = Model(table, "dp", ["normal@v", "dirichlet-categorical@c"])
    assert both.log_f_table() == pytest.approx(Model(table, "dp", "normal@v").log_f_table())
    alone = Model(table, "dp", "dirichlet-categorical@c")
    assert exact_posterior(alone).p_k == pytest.approx([2 / 6, 3 / 6, 1 / 6])
    for sampler in ("gibbs", "neal8", "sams"):
        assert check_trace(alone, run_chains(alone, sampler)).verdict == "pass"


def test_workbooks_and_parquet_hold_data_too(tmp_path):
    pytest.importorskip("openpyxl", reason="needs the formats extra")
    frame = pd.read_csv(io.StringIO(CLEAN))
    frame.to_excel(tmp_path / "d.xlsx", index=False, startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "d.parquet")
    for name in ("d.xlsx", "d.parquet"):
        assert_clean(read_table(tmp_path / name))
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        pd.DataFrame({"v": [1.5, "=1+1", 3]}).to_excel(book, sheet_name="sums", index=False)
    with pytest.raises(InputError, match="formula in A3"):
        read_table(tmp_path / "two.xlsx")
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for sheet in ("spring", "autumn"):
            frame.to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(InputError, match=r"spring, autumn: name one with read_table.sheet="):
        read_table(tmp_path / "two.xlsx")
    assert_clean(read_table(tmp_path / "two.xlsx", sheet="autumn"))


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pip install 'exactcheck\[formats\]'"):
        read(tmp_path, b"PAR1\x15\x04")
