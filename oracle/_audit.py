"""Fast subset convolution on big integers, as Kohonen and Corander suggest: no rounding at all.

It shares only the table of log f with the engines, so it audits their scaling and their rounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..models import Model
from ..models.kinds.subsets import subset_sums
from ._summary import require_support

MOST_ITEMS = 14


@dataclass(frozen=True, eq=False)
class Audit:
    """What `audit` computed.

    Attributes
    ----------
    log_evidence : float
        log p(y).
    p_k : ndarray
        The probability of each number of clusters, from 1.
    cooccurrence : ndarray
        The probability that each two items share a cluster.
    """

    log_evidence: float
    p_k: Array
    cooccurrence: Array


def audit(model: Model) -> Audit:
    """The posterior in integer arithmetic, to check the engines by.

    f and V keep 53 bits each, and nothing else is rounded.

    Parameters
    ----------
    model : Model
        One with at most 14 items.

    Returns
    -------
    Audit
    """
    n = model.n
    if n > MOST_ITEMS:
        raise InputError(f"the big-integer audit takes at most {MOST_ITEMS} items, not {n}")
    sizes = subset_sums(np.ones(n, np.int64))
    log_f = model.log_f_table()
    require_support(log_f)
    require_support(model.log_v)
    f, item_bits = _integers(log_f, np.maximum(sizes, 1))
    v, v_bits = _integers(model.log_v, np.ones(n + 1, np.int64))
    ranked = [_transform(np.where(sizes == r, f, 0), +1) for r in range(n + 1)]
    # power[r] is the rank-r part of F^k; rest gathers Σ V(k)·F^(k−1)·n!/(k − 1)!.
    zero = np.zeros(1 << n, object)
    power, rest, by_k = [zero + 1] + [zero] * n, [zero] * n, []
    for k in range(1, n + 1):
        weight = v[k] * math.perm(n, n - k + 1)
        rest = [total + weight * term for total, term in zip(rest, power, strict=False)]
        power = [
            sum((power[j] * ranked[r - j] for j in range(k - 1, r)), zero) for r in range(n + 1)
        ]
        by_k.append(weight // k * _transform(power[n], -1)[-1])
    total = sum(by_k)
    require_support(np.array(0.0 if total else -np.inf))
    outside = sum(np.where(sizes == r, _transform(rest[r], -1), 0) for r in range(n))
    weights = f * np.asarray(outside)[::-1]
    members = np.arange(1 << n)[:, None] >> np.arange(n) & 1 == 1
    pairs = [[weights[a & b].sum() / total for a in members.T] for b in members.T]
    bits = total.bit_length()
    log_evidence = math.log(total / (1 << bits)) + (bits - n * item_bits - v_bits) * math.log(2)
    p_k = np.array([weight / total for weight in by_k])
    return Audit(log_evidence - math.lgamma(n + 1), p_k, np.array(pairs))


def _integers(logs: Array, sizes: Array) -> tuple[Array, int]:
    """exp(logs)·2^(bits·sizes) as integers, with the fewest bits that lose no precision."""
    finite = np.flatnonzero(logs > -np.inf)
    exponents = np.floor(logs[finite] / math.log(2)).astype(np.int64)
    mantissas = np.exp(logs[finite] - exponents * math.log(2)) * 2.0**53
    bits = int(np.ceil((53 - exponents) / sizes[finite]).max())
    integers = np.zeros(len(logs), object)
    for at, mantissa, exponent in zip(finite, mantissas, exponents, strict=True):
        integers[at] = int(mantissa) << int(exponent - 53 + bits * sizes[at])
    return integers, bits


def _transform(table: Array, sign: int) -> Array:
    """The zeta transform (sign +1) or its inverse, the Möbius transform (sign −1)."""
    table = table.copy()
    for bit in range(len(table).bit_length() - 1):
        halves = table.reshape(-1, 2, 1 << bit)
        halves[:, 1] += sign * halves[:, 0]
    return table
