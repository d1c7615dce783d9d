"""The `compare` command."""

from typing import Any

from ..core.arguments import given_in
from ..diagnostics import Ranking, compare
from ..diagnostics.display import summaries
from . import _terminal as terminal
from ._arguments import of_standard, of_study
from ._cluster import cluster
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
from ._overwriting import REFERENCE, Output
from ._results import deliver, require_safe
from ._samplers import make_samplers
from ._saved import live_value, saved_runs
from ._user_code import prints_to_stderr


def run(
    data: str | None,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    referring: ReferenceOptions,
    proposal: ProposalOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    saved: SavedRunOptions,
    sampler: list[str] | None,
    **options: Any,
) -> None:
    others = saved_runs(saved)
    files = [path for other in others for path in other.trace]
    output = Output("--save-reference", referring.save_reference, REFERENCE)
    require_safe(
        modelling, outputs, output, inputs=[data, *files, oracle.posterior, referring.reference]
    )

    options |= of_study(modelling, reading) | of_standard(oracle, referring) | given_in(levels)
    with prints_to_stderr(), cluster(oracle.scheduler) as executor:
        samplers: list[Any] = [*make_samplers(sampler or [], proposal), *others]
        warmup = live_value(saved, "warmup", int)
        ranking = compare(data, samplers, warmup=warmup, executor=executor, **options)

    answer = [] if outputs.json else [*summaries.cluster_lines(ranking), "", ranking.advice(), ""]
    deliver(ranking, modelling, outputs, answer=answer)
    if not outputs.json:
        _show(ranking)


def _show(ranking: Ranking) -> None:
    checks = {score.name: score.check for score in ranking.scores}
    terminal.say(summaries.headline(summaries.standard_of(ranking)))
    terminal.table(summaries.p_k_rows(summaries.standard_of(ranking), checks))
    terminal.table(ranking.rows())
    if remarks := ranking.remarks():
        terminal.say("", *remarks)
