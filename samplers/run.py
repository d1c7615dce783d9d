"""The result of running a sampler, which samplers make and diagnostics read."""

import json
import os
import warnings
from dataclasses import dataclass, field
from importlib import import_module
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np

from ..core import VERSION, Array
from ..core.errors import InputError
from ..core.labels import once_each, sizes_of
from ..formats.held import padded
from ..models import Model
from ..models.drawing.hidden_state import draw_states
from ..models.drawing.parameters import WEIGHTS, Parameter, entry_names, parameters_of
from ..models.drawing.relabelling import Clusters
from ..models.priors.finite import DirichletWeights
from ..models.stored.identity import recorded


def _import_arviz() -> ModuleType:
    """ArviZ takes seconds to load, and 0.23 warns about its successor as it does."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return import_module("arviz")
        except OSError:  # 0.23 also insists on writing a stamp to the user's cache folder.
            from unittest.mock import patch

            with TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
                return import_module("arviz")


def as_arviz(groups: dict[str, Any]) -> Any:
    """Datasets in the container of whichever ArviZ is installed."""
    import xarray as xr

    arviz = _import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def label_free_series(model: Model, labels: Array, with_log: bool = True) -> dict[str, Array]:
    """Statistics of canonical labels, (..., n), that do not depend on how clusters are numbered."""
    flat = labels.reshape(-1, model.n)
    largest = sizes_of(flat, int(flat.max()) + 1).max(axis=1).reshape(labels.shape[:-1])
    k = labels.max(axis=-1).astype(np.int64) + 1
    logs = once_each(model.kind.score, flat) if with_log else np.full(k.size, np.nan)
    return {"k": k, "largest_cluster": largest, "log_joint": logs.reshape(k.shape)}


@dataclass(frozen=True, eq=False)
class Run:
    """The draws of some chains, as `run_chains` returns them.

    Attributes
    ----------
    model : Model
        The model that was sampled.
    sampler : str
        The sampler's spec, or its function's name.
    labels : ndarray
        Chains by draws by items, without the warm-up. Clusters count from 0 by first appearance.
    seed, warmup : int
        As they were given.
    setup_seconds : float
        The CPU time before the first sweep, without compilation.
    sweep_seconds : float
        That of all sweeps, with the warm-up, and with any threads and child processes.
    acceptance_rate : float or None
        That of the Metropolis–Hastings proposals, if the sampler makes any.
    gaps : bool
        Whether the labels that a step was given back ever skipped a number.
    """

    model: Model
    sampler: str
    labels: Array
    seed: int
    warmup: int
    setup_seconds: float
    sweep_seconds: float
    acceptance_rate: float | None
    gaps: bool = field(default=False, kw_only=True)

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.sweep_seconds

    def to_dict(self) -> dict[str, Any]:
        """Everything but the labels."""
        chains, draws, n = self.labels.shape
        return {
            "version": VERSION,
            **recorded(self.model),
            "sampler": self.sampler,
            "seed": self.seed,
            "n": n,
            "chains": chains,
            "draws": draws,
            "warmup": self.warmup,
            "seconds": self.seconds,
            "acceptance_rate": self.acceptance_rate,
        }

    def to_arviz(self, *, with_parameters: bool = False) -> Any:
        """ArviZ's container, with the labels as `z` beside statistics that ignore the labelling.

        Parameters
        ----------
        with_parameters : bool
            Whether to add weights, parameters and hyperparameters, under the keys of `draw_state`.
            They are drawn given each partition, and `z` is then each item's slot. Each slot is one
            cluster in every draw, with the largest first.
        """
        return as_arviz({"posterior": posterior_dataset(self, with_parameters)})

    def __repr__(self) -> str:
        chains, draws, n = self.labels.shape
        return f"<Run of {self.sampler}: {chains} chains of {draws} draws of {n} items>"


def whole_state(run: Run) -> dict[str, Array]:
    """Each item's slot as `z`, and the keys of `draw_state`, each with the chains and the draws
    first. The slots are matched, and a draw that has fewer than others is padded with NaN."""
    model, (chains, draws, n) = run.model, run.labels.shape
    if not model.terms:
        raise InputError("a model of your own has no parameters: leave them out")
    rng, partitions = np.random.default_rng([run.seed, 0x57A7E]), run.labels.reshape(-1, n)
    clusters = Clusters.of(partitions)
    spare = None if isinstance(model.prior, DirichletWeights) else clusters.number
    states = list(draw_states(model, partitions, rng, spare))
    by_slot = {key: padded([x.parameters[key] for x in states]) for key in states[0].parameters}
    if WEIGHTS in parameters_of(model):
        by_slot = {WEIGHTS: padded([state.weights for state in states])} | by_slot
    slots = np.array([state.labels for state in states])
    order = clusters.order_in(slots, next(iter(by_slot.values())).shape[1])
    found = {"z": np.take_along_axis(order.argsort(axis=1), slots, axis=1).astype(np.int32)}
    found |= {key: x[np.arange(len(order))[:, None], order] for key, x in by_slot.items()}
    for name in states[0].hyperparameters:
        found[name] = np.array([state.hyperparameters[name] for state in states])
    return {key: x.reshape(chains, draws, *x.shape[1:]) for key, x in found.items()}


def posterior_dataset(run: Run, with_parameters: bool = False) -> Any:
    import xarray as xr

    model, (chains, draws, _) = run.model, run.labels.shape
    values = {"z": run.labels, **label_free_series(model, run.labels)}
    axes: dict[str, tuple[str, ...]] = {"z": ("item",)}
    coordinates: dict[str, Any] = {"item": list(model.items)}
    if with_parameters:
        values |= whole_state(run)
        for key, parameter in parameters_of(model).items():
            named = _axes_of(model, parameter)
            axes[key] = ("slot", *named)
            coordinates |= {"slot": range(values[key].shape[2]), **named}
    return xr.Dataset(
        {key: (("chain", "draw", *axes.get(key, ())), x) for key, x in values.items()},
        coords={"chain": range(chains), "draw": range(draws), **coordinates},
        attrs={"exactcheck": json.dumps(run.to_dict())},
    )


def _axes_of(model: Model, parameter: Parameter) -> dict[str, list[Any]]:
    """Their names, and the names of their entries."""
    suffix = parameter.key.removeprefix(parameter.name)
    return {axis + suffix: names for axis, names in entry_names(model, parameter).items()}
