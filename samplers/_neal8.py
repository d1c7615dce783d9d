"""Algorithm 8 of Neal (2000): clusters keep parameters, and auxiliary ones offer new clusters.

A sweep first draws every cluster's parameters from their conditional, so labels are the whole
state between sweeps. Parameters fill a vector laid out like the statistics:

    counts     coefficients that give the log density as a dot product with an item's statistics
    normal     (log root, root, offset) a column, where root·x − offset is standard normal
    Wishart    log det W, offsets, then W, where W·x − offsets is standard normal
"""

import math

import numpy as np

from ..models._runtime import Array, hot, subroutine
from ..models._statistics import (
    LOOKUP,
    MULTINOMIAL,
    NORMAL,
    NORMAL_GAMMA,
    POISSON,
    WISHART,
    Layout,
    factor_posterior_scale,
    locate,
)
from ._state import State, Target, close_slot, copy, open_slot, pick, refresh


@subroutine
def neal8_sweep(target: Target, state: State, auxiliary: int, rng: np.random.Generator) -> None:
    layout, sizes, n = target.layout, state.sizes, len(state.labels)
    parameters = np.empty_like(state.stats)
    offered = np.empty((auxiliary, target.rows.shape[1]))
    nothing, weights = np.zeros(target.rows.shape[1]), np.empty(n + auxiliary)
    for slot in state.slots[: state.k[0]]:
        _draw_parameters(layout, n, state.stats[slot], rng, parameters[slot])
    for item in range(n):
        row, home = target.rows[item], state.labels[item]
        sizes[home] -= 1
        kept = int(sizes[home] == 0)
        if kept:  # A singleton's parameters stay on offer.
            copy(parameters[home], offered[0])
            close_slot(state, home)
        for j in range(kept, auxiliary):
            _draw_parameters(layout, n, nothing, rng, offered[j])
        k = state.k[0]
        for place in range(k):
            slot = state.slots[place]
            growth = target.log_cohesion[sizes[slot] + 1] - target.log_cohesion[sizes[slot]]
            weights[place] = target.log_v[k] + growth + _log_density(layout, parameters[slot], row)
        opening = target.log_v[k + 1] + target.log_cohesion[1] - math.log(auxiliary)
        for j in range(auxiliary):
            weights[k + j] = opening + _log_density(layout, offered[j], row)
        place = pick(weights, k + auxiliary, rng)
        if place < k:
            slot = state.slots[place]
        else:
            slot = open_slot(state)
            copy(offered[place - k], parameters[slot])
        sizes[slot] += 1
        state.labels[item] = slot
    refresh(target, state)


@hot
def _log_density(layout: Layout, parameters: Array, row: Array) -> float:
    """Up to a term that depends on the item alone."""
    total = 0.0
    for block in range(len(layout.blocks)):
        kind, start, stop, _, d = locate(layout, block)
        own, x = parameters[start:stop], row[start:stop]
        if kind in (LOOKUP, POISSON, MULTINOMIAL):
            for j in range(len(x)):
                total += own[j] * x[j]
        elif kind == WISHART:
            total += own[0]
            for i in range(d):
                residual = -own[1 + i]
                for j in range(d):
                    residual += own[1 + d + i * d + j] * x[1 + j]
                total -= residual**2 / 2
        else:
            for j in range(0, len(x), 3):
                total += x[j] * (own[j] - (own[j + 1] * x[j + 1] - own[j + 2]) ** 2 / 2)
    return total


@hot
def _log_gamma_variate(shape: float, rng: np.random.Generator) -> float:
    if shape >= 1:
        return math.log(rng.standard_gamma(shape))
    # The variate itself underflows for a small shape.
    return math.log(rng.standard_gamma(shape + 1)) + math.log(1 - rng.random()) / shape


@hot
def _draw_dirichlet(alpha: Array, counts: Array, rng: np.random.Generator, out: Array) -> None:
    log_total = -np.inf
    for j in range(len(out)):
        out[j] = _log_gamma_variate(alpha[j] + counts[j], rng)
        log_total = np.logaddexp(log_total, out[j])
    for j in range(len(out)):
        out[j] -= log_total


@hot
def _draw_parameters(
    layout: Layout, n: int, stats: Array, rng: np.random.Generator, parameters: Array
) -> None:
    for block in range(len(layout.blocks)):
        kind, start, stop, first_constant, d = locate(layout, block)
        own, out, c = stats[start:stop], parameters[start:stop], layout.constants[first_constant:]
        if kind == LOOKUP:
            alpha, first = c[len(own) :], 0
            for j in range(len(own)):
                if alpha[j] == 0:  # A column's total ends its levels.
                    _draw_dirichlet(alpha[first:], own[first:], rng, out[first:j])
                    out[j], first = 0.0, j + 1
        elif kind == MULTINOMIAL:
            _draw_dirichlet(c, own, rng, out)
        elif kind == POISSON:
            for j in range(d):
                log_rate = _log_gamma_variate(c[3 * j] + own[2 * j + 1], rng)
                log_rate -= math.log(c[3 * j + 1] + own[2 * j])
                out[2 * j], out[2 * j + 1] = -math.exp(log_rate), log_rate
        elif kind == NORMAL:
            for j in range(d):
                _draw_mean(own[3 * j :], 1 / c[j * (n + 2)], 0.0, rng, out[3 * j :])
        elif kind == NORMAL_GAMMA:
            for j in range(d):
                m, mean = int(own[3 * j]), own[3 * j + 1]
                given = c[4 * (j * (n + 1) + m) :]
                rate = (1 + own[3 * j + 2] + mean * mean * given[1]) / 2
                log_precision = _log_gamma_variate(given[2], rng) - math.log(rate)
                _draw_mean(
                    own[3 * j :], c[4 * j * (n + 1) + 3], log_precision / 2, rng, out[3 * j :]
                )
        else:
            _draw_wishart(own, c, d, rng, out)


@hot
def _draw_mean(
    stats: Array, tau: float, log_root: float, rng: np.random.Generator, out: Array
) -> None:
    m, root = stats[0], math.exp(log_root)
    offset = root * stats[1] * m / (tau + m) + rng.standard_normal() / math.sqrt(tau + m)
    out[0], out[1], out[2] = log_root, root, offset


@hot
def _draw_wishart(stats: Array, c: Array, d: int, rng: np.random.Generator, out: Array) -> None:
    """Bartlett's decomposition: W = Aᵀ·R⁻¹, where Ψ = R·Rᵀ and A is lower triangular."""
    m, root = stats[0], out[1 + d + d * d :]
    factor_posterior_scale(stats, c, d, root)
    out[0] = 0.0
    for i in range(d):
        w, offset = out[1 + d + i * d :], rng.standard_normal() / math.sqrt(c[0] + m)
        log_diagonal = (_log_gamma_variate((c[1] + m - i) / 2, rng) + math.log(2)) / 2
        out[0] += log_diagonal - math.log(root[i * d + i])
        for j in range(d - 1, -1, -1):
            value = rng.standard_normal() if j > i else math.exp(log_diagonal) * (j == i)
            for later in range(j + 1, d):
                value -= w[later] * root[later * d + j]
            w[j] = value / root[j * d + j]
            offset += w[j] * stats[1 + j] * m / (c[0] + m)
        out[1 + i] = offset
