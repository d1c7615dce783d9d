"""A model with random settings, as a mixture of product models over the values of those."""

from functools import cache

import numpy as np

from ..core import Array
from ..core.compilation import kernel
from ..core.labels import distinct
from ..core.progress import Progress
from .hyperparameters import PRIOR, partner_indices
from .lattice import Integral, Integrand, jointly
from .model import Model, blocks_of, log_constants, packed, randoms_of
from .priors.base import given_k, integrated_key
from .spec import fixed
from .statistics import Layout, combine
from .walk import make_walk, marginals_at, private


class Mixture:
    """Weights at many nodes at once. A node has a value for each setting that needs one."""

    def __init__(self, model: Model) -> None:
        randoms = [random for random in randoms_of(model) if random.needs_nodes]
        self.model, self._laws = model, {random.name: random.law for random in randoms}
        self._partners = partner_indices(randoms)
        layout, self._rows = packed(model)
        self._walk, self._layout = make_walk(randoms, model.prior, blocks_of(model), layout)
        self._key = randoms[0].key if randoms[0].owner == PRIOR else None
        self._prior_at = cache(self._prior_at)  # type: ignore[method-assign]

    def __reduce__(self) -> tuple[type, tuple[Model]]:
        """The layout holds addresses, which mean nothing in another process."""
        return Mixture, (self.model,)

    def _prior_at(self, value: float) -> Array:
        prior, n = fixed(self.model.prior, {self._key: value} if self._key else {}), self.model.n
        by_k = (
            given_k(prior, n, n) if integrated_key(prior) else [prior.log_v(n), *np.zeros((2, n))]
        )
        return np.vstack([prior.log_cohesion(n), by_k])

    def priors(self, values: Array) -> Array:
        """(4, n, nodes): the log cohesion, and what `given_k` gives."""
        levels, which = np.unique(values[:, 0] * bool(self._key), return_inverse=True)
        return np.stack([self._prior_at(level) for level in levels.tolist()], axis=-1)[..., which]

    def statistics(self, members: Array) -> Array:
        """For each row of a (clusters, items) array of booleans."""
        stats = np.zeros((len(members), self._rows.shape[1]))
        _gather(self._layout, self._rows, np.ascontiguousarray(members), stats)
        return stats

    def log_weights(self, members: Array, stats: Array, values: Array) -> Array:
        """log f of each cluster and then log V(k) for k = 1..n, with a column for each node."""
        log_cohesion, log_v, *_ = self.priors(values)
        log_f = (
            log_cohesion[members.sum(axis=1) - 1] + (members @ log_constants(self.model))[:, None]
        )
        log_f, values = np.ascontiguousarray(log_f), np.ascontiguousarray(values)
        marginals_at(self._walk, private(self._layout), self.model.n, stats.copy(), values, log_f)
        return np.vstack([log_f, log_v])

    def integrate(self, integrand: Integrand, progress: Progress | None = None) -> Integral:
        return jointly(self._laws, self._partners, integrand, progress)

    def log_joint(self, draws: Array) -> Array:
        """By a quadrature for each different draw."""
        rows, which = distinct(draws)
        return np.array(list(map(self._integrated, rows)))[which]

    def _integrated(self, labels: Array) -> float:
        k = int(labels.max()) + 1
        members = labels == np.arange(k)[:, None]
        stats = self.statistics(members)

        def integrand(values: Array, _: Array) -> tuple[Array, Array]:
            logs = self.log_weights(members, stats, values)
            return logs[:k].sum(axis=0) + logs[2 * k - 1], np.zeros(0)

        typical = np.array([[law.typical for law in self._laws.values()]])
        if integrand(typical, typical)[0][0] == -np.inf:
            return -np.inf
        return self.integrate(integrand).log_value


@kernel
def _gather(layout: Layout, rows: Array, members: Array, stats: Array) -> None:
    for cluster in range(len(members)):
        for item in range(len(rows)):
            if members[cluster, item]:
                combine(layout, stats[cluster], rows[item], 1.0, stats[cluster])
