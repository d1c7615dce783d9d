"""Blocks whose log marginal likelihood is a sum of table entries, one for each of their counts.

The constants are the offset of each count's table, a Dirichlet weight for each, and the tables.
Where counts are large or weights random there are no tables, and each offset gives way to the
number of levels that its count stands for.
"""

from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.compilation import pointer
from ..compiled.special import log_rising, log_rising_by
from ..compiled.statistics import Block, Doubles, Routines, marginal, parameter_draw
from . import _sums
from ._variates import draw_log_dirichlet


class Levels(NamedTuple):
    """Counts whose probabilities have a Dirichlet prior."""

    counts: Array
    """(items, levels)"""
    weights: Array
    keys: Sequence[str]
    """The setting that each weight is."""
    copies: Array | float = 1.0
    """How many levels each one stands for."""


def levels_block(columns: Sequence[Levels], random: Collection[str], *, tables: bool) -> Block:
    """A count for each level, then one for the whole column. Tables need counts of 0 or 1."""
    n = len(columns[0].counts)
    columns = [column for column in columns if len(column.weights)]
    rows = np.hstack(
        [np.empty((n, 0)), *(x for c in columns for x in (c.counts, c.counts.sum(1)[:, None]))]
    )
    weights, copies = (
        np.hstack([[], *(np.append(part(column) + 0 * column.weights, 0) for column in columns)])
        for part in (attrgetter("weights"), attrgetter("copies"))
    )
    width = len(weights)
    if random or not tables:
        keys = np.array([key for column in columns for key in (*column.keys, "")], str)
        places = {key: width + np.flatnonzero(keys == key) for key in random}
        return Block(
            _DIRECT, width, rows, np.append(copies, weights), places=places, cost=30.0 * width
        )
    terms = []
    for alphas in (column.weights * column.copies for column in columns):
        terms += [*(log_rising(alpha, n) for alpha in alphas), -log_rising(alphas.sum(), n)]
    offsets = 2 * width + (n + 1) * np.arange(width)
    return Block(
        LOOKUP, width, rows, np.concatenate([offsets, weights * copies, *terms]), cost=5 + width / 3
    )


def trials_block(
    successes: Array, trials: Array, alpha: Array, beta: Array, random: Collection[str]
) -> Block:
    counts = np.nan_to_num(np.stack([trials - successes, successes]).T)
    columns = [
        Levels(of_column, weights, ("beta", "alpha"))
        for of_column, weights in zip(counts, np.column_stack([beta, alpha]), strict=True)
    ]
    return levels_block(columns, random, tables=bool((counts.sum(axis=2) <= 1).all()))


def table_block(scores: Array) -> Block:
    """Scores over all subsets. A cluster's one statistic is its bit mask, which indexes them."""
    masks = 2.0 ** np.arange(len(scores).bit_length() - 1)
    return Block(LOOKUP, 1, masks[:, None], np.concatenate([[2.0, 0.0], scores]))


def tables_of(block: Block) -> Array:
    """A row for each count."""
    return block.constants[2 * block.size :].reshape(block.size, -1)


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = 0.0
    for j in range(d):
        total += constants[int(constants[j] + stats[j])]
    return total


@marginal
def _log_marginal_direct(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = whole = 0.0
    for j in range(d):
        if constants[j]:
            weight = constants[j] * constants[d + j]
            total, whole = total + log_rising_by(weight, stats[j]), whole + weight
        else:
            total, whole = total - log_rising_by(whole, stats[j]), 0.0
    return total


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    first = 0
    for j in range(d):
        if constants[d + j] == 0:  # A column's total ends its levels.
            alpha, counts = pointer(constants, d + first), pointer(stats, first)
            draw_log_dirichlet(alpha, counts, j - first, rng, pointer(out, first))
            out[j], first = 0.0, j + 1


LOOKUP = Routines(_sums.add, _log_marginal, _draw_parameters, _sums.dot)
_DIRECT = LOOKUP._replace(log_marginal=_log_marginal_direct)
