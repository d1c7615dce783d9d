"""The reference run of a program: two populations that share nothing, and must agree."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...core import Array
from ...core.errors import InputError, listing
from ...core.labels import canonical
from ...core.progress import Meter, announce, notice
from ...core.threads import map_jobs, spans
from ...programs.population import CHAINS, EVALUATIONS_PER_STEP, Draws, Population
from ...programs.program import compile_all, improper_in, seconds_per_point
from ...programs.rounding import lost_to_rounding
from ...programs.space import Space
from ...programs.stand_in import StandIn
from ..statistics.mixing import Mixing
from ..statistics.monte_carlo import Averages
from ..statistics.pairs import Pairs
from ..statistics.parts import evenly, thinned
from ..statistics.series import Statistics
from .result import MOST_LOOKS, Record, Reference, RunOptions, overrun, record_of

_POPULATIONS = 2
_EFFORTS = (1, 2, 4)
"""Of each search in turn, while the populations disagree."""
_STEPS_OF_SEARCH = 180
"""About what the first search costs."""
_FIRST_STEPS, _LEAST_LIMIT = 64, 500
_LEAST_GROWTH, _MOST_GROWTH = 1.3, 3.0
_SECONDS_OF_OUR_OWN = 0.004
"""In each step, beside the program's."""
_SECONDS_PER_JOB = 2.0
_MOST_DRAWS, _MOST_LABELS = 1024, 2e8
"""Of each chain, and of all chains together, that are kept for the statistics."""
MOST_KEPT = 16_000
_WARMUP = 0.1
_Z_OF_DISAGREEMENT = 4.5
"""Chance gives this in some pair about once in a hundred looks, which only costs another search."""
_LEAST_DISAGREEMENT = 0.02
_MOST_LOSS = 0.04
"""In p(k), by a rough estimate. With more, an answer could be off by the usual tolerance."""


class _Job(NamedTuple):
    population: Population
    effort: int = 0
    steps: int = 0
    stride: int = 1
    last: bool = False


def _run(job: _Job) -> tuple[Population, Draws]:
    """Its result depends on the job alone, wherever it runs."""
    if job.effort:
        job.population.search(job.effort)
    draws = job.population.run(job.steps, job.stride)
    if job.last:
        job.population.refit()
    return job.population, draws


def improper(variables: Sequence[str]) -> str:
    names = listing(f"`{name}`" for name in variables)
    return (
        f"the posterior is improper: its density does not fall as {names} goes to infinity or to a "
        "bound, as when a component that can be empty has a flat prior. Give that a proper prior"
    )


def digest(points: Array) -> str:
    """It tells whether a reference has already searched from a run."""
    return hashlib.sha256(points[-1].tobytes()).hexdigest()


