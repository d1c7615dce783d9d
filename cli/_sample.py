"""The `sample` command."""

from ..core import SCHEMA_VERSION
from ..diagnostics import write_trace
from ..diagnostics.trace.method import solve
from ..diagnostics.trace.writing import require_format
from ..formats.writing import record_path
from ..oracle import plan
from ..samplers import Exact, Run, run_chains
from ..samplers.running import require_room
from . import _terminal as terminal
from ._arguments import read_study
from ._options import DataOptions, ModelOptions, OutputOptions, ProposalOptions
from ._overwriting import LABELS, with_record
from ._results import introduce, record_of, require_safe
from ._samplers import make_samplers
from ._user_code import prints_to_stderr


def run(
    data: str,
    modelling: ModelOptions,
    reading: DataOptions,
    proposal: ProposalOptions,
    output: str,
    sampler: str,
    chains: int,
    draws: int,
    warmup: int | None,
    with_parameters: bool,
    seed: int,
    json: bool,
) -> None:
    require_safe(modelling, OutputOptions(), *with_record(output, LABELS), inputs=[data])
    require_format(output, with_parameters)
    study = read_study(data, modelling, reading, seed)
    model = study.model
    require_room(model.n, draws=draws, chains=chains, warmup=warmup)

    with prints_to_stderr():
        (chosen,) = make_samplers([sampler], proposal)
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


def _summary(run: Run) -> str:
    (chains, draws, n), rate = run.labels.shape, run.acceptance_rate
    return (
        f"{run.sampler}: {chains} chains of {draws:,} draws of {n:,} items in {run.seconds:.3g} s, "
        f"mean k {run.labels.max(axis=2).mean() + 1:.2f}"
        + ("" if rate is None else f", {rate:.1%} of proposals accepted")
    )
