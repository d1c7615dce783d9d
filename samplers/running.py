"""Running several chains of any sampler."""

import threading
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numba.core.event import install_timer
from numpy.typing import ArrayLike

from ..core import Array
from ..core.apart import all_apart
from ..core.arguments import option
from ..core.clock import Stopwatch
from ..core.errors import InputError, require_count
from ..core.labels import canonical, label_type
from ..core.memory import require_memory
from ..core.progress import Meter, Progress
from ..core.threads import spans, thread_count
from ..models import Model
from ..models.model import require_no_program
from .kernel import Kernel
from .registry import SamplerLike, make_sampler
from .run import Run
from .sampler import Chain, ChainWithStarts, Sampler, has_gaps
from .starts import dispersed_start

MOST_SWEEPS = 10**10
_BYTES_PER_CHAIN = 4000  # Its generator, its start and its job.
_CELLS_PER_CALL = 200_000  # Keeps each compiled call short, so that Ctrl-C is noticed.


def require_room(n: int, *, draws: int, chains: int, warmup: int | None, repeats: int = 1) -> None:
    """Refuse runs that could never end, or never be kept."""
    for name, count in (("draws", draws), ("chains", chains), ("repeats", repeats)):
        require_count(name, count, most=MOST_SWEEPS)
    require_count("warmup", warmup or 0, 0, MOST_SWEEPS)
    needed = repeats * chains * (4.0 * draws * n + _BYTES_PER_CHAIN)
    fewer = f"ask for fewer {option('draws')}, {option('chains')} or {option('repeats')}"
    require_memory(needed, "keeping the draws", fewer)


