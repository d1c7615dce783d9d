"""The `sample` command."""

from typing import Any

from ..core import SCHEMA_VERSION, VERSION
from ..core.errors import InputError
from ..core.files import require_suffix
from ..diagnostics import write_trace
from ..diagnostics.reference.result import RunOptions
from ..diagnostics.sampling import program_groups, untrusted
from ..diagnostics.study import Study
from ..diagnostics.trace.method import solve
from ..diagnostics.trace.writing import netcdf, require_format
from ..formats.writing import record_path, write_labels
from ..oracle import plan
from ..programs.stand_in import StandIn
from ..samplers import Exact, Run, run_chains
from ..samplers.running import require_room
from . import _terminal as terminal
from ._arguments import read_study
from ._cluster import cluster
from ._options import DataOptions, ModelOptions, OutputOptions, ProposalOptions
from ._overwriting import LABELS, with_record
from ._results import introduce, record_of, require_safe
from ._samplers import make_samplers
from ._user_code import prints_to_stderr


def run(
    data: str | None,
    modelling: ModelOptions,
    reading: DataOptions,
    proposal: ProposalOptions,
    output: str,
    sampler: str,
    chains: int,
    draws: int,
    warmup: int | None,
    with_parameters: bool,
    scheduler: str | None,
    reference_sweeps: int | None,
    seed: int,
    json: bool,
) -> str | None:
    require_safe(modelling, OutputOptions(), *with_record(output, LABELS), inputs=[data])
    require_format(output, with_parameters)
    study = read_study(data, modelling, reading, seed)
    model = study.model
    if isinstance(model, StandIn):
        if sampler not in ("gibbs", "auto") or warmup is not None:
            raise InputError(
                "a program has one sampler, which warms itself up: drop --sampler and --warmup"
            )
        require_suffix(output, (".nc",))
        with cluster(scheduler) as executor:
            options = RunOptions(seed=seed, sweeps=reference_sweeps, executor=executor)
            groups = program_groups(model, draws, chains, options)
        return _deliver(groups, output, study, modelling, json)
    if scheduler or reference_sweeps:
        raise InputError("--scheduler and --reference-sweeps are for a program: drop them")
    require_room(model.n, draws=draws, chains=chains, warmup=warmup)

    with prints_to_stderr():
        ((_, chosen),) = make_samplers([sampler], proposal)
        if isinstance(chosen, Exact):
            chosen = Exact(solve(model, plan(model, tables=True)))
        with terminal.progress(sampler) as bar:
            result = run_chains(
                model, chosen, draws=draws, chains=chains, warmup=warmup, seed=seed, progress=bar
            )

    write_trace(result, output, record_of(study), with_parameters=with_parameters)
    introduce(study.model, study.remarks, modelling, json)
    if json:
        head = {"schema_version": SCHEMA_VERSION, "output": output}
        terminal.emit_json(head | result.to_dict() | record_of(study))
    else:
        terminal.say(f"{_summary(result)}; wrote {output} and {record_path(output)}")
    return None


def _deliver(
    groups: dict[str, Any], output: str, study: Study, modelling: ModelOptions, json: bool
) -> str:
    """A program's draws. The exit status is that of their accuracy."""
    posterior = groups["posterior"]
    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    trusted = bool(posterior.trusted)
    record = {"sampler": "charts", "n": study.model.n, "chains": chains, "draws": draws}
    record |= {"trusted": trusted, "largest_mcse": posterior.largest_mcse} | record_of(study)
    write_labels(output, netcdf(groups), record)
    introduce(study.model, study.remarks, modelling, json)
    if not trusted:
        terminal.notice(f"warning: {untrusted()}")
    if json:
        terminal.emit_json(
            {"schema_version": SCHEMA_VERSION, "version": VERSION, "output": output} | record
        )
    else:
        terminal.say(
            f"wrote {chains} chains of {draws:,} draws to {output}, and {record_path(output)}"
        )
    return "accurate" if trusted else "unknown"


def _summary(run: Run) -> str:
    (chains, draws, n), rate = run.labels.shape, run.acceptance_rate
    return (
        f"{run.sampler}: {chains} chains of {draws:,} draws of {n:,} items in {run.seconds:.3g} s, "
        f"mean k {run.labels.max(axis=2).mean() + 1:.2f}"
        + ("" if rate is None else f", {rate:.1%} of proposals accepted")
    )
