"""The fast engine: about n³·2^n/12 operations, with subtraction, so its rounding is measured."""

import secrets
import threading
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.progress import Meter, Progress
from ...core.threads import map_jobs, thread_count
from ...models.kinds import Product
from .._scaling import Scaling, balance
from .._summary import Summary, require_support
from ._walsh import BITS_PER_LEVEL, FIXED_HIGH_BITS, Tree, make_tree, piece_sums

_IDLE_SECONDS = 60.0
_Sums = tuple[Array, Array, Array, float]


def high_bits(n: int) -> int:
    """More high bits make more and smaller pieces, but each piece reads the whole table twice."""
    return n - BITS_PER_LEVEL * min(max(n - 6, 0) // BITS_PER_LEVEL, 7)


def cost(n: int) -> tuple[float, float]:
    """Seconds and bytes."""
    pieces = 1 << (high_bits(n) - FIXED_HIGH_BITS)
    threads = min(thread_count(), pieces)
    seconds = 2.0**n * (n**3 * 1.2e-11 + pieces * 3e-9 + 8e-8) / threads
    return seconds, 8 * 2.0**n + threads * 72.0 * (high_bits(n) + 3) * 2 ** (n - high_bits(n))


@dataclass(frozen=True)
class _Recipe:
    """Enough to rebuild the scaled table, which is far too large to send to a worker."""

    token: str
    model: Product
    scaling: Scaling


class _TableCache:
    """A process's one table, shared by its threads and let go once they are idle."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._held: dict[str, Array] = {}
        self._timer: threading.Timer | None = None

    def hold(self, tables: dict[str, Array]) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            self._held = tables
            if tables:
                self._timer = threading.Timer(_IDLE_SECONDS, self.hold, [{}])
                self._timer.daemon = True
                self._timer.start()

    def get(self, recipe: _Recipe) -> Array:
        with self._lock:
            f = self._held.get(recipe.token)
            if f is None:
                self.hold({})
                f = recipe.model.log_f_table()
                recipe.scaling.apply(f, exponentiate=True)
            self.hold({recipe.token: f})
            return f


_cache = _TableCache()


def _piece(f: Array, scaling: Scaling, idle_trees: list[Tree], piece: int) -> _Sums:
    n = len(scaling.log_item)
    v = np.exp(scaling.log_v - gammaln(np.maximum(np.arange(n + 1), 1)))
    try:
        tree = idle_trees.pop()
    except IndexError:
        tree = make_tree(n, high_bits(n))
    sums = piece_sums(f, np.append(v, [0.0, 0.0]), tree, piece)
    idle_trees.append(tree)  # Fresh memory costs a page fault for every 4 kB.
    return sums


def _remote_piece(recipe: _Recipe, piece: int) -> _Sums:
    return _piece(_cache.get(recipe), recipe.scaling, [], piece)


def solve(model: Product, executor: Executor | None, progress: Progress | None) -> Summary:
    """A summary that is only as good as its `rounding_error`, which may be infinite."""
    n, f = model.n, model.log_f_table()
    require_support(f)
    require_support(model.log_v)
    scaling = balance(f, model.log_v)
    if executor is None:
        scaling.apply(f, exponentiate=True)
        work = partial(_piece, f, scaling, [])
    else:
        del f
        work = partial(_remote_piece, _Recipe(secrets.token_hex(), model, scaling))
    pieces = range(1 << (high_bits(n) - FIXED_HIGH_BITS))
    done, parts = Meter(len(pieces), progress), []
    for part in map_jobs(work, pieces, executor):
        parts.append(part)
        done(1)
    by_k, pairs, sizes, magnitude = (np.sum(terms, axis=0) for terms in zip(*parts, strict=True))
    total = by_k.sum() if by_k.sum() > 1e-200 else np.nan
    # Each item is in exactly one cluster, but only the whole sum over signs knows it, so the
    # diagonal shows errors that arose inside a term, which the cancellation between terms misses.
    defect = max(np.abs(pairs.diagonal() / total - 1).max(), -min(by_k.min(), pairs.min()) / total)
    error = np.max([2 * np.finfo(float).eps * magnitude / total, 10 * defect])
    return Summary(
        engine="fast",
        log_evidence=float(np.log(total) - (n - 1) * np.log(2) + scaling.log_factor),
        p_k=by_k / total,
        cooccurrence=pairs / total,
        cluster_sizes=sizes / total,
        rounding_error=np.inf if np.isnan(error) else error,
    )
