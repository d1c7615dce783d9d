"""The `exact` command."""

from ..diagnostics.display import summaries
from ..diagnostics.trace.method import announce_plan, solve
from ..oracle import ExactPosterior, load_posterior, plan, save_posterior
from ..oracle.planning import MOST_ITEMS, has_mode, require_size
from . import _terminal as terminal
from ._arguments import read_study
from ._cluster import cluster
from ._options import DataOptions, ModelOptions, OracleOptions, OutputOptions
from ._overwriting import POSTERIOR, Output
from ._results import deliver, require_safe


def run(
    data: str,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    outputs: OutputOptions,
    save: str | None,
    estimates: bool | None,
    seed: int,
) -> None:
    saved = Output("--save", save, POSTERIOR)
    require_safe(modelling, outputs, saved, inputs=[data, oracle.posterior])
    study = read_study(data, modelling, reading, seed)
    n = study.model.n
    if estimates is None:
        estimates = (
            oracle.engine in ("auto", "direct")
            and n <= MOST_ITEMS["direct"]
            and not oracle.posterior
        )
    cost = require_size(n, "direct", "finding the mode") if estimates else None

    if oracle.posterior:
        posterior = load_posterior(oracle.posterior, study.model)
    else:
        planned = plan(study.model, oracle.engine)
        with cluster(oracle.scheduler) as executor:
            posterior = solve(study.model, planned, executor)
    if cost:
        announce_plan("finding the point estimates", cost)
        if has_mode(study.model.kind):
            with terminal.progress("mode", estimate=False) as bar:
                posterior.best_by_k(bar)
        with terminal.progress("Binder estimate", estimate=False) as bar:
            posterior.binder(bar)

    if save:
        save_posterior(posterior, save)
    deliver(posterior, modelling, outputs, study)
    if not outputs.json:
        _show(posterior)


def _show(posterior: ExactPosterior) -> None:
    terminal.say(summaries.headline(posterior))
    terminal.table(summaries.p_k_rows(posterior, {}))
    terminal.table(summaries.hyperparameter_rows(posterior))
    terminal.table(summaries.estimate_rows(posterior))
    terminal.say("", *summaries.cooccurrence_lines(posterior))