def run_chains(
    model: Model,
    sampler: SamplerLike = "gibbs",
    *,
    draws: int = 5000,
    chains: int = 4,
    warmup: int | None = None,
    seed: int = 0,
    starts: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Run:
    """Run several chains of a sampler.

    Parameters
    ----------
    model : Model
        The model to sample.
    sampler : Sampler, str or callable
        A sampler, a spec such as "sams:proposals=5+gibbs", or your own `step(labels, rng)` or
        `chain(start, sweeps, rng)`. Use "auto" if you just want the answer.
    draws : int
        The number of draws to keep from each chain.
    chains : int
        The number of chains.
    warmup : int, optional
        The number of sweeps to discard first. By default it is a tenth of `draws`.
    seed : int
        Each chain has its own stream from it, so the result does not depend on the number of
        threads.
    starts : array_like, optional
        A partition for each chain. By default they are dispersed, and "auto" finds its own.
    progress : callable, optional
        It is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Run
    """
    require_room(model.n, draws=draws, chains=chains, warmup=warmup)
    require_count("seed", seed, 0)
    require_no_program(model)
    sampler, warmup = make_sampler(sampler), draws // 10 if warmup is None else warmup
    if not sampler.resumable:
        work = f"a chain of {warmup + draws:,} sweeps in one piece"
        require_memory(16.0 * (warmup + draws) * model.n, work, f"shorten {option('warmup')}")
    chain, first, rngs, setup_seconds, _ = ready_chains(model, sampler, chains, seed, starts)
    labels = np.empty((chains, draws, model.n), label_type(model.n))
    total, gaps = warmup + draws, [False] * chains
    cells = sum(block.rows.size for block in model.kind.blocks) or model.n
    cells = model.n**2 if model.kind.function else cells
    per_call = max(1, _CELLS_PER_CALL // cells) if sampler.resumable else total
    done, cancelled = Meter(chains * total, progress), threading.Event()

    def run(index: int) -> tuple[float, int, int]:
        state, seconds, accepted, proposed = first[index], 0.0, 0, 0
        for start, stop in spans(total, per_call):
            if cancelled.is_set():
                break
            began = time.thread_time()
            steps = chain(state, stop - start, rngs[index])
            seconds += time.thread_time() - began
            if stop > warmup:
                settled = np.asarray(steps.labels[max(0, warmup - start) :])
                kept = canonical(settled)
                gaps[index] = gaps[index] or has_gaps(settled, kept)
                labels[index, max(0, start - warmup) : stop - warmup] = kept
            state = steps.labels[-1]
            accepted, proposed = accepted + steps.accepted, proposed + steps.proposed
            done(stop - start)
        return seconds, accepted, proposed

    ours = isinstance(sampler, Kernel)
    whole = Stopwatch(children=not ours)
    with whole, model.kind.threads(), ThreadPoolExecutor(thread_count()) as pool:
        try:
            results = list((pool.map if sampler.threaded else map)(run, range(chains)))
        finally:
            cancelled.set()
    seconds, accepted, proposed = map(sum, zip(*results, strict=True))
    return Run(
        model=model,
        sampler=str(sampler),
        labels=labels,
        seed=int(seed),
        warmup=int(warmup),
        setup_seconds=setup_seconds,
        sweep_seconds=seconds if ours else whole.seconds,
        acceptance_rate=accepted / proposed if proposed else None,
        gaps=any(gaps) and sampler.resumable and not ours,
    )


class Ready(NamedTuple):
    chain: Chain
    starts: Array
    rngs: list[np.random.Generator]
    setup_seconds: float
    compiled: bool
    """Whether it compiled or loaded any code, which leaves that time rough."""


def ready_chains(
    model: Model, sampler: Sampler, chains: int, seed: int, starts: ArrayLike | None = None
) -> Ready:
    """Bind the sampler and time that, then take one step so that everything is compiled."""
    rngs = np.random.default_rng(seed).spawn(chains)
    dispersed = (dispersed_start(model, index, rng) for index, rng in enumerate(rngs))
    first = canonical(list(dispersed) if starts is None else starts, model.n)
    if first.shape != (chains, model.n):
        raise InputError(f"starts must have shape {(chains, model.n)}, not {first.shape}")
    compiling: list[float] = []
    watch = Stopwatch(children=not isinstance(sampler, Kernel))
    with watch, install_timer("numba:compiler_lock", compiling.append):
        chain = sampler._bind_with_seed(model, seed)
    chain(first[0], 1, np.random.default_rng(0))
    if starts is None and isinstance(chain, ChainWithStarts):
        first = chain.starts[np.arange(chains) % len(chain.starts)]
    return Ready(chain, first, rngs, max(0.0, watch.seconds - sum(compiling)), bool(compiling))


def seeds_of_repeats(seed: int, repeats: int) -> list[int]:
    """The first is the seed itself. Those of two seeds have nothing in common."""
    others = np.random.default_rng([seed, 0x4E9EA7]).integers(1 << 32, 1 << 52, repeats - 1)
    return [int(seed), *others.tolist()]


def repeat_runs(
    model: Model,
    sampler: SamplerLike,
    repeats: int,
    *,
    draws: int = 5000,
    chains: int = 4,
    warmup: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Run]:
    """Independent runs of one sampler, for `rank`.

    Parameters
    ----------
    model : Model
        The model to sample.
    sampler : Sampler, str or callable
        A sampler, a spec such as "sams:proposals=5+gibbs", or your own `step(labels, rng)` or
        `chain(start, sweeps, rng)`.
    repeats : int
        The number of runs.
    draws : int
        The number of draws to keep from each chain.
    chains : int
        The number of chains.
    warmup : int, optional
        The number of sweeps to discard first. By default it is a tenth of `draws`.
    seed : int
        The first run's seed, from which the others' are drawn.
    executor : concurrent.futures.Executor, optional
        It makes the runs, each in a process of its own.
    progress : callable, optional
        It is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    list of Run
    """
    require_room(model.n, draws=draws, chains=chains, warmup=warmup, repeats=repeats)
    require_count("seed", seed, 0)
    run_once = partial(
        run_chains, model, make_sampler(sampler), draws=draws, chains=chains, warmup=warmup
    )
    seeds, done = seeds_of_repeats(seed, repeats), Meter(repeats, progress)
    if executor is None:
        return [run_once(seed=seed, progress=done.part(1)) for seed in seeds]
    runs = all_apart([partial(run_once, seed=seed) for seed in seeds], executor, done)
    return [replace(run, model=model) for run in runs]
