"""Our own draws of a posterior, in a form that can go into a paper."""

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arguments import option
from ..core.errors import InputError, require_count
from ..core.progress import task
from ..models.drawing.relabelling import Clusters
from ..oracle.posterior import model_of
from ..programs.program import draw_labels, named
from ..programs.stand_in import StandIn, as_model
from ..samplers import run_chains
from ..samplers.run import as_arviz
from .programs.run import Points
from .reference.of_program import MOST_KEPT, run_program
from .reference.result import RunOptions, record_of
from .reference.running import growth_to

_MCSE = 0.008
"""The reference's own error then adds about as much as that of 4,000 independent draws."""
UNTRUSTED = (
    "these draws are NOT to be trusted: our chains did not cross between the posterior's modes "
    "often enough to weigh them"
)


class UntrustedWarning(UserWarning):
    """Draws of a program whose reference run did not mix."""


def sample(
    model: Any,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    executor: Executor | None = None,
    reference_sweeps: int | None = None,
) -> Any:
    """Draw from a posterior with our best sampler, and return an ArviZ fit.

    Slots that are alike are matched, so that each is one cluster in every draw and `arviz.summary`
    means something. The largest cluster comes first.

    Parameters
    ----------
    model : Model, Program or PyMC model
        A model's weights and parameters get the keys of `draw_state`, and its labels are `z`. A
        program's variables keep their names. If its draws cannot be trusted, there is an
        `UntrustedWarning`, and the posterior's attribute `trusted` is 0.
    draws, chains : int
        The number of draws in each chain, and of chains.
    seed : int
        It decides the draws.
    executor, reference_sweeps : optional
        For a program, as in `check_trace`.

    Examples
    --------
    >>> import exactcheck
    >>> model = exactcheck.Model([0.1, 0.3, 0.2, 5.2], "finite:components=2", "normal:sigma0=3")
    >>> exactcheck.sample(model, draws=100).posterior["mean"].dims
    ('chain', 'draw', 'slot', 'column')
    """
    model = model_of(as_model(model))
    if isinstance(model, StandIn):
        options = RunOptions(seed=seed, sweeps=reference_sweeps, executor=executor)
        groups = program_groups(model, draws, chains, options)
        if not groups["posterior"].attrs["trusted"]:
            warnings.warn(untrusted(), UntrustedWarning, stacklevel=2)
        return as_arviz(groups)
    with task("auto") as progress:
        run = run_chains(model, "auto", draws=draws, chains=chains, seed=seed, progress=progress)
    return run.to_arviz(with_parameters=bool(model.terms))


def untrusted() -> str:
    return f"{UNTRUSTED}. A larger {option('reference_sweeps')} may be enough"


def program_groups(model: StandIn, draws: int, chains: int, options: RunOptions) -> dict[str, Any]:
    """ArviZ's groups. Each chain is several of the reference's, end to end."""
    import xarray as xr

    for name, count in (("draws", draws), ("chains", chains)):
        require_count(name, count)
    require_count("seed", options.seed, 0)
    if draws * chains > MOST_KEPT // 2:
        raise InputError(
            f"a program gives up to {MOST_KEPT // 2:,} draws in all, not {draws * chains:,}"
        )

    def growth(reference: Any) -> float:
        return max(
            growth_to(reference, _MCSE), draws * chains / record_of(reference).estimates.draws
        )

    with task("reference run", estimate=False) as progress:
        reference = run_program(growth, model, replace(options, progress=progress))
    program, kept = model.program, np.concatenate(record_of(reference).points)
    rng = np.random.default_rng([options.seed, 0x57A7E])
    sample = _matched(
        Points(
            program,
            [draws * chains],
            kept[np.linspace(0, len(kept), draws * chains, False, dtype=int)],
        ),
        rng,
    )
    values = named(program, sample.points)
    if program.labels:
        values[program.labels] = draw_labels(sample.chances, rng).astype(int)

    def dataset(arrays: dict[str, Any], lead: tuple[str, ...], **attrs: Any) -> Any:
        variables, coordinates = {}, {"chain": range(chains), "draw": range(draws)} if lead else {}
        for name, array in arrays.items():
            array = array.reshape(chains, draws, *array.shape[1:]) if lead else array
            axes = program.axes.get(name) or {
                f"{name}_dim_{at}": range(size) for at, size in enumerate(array.shape[len(lead) :])
            }
            variables[name] = (*lead, *axes), array
            coordinates |= axes
        return xr.Dataset(variables, coordinates, attrs)

    by_draw = "chain", "draw"
    return {
        "posterior": dataset(
            values,
            by_draw,
            trusted=int(reference.mixed),
            largest_mcse=reference.largest_mcse,
            sweeps=reference.sweeps,
        ),
        "sample_stats": dataset({"lp": sample.log_density}, by_draw),
        "observed_data": dataset(dict(program.observed), ()),
    }


def _matched(sample: Points, rng: np.random.Generator) -> Points:
    """Only slots whose exchange changes nothing are moved, so the draws stay the program's."""
    space = sample.space
    states = space.states(sample.points, rng)
    symmetries = space.symmetries(space.states(sample.typical[None], rng))
    labels = draw_labels(sample.chances, rng)
    orders = Clusters.of(labels, symmetries).slots_in(labels, len(symmetries))
    return replace(sample, points=space.points(space.permuted(states, orders)))
