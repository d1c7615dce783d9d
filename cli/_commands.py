"""What each command on a data set does."""

from dataclasses import asdict
from typing import Any

from .. import diagnostics
from ..diagnostics import Check, Ranking
from ..diagnostics import _summaries as summaries
from ..diagnostics._trace_check import MOST_ITEMS_WITH_LOG_POSTERIOR
from ..diagnostics._trace_writing import TRACE_SUFFIXES, write_starts
from ..diagnostics._traces import read_short_chains
from ..diagnostics._verdict import require_levels
from ..models import InputError
from ..models._errors import require_count
from ..models._files import DELIMITERS, require_suffix
from ..oracle import ExactPosterior, plan, save_posterior
from ..oracle._plan import MOST_ITEMS, require_size
from ..oracle._posterior import SCHEMA_VERSION
from ..samplers import repeat_runs, run_chains
from . import _terminal as terminal
from ._job import Job, announce, command_line
from ._options import OutputOptions, ProposalOptions, VerdictOptions


def _require_outputs(job: Job, outputs: OutputOptions, *others: str | None) -> None:
    job.require_outputs(outputs.plot, outputs.report, *others)
    if outputs.plot:
        from ..diagnostics._plots import PLOT_SUFFIXES

        require_suffix(outputs.plot, PLOT_SUFFIXES)


def _deliver(job: Job, result: ExactPosterior | Check | Ranking, outputs: OutputOptions) -> None:
    """Write the files, then the JSON or the opening lines."""
    if outputs.plot:
        from ..diagnostics._plots import save_plot

        save_plot(result, outputs.plot)
    if outputs.report:
        diagnostics.write_report(
            result, outputs.report, command=command_line(), notes=job.remarks()
        )
    job.finish(outputs.json)
    if outputs.json:
        terminal.emit_json(result.to_dict() | job.record())


def _reference(job: Job) -> ExactPosterior:
    """The posterior that samplers are held against, with its mode if that is quick to find."""
    quick = job.model.n <= MOST_ITEMS_WITH_LOG_POSTERIOR
    posterior = job.posterior(tables=quick)
    if quick and posterior.engine == "direct":
        posterior.best_by_k()
    return posterior


def exact(job: Job, outputs: OutputOptions, save: str | None, estimates: bool | None) -> None:
    _require_outputs(job, outputs, save)
    n = job.model.n
    if estimates is None:
        estimates = (
            job.oracle.engine != "fast" and n <= MOST_ITEMS["direct"] and not job.oracle.posterior
        )
    cost = require_size(n, "direct", "finding the mode") if estimates else None
    posterior = job.posterior()
    if cost:
        announce("finding the point estimates", cost.seconds, cost.bytes)
        with terminal.progress("mode") as bar:
            posterior.best_by_k(bar)
        with terminal.progress("Binder estimate") as bar:
            posterior.binder(bar)
    if save:
        save_posterior(posterior, save)
    _deliver(job, posterior, outputs)
    if not outputs.json:
        terminal.say(summaries.headline(posterior))
        terminal.table(summaries.p_k_rows(posterior, {}))
        terminal.table(summaries.estimate_rows(posterior))
        terminal.say("", "Co-occurrence in tenths (# is over 0.95), items ordered by cluster:")
        terminal.say(*summaries.cooccurrence_lines(posterior))


def compare(
    job: Job,
    names: list[str],
    proposal: ProposalOptions,
    lengths: dict[str, Any],
    repeats: int,
    target_error: float,
    levels: VerdictOptions,
    outputs: OutputOptions,
) -> None:
    _require_outputs(job, outputs)
    require_levels(**asdict(levels))
    _require_proposal_used(proposal, names)
    for name in names:  # A misspelt name should not cost the oracle's time.
        job.sampler(name, proposal)
    posterior, runs = _reference(job), []
    with job.executor() as executor:
        for name in dict.fromkeys(names):
            sampler = job.sampler(name, proposal, posterior)
            with terminal.progress(name) as bar:
                options = lengths | {"seed": job.seed, "executor": executor, "progress": bar}
                runs.append(repeat_runs(job.model, sampler, repeats, **options))
    ranking = diagnostics.rank(posterior, runs, target_error=target_error, **asdict(levels))
    _deliver(job, ranking, outputs)
    if not outputs.json:
        terminal.say(summaries.headline(posterior))
        terminal.table(summaries.p_k_rows(posterior, {s.name: s.check for s in ranking.scores}))
        terminal.table(ranking.rows())
        terminal.say("", *ranking.remarks())


