"""Running a reference: find the modes, drop those that do not matter, then sample until enough."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...core import Array
from ...core.errors import require_count
from ...core.labels import canonical
from ...core.progress import Meter, Progress, duration, is_long, notice
from ...core.threads import thread_count
from ...models import Model
from ...models.user_functions.function import Function
from ...programs.program import Program
from ...programs.stand_in import StandIn, as_model
from ...samplers.auto import Prepared, prepare
from ...samplers.search import LocalMoves
from ..statistics.mixing import Mixing
from ..statistics.pairs import Pairs
from ..statistics.series import Statistics, room_for_k
from ._chains import CHAINS, Chains
from .of_program import run_program
from .result import MOST_LOOKS, USUAL_SECONDS, Record, Reference, RunOptions, overrun

_SECONDS_WITH_FUNCTION, _SECONDS_TO_TIME = 30.0, 0.25
"""By the clock, where a user's function is called: the rest of a check is then costly too."""
_SHARE_FOR_SEARCH = 0.08
"""Of the work, for each of the two stages before sampling."""
_GUESSED_K = 8
_LEAST_SECONDS = 0.15
"""Of the first round. Less would not be quicker, beside the search."""
_QUICK = 4.0
"""Splits, merges and jumps are made more seldom if the autocorrelation time is under this."""
_MOST_GROWTH = 4.0
_SPARE = 1.1


