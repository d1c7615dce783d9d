"""The `compare` command."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache, partial

from ..core.errors import InputError
from ..diagnostics import Ranking, Reference, Score, load_reference, rank
from ..diagnostics.comparing import (
    is_quick,
    is_quick_by_ties,
    reference_to_rank,
    usual_samplers,
    with_second_chance,
)
from ..diagnostics.display import summaries
from ..diagnostics.display.ranking import ranking_of
from ..diagnostics.reference.running import RunOptions
from ..diagnostics.rulings import require_levels
from ..diagnostics.trace.method import plan_for_checks
from ..diagnostics.trace.saved import read
from ..models import Model
from ..oracle import ExactPosterior, plan
from ..oracle.planning import MOST_ITEMS
from ..samplers import Exact, ExactProposal, Sampler, repeat_runs
from ..samplers.running import require_room
from . import _terminal as terminal
from ._options import (
    DataOptions,
    ModelOptions,
    OracleOptions,
    OutputOptions,
    ProposalOptions,
    ReferenceOptions,
    SavedRunOptions,
    VerdictOptions,
)
from ._oracle import cluster, solve_for_checks
from ._reference import reference_output, save
from ._results import deliver, require_safe
from ._samplers import make_samplers
from ._saved import in_words, live_warmup, saved_runs
from ._study import commands_for, read_study
from ._user_code import prints_to_stderr


def run(
    data: str,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    referring: ReferenceOptions,
    proposal: ProposalOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    saved: SavedRunOptions,
    sampler: list[str] | None,
    chains: int,
    draws: int,
    repeats: int,
    target_error: float,
    all_rows: bool,
    seed: int,
) -> None:
    named, warmup = saved_runs(saved), live_warmup(saved)
    files = [path for other in named for path in other.trace]
    inputs = [data, *files, oracle.posterior, referring.reference]
    require_safe(modelling, outputs, reference_output(referring, oracle), inputs=inputs)
    if named and reading.subsample is not None:
        raise InputError("a saved run has labels for every row: drop --subsample")
    all_rows |= referring.asked or bool(named)
    require_levels(target_error=target_error, **asdict(levels))
    reach = _Reach(oracle)
    study = read_study(data, modelling, reading, seed, None if all_rows else reach.solves)
    require_room(study.model.n, draws=draws, chains=chains, warmup=warmup, repeats=repeats)
    choices = {"header": saved.trace_header, "match": saved.match}
    others = [read(other, study.model, **choices) for other in named]
    for note in dict.fromkeys(
        f"{other.name}: {note}" for other in others for note in other.trace.notes
    ):
        terminal.notice(f"note: {note}")

    with prints_to_stderr():
        samplers = make_samplers(
            sampler or ([] if others else usual_samplers(study.model)), proposal, study.model
        )
        if taken := {other.name for other in others}.intersection(map(str, samplers)):
            raise InputError(
                f"{taken.pop()} is a live sampler too: give the saved run another name"
            )
        standard: ExactPosterior | Reference
        if referring.asked or (all_rows and not reach.solves_all_rows(study.model)):
            terms = RunOptions(seed=seed, sweeps=referring.reference_sweeps)
            make = partial(reference_to_rank, study.model, others, target_error, levels.tolerance)
            standard = _reference(study.model, samplers, referring, terms, make, oracle)
        else:
            planned = None if oracle.posterior else reach.plan(study.model)
            standard = solve_for_checks(study.model, planned, oracle, outputs)
            samplers = [Exact(standard) if isinstance(s, Exact) else s for s in samplers]
        with cluster(oracle.scheduler) as executor:
            repeat = partial(
                repeat_runs,
                study.model,
                repeats=repeats,
                draws=draws,
                chains=chains,
                warmup=warmup,
                seed=seed,
                executor=executor,
            )

            def score(entry: Sampler) -> Score:
                with terminal.progress(str(entry)) as bar:
                    runs = repeat(entry, progress=bar)
                return rank(standard, [runs], **asdict(levels)).scores[0]

            scores = tuple(with_second_chance(score, entry) for entry in samplers)
    of_others = rank(standard, others, seed=seed, **asdict(levels)).scores
    commands = commands_for(data, [], modelling, reading, seed)
    of_others = tuple(in_words(score, named, commands) for score in of_others)
    ranking = ranking_of(standard, scores + of_others, target_error)

    deliver(study, ranking, modelling, outputs)
    if not outputs.json:
        _show(ranking)


class _Reach:
    """Which models the oracle is to solve, by these options. Each is planned once."""

    def __init__(self, options: OracleOptions) -> None:
        self._options = options
        self.plan = cache(partial(plan_for_checks, engine=options.engine))

    def solves(self, model: Model) -> bool:
        """Unasked, only what takes seconds."""
        if model.kind.function:
            return False
        if self._options != OracleOptions():
            return model.n <= max(MOST_ITEMS.values()) or self._options.engine == "tied"
        return is_quick(model, self.plan)

    def solves_all_rows(self, model: Model) -> bool:
        given = bool(self._options.posterior)
        return self.solves(model) or given or is_quick_by_ties(model, self.plan)


def _reference(
    model: Model,
    samplers: list[Sampler],
    options: ReferenceOptions,
    terms: RunOptions,
    make: Callable[[RunOptions], Reference],
    oracle: OracleOptions,
) -> Reference:
    if any(isinstance(entry, Exact | ExactProposal) for entry in samplers):
        plan(model, tables=True)
    if options.reference:
        return load_reference(options.reference, model)
    with (
        cluster(oracle.scheduler) as executor,
        terminal.progress("reference run", estimate=False) as bar,
    ):
        reference = make(replace(terms, executor=executor, progress=bar))
    save(reference, options)
    return reference


def _show(ranking: Ranking) -> None:
    checks = {score.name: score.check for score in ranking.scores}
    terminal.say(summaries.headline(summaries.standard_of(ranking)))
    terminal.table(summaries.p_k_rows(summaries.standard_of(ranking), checks))
    terminal.table(ranking.rows())
    terminal.say("", *ranking.remarks())
