"""The commands' signatures. Each imports its work only when run, so that --help is instant."""

import os
import sys
import traceback
from importlib.metadata import version
from typing import Annotated

import typer
from typer import Argument, Option

from ._options import (
    SAMPLER_HELP,
    Chains,
    Data,
    DataOptions,
    Draws,
    Json,
    ModelOptions,
    OracleOptions,
    OutputOptions,
    ProposalOptions,
    Seed,
    VerdictOptions,
    Warmup,
    with_groups,
)

BAD_INPUT, CRASH, INTERRUPTED = 2, 70, 130
STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"exactcheck {version('exactcheck')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Check MCMC samplers for Bayesian clustering against the exact posterior.

    Exit status: 0 done or pass, 1 fail, 2 bad input, 3 inconclusive.
    """


@app.command()
@with_groups
def exact(
    data: Data,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    outputs: OutputOptions,
    save: Annotated[
        str | None, Option(metavar="FILE", help="Save the posterior for reuse.")
    ] = None,
    estimates: Annotated[
        bool | None,
        Option(help="Find the mode and the Binder estimate (yes, unless --engine fast or n > 26)."),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Compute the exact posterior."""
    from . import _commands

    _commands.exact(_commands.Job(data, modelling, reading, seed, oracle), outputs, save, estimates)


@app.command()
@with_groups
def compare(
    data: Data,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    proposal: ProposalOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    sampler: Annotated[
        list[str] | None,
        Option(help=f"{SAMPLER_HELP} Repeatable; gibbs and split-merge if absent."),
    ] = None,
    chains: Chains = 4,
    draws: Draws = 5000,
    warmup: Warmup = None,
    repeats: Annotated[int, Option(help="Independent runs of each sampler.")] = 3,
    target_error: Annotated[float, Option(help="Rank by the time to reach this error.")] = 0.02,
    seed: Seed = 0,
) -> None:
    """Run samplers and rank them by their true error."""
    from . import _commands

    job = _commands.Job(data, modelling, reading, seed, oracle, may_subsample=True)
    lengths = {"chains": chains, "draws": draws, "warmup": warmup}
    names = sampler or ["gibbs", "split-merge"]
    _commands.compare(job, names, proposal, lengths, repeats, target_error, levels, outputs)


@app.command()
@with_groups
def check(
    data: Data,
    traces: Annotated[
        list[str], Argument(metavar="TRACE...", help="Labels as CSV, text, CODA, .npy or netCDF.")
    ],
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    warmup: Annotated[int, Option(help="Leading draws to drop from each chain.")] = 0,
    variable: Annotated[str | None, Option(help="The variable that holds the labels.")] = None,
    layout: Annotated[str | None, Option(help="draws-by-items or items-by-draws.")] = None,
    starts: Annotated[
        str | None,
        Option(metavar="FILE", help="The traces are short chains from these exact starts."),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Judge your sampler's traces."""
    from . import _commands

    job = _commands.Job(data, modelling, reading, seed, oracle)
    verdict = _commands.check(job, traces, starts, warmup, variable, layout, levels, outputs)
    raise typer.Exit(STATUS[verdict])


@app.command()
@with_groups
def sample(
    data: Data,
    modelling: ModelOptions,
    reading: DataOptions,
    proposal: ProposalOptions,
    output: Annotated[str, Option(metavar="FILE", help="A .csv, .tsv, .txt, .npy or .nc file.")],
    sampler: Annotated[str, Option(help=SAMPLER_HELP)] = "gibbs",
    chains: Chains = 4,
    draws: Draws = 1000,
    warmup: Warmup = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Run a sampler, at any number of items, and write a trace that `check` reads."""
    from . import _commands

    lengths = {"chains": chains, "draws": draws, "warmup": warmup}
    job = _commands.Job(data, modelling, reading, seed, OracleOptions())
    _commands.sample(job, sampler, proposal, lengths, output, json)


@app.command()
@with_groups
def starts(
    data: Data,
    modelling: ModelOptions,
    reading: DataOptions,
    output: Annotated[str, Option(metavar="FILE", help="A .csv, .tsv or .txt file.")],
    chains: Chains = 10_000,
    seed: Seed = 0,
) -> None:
    """Write exact draws to start short chains from, for `check --starts`."""
    from . import _commands

    _commands.starts(_commands.Job(data, modelling, reading, seed, OracleOptions()), chains, output)


@app.command()
@with_groups
def simulate(
    modelling: ModelOptions,
    n: Annotated[int, Option("--items", "--n", "-n", help="Number of items.")] = 20,
    features: Annotated[
        int | None, Option(help="Number of columns (2, or as the model has).")
    ] = None,
    levels: Annotated[int, Option(help="Levels of each categorical column.")] = 4,
    trials: Annotated[int, Option(help="The total of each multinomial row.")] = 10,
    output: Annotated[
        str | None,
        Option(metavar="FILE", help="A .csv, .tsv, .txt or .npy; labels go to FILE.json."),
    ] = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Draw a partition and data from a model."""
    from . import _simulation

    shape = {"features": features, "levels": levels, "trials": trials}
    _simulation.simulate(modelling, n, shape, output, seed, json)


def main() -> None:
    try:
        app(prog_name="exactcheck")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # A normal exit would wait for the kernels still running.
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
    except Exception as error:
        from ..models import InputError
        from ._terminal import notice

        if isinstance(error, InputError):
            notice(f"error: {error}")
            sys.exit(BAD_INPUT)
        traceback.print_exc()
        sys.exit(CRASH)  # Python's own status, 1, would read as the verdict "fail".
