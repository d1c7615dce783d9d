"""Partitions and data drawn from a model's prior."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ...core import Array
from ...core.errors import InputError, require_count
from ...core.labels import canonical
from ...core.memory import require_memory
from ...formats.table import Table, default_names, require_distinct, row_numbers
from ..model import Model
from ..priors import Prior, as_prior
from ..spec import column_settings, settings_of
from ..statement import Statement
from ..terms import Likelihoods, Term, arranged, as_terms

_MOST_WITH_ANY_COHESION = 500


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` drew.

    Attributes
    ----------
    model : Model
        The model, with the simulated data.
    labels : ndarray
        The partition that the data came from.
    hyperparameters : dict of float
        The value that was drawn for each setting that has a law.
    """

    model: Model
    labels: Array
    hyperparameters: dict[str, float] = field(default_factory=dict, kw_only=True)


def simulate(
    n: int,
    prior: Prior | str = "dp",
    likelihood: Likelihoods = "normal-gamma",
    *,
    features: int | None = None,
    labels: ArrayLike | None = None,
    levels: int = 4,
    trials: int = 10,
    seed: int | np.random.Generator = 0,
) -> Simulation:
    """Draw a partition from the prior, and then each cluster's rows.

    Parameters
    ----------
    n : int
        The number of items.
    prior, likelihood : str
        As in `Model`. Covariates are standard normal.
    features : int, optional
        The number of columns, for a likelihood that names none. By default it is as many as its
        settings list, or two.
    labels : array_like, optional
        A partition to use, in place of drawing one.
    levels : int
        The number of levels of a categorical column.
    trials : int
        The sum of a multinomial row. It also fills a named column of trials.
    seed : int
        It decides the draws.

    Returns
    -------
    Simulation
    """
    require_count("n", n, most=10**9)
    require_count("levels", levels, most=10**7)
    require_count("trials", trials, most=10**15)  # Larger counts are not exact as floats.
    rng, prior = np.random.default_rng(seed), as_prior(prior)
    terms = [_with_columns(term, features) for term in as_terms(likelihood)]
    require_distinct([name for term in terms for name in term.columns])
    statement = Statement(prior, tuple(terms))
    drawn = {hyper.name: hyper.law.draw(rng) for hyper in statement.hyperparameters}
    fixed = statement.at(drawn)
    width = sum(len(term.columns) for term in terms)
    require_memory(200.0 * n * width, f"simulating {n} rows", "use fewer rows or features")
    partition = draw_partition(fixed.prior, n, rng) if labels is None else canonical(labels, n)
    columns: dict[str, Array] = {}
    for term in fixed.terms:
        extra = [
            {"levels": levels, "trials": trials}[key] for key in term.likelihood.simulated_with
        ]
        values = np.empty((n, len(term.columns)))
        for label, size in enumerate(np.bincount(partition).tolist()):
            values[partition == label] = _draw_rows(term, size, rng, extra)
        if not (np.abs(values) < 1e140).all():
            raise InputError(f"{term.likelihood} is too vague to simulate: its draws overflow")
        values = values * np.array(term.scale or 1.0) + np.array(term.center or 0.0)
        if term.likelihood.accepts == "level":
            values = np.char.add("L", (values + 1).astype(int).astype(str)).astype(object)
        columns.update(zip(term.columns, values.T, strict=True))
    model = Model(Table(columns, row_numbers(n)), prior, terms)
    return Simulation(model, partition, hyperparameters=drawn)


def _draw_rows(term: Term, size: int, rng: np.random.Generator, extra: list[int]) -> Array:
    """NaN where a vague prior's draws overflow."""
    try:
        with np.errstate(all="ignore"):
            return term.likelihood.draw_cluster(size, len(term.columns), rng, *extra)
    except InputError:
        raise
    except ValueError:
        return np.array(np.nan)


def _with_columns(term: Term, features: int | None) -> Term:
    if term.columns:
        return arranged(term, term.columns)
    if features is None:
        values = settings_of(term.likelihood).values()
        features = next((len(value) for value in values if np.ndim(value)), 2)
    require_count("features", features, most=10**7)
    # A response is one of the features, and a column of trials is not.
    named = tuple(column_settings(term.likelihood))
    features -= len(set(named) & set(term.likelihood.modelled(named)))
    others = [name for name in default_names(features + len(named)) if name not in named]
    return arranged(term, (*others[:features], *named))


def _pick(log_weights: Array, rng: np.random.Generator) -> int:
    return int(np.argmax(log_weights + rng.gumbel(size=len(log_weights))))


def draw_partition(prior: Prior, n: int, rng: np.random.Generator) -> Array:
    log_v, log_cohesion = prior.log_v(n), prior.log_cohesion(n)
    if n > 2 and np.isfinite(log_cohesion).all():
        # Every built-in cohesion has c(m + 1)/c(m) = slope·m + offset.
        growth = np.exp(np.diff(log_cohesion))
        slope = round(growth[1] - growth[0])
        offset = growth[0] - slope
        if slope in (0, 1) and np.allclose(growth, slope * np.arange(1, n) + offset, rtol=1e-8):
            return _seat_items(log_v + log_cohesion[0] * np.arange(1, n + 1), slope, offset, rng)
    if n > _MOST_WITH_ANY_COHESION:
        raise InputError(f"a custom cohesion is simulated for n <= {_MOST_WITH_ANY_COHESION} only")
    return _draw_sizes(log_v, log_cohesion, rng)


def _seat_items(log_v: Array, slope: float, offset: float, rng: np.random.Generator) -> Array:
    """The urn scheme, for priors in which m items in k clusters weigh slope·m + offset·k in all."""
    n = len(log_v)
    require_memory(4.0 * n * n, f"drawing a partition of {n} items", "simulate fewer rows")
    # ahead[m][k - 1] is the log weight of all ways to go on from m items in k clusters.
    ahead = {n: log_v}
    for m in range(n - 1, 1, -1):
        stay = np.log(slope * m + offset * np.arange(1, m + 1))
        ahead[m] = np.logaddexp(stay + ahead[m + 1][:m], ahead[m + 1][1:])
    labels, sizes = [0], [1]
    for m in range(1, n):
        k = len(sizes)
        join = np.log(slope * np.array(sizes) + offset) + ahead[m + 1][k - 1]
        labels.append(_pick(np.append(join, ahead[m + 1][k]), rng))
        if labels[-1] == k:
            sizes.append(0)
        sizes[labels[-1]] += 1
    return canonical(labels)


def _draw_sizes(log_v: Array, log_cohesion: Array, rng: np.random.Generator) -> Array:
    """k, then the clusters' sizes in a random order, from powers of Σ c(m)·z^m/m!."""
    n = len(log_v)
    log_factorial = gammaln(np.arange(2, n + 2))
    series = log_cohesion - log_factorial
    powers = np.full((n + 1, n + 1), -np.inf)
    powers[0, 0] = 0.0
    for total in range(1, n + 1):
        powers[1:, total] = np.logaddexp.reduce(series[:total] + powers[:-1, total - 1 :: -1], 1)
    sizes: list[int] = []
    for left in range(_pick(log_v + powers[1:, n] - log_factorial, rng), -1, -1):
        total = n - sum(sizes)
        sizes.append(1 + _pick(series[:total] + powers[left, total - 1 :: -1], rng))
    return canonical(rng.permutation(np.repeat(np.arange(len(sizes)), sizes)))
