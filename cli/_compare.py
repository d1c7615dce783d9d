"""The `compare` command."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from ..diagnostics import Ranking, Reference, Score, rank, reference_run
from ..diagnostics.display import standard_of, summaries
from ..diagnostics.method import affordable, uses_oracle
from ..diagnostics.ranking import ranking_of
from ..diagnostics.verdict import GAPS_CLOSED, require_levels
from ..models import Model
from ..models.model import density_of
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
    VerdictOptions,
)
from ._oracle import cluster, solve_for_checks
from ._results import deliver, require_safe
from ._samplers import make_samplers
from ._study import read_study
from ._user_code import prints_to_stderr

_MOST_ITEMS_IN_SECONDS = 24


def run(
    data: str,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    proposal: ProposalOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    sampler: list[str] | None,
    chains: int,
    draws: int,
    warmup: int | None,
    repeats: int,
    target_error: float,
    all_rows: bool,
    seed: int,
) -> None:
    require_safe(modelling, outputs, inputs=[data, oracle.posterior])
    require_levels(target_error=target_error, **asdict(levels))
    within_reach = _quickly_solved if oracle == OracleOptions() else partial(_solved, oracle)
    study = read_study(data, modelling, reading, seed, None if all_rows else within_reach)
    require_room(study.model.n, draws=draws, chains=chains, warmup=warmup, repeats=repeats)

    with prints_to_stderr():
        samplers = make_samplers(sampler or _usual(study.model), proposal, study.model)
        standard: ExactPosterior | Reference
        if all_rows and not (within_reach(study.model) or oracle.posterior or _tied(study.model)):
            standard = _reference(
                study.model, samplers, repeats * chains * draws, target_error, seed
            )
        else:
            standard = solve_for_checks(study.model, oracle, outputs)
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

            scores = tuple(_with_second_chance(score, entry) for entry in samplers)
    ranking = ranking_of(standard, scores, target_error)

    deliver(study, ranking, modelling, outputs)
    if not outputs.json:
        _show(ranking)


def _solved(oracle: OracleOptions, model: Model) -> bool:
    return model.n <= max(MOST_ITEMS.values()) or oracle.engine == "tied"


def _tied(model: Model) -> bool:
    return uses_oracle(model, "auto") and plan(model).engine == "tied"


def _quickly_solved(model: Model) -> bool:
    return model.n <= _MOST_ITEMS_IN_SECONDS and affordable(model, plan(model))


def _usual(model: Model) -> list[str]:
    return ["gibbs", "split-merge" if density_of(model) is None else "exact"]


def _reference(
    model: Model, samplers: list[Sampler], draws: int, target_error: float, seed: int
) -> Reference:
    """Precise enough to tell when a sampler reaches the target, at up to thrice its work."""
    if any(isinstance(entry, Exact | ExactProposal) for entry in samplers):
        plan(model, tables=True)
    with terminal.progress("reference run") as bar:
        return reference_run(
            model, mcse=target_error / 8, sweeps=3 * draws, seed=seed, progress=bar
        )


def _with_second_chance(score: Callable[[Sampler], Score], sampler: Sampler) -> Score:
    """A step that fails on its own labels may be right on labels without gaps."""
    first = score(sampler)
    verdict = first.check.verdict
    if verdict != "pass" and first.runs[0].gaps and (other := sampler.with_gaps_closed()):
        second = score(other)
        if second.check.verdict not in ("fail", verdict):
            terminal.notice(f"note: {sampler}: {GAPS_CLOSED}")
            return second
    return first


def _show(ranking: Ranking) -> None:
    checks = {score.name: score.check for score in ranking.scores}
    terminal.say(summaries.headline(standard_of(ranking)))
    terminal.table(summaries.p_k_rows(standard_of(ranking), checks))
    terminal.table(ranking.rows())
    terminal.say("", *ranking.remarks())
