"""The exact posterior, and the function that computes it."""

import html
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import SCHEMA_VERSION, VERSION, Array, as_list
from ..core.errors import InputError, require_count
from ..core.labels import canonical
from ..core.memory import require_memory
from ..core.progress import Progress
from ..models import Model
from ..models.drawing.components import components_from_k
from ..models.model import members_of
from . import _hierarchical
from ._binder import binder_gains, binder_loss
from ._solving import best_by_k, build_tables, cluster_probabilities, direct_method, solve
from ._summary import Moments, Summary, Tables
from .planning import Plan, plan

MOST_ITEMS_IN_JSON = 1500
"""For an n × n matrix."""


@dataclass(frozen=True, eq=False)
class Partition:
    """A point estimate.

    Attributes
    ----------
    labels : ndarray
        Each item's cluster, from 0 in order of first appearance.
    probability : float
        Its posterior probability.
    """

    labels: Array
    probability: float

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    def to_dict(self) -> dict[str, Any]:
        return {"k": self.k, "labels": self.labels.tolist(), "probability": self.probability}


class ExactPosterior:
    """The exact posterior over partitions, as `exact_posterior` or `load_posterior` returns it.

    The summaries are there at once. Draws, cluster probabilities and point estimates need tables of
    the direct engine's size, which are built when they are first asked for.

    Attributes
    ----------
    model : Model
        The model.
    p_k : ndarray
        The probability of each number of clusters, from 1.
    log_evidence : float
        log p(y).
    """

    def __init__(self, model: Model, summary: Summary) -> None:
        self.model, self._summary = model, summary
        self.engine = summary.engine
        self.log_evidence = summary.log_evidence
        self.p_k = _read_only(np.clip(summary.p_k, 0, 1))
        """p_k[0] is the probability of one cluster."""
        self.cluster_sizes = _read_only(np.maximum(summary.cluster_sizes, 0))
        """cluster_sizes[m − 1] is the expected number of clusters of m items."""
        self.rounding_error = float(summary.rounding_error)
        """An estimate of the engine's absolute error on any probability."""
        self.truncation_error = summary.truncation_error
        """A bound on the probability of the values of k that were left out."""
        self.quadrature_error = summary.quadrature_error
        """How much the last refinement of the nodes of hyperparameters changed any result."""
        self._tables: Tables | None = None
        self._clusters: Array | None = None
        self._best: dict[int, Array] | None = None
        self._binder: Array | None = None

    @property
    def n(self) -> int:
        return self.model.n

    @cached_property
    def cooccurrence(self) -> Array:
        matrix, types = np.clip(self._summary.cooccurrence, 0, 1), self._summary.types
        if types is not None:
            require_memory(8.0 * self.n**2, f"a matrix of {self.n:,} items", "use fewer items")
            matrix = matrix[np.ix_(types, types)]
        return _read_only(matrix, diagonal=1.0)

    @cached_property
    def hyperparameters(self) -> dict[str, Moments]:
        """The posterior `mean` and `sd` of each hyperparameter, or None where there is none."""
        return self._summary.hyperparameters or _hierarchical.integrated_moments(
            self.model, self.p_k
        )

    @cached_property
    def p_components(self) -> Array | None:
        """Where the number of components is random, its probability from 1. Otherwise None."""
        known = self._summary.p_components
        return components_from_k(self.model, self.p_k) if known is None else known

    def _built(self) -> Any:
        if self._tables is None:
            self._tables = build_tables(self.model.kind, self.engine)
        return self._tables

    def log_probability(self, labels: ArrayLike) -> Any:
        """The log posterior probability.

        Parameters
        ----------
        labels : array_like
            One partition, or an array of them whose last axis is the items.
        """
        if self._summary.nodes > 1:  # The tables have integrated the hyperparameters out already.
            draws = canonical(labels, self.n)
            logs = self._built().log_probability(draws.reshape(-1, self.n))
            return np.minimum(logs, 0.0).reshape(draws.shape[:-1])[()]
        return np.minimum(self.model.log_joint(labels) - self.log_evidence, 0.0)

    def probability(self, labels: ArrayLike) -> Any:
        """The posterior probability.

        Parameters
        ----------
        labels : array_like
            One partition, or an array of them whose last axis is the items.
        """
        return np.exp(self.log_probability(labels))

    def cluster_probability(self, items: Iterable[int]) -> float:
        """The probability that just these items form a cluster.

        Parameters
        ----------
        items : iterable of int
            They are numbered from 0.
        """
        members = members_of(self.n, items)
        if self.engine == "tied":
            return min(1.0, self._built().cluster_probability(members))
        if self._clusters is None:
            self._tables, self._clusters = cluster_probabilities(self.model.kind, self._tables)
        return min(1.0, float(self._clusters[(1 << members).sum()]))

    def sample(self, draws: int, seed: int | np.random.Generator = 0) -> Array:
        """Independent exact draws, as a (draws, n) array of labels.

        Parameters
        ----------
        draws : int
            How many.
        seed : int or Generator
            A seed, or a NumPy generator.
        """
        require_count("draws", draws)
        require_memory(40.0 * draws * self.n, f"making {draws:,} draws", "ask for fewer")
        return self._built().draw(draws, np.random.default_rng(seed))

    def best_by_k(self, progress: Progress | None = None) -> dict[int, Partition]:
        """The most probable partition for each possible number of clusters.

        Parameters
        ----------
        progress : callable, optional
            It is called with the share of the work that is done, from 0 to 1.
        """
        if self._best is None:
            self._best = best_by_k(self.model.kind, self._built, progress)
        return {k: self._partition(labels) for k, labels in self._best.items()}

    @cached_property
    def mode(self) -> Partition:
        return max(self.best_by_k().values(), key=lambda best: self.log_probability(best.labels))

    def binder(self, progress: Progress | None = None) -> Partition:
        """The partition with the least expected Binder loss, at equal costs.

        Parameters
        ----------
        progress : callable, optional
            It is called with the share of the work that is done, from 0 to 1.
        """
        if self._binder is None:
            method = direct_method(self.n, "minimising Binder loss")
            best = method.best_partitions(binder_gains(self.cooccurrence), self.n, progress)
            self._binder = min(best.values(), key=self.binder_loss)
        return self._partition(self._binder)

    def binder_loss(self, labels: ArrayLike) -> float:
        """The expected number of pairs that a partition wrongly joins or wrongly parts.

        Parameters
        ----------
        labels : array_like
            One partition.
        """
        return binder_loss(canonical(labels, self.n), self.cooccurrence)

    def _partition(self, labels: Array) -> Partition:
        return Partition(labels.copy(), float(self.probability(labels)))

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `exactcheck exact`. Point estimates not yet computed are None."""
        mode = best = binder = None
        if self._best is not None:
            mode, best = self.mode.to_dict(), [p.to_dict() for p in self.best_by_k().values()]
        if self._binder is not None:
            binder = self.binder().to_dict() | {"expected_loss": self.binder_loss(self._binder)}
        types = self._summary.types
        return {
            "schema_version": SCHEMA_VERSION,
            "version": VERSION,
            "n": self.n,
            "items": list(self.model.items),
            "model": self.model.to_dict(),
            "engine": self.engine,
            "rounding_error": self.rounding_error,
            "truncation_error": self.truncation_error,
            "nodes": self._summary.nodes,
            "quadrature_error": self.quadrature_error,
            "hyperparameters": {
                key: moments._asdict() for key, moments in self.hyperparameters.items()
            },
            "log_evidence": self.log_evidence,
            "p_k": self.p_k.tolist(),
            "p_components": as_list(self.p_components),
            "cooccurrence": self.cooccurrence.tolist() if self.n <= MOST_ITEMS_IN_JSON else None,
            "type_of_item": None if types is None else types.tolist(),
            "cooccurrence_by_type": None if types is None else self._summary.cooccurrence.tolist(),
            "cluster_sizes": self.cluster_sizes.tolist(),
            "mode": mode,
            "best_by_k": best,
            "binder": binder,
        }

    def __repr__(self) -> str:
        k = int(self.p_k.argmax()) + 1
        return (
            f"<ExactPosterior of {self.n} items: log evidence {self.log_evidence:.6g}, "
            f"likeliest k = {k} with probability {self.p_k[k - 1]:.3g}>"
        )

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td>{k}</td><td>{p:.4f}</td>"
            f'<td><div style="background:#0072b2;height:1em;width:{20 * p:.1f}em"></div></td></tr>'
            for k, p in enumerate(self.p_k, start=1)
            if p >= 5e-5
        )
        model = "<br>".join(map(html.escape, self.model.describe()))
        return (
            f"<p><b>Exact posterior of {self.n} items</b>, log evidence {self.log_evidence:.6f}"
            f"<br>{model}</p><table><tr><th>k</th><th>p(k | y)</th><th></th></tr>{rows}</table>"
        )


def _read_only(array: Array, diagonal: float | None = None) -> Array:
    if diagonal is not None:
        np.fill_diagonal(array, diagonal)
    array.flags.writeable = False
    return array


def exact_posterior(
    model: Model,
    engine: str = "auto",
    *,
    tables: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ExactPosterior:
    """The exact posterior over partitions, by subset convolution.

    If the fast engine's rounding error may be over 1e-9, the direct engine takes over. Beyond that
    one's reach, this raises.

    Parameters
    ----------
    model : Model
        One with at most 30 items, or with more if few of its rows differ.
    engine : str
        "direct", "fast", "tied", or "auto" for the quickest.
    tables : bool
        Say True if you will want draws or cluster probabilities, which then come from the same
        pass.
    executor : concurrent.futures.Executor, optional
        It runs the fast engine's pieces.
    progress : callable, optional
        It is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ExactPosterior

    Examples
    --------
    >>> from exactcheck import Model, exact_posterior
    >>> posterior = exact_posterior(Model([0, 1], "dp:theta=1", "beta-bernoulli"))
    >>> posterior.p_k.round(2).tolist()
    [0.4, 0.6]
    """
    return carry_out(model, plan(model, engine, tables=tables), executor, progress)


def carry_out(
    model: Model, planned: Plan, executor: Executor | None = None, progress: Progress | None = None
) -> ExactPosterior:
    summary, built, clusters = solve(model.kind, planned.engine, executor, progress)
    posterior = ExactPosterior(model, summary)
    posterior._tables, posterior._clusters = built, clusters
    return posterior


def summary_of(posterior: ExactPosterior) -> Summary:
    return posterior._summary


def without_tables(posterior: ExactPosterior) -> ExactPosterior:
    """To send to another process. With nodes, it needs them to score a partition."""
    summary = posterior._summary
    return posterior if summary.nodes > 1 else ExactPosterior(posterior.model, summary)


def known_estimates(posterior: ExactPosterior) -> dict[str, Partition]:
    """The point estimates that have been computed so far."""
    known = {"mode": posterior.mode} if posterior._best is not None else {}
    return known | ({"Binder": posterior.binder()} if posterior._binder is not None else {})


def model_of(target: Model | ExactPosterior) -> Model:
    if not isinstance(target, Model | ExactPosterior):
        kind = type(target)
        library = kind.__module__.partition(".")[0]
        given = kind.__name__ if library == "builtins" else f"{library}'s {kind.__name__}"
        hint = ". To check a fit from its own program, call exactcheck.check(fit, program)"
        raise InputError(
            f"expected exactcheck's Model or an ExactPosterior, not {given}"
            + hint * (library in ("pymc", "numpyro", "cmdstanpy", "arviz", "xarray"))
        )
    return target if isinstance(target, Model) else target.model


def as_posterior(target: Model | ExactPosterior, *, tables: bool = False) -> ExactPosterior:
    if isinstance(target, ExactPosterior):
        return target
    return exact_posterior(model_of(target), tables=tables)
