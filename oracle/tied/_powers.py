"""Baby and giant steps on the powers of one series (Paterson and Stockmeyer), and exact draws."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from ...core import Array
from ...core.compilation import kernel
from ...core.threads import for_spans
from .series import multiply, next_below, start_below


def products(most: int, step: int) -> int:
    """To reach P^most and a polynomial of one degree less."""
    baby, giant = step - 1, max(0, math.ceil(most / step) - 2)
    return baby + giant + _horner_steps(most - 1, step)


def _horner_steps(degree: int, step: int) -> int:
    return max(0, math.ceil(degree / step) - 1)


def best_step(most: int) -> int:
    return min(range(1, math.isqrt(4 * most) + 1), key=lambda step: products(most, step))


class Powers:
    """Tables of P^1 … P^step and of the multiples of that, made as they are needed."""

    def __init__(self, p: Array, step: int, in_logs: bool, done: Callable[[float], None]) -> None:
        one = np.full(p.shape, -np.inf)
        one.flat[0] = 0.0
        self._tables, self._step, self._in_logs = {0: one, 1: p}, step, in_logs
        self.done: Callable[[float], None] | None = done

    def _times(self, f: Array, g: Array) -> Array:
        return multiply(f, g, self._in_logs, self.done or (lambda _: None))

    def _parts(self, k: int) -> tuple[int, int]:
        small = 1 if k <= self._step else k % self._step or self._step
        return small, k - small

    def _table(self, k: int) -> Array:
        if k not in self._tables:
            self._tables[k] = self._times(*map(self._table, self._parts(k)))
        return self._tables[k]

    def last(self, k: int) -> float:
        """The log of the last coefficient of P^k, which takes only a dot product."""
        small, large = (self._table(part).ravel() for part in self._parts(k))
        return float(logsumexp(small + large[::-1]))

    def polynomial(self, log_coefficients: Array) -> Array:
        """Σ_j coefficients[j]·P^j, by Horner's rule in P^step."""
        count, step = len(log_coefficients), self._step
        highest = _horner_steps(count - 1, step) * step
        total = np.full(self._tables[0].shape, -np.inf)
        for first in range(highest, -1, -step):
            if total.max() > -np.inf:
                total = self._times(total, self._table(step))
            for j in range(first, count if first == highest else first + step):
                np.logaddexp(total, log_coefficients[j] + self._table(j - first), out=total)
        return total

    def split(self, ks: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Cut the full counts into ks[d] clusters, for each d. Returns each cluster's d, and the
        flat index of its counts."""
        whole = self._tables[0].size - 1
        owners, counts = np.arange(len(ks)), np.full(len(ks), whole)
        for k in range(int(ks.max()), 1, -1):
            if len(chosen := np.flatnonzero(ks == k)):
                small, large = self._parts(k)
                totals = (
                    self._tables[k].ravel()[counts[chosen]]
                    if k in self._tables
                    else np.full(len(chosen), self.last(k))
                )
                taken = self._take(small, large, counts[chosen], totals, rng.random(len(chosen)))
                owners = np.append(owners, owners[chosen])
                ks = np.append(ks, np.full(len(chosen), small))
                counts = np.append(counts, taken)
                counts[chosen], ks[chosen] = counts[chosen] - taken, large
        return owners, counts

    def _take(self, small: int, large: int, counts: Array, totals: Array, uniforms: Array) -> Array:
        # Sorted, all draws that have the same counts left are served by one pass.
        order, chosen = np.lexsort((uniforms, counts)), np.empty_like(counts)
        f = self._table(small).ravel()
        g = self._table(large).ravel()
        limits = np.array(self._tables[0].shape) - 1
        arrays = counts[order], totals[order], uniforms[order], chosen
        for_spans(
            lambda start, stop: _invert(f, g, limits, *(x[start:stop] for x in arrays)),
            len(counts),
            max(256, (1 << 28) // len(f)),
        )
        return chosen[np.argsort(order)]


@kernel
def _invert(
    f: Array, g: Array, limits: Array, counts: Array, totals: Array, uniforms: Array, chosen: Array
) -> None:
    at, top, digits = 0, limits.copy(), limits.copy()
    while at < len(counts):
        c, total, a, cumulative, last = counts[at], totals[at], 0, 0.0, 0
        start_below(c, limits, top, digits)
        while at < len(counts) and counts[at] == c:
            log_share = f[a] + g[c - a] - total
            if log_share > -50:
                cumulative, last = cumulative + math.exp(log_share), a
            a = next_below(a, limits, top, digits)
            # Rounding can leave the shares just short of 1: the last possible one takes that.
            while at < len(counts) and counts[at] == c and (uniforms[at] < cumulative or a < 0):
                chosen[at] = last
                at += 1
