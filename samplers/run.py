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
from ..core.labels import once_each
from ..models import Model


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


def label_free_series(model: Model, labels: Array, with_log: bool = True) -> dict[str, Array]:
    """Statistics of canonical labels, (..., n), that do not depend on how clusters are numbered."""
    flat = labels.reshape(-1, model.n)
    largest = _largest_clusters(flat).reshape(labels.shape[:-1])
    k = labels.max(axis=-1).astype(np.int64) + 1
    logs = once_each(model.kind.proxy.log_joint, flat) if with_log else np.full(k.size, np.nan)
    return {"k": k, "largest_cluster": largest, "log_joint": logs.reshape(k.shape)}


def _largest_clusters(draws: Array) -> Array:
    return np.max([(draws == label).sum(axis=1) for label in range(draws.max() + 1)], axis=0)


@dataclass(frozen=True, eq=False)
class Run:
    model: Model
    sampler: str
    labels: Array
    """(chains, draws, n), without the warm-up. Clusters count from 0 by first appearance."""
    seed: int
    warmup: int
    setup_seconds: float
    """Time spent before the first sweep, without compilation."""
    sweep_seconds: float
    """Time spent on sweeps, warm-up included, summed over the chains."""
    acceptance_rate: float | None
    """Of Metropolis–Hastings proposals, if the sampler makes any."""
    gaps: bool = field(default=False, kw_only=True)
    """Whether the labels that a step was given back ever skipped a number."""

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.sweep_seconds

    def to_dict(self) -> dict[str, Any]:
        """Everything but the labels."""
        chains, draws, n = self.labels.shape
        return {
            "version": VERSION,
            "model": self.model.to_dict(),
            "sampler": self.sampler,
            "seed": self.seed,
            "n": n,
            "chains": chains,
            "draws": draws,
            "warmup": self.warmup,
            "seconds": self.seconds,
            "acceptance_rate": self.acceptance_rate,
        }

    def to_arviz(self) -> Any:
        """ArviZ's container, with the labels as `z` beside statistics that ignore the labelling."""
        import xarray as xr

        arviz, posterior = _import_arviz(), posterior_dataset(self)
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(posterior=posterior)
        return xr.DataTree.from_dict({"posterior": posterior})

    def __repr__(self) -> str:
        chains, draws, n = self.labels.shape
        return f"<Run of {self.sampler}: {chains} chains of {draws} draws of {n} items>"


def posterior_dataset(run: Run) -> Any:
    import xarray as xr

    series = label_free_series(run.model, run.labels)
    chains, draws, _ = run.labels.shape
    return xr.Dataset(
        {"z": (("chain", "draw", "item"), run.labels)}
        | {name: (("chain", "draw"), values) for name, values in series.items()},
        coords={"chain": range(chains), "draw": range(draws), "item": list(run.model.items)},
        attrs={"exactcheck": json.dumps(run.to_dict())},
    )
