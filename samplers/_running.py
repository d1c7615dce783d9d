"""Running several chains of any sampler."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import numpy as np
from numba.core.event import install_timer
from numpy.typing import ArrayLike

from ..models import InputError, Model
from ..models._chains import Chain, Sampler
from ..models._errors import require_count
from ..models._labels import canonical, label_type
from ..models._run import Run
from ..models._runtime import Array, Meter, Progress, require_memory, spans, thread_count
from ._names import SamplerLike, make_sampler
from ._starts import dispersed_start

_CELLS_PER_CALL = 200_000  # Keeps each compiled call short, so that Ctrl-C is noticed.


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
    """Run chains from dispersed starts, or from `starts`, one for each chain.

    `draws` are kept from each chain after `warmup` sweeps, by default a tenth as many. Each chain
    has its own stream from `seed`, so the result does not depend on the number of threads.
    """
    require_count("draws", draws)
    require_count("chains", chains)
    warmup = draws // 10 if warmup is None else warmup
    require_count("warmup", warmup, 0)
    require_count("seed", seed, 0)
    require_memory(4.0 * chains * draws * model.n, "keeping the draws", "ask for fewer --draws")
    sampler = make_sampler(sampler)
    rngs = np.random.default_rng(seed).spawn(chains)
    if starts is None:
        starts = [dispersed_start(model, index, rng) for index, rng in enumerate(rngs)]
    first = canonical(starts, model.n)
    if first.shape != (chains, model.n):
        raise InputError(f"starts must have shape {(chains, model.n)}, not {first.shape}")
    chain, setup_seconds = _prepare(sampler, model, first[0])
    labels = np.empty((chains, draws, model.n), label_type(model.n))
    total = warmup + draws
    per_call = max(1, _CELLS_PER_CALL // model._packed[1].size) if sampler.resumable else total
    done, cancelled = Meter(chains * total, progress), threading.Event()

    def run(index: int) -> tuple[float, int, int]:
        state, seconds, accepted, proposed = first[index], 0.0, 0, 0
        for start, stop in spans(total, per_call):
            if cancelled.is_set():
                break
            began = time.perf_counter()
            steps = chain(state, stop - start, rngs[index])
            seconds += time.perf_counter() - began
            if stop > warmup:
                kept = canonical(steps.labels[max(0, warmup - start) :])
                labels[index, max(0, start - warmup) : stop - warmup] = kept
            state = steps.labels[-1]
            accepted, proposed = accepted + steps.accepted, proposed + steps.proposed
            done(stop - start)
        return seconds, accepted, proposed

    with ThreadPoolExecutor(thread_count()) as pool:
        try:
            results = list((pool.map if sampler.threaded else map)(run, range(chains)))
        finally:
            cancelled.set()
    seconds, accepted, proposed = map(sum, zip(*results, strict=True))
    rate = accepted / proposed if proposed else None
    return Run(model, str(sampler), labels, int(seed), int(warmup), setup_seconds, seconds, rate)


def _prepare(sampler: Sampler, model: Model, start: Array) -> tuple[Chain, float]:
    """Bind the sampler and time that, then take one step so that everything is compiled."""
    compiling: list[float] = []
    began = time.perf_counter()
    with install_timer("numba:compiler_lock", compiling.append):
        chain = sampler.bind(model)
    seconds = max(0.0, time.perf_counter() - began - sum(compiling))
    chain(start, 1, np.random.default_rng(0))
    return chain, seconds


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
    """Independent runs, with seeds `seed`, `seed + 1`, and so on; on `executor` if there is one."""
    require_count("repeats", repeats)
    require_count("seed", seed, 0)
    run_once = partial(
        run_chains, model, make_sampler(sampler), draws=draws, chains=chains, warmup=warmup
    )
    seeds, done = range(seed, seed + repeats), Meter(repeats, progress)
    if executor is None:
        return [run_once(seed=seed, progress=done.part(1)) for seed in seeds]
    runs = []
    for run in executor.map(partial(_with_seed, run_once), seeds):
        runs.append(run)
        done(1)
    return runs


def _with_seed(run_once: Callable[..., Run], seed: int) -> Run:
    """Executors map over positional arguments, and cannot all send a lambda."""
    return run_once(seed=seed)
