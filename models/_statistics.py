"""Sufficient statistics of a cluster, and its log marginal likelihood, in compiled code.

A cluster's statistics are one vector, in which each likelihood owns a stretch. Normal data are
kept as (count, mean, squared deviations), because raw sums of squares cancel far from zero.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._runtime import Array, hot, inline

LOOKUP, POISSON, MULTINOMIAL, NORMAL_GAMMA, NORMAL, WISHART = range(6)
_ONE, _TWO = np.uint64(1), np.uint64(2)  # Unsigned indices skip the check for negative ones.


class Block(NamedTuple):
    """One likelihood's share of the statistics.

    kind          statistics                         constants
    LOOKUP        counts, each indexing a table      table offsets, Dirichlet weights, tables
    POISSON       (m, sum) a column                  (α, β, α log β − log Γ(α)) a column
    MULTINOMIAL   a total for each column            α for each column, Σα, −log B(α)
    NORMAL_GAMMA  (m, mean, deviations) in √(2β)s    (a term, τm/(τ+m), α+m/2, τ+m) for each m
    NORMAL        the same, in units of σ            (σ0²/σ², a term for each m) a column
    WISHART       m, mean, scatter, d×d of scratch   κ, ν, Ψ, a term for each m
    """

    kind: int
    columns: int
    rows: Array
    constants: Array
    log_constant: Array | float = 0.0
    """Each row's factor that is the same in every partition."""


class Layout(NamedTuple):
    """Several blocks side by side. `locate` reads `blocks`."""

    blocks: Array
    constants: Array


def pack(blocks: Sequence[Block]) -> tuple[Layout, Array]:
    """The layout of these blocks side by side, and each item's statistics in it."""
    index, start, first_constant = [], 0, 0
    for block in blocks:
        stop = start + block.rows.shape[1]
        index.append((block.kind, start, stop, first_constant, block.columns))
        start, first_constant = stop, first_constant + block.constants.size
    constants = np.concatenate([block.constants.ravel() for block in blocks])
    rows = np.ascontiguousarray(np.hstack([block.rows for block in blocks]), dtype=float)
    return Layout(np.array(index, dtype=np.int64), constants), rows


@inline
def locate(layout: Layout, block: int) -> tuple[int, int, int, int, int]:
    """A block's kind, the start and stop of its statistics, its first constant, and its columns."""
    entry = layout.blocks[block]
    return entry[0], entry[1], entry[2], entry[3], entry[4]


@inline
def combine(layout: Layout, a: Array, b: Array, sign: float, out: Array) -> None:
    """The statistics of a with b added (sign 1) or taken away (sign −1). `out` may be `a`."""
    for block in range(len(layout.blocks)):
        kind, start, stop, _, d = locate(layout, block)
        if kind < NORMAL_GAMMA:
            for j in range(np.uint64(start), np.uint64(stop)):
                out[j] = a[j] + sign * b[j]
        elif kind == WISHART:
            _combine_rows(a[start:stop], b[start:stop], sign, out[start:stop], d)
        else:
            for j in range(start, stop, 3):
                count = a[j] + sign * b[j]
                share = sign * b[j] / max(count, 1.0)
                gap = b[j + 1] - a[j + 1]
                deviations = a[j + 2] + sign * b[j + 2] + gap * gap * share * a[j]
                out[j + 1] = a[j + 1] + gap * share if count > 0 else 0.0
                out[j + 2] = max(deviations, 0.0) if count > 1 else 0.0
                out[j] = count


@hot
def _combine_rows(a: Array, b: Array, sign: float, out: Array, d: int) -> None:
    count = a[0] + sign * b[0]
    share = sign * b[0] / max(count, 1.0)
    for i in range(d):
        for j in range(i + 1):
            at = 1 + d + i * d + j
            between = (b[1 + i] - a[1 + i]) * (b[1 + j] - a[1 + j]) * share * a[0]
            out[at] = a[at] + sign * b[at] + between if count > 1 else 0.0
    for i in range(1, d + 1):
        out[i] = a[i] + (b[i] - a[i]) * share if count > 0 else 0.0
    out[0] = count


@inline
def log_marginal(layout: Layout, n: int, stats: Array) -> float:
    """The log marginal likelihood of a cluster, without its rows' `log_constant`."""
    total = 0.0
    for block in range(len(layout.blocks)):
        kind, start, stop, first_constant, d = locate(layout, block)
        own, constants = stats[start:stop], layout.constants[first_constant:]
        if kind == LOOKUP:
            for j in range(len(own)):
                total += constants[np.uint64(np.int64(constants[j] + own[j]))]
        elif kind == NORMAL_GAMMA:
            for j in range(d):
                at, own_at = np.uint64(4 * (j * (n + 1) + int(own[3 * j]))), np.uint64(3 * j)
                mean, deviations = own[own_at + _ONE], own[own_at + _TWO]
                spread = deviations + mean * mean * constants[at + _ONE]
                total += constants[at] - constants[at + _TWO] * _log1p(spread)
        else:
            total += _log_marginal_other(kind, own, constants, d, n)
    return total


@inline
def _log1p(x: float) -> float:
    return math.log(1 + x) if x > 1e-3 else math.log1p(x)  # log is twice as quick.


@hot
def _log_marginal_other(kind: int, stats: Array, constants: Array, d: int, n: int) -> float:
    total = 0.0
    if kind == NORMAL:
        for j in range(d):
            c, m, mean = constants[j * (n + 2) :], stats[3 * j], stats[3 * j + 1]
            total += c[1 + int(m)] - (stats[3 * j + 2] + mean * mean * m / (1 + m * c[0])) / 2
    elif kind == POISSON:
        for j in range(d):
            shape, rate = constants[3 * j] + stats[2 * j + 1], constants[3 * j + 1] + stats[2 * j]
            total += constants[3 * j + 2] + math.lgamma(shape) - shape * math.log(rate)
    elif kind == MULTINOMIAL:
        count = 0.0
        for j in range(d):
            total += math.lgamma(constants[j] + stats[j])
            count += stats[j]
        total += constants[d + 1] - math.lgamma(constants[d] + count)
    else:
        power = (constants[1] + stats[0]) / 2
        root = stats[1 + d + d * d :]
        factor_posterior_scale(stats, constants, d, root)
        total = constants[2 + d * d + int(stats[0])]
        for i in range(d):
            total -= 2 * power * math.log(root[i * d + i])
    return total


@hot
def factor_posterior_scale(stats: Array, constants: Array, d: int, root: Array) -> None:
    """Write the lower Cholesky factor of the posterior's Ψ, row by row, to `root`."""
    for i in range(d):
        for j in range(i + 1):
            value = constants[2 + i * d + j] + stats[1 + d + i * d + j]
            for k in range(j):
                value -= root[i * d + k] * root[j * d + k]
            root[i * d + j] = math.sqrt(value) if i == j else value / root[j * d + j]
    # The mean's distance from μ enters by rotations: added first, it could swamp the scatter.
    # The vector being rotated in lives in the factor's unused first row, save its first entry.
    weight = math.sqrt(constants[0] * stats[0] / (constants[0] + stats[0]))
    for i in range(1, d):
        root[i] = weight * stats[1 + i]
    for j in range(d):
        entry = root[j] if j else weight * stats[1]
        length = math.sqrt(root[j * d + j] ** 2 + entry**2)
        cosine, sine = root[j * d + j] / length, entry / length
        root[j * d + j] = length
        for i in range(j + 1, d):
            below = root[i * d + j]
            root[i * d + j] = cosine * below + sine * root[i]
            root[i] = cosine * root[i] - sine * below
