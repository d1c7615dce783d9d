"""A model with hyperparameters, as a mixture of products over the values of those.

A node has a value for each hyperparameter that V(k) cannot take in.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import kernel
from ...core.errors import InputError, listing
from ...core.labels import once_each
from ...core.progress import Progress
from ...formats.table import Table
from ..compiled.statistics import Block, Layout, include
from ..hyperparameters.counts import Counts, by_count
from ..hyperparameters.drawing import Drawn, draw_given
from ..hyperparameters.hyperparameter import PRIOR, partner_indices
from ..hyperparameters.lattice import USUAL_NODES, ImproperError, Integral, Integrand, jointly
from ..hyperparameters.walk import Walk, marginals_at, private
from ..likelihoods.quantities import POWER_OF_VARIANCE
from ..likelihoods.rounding import TiedRowsError
from ..priors.base import given_k, integrated_key
from ..priors.finite import RandomCount, components_by_k, with_fixed_gamma
from ..spec import fixed
from ..statement import Statement
from .base import Conditionals, blocks_of_conditionals
from .clusterwise import Clusterwise
from .product import Product, fill_conditionals
from .state import State, Target, make_state, make_target, private_target, retarget

MOST_WITH_NODES = 3
_SECONDS_PER_COLUMN = 1.2e-7
"""More for a marginal, as nothing in it can be tabulated."""
_EFFORT_ALONE = 3.5
"""The quadrature for one item is longer than for a cluster, as its integrand is wide."""
_DRAWS_FOR_TYPICAL = 9
_USUAL_SPARE = 10
"""The numbers of components over n that a sum over them usually needs."""
_MARGINALS_PER_HYPERPARAMETER, _MARGINALS_PER_LANDMARK = 15, 500
_MARGINALS_TO_FIND_PEAKS = 2e5


class Hierarchical(Clusterwise):
    _ADDRESSED = (*Clusterwise._ADDRESSED, "_node_walk")

    def __init__(self, table: Table, statement: Statement, blocks: Sequence[Block]) -> None:
        super().__init__(table, statement, blocks)
        self.marginal_seconds += _SECONDS_PER_COLUMN * sum(len(t.columns) for t in statement.terms)
        of_marginal = 1e-9 * sum(block.gain_cost(False) for block in blocks)
        self.restating_seconds += _MARGINALS_TO_FIND_PEAKS * of_marginal
        self._laws = {hyper.name: hyper.law for hyper in statement.with_nodes}
        if len(self._laws) > MOST_WITH_NODES:
            raise InputError(
                f"at most {MOST_WITH_NODES} settings may be random besides θ, and here there are "
                f"{listing(self._laws)}: give some of them fixed values"
            )
        self._keys_in_prior = [hyper.key for hyper in statement.with_nodes if hyper.owner == PRIOR]
        self._priors: dict[tuple[float, ...], Array] = {}
        first = statement.with_nodes[0].law
        self._counts = first if isinstance(first, Counts) else None

    @property
    def usual_nodes(self) -> int:
        if self._counts:
            return (self.n + _USUAL_SPARE) * USUAL_NODES[len(self._laws) - 1]
        return USUAL_NODES[len(self._laws)]

    def log_joint(self, draws: Array) -> Array:
        """By a quadrature for each different draw."""
        return once_each(lambda rows: np.array(list(map(self._integrated, rows))), draws)

    def conditionals(
        self, draws: Array, auxiliaries: Array | None = None
    ) -> Iterator[Conditionals]:
        """Given the hyperparameters too."""
        assert auxiliaries is not None
        target, state = private_target(self._target), make_state(self._target, draws[0])
        for span, out in blocks_of_conditionals(draws):
            _fill_at(target, self.walk, auxiliaries[span], state, draws[span], *out[1:])
            yield out

    @cached_property
    def proxy(self) -> Product:
        """The product at the laws' modes. A fixed number of components would rule out too much."""
        statement = self.statement.with_spec(PRIOR, with_fixed_gamma(self.statement.prior))
        typical = {hyper.name: hyper.law.typical for hyper in statement.with_nodes}
        return self._as(Product, statement.at(typical))

    def at(self, node: Sequence[float] | Array) -> Product:
        return self._as(Product, self.statement.at(dict(zip(self._laws, node, strict=True))))

    def typical_auxiliaries(self, draws: Array) -> Drawn:
        """The most central of a few draws, as a mean could fall between two peaks."""
        repeated, rng = np.repeat(draws, _DRAWS_FOR_TYPICAL, axis=0), np.random.default_rng(0)
        drawn = draw_given(*self._walk, self.packed[1], repeated, rng)
        places = drawn.places.reshape(len(draws), _DRAWS_FOR_TYPICAL, -1)
        gaps = np.abs(places - np.median(places, axis=1, keepdims=True))
        central = (gaps / (gaps.mean(axis=1, keepdims=True) + 1e-300)).sum(axis=2).argmin(axis=1)
        chosen = _DRAWS_FOR_TYPICAL * np.arange(len(draws)) + central
        return Drawn(drawn.places[chosen], drawn.values[chosen])

    def sweep_seconds(self, clusters: float, *, rough: bool = False) -> float:
        """New hyperparameters change every item's marginal, and take dozens for each cluster."""
        marginals = self.n * (_EFFORT_ALONE if self.has_rough_marginal else 1.0)
        marginals += _MARGINALS_PER_HYPERPARAMETER * len(self.hyperparameters) * clusters
        marginals += _MARGINALS_PER_LANDMARK * len(self.walk.landmarks) * clusters
        of_hyperparameters = 1e-9 * marginals * sum(block.gain_cost(False) for block in self.blocks)
        return super().sweep_seconds(clusters, rough=rough) + of_hyperparameters

    def target(self) -> Target:
        return self._target

    @property
    def walk(self) -> Walk:
        return self._walk[0]

    @cached_property
    def _target(self) -> Target:
        """Its constants end in the prior's settings, as the walk's do."""
        weights = self.proxy.log_v, self.proxy.log_cohesion
        target = make_target(self.blocks, *weights, user_scores=not self.statement.terms)
        without_prior, with_prior = target.layout.constants, self._walk[1].constants
        constants = np.append(without_prior, with_prior[len(without_prior) :])
        return target._replace(layout=target.layout._replace(constants=constants))

    def priors(self, nodes: Array) -> Array:
        """(rows, n, nodes): the log cohesion, what `given_k` gives, and then for a random number
        of components the probability of each given k."""
        levels, which = np.unique(nodes[:, : len(self._keys_in_prior)], axis=0, return_inverse=True)
        at_levels = [self._prior_at(tuple(level)) for level in levels.tolist()]
        return np.stack(at_levels, axis=-1)[..., which.ravel()]

    def _prior_at(self, values: tuple[float, ...]) -> Array:
        if values not in self._priors:
            stated, n = self.statement.prior, self.n
            prior: Any = fixed(stated, dict(zip(self._keys_in_prior, values, strict=True)))
            if integrated_key(prior):
                by_k = given_k(prior, n, n)
            else:
                by_k = np.vstack([prior.log_v(n), np.zeros((2, n))])
            rows = [prior.log_cohesion(n), by_k]
            if values and isinstance(stated, RandomCount):
                rows.append(components_by_k(prior, n, n, stated.counts.most(n)))
            self._priors[values] = np.vstack(rows)
        return self._priors[values]

    def statistics(self, members: Array) -> Array:
        """For each row of a (clusters, items) array of booleans."""
        layout, rows = self.packed
        stats = np.zeros((len(members), layout.width))
        _gather(layout, rows, np.ascontiguousarray(members), stats)
        return stats

    def log_weights(self, members: Array, stats: Array, nodes: Array) -> Array:
        """log f of each cluster and then log V(k) for k = 1..n, with a column for each node."""
        (walk, layout), (log_cohesion, log_v, *_) = self._node_walk, self.priors(nodes)
        log_f = log_cohesion[members.sum(axis=1) - 1] + (members @ self.log_constant)[:, None]
        log_f, nodes = np.ascontiguousarray(log_f), np.ascontiguousarray(nodes)
        marginals_at(walk, private(layout), self.n, stats.copy(), nodes, log_f)
        return np.vstack([log_f, log_v])

    @cached_property
    def _node_walk(self) -> tuple[Walk, Layout]:
        return self._walk_over(self.statement.with_nodes)

    def integrate(self, integrand: Integrand, progress: Progress | None = None) -> Integral:
        try:
            partners = partner_indices(self.statement.with_nodes)
            if not self._counts:
                return jointly(self._laws, partners, integrand, progress)
            others = dict(list(self._laws.items())[1:])
            return by_count(self._counts, self.n, others, partners[1:] - 1, integrand, progress)
        except ImproperError as error:
            raise self._improper(*error.args) from None
        finally:
            self._priors = {}  # The next integral has other nodes.

    def _improper(self, name: str, end: str) -> InputError:
        hyper = next(entry for entry in self.hyperparameters if entry.name == name)
        cause = f"tied rows let {name} run to {end}"
        if hyper.owner == PRIOR or hyper.key not in (*POWER_OF_VARIANCE, "beta", "psi"):
            return InputError(
                f"the posterior is improper: {cause}, so bound its law with low= or high="
            )
        term = self.statement.terms[hyper.owner]
        return TiedRowsError(cause, term.likelihood, hyper.key, term.values(self.table))

    def _integrated(self, labels: Array) -> float:
        k = int(labels.max()) + 1
        members = labels == np.arange(k)[:, None]
        stats = self.statistics(members)

        def integrand(nodes: Array, _: Array) -> tuple[Array, Array]:
            logs = self.log_weights(members, stats, nodes)
            return logs[:k].sum(axis=0) + logs[2 * k - 1], np.zeros(0)

        return self.integrate(integrand).log_value if self.allows(labels[None])[0] else -np.inf


@kernel
def _gather(layout: Layout, rows: Array, members: Array, stats: Array) -> None:
    for cluster in range(len(members)):
        for item in range(len(rows)):
            if members[cluster, item]:
                include(layout, stats[cluster], rows[item], 1.0)


@kernel
def _fill_at(
    target: Target,
    walk: Walk,
    auxiliaries: Array,
    state: State,
    draws: Array,
    log_weights: Array,
    gains: Array,
) -> None:
    for draw in range(len(draws)):
        retarget(target, walk, auxiliaries[draw], draws[draw].max() + 2, state.spare[0])
        span = slice(draw, draw + 1)
        fill_conditionals(target, state, draws[span], log_weights[span], gains[span])
