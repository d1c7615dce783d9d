"""The product partition model that the oracle and every sampler share."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..core.errors import InputError, listing
from ..core.labels import canonical, label_type
from ..formats.data import as_table
from ..formats.table import Table, row_numbers
from ._custom import partition_scores, require_logs, subset_scores
from .hyperparameters import Random, find_randoms, specs_at
from .likelihoods.lookup import table_block, tables_of
from .partitions import all_labels, index_of
from .priors import CustomPrior, Prior, as_prior
from .statistics import Block, Layout, add_log_products, pack
from .subsets import log_f_table, require_table, subset_sums
from .terms import Likelihoods, Term, as_terms, assign_columns, infer_terms
from .walk import Walk, draw_values, make_walk, settled_walk

MOST_WITH_NODES = 3


class Model:
    """Data with a prior and a likelihood: p(S, y) = V(k) · ∏ f(S_j).

    `data` is an array of items by columns, a DataFrame, a `Table` or a path. `likelihood` is one
    likelihood or spec for all columns, or a mapping from columns to likelihoods. Without it each
    column's kind is inferred and continuous columns are standardised. With random settings, the
    model is a mixture of such products.
    """

    table: Table
    terms: tuple[Term, ...]
    """Each likelihood with its columns. Empty for a model made from a function."""
    _density: Array | None = None

    def __init__(
        self,
        data: Any,
        prior: Prior | str = "dp",
        likelihood: Likelihoods | None = None,
        *,
        columns: Sequence[str] | None = None,
    ) -> None:
        table = as_table(data, columns)
        if likelihood is None:
            terms = infer_terms(table)
        else:
            terms = assign_columns(as_terms(likelihood), table)
        blocks = [term.likelihood.encode(term.values(table)) for term in terms]
        self._set_up(table, as_prior(prior), terms, blocks)

    def _set_up(
        self, table: Table, prior: Prior, terms: tuple[Term, ...], blocks: list[Block]
    ) -> None:
        self.table, self.prior, self.terms, self._blocks = table, prior, terms, blocks
        self._randoms = find_randoms(prior, terms)
        if len(names := [r.name for r in self._randoms if r.needs_nodes]) > MOST_WITH_NODES:
            raise InputError(
                f"at most {MOST_WITH_NODES} settings may be random besides θ, and here there are "
                f"{listing(names)}: give some of them fixed values"
            )
        self._log_constant = np.zeros(table.n)
        for block in blocks:
            self._log_constant += block.log_constant

    @classmethod
    def from_log_f(
        cls,
        n: int,
        log_f: Callable[[frozenset[int]], float] | ArrayLike,
        prior: Prior | str | None = None,
    ) -> "Model":
        """A model with your own cluster score, multiplied by the prior's V(k) and cohesion.

        `log_f` is a function of a set of items numbered from 0, or a table of 2^n values in which
        bit i of the index stands for item i. Without a prior, V and the cohesion are 1.
        """
        scores = subset_scores(n, log_f)
        model = cls.__new__(cls)
        chosen = CustomPrior(np.zeros(n)) if prior is None else as_prior(prior)
        model._set_up(Table({}, row_numbers(n)), chosen, (), [table_block(scores)])
        return model

    @classmethod
    def from_log_density(cls, n: int, f: Callable[[Array], float]) -> "Model":
        """Any distribution over the partitions of up to 12 items, by its unnormalised log density.

        `f` is called now, once for each partition, with labels that count from 0 in order of first
        appearance. It may return −inf.
        """
        logs = partition_scores(n, f)
        possible = np.bincount(all_labels(n).max(axis=1), logs > -np.inf, n) > 0
        model = cls.from_log_f(n, np.zeros(1 << n), CustomPrior(np.where(possible, 0, -np.inf)))
        model._density = logs
        return model

    @property
    def n(self) -> int:
        return self.table.n

    @property
    def items(self) -> tuple[str, ...]:
        return self.table.items

    @cached_property
    def log_v(self) -> Array:
        """log V(k), indexed by k = 0..n."""
        return self._prior_weights(self.prior.log_v(self.n), -np.inf, "log V")

    @cached_property
    def log_cohesion(self) -> Array:
        """log c(m), indexed by m = 0..n."""
        return self._prior_weights(self.prior.log_cohesion(self.n), 0.0, "the log cohesion")

    def _prior_weights(self, values: Array, at_zero: float, what: str) -> Array:
        if np.shape(values) != (self.n,):
            raise InputError(f"{what} needs {self.n} values, for 1 to n, not {np.shape(values)}")
        require_logs(values, what)
        return np.concatenate([[at_zero], values])

    @cached_property
    def _packed(self) -> tuple[Layout, Array]:
        return pack(self._blocks)

    @cached_property
    def _walk(self) -> tuple[Walk, Layout]:
        walk, layout = make_walk(self._randoms, self.prior, self._blocks, self._packed[0])
        return settled_walk(walk, layout, self._packed[1]), layout

    @cached_property
    def _stand_in(self) -> "Model":
        return model_at(self, [r.law.typical for r in self._randoms if r.needs_nodes])

    def log_f_table(self, *, cohesion: bool = True) -> Array:
        """log f(A) for all 2^n subsets; without the cohesion, the log marginal likelihood."""
        _require_product(self)
        require_table(self.n, copies=1)
        log_cohesion = self.log_cohesion if cohesion else np.zeros(self.n + 1)
        if self.terms:
            return log_f_table(self._blocks, self._log_constant, log_cohesion)
        sizes = subset_sums(np.ones(self.n, np.uint8))
        table = tables_of(self._blocks[0])[0] + log_cohesion[sizes]
        table[0] = -np.inf
        return table

    def log_f(self, items: Sequence[int] | frozenset[int] | set[int]) -> float:
        """log f of one cluster, given by item numbers from 0."""
        _require_product(self)
        members = members_of(self, items)
        layout, rows = self._packed
        together, marginal = np.zeros((1, len(members)), label_type(self.n)), np.zeros(1)
        add_log_products(layout, rows[members], self.n, np.zeros(self.n + 1), together, marginal)
        marginal = marginal[0] + self._log_constant[members].sum()
        return float(marginal + self.log_cohesion[len(members)])

    def log_joint(self, labels: ArrayLike) -> Any:
        """log p(S, y) of one partition, or of each in an array whose last axis is the items.

        Random settings are integrated out, which takes a quadrature for each different partition.
        """
        draws = canonical(labels, self.n)
        flat = draws.reshape(-1, self.n)
        if self._density is not None:
            return self._density[index_of(draws)]
        if is_mixture(self):
            from .mixture import Mixture  # It is built on this module.

            return Mixture(self).log_joint(flat).reshape(draws.shape[:-1])[()]
        scores = self.log_v[flat.max(axis=1) + 1] + self._log_constant.sum()
        add_log_products(*self._packed, self.n, self.log_cohesion, flat, scores)
        return scores.reshape(draws.shape[:-1])[()]

    def to_dict(self) -> dict[str, Any]:
        """The prior and likelihoods in full, as in a model file."""
        likelihoods = [
            {"spec": str(term.likelihood), "columns": list(term.columns)}
            | {key: list(value) for key in ("center", "scale") if (value := getattr(term, key))}
            for term in self.terms
        ]
        return {"prior": str(self.prior), "likelihood": likelihoods}

    def describe(self) -> list[str]:
        """The model in words, a line for the prior and one for each likelihood."""
        if self._density is not None:
            return ["model: a custom log density"]
        lines = [f"prior: {self.prior}"]
        for term in self.terms:
            lines.append(f"likelihood: {term.likelihood} on {listing(term.columns, 30)}")
            if term.center and term.scale:
                steps = zip(term.columns, term.center, term.scale, strict=True)
                shown = (f"({name} - {center:.6g})/{scale:.6g}" for name, center, scale in steps)
                lines.append(f"standardised: {listing(shown, 30)}")
        used = {name for term in self.terms for name in term.columns}
        if unused := [name for name in self.table.columns if name not in used]:
            lines.append(f"not used: {listing(unused, 30)}")
        return lines if self.terms else [*lines, "likelihood: custom"]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_packed", "_walk")}

    def __repr__(self) -> str:
        return f"<Model of {self.n} items; {'; '.join(self.describe())}>"


def blocks_of(model: Model) -> list[Block]:
    return model._blocks


def variant(model: Model, prior: Prior | None = None, terms: Sequence[Term] | None = None) -> Model:
    """The same data with another prior or other likelihoods. What stays is not computed again."""
    other = Model.__new__(Model)
    terms = model.terms if terms is None else tuple(terms)
    blocks = list(model._blocks)
    for index, (old, new) in enumerate(zip(model.terms, terms, strict=True)):
        if new != old:
            blocks[index] = new.likelihood.encode(new.values(model.table))
    other._set_up(model.table, prior or model.prior, terms, blocks)
    if prior is None:
        vars(other).update(log_v=model.log_v, log_cohesion=model.log_cohesion)
    return other


def randoms_of(model: Model) -> tuple[Random, ...]:
    return model._randoms


def node_settings(model: Model) -> int:
    """How many random settings V(k) cannot take in."""
    return sum(random.needs_nodes for random in model._randoms)


def is_mixture(model: Model) -> bool:
    return node_settings(model) > 0


def density_of(model: Model) -> Array | None:
    """The log weight of every partition, for a model made by `from_log_density`."""
    return model._density


def is_product(model: Model) -> bool:
    return model._density is None and not is_mixture(model)


def _require_product(model: Model) -> None:
    if not is_product(model):
        why = "has random settings" if is_mixture(model) else "is given by a log density"
        raise InputError(f"this model {why}, so it is not a product of one f for each cluster")


def model_at(model: Model, node: Sequence[float] | Array) -> Model:
    """The product model at one value of each setting that needs nodes."""
    names = [random.name for random in model._randoms if random.needs_nodes]
    prior, terms = specs_at(
        model._randoms, model.prior, model.terms, dict(zip(names, node, strict=True))
    )
    return variant(model, None if prior is model.prior else prior, terms)


def stand_in(model: Model) -> Model:
    """One whose `log_joint` is quick, and rules out the same partitions: for a mixture, the product
    model at its laws' modes."""
    return model._stand_in if is_mixture(model) else model


def walk_of(model: Model) -> tuple[Walk, Layout]:
    return model._walk


def draw_hyperparameters(model: Model, draws: Array, rng: np.random.Generator) -> Array:
    """(draws, random settings), from their conditional law given each of some canonical draws."""
    if not model._randoms:
        return np.empty((len(draws), 0))
    return draw_values(*model._walk, model._packed[1], draws, rng)


def effort(model: Model) -> float:
    """The time of an item's conditional, against that under an ordinary likelihood."""
    slowest = max((term.likelihood.effort for term in model.terms), default=1.0)
    return slowest + 3 * is_mixture(model)


def log_constants(model: Model) -> Array:
    return model._log_constant


def packed(model: Model) -> tuple[Layout, Array]:
    return model._packed


def members_of(model: Model, items: Any) -> Array:
    members = np.array(list(items))
    valid = members.ndim == 1 and members.size and members.dtype.kind in "iu"
    numbers = set(members.tolist()) if valid else set()
    if not valid or len(numbers) < len(members) or min(numbers) < 0 or max(numbers) >= model.n:
        raise InputError(f"a cluster is a set of distinct item numbers from 0 to {model.n - 1}")
    return members.astype(np.int64)