def _require_proposal_used(proposal: ProposalOptions, names: list[str]) -> None:
    if proposal != ProposalOptions() and "exact-proposal" not in names:
        raise InputError("the --proposal options need --sampler exact-proposal")


def check(
    job: Job,
    traces: list[str],
    starts: str | None,
    warmup: int,
    variable: str | None,
    layout: str | None,
    levels: VerdictOptions,
    outputs: OutputOptions,
) -> str:
    job.inputs += [*traces, starts]
    _require_outputs(job, outputs)
    require_levels(**asdict(levels))
    if not job.oracle.posterior:
        plan(job.model, job.oracle.engine)
    result: Check
    if starts is None:
        trace = diagnostics.read_trace(traces, job.model, variable=variable, layout=layout)
        job.notes += trace.notes
        result = diagnostics.check_trace(_reference(job), trace, warmup=warmup, **asdict(levels))
    elif warmup:
        raise InputError("chains from exact starts need no warm-up: drop --warmup")
    else:
        first, chains = read_short_chains(starts, traces, job.model, variable, layout)
        result = diagnostics.check_short_chains(_reference(job), first, chains, **asdict(levels))
    _deliver(job, result, outputs)
    if not outputs.json:
        terminal.table(summaries.p_k_rows(result.posterior, {"sampled": result}))
        terminal.table(summaries.check_rows(result))
        terminal.say("")
        terminal.say_verdict(result.verdict, result.reason, result.diagnosis())
        if result.verdict == "fail" and job.inferred:
            terminal.say("The likelihood was inferred: give your sampler's own with --likelihood.")
    return result.verdict


def sample(
    job: Job,
    name: str,
    proposal: ProposalOptions,
    lengths: dict[str, Any],
    output: str,
    as_json: bool,
) -> None:
    job.require_outputs(output, f"{output}.json")
    require_suffix(output, TRACE_SUFFIXES)
    _require_proposal_used(proposal, [name])
    sampler = job.sampler(name, proposal, job.posterior(tables=True) if name == "exact" else None)
    with terminal.progress(name) as bar:
        run = run_chains(job.model, sampler, seed=job.seed, progress=bar, **lengths)
    diagnostics.write_trace(run, output, job.record())
    job.finish(as_json)
    if as_json:
        terminal.emit_json(
            {"schema_version": SCHEMA_VERSION, "output": output} | run.to_dict() | job.record()
        )
        return
    chains, draws, n = run.labels.shape
    rate = (
        "" if run.acceptance_rate is None else f", {run.acceptance_rate:.1%} of proposals accepted"
    )
    terminal.say(
        f"{run.sampler}: {chains} chains of {draws:,} draws of {n:,} items in {run.seconds:.3g} s, "
        f"mean k {run.labels.max(axis=2).mean() + 1:.2f}{rate}; wrote {output} and {output}.json"
    )


def starts(job: Job, chains: int, output: str) -> None:
    job.require_outputs(output, f"{output}.json")
    require_suffix(output, DELIMITERS)
    require_count("--chains", chains)
    write_starts(job.posterior(tables=True).sample(chains, job.seed), output, job.record())
    job.finish(as_json=False)
    terminal.say(
        f"wrote {chains:,} exact draws to {output}. Run a few sweeps from each, in order, and give "
        f"the results to `exactcheck check --starts {output}` with the same model."
    )
