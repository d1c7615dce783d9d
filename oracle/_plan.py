"""Which engine to use, and what it will cost."""

from dataclasses import dataclass

from ..models import InputError, Model
from ..models._runtime import require_memory, thread_count
from ._fast import high_bits, piece_bytes
from ._walsh import FIXED_HIGH_BITS

ENGINES = ("auto", "direct", "fast")
MOST_ITEMS = {"direct": 26, "fast": 30}
_FEWER = "use fewer items (--subsample N, or Table.subsample)"


@dataclass(frozen=True)
class Plan:
    engine: str
    seconds: float
    """A rough guess, from the rates in docs/benchmarks.md."""
    bytes: float


def require_size(n: int, engine: str, work: str | None = None) -> Plan:
    """The cost of an engine on n items, apart from the table of f, or a refusal."""
    work = work or f"the {engine} engine"
    if n > MOST_ITEMS[engine]:
        raise InputError(
            f"{n} items are too many: {work} takes at most {MOST_ITEMS[engine]}; {_FEWER}"
        )
    cost = _cost(n, engine)
    require_memory(cost.bytes, f"{work} on {n} items", _FEWER)
    return cost


def _cost(n: int, engine: str) -> Plan:
    threads = thread_count()
    if engine == "direct":
        return Plan(engine, (0.75 * 3.0**n / 6e9 + 2.0**n * 1e-7) / threads, 8 * 5.5 * 2.0**n)
    pieces = 1 << (high_bits(n) - FIXED_HIGH_BITS)
    threads = min(threads, pieces)
    seconds = 2.0**n * (n**3 * 3.4e-11 + pieces * 2.5e-9 + 5e-8) / threads
    return Plan(engine, seconds, 8 * 2.0**n + threads * piece_bytes(n))


def plan(model: Model, engine: str = "auto", *, tables: bool = False) -> Plan:
    """What `exact_posterior` would do. Refuses a size that cannot be done, allocating nothing."""
    if engine not in ENGINES:
        raise InputError(f"unknown engine {engine!r}: choose from {', '.join(ENGINES)}")
    n = model.n
    if n < FIXED_HIGH_BITS or (engine == "auto" and tables):
        engine = "direct"
    if engine == "auto":
        # Below this both take a fraction of a second, and the direct engine gives more.
        engine = "direct" if n <= 20 else "fast"
    cost = require_size(n, engine, "the oracle" if n > max(MOST_ITEMS.values()) else None)
    per_subset = sum(
        len(term.columns) * (1e-9 if term.likelihood.accepts in ("binary", "level") else 4e-8)
        for term in model.terms
    )
    return Plan(engine, cost.seconds + 2.0**n * per_subset / thread_count(), cost.bytes)
