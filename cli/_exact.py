"""The `exact` command."""

from ..diagnostics.display import summaries
from ..oracle import ExactPosterior, load_posterior, plan, save_posterior
from ..oracle.planning import MOST_ITEMS, has_mode, require_size
from . import _terminal as terminal
from ._options import DataOptions, ModelOptions, OracleOptions, OutputOptions
from ._oracle import announce, solve
from ._overwriting import POSTERIOR, Output
from ._results import deliver, require_safe
from ._study import read_study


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
        posterior = solve(study.model, plan(study.model, oracle.engine), oracle.scheduler)
    if cost:
        announce("finding the point estimates", cost)
        if has_mode(study.model.kind):
            with terminal.progress("mode", estimate=False) as bar:
                posterior.best_by_k(bar)
        with terminal.progress("Binder estimate", estimate=False) as bar:
            posterior.binder(bar)

    if save:
        save_posterior(posterior, save)
    deliver(study, posterior, modelling, outputs)
    if not outputs.json:
        _show(posterior)


def _show(posterior: ExactPosterior) -> None:
    terminal.say(summaries.headline(posterior))
    terminal.table(summaries.p_k_rows(posterior, {}))
    terminal.table(summaries.hyperparameter_rows(posterior))
    terminal.table(summaries.estimate_rows(posterior))
    terminal.say("", *summaries.cooccurrence_lines(posterior))
