"""Built-in problems: some that expose faults, and some for ranking samplers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..models import Model, example_data
from ..oracle import ExactPosterior, exact_posterior, load_posterior
from .reference.result import Reference
from .reference.storage import load_reference


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A built-in data set with its model. Its `data`, `model` and `answer` are made on first use.

    Attributes
    ----------
    name, description : str
        Its name, and what it is good for.
    prior, likelihood : str
        The specs of its model.
    credit : str
        The source of its data, unless they are made up.
    """

    name: str
    description: str
    prior: str
    likelihood: str | None
    _source: Callable[[], Any]
    credit: str = field(default="", kw_only=True)
    _stored: Path | None = field(default=None, kw_only=True)

    @cached_property
    def model(self) -> Model:
        return Model(self._source(), self.prior, self.likelihood)

    @cached_property
    def answer(self) -> ExactPosterior | Reference:
        """The exact posterior, or beyond the oracle a stored reference run."""
        if not (self._stored and self._stored.exists()):
            return exact_posterior(self.model)
        with suppress(InputError):
            return load_posterior(self._stored, self.model)
        return load_reference(self._stored, self.model)

    @property
    def data(self) -> Array:
        """Items by columns."""
        return np.column_stack(list(self.model.table.columns.values()))

    def __repr__(self) -> str:
        return self.name


def _numbers() -> list[float]:
    return [0.6, -1.7, 2.4, -0.3, 3.3, -2.2, 1.1, -0.9]


def _points() -> Array:
    return np.array([_numbers(), [1.2, -0.4, 0.3, 1.9, -1.1, -0.8, 0.1, 0.7]]).T * 0.7


def _bits() -> list[list[int]]:
    rows = ["11000", "11010", "10000", "00111", "00101", "01111", "00000", "10011"]
    return [list(map(int, row)) for row in rows]


def _counts() -> list[int]:
    return [0, 7, 2, 11, 4, 1, 6, 3]


def _blobs(sizes: list[int], gap: float) -> Array:
    centres = gap * np.exp(2j * np.pi * np.repeat(np.arange(len(sizes)), sizes) / len(sizes))
    noise = np.random.RandomState(0).normal(size=(len(centres), 2))  # A stream that never changes.
    return np.round(np.column_stack([centres.real, centres.imag]) + noise, 2)


def _twins() -> Array:
    noise = np.random.RandomState(0).normal(size=(18, 10))
    return np.round(np.repeat([[-0.66], [0.66]], 9, axis=0) + 0.3 * noise, 2)


def _repeated(rows: list[Any], counts: list[int]) -> Array:
    return np.random.RandomState(0).permutation(np.repeat(rows, counts, axis=0))


def _wide() -> Array:
    return np.round(np.random.RandomState(0).normal(size=(8, 800)), 2)


_NORMAL = "normal-gamma:alpha=2.2,beta=0.7,mu=0.5,tau=0.35"
_BINARY = "beta-bernoulli:alpha=0.55,beta=1.6"

PROBLEMS = (
    Problem("dp-normal", "one normal column", "dp:theta=1.6", _NORMAL, _numbers),
    Problem("dp-binary", "five binary columns", "dp:theta=2.3", _BINARY, _bits),
    Problem(
        "dp-known-variance",
        "a known variance that is not 1",
        "dp:theta=0.7",
        "normal:sigma=1.4,mu=-0.4,sigma0=2.5",
        _numbers,
    ),
    Problem(
        "dp-wishart",
        "two correlated columns, with a scale matrix far from its inverse",
        "dp:theta=1.4",
        "normal-inverse-wishart:mu=[0.3,-0.2],kappa=0.45,nu=4.5,psi=[[2.2,0.5],[0.5,0.8]]",
        _points,
    ),
    Problem("dp-counts", "one count", "dp:theta=1.8", "gamma-poisson:alpha=1.7,beta=0.4", _counts),
    Problem("dp-gamma-normal", "θ has a prior", "dp-gamma:shape=3,rate=1.7", _NORMAL, _numbers),
    Problem(
        "pitman-yor-normal", "a discount", "pitman-yor:theta=0.8,discount=0.3", _NORMAL, _numbers
    ),
    Problem("finite-normal", "four components", "finite:components=4,gamma=0.6", _NORMAL, _numbers),
    Problem("finite-binary", "three components", "finite:components=3,gamma=0.8", _BINARY, _bits),
    Problem(
        "mfm-normal", "a random number of components", "mfm:rate=2.5,gamma=0.7", _NORMAL, _numbers
    ),
)
"""Eight items each, with asymmetric hyperparameters and diffuse posteriors."""

BENCHMARKS = (
    Problem("easy", "12 items, diffuse", "dp:theta=1.6", _NORMAL, lambda: _blobs([4, 4, 4], 1.5)),
    Problem(
        "penguins",
        "20 Palmer penguins, 4 measurements",
        "dp:theta=1",
        None,
        example_data,
        credit="Gorman, Williams and Fraser (2014); CC0",
    ),
    Problem(
        "overlapping",
        "20 items in 4 groups that may merge",
        "dp:theta=0.3",
        "normal:sigma=1.3,mu=0,sigma0=6",
        lambda: _blobs([5, 5, 5, 5], 2.4),
    ),
    Problem(
        "sticky",
        "18 items that are one cluster or two, with no path between by single moves",
        "dp:theta=1",
        "normal:sigma=1,mu=0,sigma0=10",
        _twins,
    ),
    Problem(
        "large-sticky",
        "the same with 200 items, on which Gibbs never crosses",
        "dp:theta=1",
        "normal:sigma=1,mu=0,sigma0=10",
        lambda: _repeated([[-0.42] * 10, [0.42] * 10], [110, 90]),
    ),
)
"""From easy to hard."""

STRESS_PROBLEMS = (
    Problem(
        "large-normal",
        "260 items, in clusters too large for a factorial",
        "dp:theta=1",
        "normal:sigma=1,mu=0,sigma0=2.5",
        lambda: _repeated([-0.8, 1.2, 2.9], [150, 100, 10]),
    ),
    Problem(
        "large-split",
        "260 items that are one cluster or two, on which splits and merges alone mix quickly",
        "dp:theta=1",
        "normal:sigma=1,mu=0,sigma0=2.5",
        lambda: _repeated([9, 11.27], [150, 110]),
    ),
    Problem(
        "large-binary",
        "300 items with two binary columns",
        "dp:theta=1.3",
        _BINARY,
        lambda: _repeated([[0, 0], [1, 0], [1, 1]], [180, 110, 10]),
    ),
    Problem(
        "large-counts",
        "300 counts",
        "dp:theta=0.8",
        "gamma-poisson:alpha=1.7,beta=0.4",
        lambda: _repeated([1, 4, 9], [200, 90, 10]),
    ),
    Problem(
        "wide",
        "8 items with 800 columns, so that every density underflows",
        "dp:theta=1",
        "normal:sigma=1,mu=0,sigma0=0.05",
        _wide,
    ),
    Problem(
        "many-clusters",
        "200 items in about 55 clusters",
        "dp:theta=40",
        "normal:sigma=1.4,mu=-0.4,sigma0=2.5",
        lambda: _repeated([-1.5, 1.0], [120, 80]),
    ),
    Problem(
        "far-from-zero",
        "8 items near 1e8, where sums of squares cancel",
        "dp:theta=1.6",
        "normal-gamma:alpha=2.2,beta=0.7,mu=100000000.5,tau=0.35",
        lambda: np.add(_numbers(), 1e8),
    ),
)
"""For faults that need scale. Each has a diffuse posterior, and is solved in seconds."""
