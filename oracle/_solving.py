"""Which method solves a model, given its kind, its size and the planned engine."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..core import Array
from ..core.progress import Progress
from ..models.kinds import Hierarchical, Kind, Product
from . import _enumeration, _hierarchical, direct, fast, tied
from ._summary import CancellationError, Solution
from .planning import MOST_ITEMS, require_mode, require_size

LARGEST_ROUNDING_ERROR = 1e-9


def direct_method(n: int, work: str | None = None) -> Any:
    """The module that gives `solve`, `build_tables` and `best_partitions` at this size."""
    require_size(n, "direct", work)
    return _enumeration if n <= _enumeration.MOST_ITEMS else direct


def build_tables(model: Kind, engine: str = "direct") -> Any:
    if engine == "tied":
        return solve(model, engine).tables
    method = direct_method(model.n, "drawing exactly")
    return (
        method.build_tables(model) if isinstance(model, Product) else solve(model, "direct").tables
    )


def solve(
    model: Kind, engine: str, executor: Executor | None = None, progress: Progress | None = None
) -> Solution:
    if model.listed is not None:
        return _enumeration.from_weights(model.n, model.listed)
    if isinstance(model, Hierarchical):
        if model.n <= _hierarchical.MOST_LISTED:
            return _hierarchical.solve_listed(model, progress)
        return _hierarchical.solve_by_node(
            model, lambda product: solve(product, engine, executor).summary, build_tables, progress
        )
    assert isinstance(model, Product)
    if engine == "tied":
        return tied.solve(model, progress)
    if engine == "fast":
        summary = fast.solve(model, executor, progress)
        if summary.rounding_error <= LARGEST_ROUNDING_ERROR:
            return Solution(summary)
        if model.n > MOST_ITEMS["direct"]:
            raise CancellationError(
                f"the fast engine's terms cancel on these data (rounding error up to "
                f"{summary.rounding_error:.0e}): use at most {MOST_ITEMS['direct']} items, "
                "which the direct engine can do"
            )
    return direct_method(model.n).solve(model, progress)


def cluster_probabilities(model: Kind, tables: Any) -> tuple[Any, Array]:
    """The tables, which are made if need be, and the probability that each subset is a cluster."""
    require_size(model.n, "direct", "a cluster's probability")
    clusters = None
    if not isinstance(tables, _hierarchical.Nodes):
        _, tables, clusters = solve(model, "direct")
    if clusters is None:
        nodes = ((share, solve(product, "direct").clusters) for share, product in tables.models())
        clusters = sum((share * of_node for share, of_node in nodes), np.zeros(()))
    return tables, clusters


def best_by_k(
    model: Kind, tables: Callable[[], Any], progress: Progress | None
) -> dict[int, Array]:
    """The labels of the most probable partition for each possible k."""
    if not isinstance(model, Product):  # Only a list of all partitions has them.
        require_mode(model)
        return tables().best(model.n)
    method, possible = direct_method(model.n, "finding the mode"), model.possible_k
    best = method.best_partitions(model.log_f_table(), int(possible[-1]), progress)
    return {k: labels for k, labels in best.items() if k in possible}
