"""The product partition model that the oracle and every sampler share."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError, listing, require_count
from ._labels import canonical
from ._priors import CustomPrior, Prior, as_prior
from ._reading import as_table
from ._runtime import Array, kernel, require_memory
from ._statistics import LOOKUP, Block, Layout, combine, log_marginal, pack
from ._subsets import log_f_table, subset_sums
from ._table import Table, row_numbers
from ._terms import Likelihoods, Term, as_terms, assign_columns, infer_terms

MOST_TABULATED = 32


class Model:
    """Data with a prior and a likelihood: p(S, y) = V(k) · ∏ f(S_j).

    `data` is an array of items by columns, a DataFrame, a `Table` or a path. `likelihood` is one
    likelihood or spec for all columns, or a mapping from columns to likelihoods. Without it each
    column's kind is inferred and continuous columns are standardised.
    """

    table: Table
    terms: tuple[Term, ...]
    """Each likelihood with its columns. Empty for a model made by `from_log_f`."""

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
        require_count("n", n)
        _require_table(n, copies=3)
        if callable(log_f):
            sets = (frozenset(i for i in range(n) if mask >> i & 1) for mask in range(1, 1 << n))
            scores = np.concatenate([[0.0], np.fromiter(map(log_f, sets), float)])
        else:
            scores = np.array(log_f, dtype=float)
            if scores.shape != (1 << n,):
                raise InputError(f"a table for {n} items has {1 << n} entries, not {scores.shape}")
            scores[0] = 0.0
        _require_logs(scores, "log f")
        model = cls.__new__(cls)
        chosen = CustomPrior(np.zeros(n)) if prior is None else as_prior(prior)
        model._set_up(Table({}, row_numbers(n)), chosen, (), [table_block(scores)])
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
        _require_logs(values, what)
        return np.concatenate([[at_zero], values])

    @cached_property
    def _packed(self) -> tuple[Layout, Array]:
        return pack(self._blocks)

    def log_f_table(self, *, cohesion: bool = True) -> Array:
        """log f(A) for all 2^n subsets; without the cohesion, the log marginal likelihood."""
        _require_table(self.n, copies=1)
        log_cohesion = self.log_cohesion if cohesion else np.zeros(self.n + 1)
        if self.terms:
            return log_f_table(self._blocks, self._log_constant, log_cohesion)
        sizes = subset_sums(np.ones(self.n, np.uint8))
        table = self._blocks[0].constants[1:] + log_cohesion[sizes]
        table[0] = -np.inf
        return table

    def log_f(self, items: Sequence[int] | frozenset[int] | set[int]) -> float:
        """log f of one cluster, given by item numbers from 0."""
        members = self._members(items)
        layout, rows = self._packed
        marginal = _log_cluster(layout, rows, members) + self._log_constant[members].sum()
        return float(marginal + self.log_cohesion[len(members)])

    def _members(self, items: Any) -> Array:
        members = np.array(list(items))
        valid = members.ndim == 1 and members.size and members.dtype.kind in "iu"
        if not valid or len(set(members)) < len(members) or not set(members) <= set(range(self.n)):
            raise InputError(f"a cluster is a set of distinct item numbers from 0 to {self.n - 1}")
        return members.astype(np.int64)

    def log_joint(self, labels: ArrayLike) -> Any:
        """log p(S, y) of one partition, or of each in an array whose last axis is the items."""
        draws = canonical(labels, self.n)
        flat = draws.reshape(-1, self.n)
        scores = _log_products(*self._packed, self.log_cohesion, flat)
        scores += self.log_v[flat.max(axis=1) + 1] + self._log_constant.sum()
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

    def _data_digest(self) -> str:
        """Identifies the modelled cells. Saved posteriors hold it, so it must never change."""
        digest = hashlib.sha256()
        for term in self.terms:
            values = Term(term.likelihood, term.columns).values(self.table)
            digest.update(np.nan_to_num(values + 0.0, nan=np.inf).astype("<f8").tobytes())
        if not self.terms:
            digest.update(self._blocks[0].constants[1:].astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<Model of {self.n} items; {'; '.join(self.describe())}>"


def table_block(scores: Array) -> Block:
    """A cluster's one statistic is its bit mask, which indexes the scores."""
    masks = 2.0 ** np.arange(len(scores).bit_length() - 1)
    return Block(LOOKUP, 0, masks[:, None], np.concatenate([[1.0], scores]))


def _require_table(n: int, copies: int) -> None:
    if n > MOST_TABULATED:
        raise InputError(f"a table over all subsets takes at most {MOST_TABULATED} items, not {n}")
    require_memory(copies * 8.0 * 2**n, f"a table over all subsets of {n} items", "use fewer items")


def _require_logs(values: Array, what: str) -> None:
    if not (values < np.inf).all():
        raise InputError(f"{what} must be finite or -inf, but holds NaN or +inf")


@kernel
def _log_cluster(layout: Layout, rows: Array, members: Array) -> float:
    stats = np.zeros(rows.shape[1])
    for item in members:
        combine(layout, stats, rows[item], 1.0, stats)
    return log_marginal(layout, len(rows), stats)


@kernel
def _log_products(layout: Layout, rows: Array, log_cohesion: Array, draws: Array) -> Array:
    n = len(rows)
    totals = np.zeros(len(draws))
    for draw, labels in enumerate(draws):
        k = labels.max() + 1
        stats, sizes = np.zeros((k, rows.shape[1])), np.zeros(k, np.int64)
        for item, label in enumerate(labels):
            combine(layout, stats[label], rows[item], 1.0, stats[label])
            sizes[label] += 1
        for label in range(k):
            totals[draw] += log_marginal(layout, n, stats[label]) + log_cohesion[sizes[label]]
    return totals
