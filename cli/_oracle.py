"""From the options to the exact posterior, here or on a cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..core.errors import InputError
from ..core.progress import duration, is_long
from ..diagnostics.trace.method import MOST_ITEMS_WITH_LOG_POSTERIOR
from ..models import Model
from ..oracle import ExactPosterior, Plan, load_posterior
from ..oracle.planning import has_mode
from ..oracle.posterior import carry_out
from . import _terminal as terminal
from ._options import OracleOptions, OutputOptions


def announce(work: str, cost: Plan) -> None:
    if is_long(cost.seconds):
        needs = f"{duration(cost.seconds)} and {cost.bytes / 1e9 + 0.3:.1f} GB"
        terminal.notice(f"note: {work} should take about {needs}")


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install exactcheck's `dask` extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            terminal.notice("note: waiting for the cluster's first worker")
        yield client.get_executor(pure=False)


def solve(model: Model, planned: Plan, scheduler: str | None = None) -> ExactPosterior:
    announce(f"the {planned.engine} engine", planned)
    with (
        cluster(scheduler) as executor,
        terminal.progress("exact posterior", estimate=not is_long(planned.seconds)) as bar,
    ):
        posterior = carry_out(model, planned, executor, bar)
    if posterior.engine != planned.engine:
        terminal.notice("note: the fast engine's terms cancel here, so the direct one was used")
    return posterior


def solve_for_checks(
    model: Model, planned: Plan | None, options: OracleOptions, outputs: OutputOptions
) -> ExactPosterior:
    """A saved one needs no plan. With its mode, if that will be shown and is quick to find."""
    if options.posterior:
        posterior = load_posterior(options.posterior, model)
    else:
        assert planned
        posterior = solve(model, planned, options.scheduler)
    quick = model.n <= MOST_ITEMS_WITH_LOG_POSTERIOR and posterior.engine == "direct"
    if quick and has_mode(model.kind) and (outputs.json or outputs.report):
        posterior.best_by_k()
    return posterior
