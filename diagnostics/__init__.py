"""Verdicts on samplers, their errors against the oracle, and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._benchmark_file import load_benchmark
from ._check import assert_accurate, check, check_trace
from ._check_starts import assert_invariant, check_invariance, check_short_chains
from ._problems import BENCHMARKS, PROBLEMS, STRESS_PROBLEMS, Problem
from ._rank import rank
from .benchmarking import benchmark
from .comparing import compare
from .diagnosis.sensitivity import Sensitivity
from .display.benchmark import Benchmark
from .display.initial_values import save_starts
from .display.ranking import Ranking, Score
from .display.results import Check, InvarianceCheck, TraceCheck, WeakTestWarning
from .posterior.estimates import Estimate
from .reference.result import Reference
from .reference.running import reference_run
from .reference.storage import load_reference, save_reference
from .sampling import UntrustedWarning, sample
from .suite import SUITE, problem
from .trace.reading import Trace, read_trace
from .trace.saved import SavedRun
from .trace.writing import write_trace

if TYPE_CHECKING:
    from .display.plots import plot
    from .display.report import write_report

__all__ = [
    "BENCHMARKS",
    "PROBLEMS",
    "STRESS_PROBLEMS",
    "SUITE",
    "Benchmark",
    "Check",
    "Estimate",
    "InvarianceCheck",
    "Problem",
    "Ranking",
    "Reference",
    "SavedRun",
    "Score",
    "Sensitivity",
    "Trace",
    "TraceCheck",
    "UntrustedWarning",
    "WeakTestWarning",
    "assert_accurate",
    "assert_invariant",
    "benchmark",
    "check",
    "check_invariance",
    "check_short_chains",
    "check_trace",
    "compare",
    "load_benchmark",
    "load_reference",
    "plot",
    "problem",
    "rank",
    "read_trace",
    "reference_run",
    "sample",
    "save_reference",
    "save_starts",
    "write_report",
    "write_trace",
]


def __getattr__(name: str) -> Any:
    # Matplotlib takes a second to import, which a test suite should not pay.
    if module := {"plot": "plots", "write_report": "report"}.get(name):
        return getattr(import_module(f".display.{module}", __package__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