def reference_run(
    model: Model | Program,
    *,
    mcse: float = 0.005,
    sweeps: int | None = 200_000,
    seed: int = 0,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> Reference:
    """Search for the posterior's modes and sample them, for `check_trace` or `rank`.

    Parameters
    ----------
    model : Model or Program
        One of any size.
    mcse : float
        It stops once no p(k) or pair has a standard error over this.
    sweeps : int or None
        It also stops after about this many, in all chains together. With None it has a check's
        limit of about a minute, which a hard program may need.
    seed : int
        It decides the draws.
    progress : callable, optional
        It is called with the share of the work that is done, from 0 to 1.
    executor : concurrent.futures.Executor, optional
        It runs the chains, with the same result.

    Returns
    -------
    Reference
    """
    model = as_model(model)
    if sweeps is not None:
        require_count("sweeps", sweeps)
    require_count("seed", seed, 0)
    options = RunOptions(seed=seed, sweeps=sweeps, executor=executor, progress=progress)
    return run_until(lambda reference: growth_to(reference, mcse), model, options)


def growth_to(reference: Reference, mcse: float) -> float:
    """How many times as long it must be, for errors this small that can be trusted."""
    if not reference.mixed:
        return _MOST_GROWTH
    shortfall = reference.largest_mcse / mcse if mcse > 0 else np.inf
    return 1.0 if shortfall <= 1 else growth_for(shortfall)


def growth_for(narrowing: float) -> float:
    """For errors that are this many times as small, with a little to spare."""
    return _SPARE * max(1.0, narrowing) ** 2


def run_until(
    growth: Callable[[Reference], float],
    model: Model,
    options: RunOptions,
    hints: Sequence[Array] = (),
    pairs: Pairs | None = None,
) -> Reference:
    """Until `growth` asks for no more. It follows `pairs`, and also searches from `hints`: a
    model's partitions, or the points of each run of a program."""
    if isinstance(model, StandIn):
        return run_program(growth, model, options, hints, pairs)
    if function := model.kind.function:
        options = replace(options, seconds=seconds_with(function))
    with model.kind.threads():
        return _run_until(growth, model, options, hints, pairs)


def _run_until(
    growth: Callable[[Reference], float],
    model: Model,
    options: RunOptions,
    hints: Sequence[Array],
    pairs: Pairs | None,
) -> Reference:
    rng = np.random.default_rng([options.seed, 0x5EED])  # No stream that a user's own seed gives.
    start = _start(model, hints, options, rng)
    of_sweep = _sweep_seconds(start)
    limit = max(options.most_sweeps(of_sweep) - start.sweeps, 0) // CHAINS

    followed = Pairs.anchored(model.kind, canonical(start.typical), options.seed, beside=pairs)
    statistics = Statistics(model, followed, room_for_k(model.n, 2 * int(start.states.max())))
    # From there, doubling reaches the limit within MOST_LOOKS looks.
    first = max(_LEAST_SECONDS / of_sweep / CHAINS, limit / 2 ** (MOST_LOOKS - 2))
    chains = Chains(
        start.moves.sampler(start.typical[0]),
        start.moves.updates(start.typical[0]),
        start.states,
        start.modes,
        statistics,
        rng,
        options.executor,
    )
    lengths = chains.lengths(first, limit)

    length, done, told = lengths[0], Meter(lengths[-1], options.progress), False
    lean = start.is_large
    pace = CHAINS * of_sweep / thread_count()  # Seconds for a sweep of every chain.
    looks_left, may_overrun = MOST_LOOKS, not (options.sweeps or model.kind.function)
    while True:
        if not told and is_long(pace * length):
            told = _announce(pace * (length - chains.length), pace * (lengths[-1] - chains.length))
        began, before = time.perf_counter(), chains.length
        chains.grow_to(length, of_sweep, done, lean=lean)
        if before:  # The first round also warms up, and may compile.
            pace = (time.perf_counter() - began) / (length - before)
        record = Record(
            chains.sampler,
            statistics,
            chains.estimates(),
            canonical(chains.partitions),
            chains.draws(),
        )
        reference = Reference(model, start.sweeps + chains.sweeps, record)
        wanted = min(growth(reference), _MOST_GROWTH)
        if length == lengths[-1] and may_overrun and (more := overrun(record)) > 1:
            lengths.append(math.ceil(more * length))
            may_overrun, told, looks_left = False, False, 2
        if wanted <= 1 or length == lengths[-1]:
            return reference
        quick = Mixing(record.estimates).slowest_time < _QUICK
        # A limit in sweeps wants the most of each.
        lean = start.is_large or (quick and not options.sweeps)
        looks_left -= 1
        length = _next_length([x for x in lengths if x > length], wanted * length, looks_left)


def _next_length(longer: Sequence[int], wanted: float, looks_left: int) -> int:
    """It takes at least its share of the steps to the limit, which the last look must reach."""
    least = math.ceil(len(longer) / looks_left)
    return next((length for length in longer[least - 1 :] if length >= wanted), longer[-1])


def seconds_with(function: Function) -> float:
    """Of work. A plain function keeps to one core."""
    return _SECONDS_WITH_FUNCTION * (2 if function.compiled else 1)


def _sweep_seconds(start: Prepared) -> float:
    """A user's function is timed, as no count can say how many of its values are remembered."""
    model, labels = start.moves.model, start.typical[0]
    if not model.kind.function:
        return start.moves.seconds(start.typical.max() + 1.0)
    chain = start.sampler.bind(model)
    rng, sweeps = np.random.default_rng(0), 4
    while True:
        began = time.perf_counter()
        draws = chain(labels, sweeps, rng).labels
        model.kind.score(canonical(draws))
        if (taken := time.perf_counter() - began) > _SECONDS_TO_TIME:
            return float(2 ** (round(2 * np.log2(taken / sweeps)) / 2))
        labels, sweeps = draws[-1], 2 * sweeps


def _announce(next_round: float, at_most: float) -> bool:
    rest = f", and {duration(at_most)} at most" if at_most > next_round else ""
    notice(f"the reference run should take about {duration(next_round)} more{rest}")
    return True


def _start(
    model: Model, hints: Sequence[Array], options: RunOptions, rng: np.random.Generator
) -> Prepared:
    clusters = max((labels.max() + 1.0 for labels in hints), default=_GUESSED_K)
    of_sweep = LocalMoves.best(model).seconds(min(clusters, model.kind.possible_k.max(initial=1)))
    seconds = _SHARE_FOR_SEARCH * min(options.most_sweeps(of_sweep) * of_sweep, 4 * USUAL_SECONDS)
    return prepare(model, hints, seconds, rng)
