"""Whether draws agree with a model in every respect at once, by Hotelling's test on batch means."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ...core import Array
from ...models import CustomPrior, Model
from ...models.kinds import Product
from ...oracle import exact_posterior
from ..statistics.features import Conditioner
from ..statistics.monte_carlo import Averages
from ..statistics.residuals import POOLED, Residuals
from ..statistics.standard import Standard

_MOST_ITEMS_WITH_ORACLE = 18
"""It is solved for every candidate, and takes a tenth of a second here."""
_LEVEL = 0.005
"""Of each of up to four tests, so that a true explanation is lost at most 2% of the time."""
_TIMES_PER_BATCH = 8
"""Batches this many autocorrelation times long are all but independent."""
_LEAST_BATCHES, _BATCHES_PER_SERIES = 30, 4
"""For a covariance to be estimated at all, and for each of its dimensions."""
_LARGEST_KURTOSIS = 8
"""A normal variable's is 3. Rare events are far above, and would fail by chance."""
_LEAST_AXIS = 1e-3
"""Beside the longest. A shorter axis is an exact relation among the series."""


def agrees(changed: Conditioner, chains: Sequence[Array]) -> bool | None:
    """None if the chains are too short to say.

    A few broad series and the many narrow ones are tested apart, or the many would drown the few.
    """
    residuals = Residuals(changed, chains)
    pooled = np.arange(len(residuals.averages.mean)) < POOLED.stop
    narrow = ~pooled & residuals.well_sampled()
    p_values = [_hotelling(residuals.averages, 0.0, chosen) for chosen in (pooled, narrow)]
    if p_values[0] is None:
        return None
    model, power = changed
    if isinstance(model, Product) and model.n <= _MOST_ITEMS_WITH_ORACLE:
        p_values += _against_the_oracle(model, power, chains)
    return all(p > _LEVEL for p in p_values if p is not None)


def _against_the_oracle(
    model: Product, power: float, chains: Sequence[Array]
) -> list[float | None]:
    table = model.log_f_table(cohesion=False)
    table[np.isfinite(table)] *= power
    prior = CustomPrior(model.log_v[1:], model.log_cohesion[1:])
    posterior = exact_posterior(Model.from_log_f(model.n, table, prior), "direct")
    standard = Standard.of_posterior(posterior)
    statistics = standard.statistics
    averages = statistics.averages(chains, list(map(posterior.log_probability, chains)))
    pairs = np.zeros(len(statistics), bool)
    pairs[statistics.pairs] = True
    return [_hotelling(averages, standard.mean, chosen) for chosen in (~pairs, pairs)]


def _hotelling(averages: Averages, expected: Array | float, chosen: Array) -> float | None:
    """The p-value that the chosen series have the expected means."""
    chosen = chosen & averages.varies
    if not chosen.any():
        return 1.0
    batches = _independent_batches(averages, chosen)
    if batches is None:
        return None
    spread = np.sqrt((batches**2).sum(axis=0)).clip(1e-100)
    gaps = (averages.mean - expected)[chosen] * averages.draws / spread
    batches = batches / spread

    usable = _near_normal(batches)
    if not usable.any():
        return None
    scores, lengths, axes = np.linalg.svd(batches[:, usable], full_matrices=False)
    kept = (lengths > _LEAST_AXIS * lengths[0]) & _near_normal(scores)
    kept[len(batches) // _BATCHES_PER_SERIES :] = False
    if not (dimensions := kept.sum()):
        return None

    t_squared = ((axes[kept] @ gaps[usable] / lengths[kept]) ** 2).sum()
    freedom = len(batches) - dimensions
    return float(fdtrc(dimensions, freedom, t_squared * freedom / (dimensions * len(batches))))


def _independent_batches(averages: Averages, chosen: Array) -> Array | None:
    """(batches, chosen series) of sums about the mean, if there are enough."""
    length = averages.tallies[0].lengths[0]
    time = np.quantile(averages.time[chosen], 0.9)  # The very slowest is mostly noise.
    factor = int(np.ceil(_TIMES_PER_BATCH * time / length))
    tallies = [tally.coarser(factor) for tally in averages.tallies]
    batches = np.vstack([t.sums - t.lengths[:, None] * averages.mean for t in tallies])[:, chosen]
    whole_batches = averages.draws / (factor * length)
    return batches if min(len(batches), whole_batches) >= _LEAST_BATCHES else None


def _near_normal(columns: Array) -> Array:
    """For columns of unit length."""
    return len(columns) * (columns**4).sum(axis=0) < _LARGEST_KURTOSIS
