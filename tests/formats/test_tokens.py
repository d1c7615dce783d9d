"""The compiled short cut through text, against the csv module."""

import numpy as np
import pytest

from exactcheck.diagnostics import read_trace
from exactcheck.formats.text import rows_of_width
from exactcheck.formats.traces import _delimited
from exactcheck.formats.traces._tokens import Tokeniser
from exactcheck.models import Model, Table

PLAIN = ["0", "7", "12", "007", "1234567890123", "-1", "1.0", "1e+05", "NA", "é", '"3"', '"a b"']
ODD = ["", " ", "\t", " 4", "4 ", '""', '"a,b"', '"a""b"', '"a', 'a"', '"a"b', '"a" ', "\n", "\0"]


def spelt(tokens):
    return tokens.converted(lambda cells: np.array(cells, object)).tolist()


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_it_gives_the_same_cells_or_declines(delimiter):
    rng, taken = np.random.default_rng(0), 0
    for trial in range(3000):
        width, odd = rng.integers(1, 5), trial % 3
        cells = rng.choice(np.array(PLAIN, object), (rng.integers(1, 5), width))
        cells.flat[rng.integers(cells.size, size=odd)] = rng.choice(np.array(ODD, object), odd)
        text = "".join(delimiter.join(row) + delimiter * (trial % 5 == 0) + "\n" for row in cells)
        found = Tokeniser(delimiter, width)(text)
        assert found or odd, text
        if found:
            rows = rows_of_width(text, delimiter, width, 0, "text")
            assert (spelt(found[0]), found[1]) == (rows, text.count("\n")), text
            taken += 1
    assert taken > 1500


def test_many_different_cells_stay_apart():
    rows = [
        [repr(x), "w" * (index % 20) + f"{x:.2f}"]
        for index, x in enumerate(np.random.default_rng(0).random(5000).tolist())
    ]
    assert spelt(Tokeniser(",", 2)("".join(f"{a},{b}\n" for a, b in rows))[0]) == rows


@pytest.mark.parametrize("names", [("010", "002", "100"), ("a", "7", "007")])
@pytest.mark.parametrize("compiled", [False, True])
def test_names_that_look_like_numbers_keep_their_spelling(tmp_path, monkeypatch, names, compiled):
    monkeypatch.setattr(_delimited, "_CHARACTERS_PER_BLOCK", 50)
    monkeypatch.setattr(_delimited, "_WORTH_COMPILING", 0 if compiled else 10**9)
    labels = np.tile([[0, 0, 1], [0, 1, 0], [0, 0, 1]], (10, 1))
    rows = (f"{t},{names[i]},{labels[t, i]}\n" for i in (1, 2, 0) for t in range(len(labels)))
    (tmp_path / "t.csv").write_text("draw,item,label\n" + "".join(rows))
    model = Model(Table({"x": np.array([0.5, 1.5, 4])}, names))
    np.testing.assert_array_equal(read_trace(tmp_path / "t.csv", model).chains, [labels])
