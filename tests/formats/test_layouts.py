"""Hyperparameter traces in random layouts come back equal, or are refused. Few are refused."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from exactcheck.diagnostics import read_trace
from exactcheck.formats.traces import _delimited, _long
from exactcheck.models import InputError, Model

EXAMPLES = 600
HEADINGS = ["z[{1}]", "z.{1}", "V{1}", "s_{0}", "z[{1},1]", "c[1, {1}]", "('z[{0}]', {0})", "{1}"]
NAMED = ["{2}", "z[{2}]", "('posterior', 'z[{0}]', '{2}')"]


def first_seen(draws):
    return [[list(dict.fromkeys(draw)).index(label) for label in draw] for draw in draws.tolist()]


class Example:
    def __init__(self, seed, folder):
        self.rng, self.folder, self.choices = np.random.default_rng(seed), folder, []
        self.n, draws = self.pick(3, 5, 11, 12), self.pick(11, 12, 13, 40, 150)
        self.labels = np.empty((self.pick(1, 2, 3, 12), draws, self.n), int)
        state = self.rng.integers(4, size=self.labels[:, 0].shape)
        for t in range(draws):
            fresh = self.rng.random(state.shape) < 0.3
            self.labels[:, t] = state = np.where(
                fresh, self.rng.integers(4, size=state.shape), state
            )
        self.labels = self.labels * self.pick(1, 1, 70) + self.pick(0, 1)
        form = self.pick(None, "site {}", "{}")
        self.items = form and [form.format(100 + i) for i in self.rng.permutation(40)[: self.n]]
        self.model = Model(pd.DataFrame({"x": self.rng.random(self.n)}, index=self.items))

    def pick(self, *options):
        self.choices.append(options[self.rng.integers(len(options))])
        return self.choices[-1]

    def cells(self):
        words = np.array([f"cluster_{label}" for label in range(300)], object)
        return self.pick(np.asarray, np.asarray, np.float64, words.take)(self.labels)

    def write(self, frame, name="t", **options):
        delimiter = self.pick(",", ",", "\t", ";", " ")
        pack = self.pick(None, None, gzip, bz2, lzma)
        text = frame.to_csv(sep=delimiter, lineterminator=self.pick("\n", "\r\n"), **options)
        content = (self.pick("", "", "# made by a sampler\n") + text).encode(
            self.pick("utf-8", "utf-16")
        )
        (self.folder / name).write_bytes(pack.compress(content) if pack else content)
        return self.folder / name

    def headings(self):
        form = self.pick(*HEADINGS, *(NAMED if self.items else ()))
        return [form.format(i, i + 1, self.items and self.items[i]) for i in range(self.n)]

    def counters(self):
        chain, draw = np.indices(self.labels.shape[:2]).reshape(2, -1)
        names = self.pick(("chain", "draw"), (".chain", ".iteration"), ("CHAIN", "ITER"))
        return dict(zip(names, (chain + self.pick(0, 1), draw * self.pick(1, 5) + 1), strict=True))

    def deliver(self, frame):
        frame = frame.iloc[self.pick(np.arange, self.rng.permutation)(len(frame))]
        return self.pick(lambda: frame, lambda: self.write(frame, index=self.pick(True, False)))()

    def wide(self):
        frame = pd.DataFrame(self.cells().reshape(-1, self.n), columns=self.headings())
        frame = frame.iloc[:, self.rng.permutation(self.n)].assign(**self.counters())
        return self.deliver(frame.assign(**self.pick({}, {"s2": 0.5, "k": 3})))

    def long(self):
        keys = self.pick(range(self.n), range(1, self.n + 1), self.items or self.headings())
        frame = pd.DataFrame(
            {name: counter.repeat(self.n) for name, counter in self.counters().items()}
        )
        frame[self.pick("item", "assessor")] = list(keys) * (len(frame) // self.n)
        return self.deliver(frame.assign(value=self.cells().ravel()))

    def a_file_for_each_chain(self):
        turned, header, index = (self.pick(True, False) for _ in range(3))
        frames = [pd.DataFrame(chain.T if turned else chain) for chain in self.cells()]
        if turned and index and self.items:
            frames = [frame.set_axis(self.items).sort_index() for frame in frames]
        state = self.rng.bit_generator.state
        paths = []
        for number, frame in enumerate(frames):
            self.rng.bit_generator.state = state  # One program wrote them all.
            paths.append(self.write(frame, f"chain{number}", header=header, index=index))
        return paths

    def array(self):
        if len(self.labels) == self.n:  # Chains are taken to come before items, with a note.
            self.labels = self.labels[1:]
        array, path = self.labels.transpose(self.rng.permutation(3)), self.folder / "t"
        with path.open("wb") as file:
            self.pick(
                lambda: np.save(file, array),
                lambda: np.savez(file, z=array, theta=np.ones(7) / 2),
                lambda: savemat(file, {"z": array}),
                lambda: [np.save(file, chain) for chain in self.labels],
            )()
        return path

    def named_axes(self):
        coordinates = {"item": self.pick(self.items or range(self.n), range(1, self.n + 1))}
        array = xr.DataArray(self.labels, coordinates, ("chain", "draw", "item"), name="z")
        array = array.isel(item=self.rng.permutation(self.n))
        stacked = array.stack(sample=("chain", "draw"))
        shuffled = stacked.isel(sample=self.rng.permutation(stacked.sizes["sample"]))
        return self.pick(array.transpose("draw", "item", "chain"), array.to_dataset(), shuffled)


@pytest.mark.parametrize("layout", ["wide", "long", "a_file_for_each_chain", "array", "named_axes"])
def test_equal_or_refused(tmp_path, monkeypatch, layout):
    refusals = []
    for seed in range(EXAMPLES // 5):
        monkeypatch.setattr(_long, "_ROWS_PER_SORT", 100)
        monkeypatch.setattr(_delimited, "_WORTH_COMPILING", seed % 2 * 10**9)
        monkeypatch.setattr(_delimited, "_CHARACTERS_PER_BLOCK", 1000 if seed % 3 else 10**6)
        example = Example(seed, tmp_path)
        source = getattr(example, layout)()
        try:
            chains = read_trace(source, example.model).chains
        except InputError as error:
            refusals.append(str(error))
            continue
        found, expected = [chain.tolist() for chain in chains], map(first_seen, example.labels)
        assert found == list(expected), (seed, example.choices)
    assert len(refusals) < EXAMPLES / 5 / 3, refusals
