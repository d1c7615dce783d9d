"""Dirichlet counts of which each row touches few: a document's words, or one level of many.

The statistics are a count for each level and then one for the whole column. A row lists only its
own: how many there are, and each one's place and count. Every count has two constants, d apart,
whose product is its Dirichlet weight, or minus that for a column's total.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.compilation import pointer
from ...core.lanes import LANES, add, load, log, store
from ..compiled.special import log_rising_by
from ..compiled.statistics import (
    NOTES_PAD,
    Block,
    Doubles,
    Routines,
    combiner,
    density,
    marginal,
    parameter_draw,
    predictive,
)
from . import _sums
from ._variates import log_gamma_variate

_MOST_DENSE_ITEMS = 32
"""Tables over all subsets need whole rows of statistics."""
_LEAST_SAVING = 2
_LONGEST_PRODUCT = 8
"""A larger count is quicker by log Γ."""
_SAFE = 1e100
"""Products and weights stay within this factor of 1, so that one more step cannot overflow."""
_LARGEST_FACTOR = _SAFE ** (1 / _LONGEST_PRODUCT)


class Column(NamedTuple):
    """Its cells that are not zero, in order of item."""

    items: Array
    levels: Array
    counts: Array
    copies: Array
    """How many times α each level's weight is."""
    alpha: float


def pays(n: int, width: int, most_in_a_row: int) -> bool:
    return n > _MOST_DENSE_ITEMS and width >= _LEAST_SAVING * (1 + 2 * most_in_a_row)


def sparse_block(n: int, columns: Sequence[Column], random: Collection[str]) -> Block:
    cells, copies, alphas = [], list[float](), list[float]()
    for column in columns:
        totals = np.bincount(column.items, column.counts, n)
        cells.append([column.items, len(copies) + column.levels, column.counts])
        copies += [*column.copies, -column.copies.sum()]
        cells.append(
            [np.flatnonzero(totals), np.full(n, len(copies) - 1)[totals > 0], totals[totals > 0]]
        )
        alphas += [column.alpha] * (len(column.copies) + 1)
    items, places, counts = np.hstack(cells)
    order = np.argsort(items, kind="stable")
    items, lengths = items[order].astype(int), np.bincount(items.astype(int), minlength=n)
    position = np.arange(len(items)) - (np.cumsum(lengths) - lengths)[items]

    rows, width = np.zeros((n, 1 + 2 * lengths.max())), len(copies)
    rows[:, 0] = lengths
    rows[items, 1 + 2 * position], rows[items, 2 + 2 * position] = places[order], counts[order]
    return Block(
        _ROUTINES,
        width,
        rows,
        np.append(copies, alphas),
        places=dict.fromkeys(random, width + np.arange(width)),
        width=width,
        cost=2.0 + 3.5 * counts.clip(max=_LONGEST_PRODUCT).sum() / n,
    )


@combiner
def _include(stats: Doubles, row: Doubles, sign: float, out: Doubles, d: int) -> None:
    for entry in range(int(row[0])):
        out[int(row[1 + 2 * entry])] += sign * row[2 + 2 * entry]


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        if stats[j]:
            weight = constants[j] * constants[d + j]
            total += math.copysign(1.0, weight) * log_rising_by(abs(weight), stats[j])
    return total


@predictive
def _gains(
    stats: Doubles,
    stride: int,
    slots: Array,
    home: int,
    row: Doubles,
    constants: Doubles,
    d: int,
    n: int,
    spare: Doubles,
    notes: Doubles,
    out: Doubles,
) -> None:
    """∏ (weight + count so far)_(count in the row), over the levels and under the totals."""
    products = pointer(notes, n + NOTES_PAD)
    for place in range(len(slots)):
        products[place] = 1.0
    for entry in range(int(row[0])):
        j, count = int(row[1 + 2 * entry]), row[2 + 2 * entry]
        weight = constants[j] * constants[d + j]
        short = count <= _LONGEST_PRODUCT and 1 / _SAFE < abs(weight) < _LARGEST_FACTOR
        for place in range(len(slots)):
            factor = base = abs(weight) + (
                stats[slots[place] * stride + j] - count * (place == home)
            )
            if not short:
                out[place] += math.copysign(1.0, weight) * log_rising_by(base, count)
                continue
            for step in range(1, int(count)):
                factor *= base + step
            products[place] = products[place] * factor if weight > 0 else products[place] / factor
            if not 1 / _SAFE < products[place] < _SAFE:
                out[place] += math.log(products[place])
                products[place] = 1.0
    for at in range((len(slots) + LANES - 1) // LANES):
        store(out, at, add(load(out, at), log(load(products, at))))


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    """Log gamma variates for the levels, and for their total minus the log of their sum."""
    log_total = -np.inf
    for j in range(d):
        if constants[j] > 0:
            out[j] = log_gamma_variate(constants[j] * constants[d + j] + stats[j], rng)
            log_total = np.logaddexp(log_total, out[j])
        else:
            out[j], log_total = -log_total, -np.inf


@density
def _log_density(parameters: Doubles, row: Doubles, d: int) -> float:
    total = 0.0
    for entry in range(int(row[0])):
        total += parameters[int(row[1 + 2 * entry])] * row[2 + 2 * entry]
    return total


_ROUTINES = Routines(_sums.add, _log_marginal, _draw_parameters, _log_density, _gains, _include)
