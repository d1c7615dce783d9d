"""The commands' signatures. Each one's work is `run` in the file of its name."""

import gc
import os
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from ._options import (
    SAMPLER_HELP,
    Chains,
    Data,
    DataOptions,
    DataUnlessHeld,
    Draws,
    Json,
    ModelOptions,
    OracleOptions,
    OutputOptions,
    ProposalOptions,
    ReferenceOptions,
    SavedRunOptions,
    Seed,
    TraceFlags,
    VerdictOptions,
    Warmup,
    with_groups,
)
from ._status import exit_after, past_typer


class _BareFlags:
    """Some versions of typer show a type beside each flag, as if it took a value."""

    def get_params(self, context: Any) -> Any:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand): ...


class _Group(_BareFlags, TyperGroup): ...


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _command(signature: Callable[..., None]) -> None:
    def run(**options: Any) -> Any:
        gc.set_threshold(100_000)  # Imports and compilation make objects by the million.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # Its idle threads would spin.
        warnings.filterwarnings("ignore", "these data test almost")  # The result itself says it.
        # Importing the work only now keeps --help instant.
        import_module("._terminal", __package__).pass_on_notices()
        with import_module("..core.arguments", __package__).from_a_shell():
            return import_module(f"._{signature.__name__}", __package__).run(**options)

    app.command(cls=_Command)(with_groups(signature, past_typer(run)))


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


@_command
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
        Option(help="Find the mode and the Binder estimate (yes, for auto or direct to n = 26)."),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Compute the exact posterior."""


@_command
def compare(
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    referring: ReferenceOptions,
    proposal: ProposalOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    saved: SavedRunOptions,
    data: DataUnlessHeld = None,
    sampler: Annotated[
        list[str] | None,
        Option(help=f"{SAMPLER_HELP} Repeatable; gibbs and split-merge if there is no --trace."),
    ] = None,
    chains: Chains = 4,
    draws: Draws = 5000,
    repeats: Annotated[int, Option(help="Independent runs of each sampler.")] = 3,
    target_error: Annotated[float, Option(help="Rank by the time to reach this error.")] = 0.02,
    all_rows: Annotated[
        bool, Option("--all-rows", help="Never subsample: use a reference run beyond the oracle.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Rank samplers, and runs that others saved, by their true error."""


@_command
def benchmark(
    modelling: ModelOptions,
    reading: DataOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    saved: SavedRunOptions,
    problems: Annotated[
        list[str] | None,
        Argument(
            metavar="[PROBLEM...]",
            help="Built-in problems by name, or data files. Left out, it is the whole suite.",
        ),
    ] = None,
    sampler: Annotated[
        list[str] | None,
        Option(help=f"{SAMPLER_HELP} Repeatable, and NAME= may come first."),
    ] = None,
    repeats: Annotated[int, Option(help="Independent runs of each sampler on each problem.")] = 5,
    chains: Chains = 4,
    target_error: Annotated[float, Option(help="Rank by the time to reach this error.")] = 0.02,
    output: Annotated[
        str | None, Option(metavar="FILE.jsonl", help="Save each run as it ends, and resume.")
    ] = None,
    table: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Write the summary to .csv, .md or .tex. Repeatable."),
    ] = None,
    runs: Annotated[
        str | None, Option(metavar="FILE.csv", help="Write a row for each run.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Give samplers equal CPU time on several problems, and measure their true error.

    Each run gets 5 s unless you say --seconds S. Name a saved run as --trace NAME@PROBLEM=FILES.
    """


@_command
def check(
    data: Data,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    referring: ReferenceOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    finding: TraceFlags,
    traces: Annotated[
        list[str] | None,
        Argument(
            metavar="[TRACE...]",
            help="Draws as text, CODA, NumPy, netCDF, HDF5, R, MATLAB, JSON or Parquet files. An "
            "ArviZ file that holds its data needs only to be named once.",
        ),
    ] = None,
    warmup: Annotated[
        int, Option(help="Leading draws to drop from each chain, counting any flagged ones.")
    ] = 0,
    method: Annotated[
        str,
        Option(
            metavar="auto|exact|local",
            help="The oracle, or at any size exact conditionals and a reference run.",
        ),
    ] = "auto",
    hyperparameter: Annotated[
        list[str] | None,
        Option(metavar="KEY=COLUMN", help="Also check the draws of a hyperparameter. Repeatable."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VARIABLE",
            help="Also check the weights, or the clusters' parameters. Repeatable.",
        ),
    ] = None,
    starts: Annotated[
        str | None,
        Option(metavar="FILE", help="The traces are short chains from these exact starts."),
    ] = None,
    judge: Annotated[
        str,
        Option(metavar="sampler|run", help="The exit status follows the verdict, or the accuracy."),
    ] = "sampler",
    save_starts: Annotated[
        str | None,
        Option(
            metavar="FILE.json",
            help="Write a draw from the posterior for each chain, as your tool's initial values.",
        ),
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help="Also show the residuals and the z-scores.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Say whether your run can be used, and whether its model and its sampler are right."""


@_command
def sample(
    modelling: ModelOptions,
    reading: DataOptions,
    proposal: ProposalOptions,
    output: Annotated[str, Option(metavar="FILE", help="A .csv, .tsv, .txt, .npy or .nc file.")],
    data: DataUnlessHeld = None,
    sampler: Annotated[str, Option(help=SAMPLER_HELP)] = "gibbs",
    chains: Chains = 4,
    draws: Draws = 1000,
    warmup: Warmup = None,
    with_parameters: Annotated[
        bool,
        Option("--with-parameters", help="Also write weights, parameters and hyperparameters."),
    ] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="For a program: run on this Dask cluster.")
    ] = None,
    reference_sweeps: Annotated[
        int | None, Option(metavar="N", help="For a program: the most steps, in all its chains.")
    ] = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Run a sampler, at any number of items, and write a trace that `check` reads."""


@_command
def starts(
    data: Data,
    modelling: ModelOptions,
    reading: DataOptions,
    output: Annotated[str, Option(metavar="FILE", help="A .csv, .tsv or .txt file.")],
    chains: Chains = 10_000,
    state: Annotated[
        str | None,
        Option(
            metavar="FILE.json", help="Also write each start's parameters, weights and settings."
        ),
    ] = None,
    slots: Annotated[
        int | None, Option(help="With --state: this many clusters or sticks, empty ones included.")
    ] = None,
    sticks: Annotated[
        bool, Option("--sticks", help="With --state: number the clusters as stick-breaking does.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Write exact draws to start short chains from, for `check --starts`."""


@_command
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


@_command
def problem(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Left out, all are listed.")
    ] = None,
    json: Json = False,
) -> None:
    """Print a built-in problem's data, for a sampler in another language."""


def main() -> None:
    exit_after(lambda: app(prog_name="exactcheck"))
