"""Verdicts on samplers, their errors against the oracle, and reports."""

from typing import TYPE_CHECKING, Any

from ._benchmark import Ranking, Score, rank
from ._invariance import InvarianceCheck, assert_invariant, check_invariance, check_short_chains
from ._problems import BENCHMARKS, PROBLEMS, Problem, problem
from ._trace_check import TraceCheck, check_trace
from ._trace_writing import write_trace
from ._traces import Trace, read_trace
from ._verdict import Check

if TYPE_CHECKING:
    from ._plots import plot
    from ._report import write_report

__all__ = [
    "BENCHMARKS",
    "PROBLEMS",
    "Check",
    "InvarianceCheck",
    "Problem",
    "Ranking",
    "Score",
    "Trace",
    "TraceCheck",
    "assert_invariant",
    "check_invariance",
    "check_short_chains",
    "check_trace",
    "plot",
    "problem",
    "rank",
    "read_trace",
    "write_report",
    "write_trace",
]


def __getattr__(name: str) -> Any:
    # Matplotlib takes a second to import, which a test suite should not pay.
    if name in ("plot", "write_report"):
        from . import _report

        return getattr(_report, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
