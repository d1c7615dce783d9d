"""Our own draws of a posterior, in a form that can go into a paper."""

from typing import Any

from ..core.progress import task
from ..models import Model
from ..oracle.posterior import model_of
from ..samplers import run_chains


def sample(model: Model, *, draws: int = 1000, chains: int = 4, seed: int = 0) -> Any:
    """Draw from a model's posterior with our best sampler, and return an ArviZ fit.

    The slots are matched, so that each is one cluster in every draw and `arviz.summary` means
    something. The largest cluster comes first.

    Parameters
    ----------
    model : Model
        Its weights and parameters get the keys of `draw_state`, and its labels are `z`.
    draws, chains : int
        The number of draws in each chain, and of chains.
    seed : int
        It decides the draws.

    Examples
    --------
    >>> import exactcheck
    >>> model = exactcheck.Model([0.1, 0.3, 0.2, 5.2], "finite:components=2", "normal:sigma0=3")
    >>> exactcheck.sample(model, draws=100).posterior["mean"].dims
    ('chain', 'draw', 'slot', 'column')
    """
    model = model_of(model)
    with task("auto") as progress:
        run = run_chains(model, "auto", draws=draws, chains=chains, seed=seed, progress=progress)
    return run.to_arviz(with_parameters=bool(model.terms))
