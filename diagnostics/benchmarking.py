"""The way in to a benchmark: every sampler gets the same CPU time on every problem."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ..core.apart import Mishap, map_apart
from ..core.arguments import option
from ..core.errors import InputError, listing, require_count
from ..core.files import PathLike
from ..core.progress import LOG, Meter, Progress, announce, notice, task
from ..core.threads import thread_count
from ..models import Model
from ..models.model import require_no_program
from ..models.stored.identity import recorded
from ..oracle import ExactPosterior
from ..oracle.posterior import without_tables
from ..programs.stand_in import as_model
from ..samplers import Sampler
from ..samplers.fingerprint import fingerprint
from ..samplers.running import seeds_of_repeats
from . import _benchmark_file
from ._entrants import named_samplers
from ._problems import Problem
from ._rank import Entry, check_of, entry_of
from ._timed_runs import outcome_of, time_limit
from .comparing import answer_for
from .display.benchmark import Benchmark, Outcome, Terms
from .display.ranking import curve_of
from .reference.result import Reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE, rate_of_repeat, require_levels
from .study import Study
from .suite import SUITE, problem
from .trace.measuring import Judging
from .trace.method import Method
from .trace.saved import SavedRun

_MOST_RUNS, _MOST_CHAINS = 100_000, 1000


def benchmark(
    samplers: Any,
    problems: Any = SUITE,
    *,
    seconds: float = 5.0,
    repeats: int = 5,
    seed: int = 0,
    executor: Executor | None = None,
    output: PathLike | None = None,
    chains: int = 4,
    target_error: float = 0.02,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    progress: Progress | None = None,
) -> Benchmark:
    """Give every sampler the same CPU time on every problem, and measure its true error.

    The command `exactcheck benchmark` calls this. Each run has a process of its own, so a sampler
    that crashes or overruns gets a row that says so, and the rest go on.

    Parameters
    ----------
    samplers : mapping or sequence
        Samplers, their specs or your own functions, perhaps by name. `SavedRun` objects take part
        with their own times.
    problems : mapping or sequence
        Built-in problems or their names, or your own as a `Model`, an `ExactPosterior` or a
        `Reference`. A mapping names them.
    seconds : float
        The CPU time of one run, for all its chains. It counts the set-up, threads and child
        processes, and not compilation.
    repeats : int
        The number of independent runs of each sampler on each problem.
    seed : int
        It decides the runs' random numbers. Their lengths depend on the machine.
    executor : concurrent.futures.Executor, optional
        It makes the runs, in place of this machine's cores.
    output : path, optional
        Each run is added to this file as it ends, and those that it has are not made again.
    chains : int
        The number in each run.
    target_error : float
        Samplers are ranked by the time that they take to reach this error.
    tolerance, false_alarm_rate : float
        As in `check_trace`. The rate covers all the repeats of one sampler on one problem.
    progress : callable, optional
        It is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Benchmark

    Examples
    --------
    >>> import exactcheck
    >>> result = exactcheck.benchmark(["gibbs"], ["sleep"], seconds=0.1, repeats=2)
    >>> bool(result.summary["error"].item() < 0.05)
    True
    """
    require_levels(tolerance, false_alarm_rate, target_error)
    require_count(option("seed"), seed, 0)
    require_count(option("chains"), chains, most=_MOST_CHAINS)
    if not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
        raise InputError(f"{option('seconds')} must be a positive number, not {seconds!r}")
    terms = Terms(float(seconds), chains, seed, target_error, tolerance, false_alarm_rate)
    (live, saved), cases = named_samplers(samplers), _cases(problems, terms, executor)
    if not (live or saved):
        raise InputError("name at least one sampler")
    require_count(option("repeats"), repeats, most=_MOST_RUNS // max(1, len(live) * len(cases)))
    for run in saved:
        _case_of(run, cases).add(run)
    pairs = [
        (case, sampler, case.blank(name, sampler))
        for case, (name, sampler) in itertools.product(cases.values(), live.items())
    ]
    planned = [
        (case, sampler, replace(blank, repeat=repeat, seed=its_seed))
        for repeat, its_seed in enumerate(seeds_of_repeats(seed, repeats))
        for case, sampler, blank in pairs
    ]
    done = _done_before(output, terms, [blank for *_, blank in planned]) if output else {}
    left = [job for job in planned if job[2].key not in done]
    jobs = [
        partial(outcome_of, case.answer, sampler, terms, blank) for case, sampler, blank in left
    ]
    of_saved = [outcome for case in cases.values() for outcome in case.saved_outcomes()]
    for outcome in of_saved if output else ():
        _benchmark_file.append(output, outcome)  # type: ignore[arg-type]
    if not executor:
        announce(f"making {len(jobs):,} runs", len(jobs) * seconds / thread_count())
    with (
        task("benchmark", progress, estimate=bool(executor)) as shown,
        closing(map_apart(jobs, executor, time_limit(seconds))) as results,
    ):
        meter = Meter(len(jobs), shown)
        for at, outcome in results:
            case, _, blank = left[at]
            done[blank.key] = outcome = case.completed(blank, outcome)
            if output:
                _benchmark_file.append(output, outcome)
            meter(1)
    outcomes = [*(done[blank.key] for *_, blank in planned), *of_saved]
    order = list(cases)
    return Benchmark(terms, tuple(sorted(outcomes, key=lambda x: order.index(x.problem))))


class _Case:
    """A problem, with its saved runs. Its answer is found only if some run needs it."""

    def __init__(self, name: str, given: Any, terms: Terms, executor: Executor | None) -> None:
        self.name, self._given, self._terms, self._executor = name, given, terms, executor
        self.model: Model = given if isinstance(given, Model) else given.model
        self._entries: list[Entry] = []

    def add(self, run: SavedRun) -> None:
        self._entries.append(entry_of(run, Study.of_model(self.model)))

    @cached_property
    def answer(self) -> ExactPosterior | Reference:
        found = self._given.answer if isinstance(self._given, Problem) else self._given
        terms = self._terms
        if isinstance(found, Model):
            method = Method(executor=self._executor)
            levels = terms.target_error, terms.tolerance, terms.seed
            found = answer_for(found, self._entries, method, method.plan(found), *levels)
        if isinstance(found, Reference) and not found.mixed:
            LOG.warning(f"the reference run of {self.name} did not mix, so it gets no ranks")
        return without_tables(found) if isinstance(found, ExactPosterior) else found

    def blank(self, name: str, sampler: Sampler) -> Outcome:
        require_no_program(self.model)
        made_of = json.dumps([self._recorded, fingerprint(sampler)])
        digest = hashlib.sha256(made_of.encode(errors="replace")).hexdigest()[:16]
        return Outcome(problem=self.name, sampler=name, repeat=0, digest=digest)

    @cached_property
    def _recorded(self) -> Any:
        return recorded(self.model) if self.model.terms else self.model.kind.user_scores().tolist()

    def completed(self, blank: Outcome, result: Outcome | Mishap) -> Outcome:
        if isinstance(result, Mishap):
            word = "overran" if result.overran else "crashed"
            result = replace(blank, verdict=word, note=result.text)
        if isinstance(self.answer, ExactPosterior):
            return result
        return replace(result, answer="reference" if self.answer.mixed else "untrusted")

    def saved_outcomes(self) -> list[Outcome]:
        found, terms = list[Outcome](), self._terms
        for entry in self._entries:
            run = entry.run
            assert isinstance(run, SavedRun)
            repeat = sum(outcome.sampler == run.name for outcome in found)
            rate = rate_of_repeat(terms.false_alarm_rate, repeat)
            judging = Judging(
                tolerance=terms.tolerance, false_alarm_rate=rate, seed=terms.seed, diagnose=False
            )
            check = check_of(entry, self.answer, judging)
            curve = curve_of(run, check)
            outcome = Outcome(
                problem=self.name,
                sampler=run.name,
                repeat=repeat,
                verdict=check.verdict,
                note=check.reason if check.verdict == "fail" else "",
                cpu_seconds=run.seconds,
                draws=check.draws,
                accurate=check.accuracy == "accurate",
                running_seconds=curve.seconds.tolist(),
                running_error=curve.errors.tolist(),
            )
            found.append(self.completed(outcome, outcome))
        return found


def _cases(problems: Any, terms: Terms, executor: Executor | None) -> dict[str, _Case]:
    if not isinstance(problems, Mapping | list | tuple):
        problems = [problems]
    pairs = problems.items() if isinstance(problems, Mapping) else ((None, x) for x in problems)
    cases: dict[str, _Case] = {}
    for name, given in pairs:
        given = (
            problem(given.removeprefix("problem:")) if isinstance(given, str) else as_model(given)
        )
        if not isinstance(given, Problem | Model | ExactPosterior | Reference):
            raise InputError(
                f"a problem is a built-in one, its name or a Model, not {type(given).__name__}"
            )
        name = str(name or getattr(given, "name", f"problem {len(cases) + 1}"))
        if name in cases:
            raise InputError(f"the problem {name} is given twice")
        cases[name] = _Case(name, given, terms, executor)
    if not cases:
        raise InputError("name at least one problem")
    return cases


def _case_of(run: SavedRun, cases: Mapping[str, _Case]) -> _Case:
    name = next(iter(cases)) if run.problem is None and len(cases) == 1 else run.problem
    if name is None or name not in cases:
        raise InputError(f"{run.name}: say which problem this run is of, from {listing(cases)}")
    return cases[name]


def _done_before(
    output: PathLike, terms: Terms, wanted: Sequence[Outcome]
) -> dict[tuple[str, str, int], Outcome]:
    """A run that crashed or overran is tried again."""
    saved = {run.key: run for run in _benchmark_file.begin(output, terms) if run.finished}
    for blank in wanted:
        if saved.get(blank.key, blank).digest != blank.digest:
            raise InputError(
                f"{output} has runs of {blank.sampler} on {blank.problem}, and the sampler or the "
                f"problem has changed since: give it a new name, or another {option('output')}"
            )
    if count := sum(blank.key in saved for blank in wanted):
        notice(f"{output} has {count:,} of the {len(wanted):,} runs already")
    return saved
