"""Which engine to use, and what it will cost."""

from dataclasses import dataclass

import numpy as np

from ..core.arguments import either
from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.threads import thread_count
from ..models import Model
from ..models.compiled.partitions import MOST_LISTED
from ..models.kinds import Hierarchical, Kind, Product
from ..models.model import require_no_program
from ..models.user_functions.function import Function
from . import _hierarchical, direct, fast, tied

ENGINES = ("auto", "direct", "fast", "tied")
MOST_ITEMS = {"direct": 26, "fast": 30}
_COSTS = {"direct": direct.cost, "fast": fast.cost}
_MOST_TYPES, _MOST_TIED_SECONDS = 30, 4 * 3600
_LEAST_ITEMS_WORTH_TYING = 16


@dataclass(frozen=True)
class Plan:
    """What an exact computation would take.

    Attributes
    ----------
    engine : str
        The engine that would be used.
    seconds : float
        A rough guess at its time.
    bytes : float
        Its peak memory.
    """

    engine: str
    seconds: float
    bytes: float


def require_size(n: int, engine: str, work: str | None = None) -> Plan:
    """The cost of an engine on n items, apart from the table of f, or a refusal."""
    work = work or f"the {engine} engine"
    if n > MOST_ITEMS[engine]:
        raise InputError(
            f"{n} items are too many: {work} takes at most {MOST_ITEMS[engine]}; {_fewer()}"
        )
    cost = Plan(engine, *_COSTS[engine](n))
    require_memory(cost.bytes, f"{work} on {n} items", _fewer())
    return cost


def has_mode(model: Kind) -> bool:
    return model.n <= (
        _hierarchical.MOST_LISTED if isinstance(model, Hierarchical) else MOST_ITEMS["direct"]
    )


def require_mode(model: Kind) -> None:
    if not has_mode(model):
        raise InputError(
            f"with hyperpriors, finding the mode takes at most {_hierarchical.MOST_LISTED} items"
        )


def plan(model: Model, engine: str = "auto", *, tables: bool = False) -> Plan:
    """What `exact_posterior` would do. It refuses a size that cannot be done.

    Parameters
    ----------
    model, engine, tables
        As in `exact_posterior`.

    Returns
    -------
    Plan
    """
    if engine not in ENGINES:
        raise InputError(f"unknown engine {engine!r}: choose from {', '.join(ENGINES)}")
    require_no_program(model)
    if model.kind.function:
        raise InputError(_not_tabulated(model.kind.function))
    if engine == "tied":
        return _by_types(model)
    if engine != "auto" or model.n < _LEAST_ITEMS_WORTH_TYING:
        return _by_subsets(model, engine, tables)
    try:
        by_types = _by_types(model)
    except InputError:
        return _by_subsets(model, engine, tables)
    try:
        return min(_by_subsets(model, engine, tables), by_types, key=lambda option: option.seconds)
    except InputError:
        return by_types


def _not_tabulated(function: Function) -> str:
    what, most = (
        ("subset", MOST_ITEMS["fast"]) if function.takes == "items" else ("partition", MOST_LISTED)
    )
    return (
        f"an exact answer needs the model's function on every {what}, which takes at most {most} "
        f"items and was not done for these {function.n}: {_fewer()}"
    )


def _by_subsets(model: Model, engine: str, tables: bool) -> Plan:
    n = model.n
    hierarchical = model.kind if isinstance(model.kind, Hierarchical) else None
    listed = model.kind.listed is not None or (hierarchical and n <= _hierarchical.MOST_LISTED)
    if n < fast.LEAST_ITEMS or listed or (engine == "auto" and tables):
        engine = "direct"
    if engine == "auto":
        # Below this both take a fraction of a second, and the direct engine gives more.
        engine = "direct" if n <= 20 else "fast"
    work = "unless few rows differ, the oracle" if n > max(MOST_ITEMS.values()) else None
    cost = require_size(n, engine, work)
    seconds = cost.seconds + 2.0**n * model.kind.marginal_seconds / thread_count()
    return Plan(
        engine,
        _hierarchical.seconds(hierarchical, seconds) if hierarchical else seconds,
        cost.bytes,
    )


def _by_types(model: Model) -> Plan:
    product = model.kind
    if not (model.terms and isinstance(product, Product)):
        raise InputError("the tied engine needs rows of data, and no hyperparameter but θ")
    counts = np.bincount(tied.find_types(product))
    work = f"the tied engine, on {model.n:,} items with {len(counts):,} different rows,"
    cost = Plan("tied", *tied.cost(product, counts)) if len(counts) <= _MOST_TYPES else None
    if cost is None or cost.seconds > _MOST_TIED_SECONDS:
        time = (
            "years" if cost is None or cost.seconds > 1e8 else f"{cost.seconds / 3600:,.0f} hours"
        )
        raise InputError(f"{work} would take {time}: round the data, or {_fewer()}")
    require_memory(cost.bytes, work, _fewer())
    return cost


def _fewer() -> str:
    return f"use fewer items ({either('--subsample N', 'Table.subsample')})"