def run_program(
    growth: Callable[[Reference], float],
    model: StandIn,
    options: RunOptions,
    runs: Sequence[Array] = (),
    pairs: Pairs | None = None,
) -> Reference:
    """Until `growth` asks for no more. Both searches also start from the points of some `runs`."""
    program = compile_all(model.program)
    if flat := improper_in(program):
        raise InputError(improper(flat))
    of_step = _SECONDS_OF_OUR_OWN + CHAINS * EVALUATIONS_PER_STEP * seconds_per_point(program)
    limit = max(_LEAST_LIMIT, int(options.seconds / of_step))
    if options.sweeps:
        limit = max(_FIRST_STEPS, options.sweeps // (_POPULATIONS * CHAINS))
    hints = np.vstack(
        [np.empty((0, program.size)), *(evenly(x, CHAINS // len(runs) + 1) for x in runs)]
    )
    streams = np.random.default_rng([options.seed, 0x5EED]).spawn(_POPULATIONS)
    populations = [Population(program, hints, rng) for rng in streams]
    done, efforts = Meter(limit + _STEPS_OF_SEARCH, options.progress), list(_EFFORTS)
    most_draws = int(np.clip(_MOST_LABELS / (_POPULATIONS * CHAINS * model.n), 128, _MOST_DRAWS))
    spent, length, wanted, stride, looks = 0, 0, _FIRST_STEPS, 1, MOST_LOOKS
    parts: list[Draws] = []
    may_overrun = not options.sweeps
    announce("the search for modes", _STEPS_OF_SEARCH * of_step)
    while True:
        effort = 0 if length else efforts.pop(0)
        while wanted > most_draws * stride:
            parts, stride = [Draws(*(x[:, ::2] for x in part)) for part in parts], 2 * stride
        announce("the next round of the reference run", (wanted - length) * of_step)
        per_job = stride * max(2, int(_SECONDS_PER_JOB / of_step / stride))
        for start, stop in spans(wanted - length, per_job):
            jobs = [
                _Job(each, 0 if start else effort, stop - start, stride, stop == wanted - length)
                for each in populations
            ]
            with threadpool_limits(1, "blas"):  # The populations fill the cores already.
                results = list(map_jobs(_run, jobs, options.executor))
            populations = [population for population, _ in results]
            parts.append(Draws(*map(np.concatenate, zip(*(x for _, x in results), strict=True))))
            done(stop - start + (0 if start else effort * _STEPS_OF_SEARCH))
        spent += wanted - length + effort * _STEPS_OF_SEARCH
        length, looks = wanted, looks - 1
        points, labels = (np.concatenate(x, axis=1) for x in zip(*parts, strict=True))
        first = int(_WARMUP * labels.shape[1])
        record, agree = _record(model, points[:, first:], labels[:, first:], pairs, options.seed)
        pairs = record.statistics.followed
        record = replace(record, searched=tuple(map(digest, runs)))
        reference = Reference(model, spent * _POPULATIONS * CHAINS, record)
        left = limit + _STEPS_OF_SEARCH - spent
        if not agree and efforts and left > efforts[0] * _STEPS_OF_SEARCH + _FIRST_STEPS and looks:
            notice("our two searches for modes disagree, so both go on")
            parts, length, wanted, stride = [], 0, _FIRST_STEPS, 1
            continue
        if reference.mixed:
            _require_no_loss(populations[0].space, points[0, -1], reference.p_k[0])
        more = growth(reference) if reference.mixed else _growth_to_mix(record)
        if may_overrun and (left <= 0 or not looks):
            left, looks, may_overrun = int(length * (overrun(record) - 1)), 1, False
        if more <= 1 or left <= 0 or not looks:
            return reference
        least = max(_LEAST_GROWTH, (1 + left / length) ** (1 / looks) if looks < 3 else 1)
        wanted = min(int(length * max(least, min(more, _MOST_GROWTH))), length + left)


def _require_no_loss(space: Space, point: Array, p_one: float) -> None:
    for name, loss in lost_to_rounding(space, point, p_one).items():
        if loss > _MOST_LOSS:
            raise InputError(
                f"much of the posterior lies where `{name}` is near 0. A stick's share then rounds "
                "to 1, so neither your sampler nor ours can go there: give it a prior with less "
                "mass near 0, such as Gamma(2, 1)"
            )


def _growth_to_mix(record: Record) -> float:
    return 1.2 * Mixing(record.estimates).draws_needed / record.estimates.draws


def _record(
    model: StandIn, points: Array, labels: Array, pairs: Pairs | None, seed: int
) -> tuple[Record, bool]:
    """And whether the populations agree. If not, their draws are worth no more than one each."""
    chains = list(canonical(labels).astype(np.uint8))
    ends = np.array([chain[-1] for chain in chains[:: CHAINS // 8]], int)
    followed = pairs or Pairs.anchored(model.kind, ends[::8], seed)
    statistics = Statistics(model, followed, min(model.n, model.program.slots))
    averages = statistics.averages(chains, list(map(model.kind.log_joint, chains)))
    estimates, agree = averages.estimates(), _agree(averages, statistics.events)
    if not agree:
        estimates.time = np.full(len(statistics), estimates.draws / _POPULATIONS)
    kept = thinned(chains, MOST_KEPT if followed.complete else 4 * MOST_KEPT)
    record = Record(
        "charts", statistics, estimates, ends, tuple(kept), tuple(thinned(list(points), MOST_KEPT))
    )
    return record, agree


def _agree(averages: Averages, events: slice) -> bool:
    means = np.array([x.sums[:, events].sum(axis=0) / x.lengths.sum() for x in averages.tallies])
    one, other = np.split(means, _POPULATIONS)
    error = np.sqrt((one.var(axis=0, ddof=1) + other.var(axis=0, ddof=1)) / CHAINS)
    gaps = np.abs(one.mean(axis=0) - other.mean(axis=0))
    return not (gaps > np.maximum(_Z_OF_DISAGREEMENT * error, _LEAST_DISAGREEMENT)).any()


def stands(reference: Reference, points: Array, seed: int) -> bool:
    """Whether a new run, which also searches from these points and from its own, agrees with it."""
    record, model = record_of(reference), reference.model
    if digest(points) in record.searched:
        return True
    assert isinstance(model, StandIn)
    notice("the saved reference has not seen this run, so a new one will test it")
    runs, followed = [points, np.concatenate(record.points)], record.statistics.followed
    new = run_program(lambda _: 1.0, model, RunOptions(seed=seed + 1), runs, followed)
    old, fresh, events = record.estimates, record_of(new).estimates, record.statistics.events
    error = np.hypot(old.standard_error, fresh.standard_error)
    limits = np.maximum(_Z_OF_DISAGREEMENT * error, _LEAST_DISAGREEMENT)
    return new.mixed and bool((np.abs(old.mean - fresh.mean) <= limits)[events].all())
