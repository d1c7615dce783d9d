"""Options that several commands share, in groups. This module must stay quick to import."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Annotated, Any

from typer import Argument, Option

_DATA = (
    "A file with a row for each item, such as CSV, .xlsx, .npy or .rds; - for standard input; or "
    "problem:NAME for built-in data, such as problem:penguins."
)
Data = Annotated[str, Argument(metavar="DATA", help=_DATA)]
DataUnlessHeld = Annotated[
    str | None, Argument(metavar="[DATA]", help=f"{_DATA} A --model function may have its own.")
]
Seed = Annotated[int, Option(help="Seed for everything random.")]
Chains = Annotated[int, Option(help="Number of chains.")]
Draws = Annotated[int, Option(help="Draws kept from each chain, after the warm-up.")]
Warmup = Annotated[int | None, Option(help="Sweeps before the first draw (a tenth of --draws).")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
SAMPLER_HELP = (
    "auto (our best), gibbs, split-merge, sams, resplit, jump, nearby, surrogate, neal8, "
    "exact-block, exact-proposal, exact, or your own as module:function. "
    "Settings and cycles: sams:proposals=5,gibbs=0+neal8."
)


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class ModelOptions:
    prior: Annotated[
        str | None,
        _option(
            "Model",
            "dp:theta=1 (the default), uniform-k, uniform-partitions, dp-gamma, pitman-yor, "
            "ngg, finite, mfm or components. Any real setting may be random, as in "
            "dp:theta~gamma(2,4).",
            metavar="SPEC",
        ),
    ] = None
    likelihood: Annotated[
        list[str] | None,
        _option(
            "Model",
            "A family with its settings, as in normal-gamma:alpha=2,beta=1. An unknown name lists "
            "them all. Repeat it as SPEC@column,column for mixed data. If it is left out, check "
            "reads it from the fit, and the commands that make their own draws infer it from the "
            "data.",
            metavar="SPEC",
        ),
    ] = None
    model: Annotated[
        str | None,
        _option(
            "Model",
            "A TOML model, a Stan program, or FILE.py:function that returns a Model, a Program or "
            "a PyMC model. It is given the data if it takes an argument.",
            metavar="FILE",
        ),
    ] = None
    save_model: Annotated[
        str | None, _option("Model", "Write the model as TOML.", metavar="FILE")
    ] = None


@dataclass(frozen=True)
class DataOptions:
    columns: Annotated[list[str] | None, _option("Data", "Columns to use.", metavar="A,B")] = None
    subsample: Annotated[
        int | None, _option("Data", "Use N rows drawn by --seed.", metavar="N")
    ] = None
    header: Annotated[
        bool | None, _option("Data", "Whether line 1 names the columns.", "--header/--no-header")
    ] = None
    delimiter: Annotated[
        str | None, _option("Data", "What separates the cells: a character, tab or space.")
    ] = None
    decimal: Annotated[str | None, _option("Data", "The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _option("Data", "The text encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, _option("Data", "A workbook's sheet.", metavar="NAME")] = None


@dataclass(frozen=True)
class OracleOptions:
    engine: Annotated[str, _option("Oracle", "auto (the default), direct, fast or tied.")] = "auto"
    posterior: Annotated[
        str | None, _option("Oracle", "Use a posterior saved by `exact --save`.", metavar="FILE")
    ] = None
    scheduler: Annotated[
        str | None, _option("Oracle", "Run on this Dask cluster.", metavar="ADDRESS")
    ] = None


@dataclass(frozen=True)
class ReferenceOptions:
    reference_sweeps: Annotated[
        int | None,
        _option(
            "Reference",
            "The most sweeps that the reference run may make. By default it gets about a minute.",
            metavar="N",
        ),
    ] = None
    reference: Annotated[
        str | None,
        _option("Reference", "Use a reference run that --save-reference saved.", metavar="FILE"),
    ] = None
    save_reference: Annotated[
        str | None, _option("Reference", "Use a reference run, and save it.", metavar="FILE")
    ] = None


@dataclass(frozen=True)
class ProposalOptions:
    proposal_prior: Annotated[
        str | None, _option("Model", "The prior that exact-proposal draws from.", metavar="SPEC")
    ] = None
    proposal_likelihood: Annotated[
        list[str] | None,
        _option("Model", "The likelihood that exact-proposal draws from.", metavar="SPEC"),
    ] = None


@dataclass(frozen=True)
class TraceFlags:
    variable: Annotated[
        str | None, _option("Traces", "The variable that holds the labels.", metavar="NAME")
    ] = None
    no_labels: Annotated[
        bool,
        _option(
            "Traces", "The trace has no labels, so draw them from its parameters.", "--no-labels"
        ),
    ] = False
    layout: Annotated[
        str | None,
        _option(
            "Traces",
            "The order of the axes, such as items-by-draws or draws-by-chains-by-items.",
            metavar="AXES",
        ),
    ] = None
    trace_header: Annotated[
        bool | None,
        _option(
            "Traces",
            "Whether a first line of numbers names the columns.",
            "--trace-header/--no-trace-header",
        ),
    ] = None
    match: Annotated[
        str | None, _option("Traces", "Match the items by name or by position.", metavar="HOW")
    ] = None
    weights: Annotated[
        str | None,
        _option(
            "Traces",
            "The column with each draw's importance weight, as from SMC.",
            metavar="COLUMN",
        ),
    ] = None
    log_weights: Annotated[
        str | None,
        _option("Traces", "The column with the logarithm of each draw's weight.", metavar="COLUMN"),
    ] = None
    no_weights: Annotated[
        bool, _option("Traces", "No column is a weight, whatever its name.", "--no-weights")
    ] = False
    independent: Annotated[
        bool, _option("Traces", "The draws are independent, and not shuffled.", "--independent")
    ] = False
    log_density: Annotated[
        str | None,
        _option(
            "Traces",
            "The variable with each draw's log density, if it has no usual name.",
            metavar="VARIABLE",
        ),
    ] = None


_saved = partial(_option, "Saved runs (without NAME=, an option is for all of them)")


@dataclass(frozen=True)
class SavedRunOptions:
    trace: Annotated[
        list[str] | None,
        _saved(
            "A run to rank, as a glob or a list with commas. Give a name again for a repeat.",
            metavar="NAME=FILES",
        ),
    ] = None
    seconds: Annotated[
        list[str] | None,
        _saved(
            "The CPU time that the run took. In a benchmark, without NAME= it is that of each "
            "live run.",
            metavar="NAME=S",
        ),
    ] = None
    warmup: Annotated[
        list[str] | None,
        _saved(
            "Leading draws to drop from each chain. Without NAME=, it also sets the warm-up of "
            "live samplers, which is otherwise a tenth of --draws.",
            metavar="NAME=N",
        ),
    ] = None
    variable: Annotated[
        list[str] | None, _saved("The variable that holds the labels.", metavar="NAME=VARIABLE")
    ] = None
    parameter: Annotated[list[str] | None, _saved("As in check.", metavar="NAME=KEY=VARIABLE")] = (
        None
    )
    hyperparameter: Annotated[
        list[str] | None, _saved("As in check.", metavar="NAME=KEY=COLUMN")
    ] = None
    layout: Annotated[list[str] | None, _saved("As in check.", metavar="NAME=AXES")] = None
    weights: Annotated[list[str] | None, _saved("As in check.", metavar="NAME=COLUMN")] = None
    log_weights: Annotated[list[str] | None, _saved("As in check.", metavar="NAME=COLUMN")] = None
    log_density: Annotated[list[str] | None, _saved("As in check.", metavar="NAME=VARIABLE")] = None
    match: Annotated[str | None, _saved("As in check.", metavar="HOW")] = None
    trace_header: Annotated[
        bool | None, _saved("As in check.", "--trace-header/--no-trace-header")
    ] = None
    no_labels: Annotated[bool, _saved("As in check.", "--no-labels")] = False
    no_weights: Annotated[bool, _saved("As in check.", "--no-weights")] = False
    independent: Annotated[bool, _saved("As in check.", "--independent")] = False


@dataclass(frozen=True)
class VerdictOptions:
    tolerance: Annotated[
        float, Option(help="The largest error that counts as small, for accuracy and for a pass.")
    ] = 0.05
    false_alarm_rate: Annotated[float, Option(help="How often a right sampler may fail.")] = 0.001


@dataclass(frozen=True)
class OutputOptions:
    json: Json = False
    plot: Annotated[str | None, Option(metavar="FILE", help="Plot to .png, .svg or .pdf.")] = None
    report: Annotated[str | None, Option(metavar="FILE.html", help="Write a report page.")] = None


def with_groups(command: Callable[..., None], run: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter's fields as options, and gather them again for `run`."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(field.name) for field in dataclasses.fields(group)))
        run(**values)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered
