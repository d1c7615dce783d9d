"""The model that the oracle and every sampler share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..core.errors import InputError, listing, require_count
from ..core.labels import canonical
from ..formats.data import as_table
from ..formats.table import Table, row_numbers
from .compiled.partitions import MOST_LISTED, all_labels, table_fits
from .compiled.statistics import Block
from .kinds import Density, Hierarchical, Kind, Product
from .kinds.density import MOST_NAMINGS
from .likelihoods.called import called_block
from .likelihoods.lookup import table_block
from .likelihoods.rounding import TiedRowsError
from .priors import CustomPrior, Prior, as_prior
from .statement import Statement
from .terms import Likelihoods, Term, as_terms, assign_columns, infer_terms
from .user_functions.function import Function
from .user_functions.scores import given_scores, partition_scores, subset_scores

_MOST_COMPONENTS, _MOST_ITEMS_WITH_NO_TIE = 10_000, 30


class Model:
    """Data with a prior on partitions and a likelihood for each cluster.

    A partition S with k clusters has the weight p(S, y) = V(k) · ∏ f(S_j). With hyperparameters,
    the model is a mixture of such products.

    Parameters
    ----------
    data : array_like, DataFrame, dict, Table or path
        A row for each item.
    prior : Prior or str
        A prior, or a spec such as "finite:components=3".
    likelihood : str, likelihood, list or mapping, optional
        One likelihood or spec for all columns, a list of specs of the form "SPEC@column,column", or
        a mapping from columns to likelihoods. Without it, each column's kind is inferred, and
        measurements are standardised.
    columns : sequence of str, optional
        The columns to use.

    Examples
    --------
    >>> from exactcheck.models import Model
    >>> model = Model([0.1, 0.3, 5.2], "finite:components=2", "normal:sigma=1,sigma0=3")
    >>> bool(model.log_joint([0, 0, 1]) > model.log_joint([0, 1, 1]))
    True
    """

    table: Table
    terms: tuple[Term, ...]
    """Each likelihood with its columns. Empty for a model made from a function."""
    kind: Kind
    """What computes for it. Its members are not promised to stay."""
    program: Any = None
    """The `Program` that it stands for, if a check was given one."""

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
        self.table, self.prior, self.terms = table, as_prior(prior), terms
        self.kind = _kind_of(self, [self._encoded(index) for index in range(len(terms))])

    def _encoded(self, index: int) -> Block:
        """A chance tie among many items is not worth a refusal."""
        try:
            return self.terms[index].encode(self.table)
        except TiedRowsError as error:
            if not (error.barely and error.bounded and self.n > _MOST_ITEMS_WITH_NO_TIE):
                raise
            self.terms = self.statement.with_spec(index, error.bounded).terms
            self.table = replace(self.table, notes=(*self.table.notes, error.note))
            return self.terms[index].encode(self.table)

    @classmethod
    def _without_data(cls, n: int, prior: Prior) -> "Model":
        model = cls.__new__(cls)
        model.table, model.prior, model.terms = Table({}, row_numbers(n)), prior, ()
        return model

    @classmethod
    def from_log_f(
        cls,
        n: int,
        log_f: Callable[[frozenset[int]], float] | ArrayLike,
        prior: Prior | str | None = None,
        *,
        tabulate: bool = True,
    ) -> "Model":
        """A model with your own score for a cluster, multiplied by the prior's V(k) and
        cohesion.

        Parameters
        ----------
        n : int
            The number of items.
        log_f : callable or array_like
            A function of a set of items numbered from 0, or a table of 2^n values in which bit i of
            the index stands for item i. A function compiled by numba gets a sorted int64 array.
        prior : Prior or str, optional
            Without one, V and the cohesion are 1.
        tabulate : bool
            Whether to call a function now on every subset, if their table fits. Otherwise it is
            called when a value is needed, and there is no exact answer.
        """
        require_count("n", n)
        if not callable(log_f):
            block = table_block(given_scores(n, log_f))
        elif tabulate and table_fits(n, copies=3):
            block = table_block(subset_scores(Function(log_f, n, "items")))
        else:
            block = called_block(Function(log_f, n, "items"))
        model = cls._without_data(n, CustomPrior(np.zeros(n)) if prior is None else as_prior(prior))
        model.kind = _kind_of(model, [block])
        return model

    @classmethod
    def from_log_density(
        cls,
        n: int,
        f: Callable[[Array], float],
        *,
        components: int | None = None,
        tabulate: bool = True,
    ) -> "Model":
        """Any distribution over partitions, by its unnormalised log density.

        Parameters
        ----------
        n : int
            The number of items.
        f : callable
            It gets int64 labels that count from 0 in order of first appearance, and may return
            −inf.
        components : int, optional
            If labels have a meaning, their number. Then `f` gets any labels under it, and a
            partition's weight is the sum over its namings.
        tabulate : bool
            Whether to call `f` now on every partition, if there are at most 12 items. Otherwise it
            is called when a value is needed, and there is no exact answer.
        """
        require_count("n", n)
        require_count("components", 1 if components is None else components, most=_MOST_COMPONENTS)
        function, components = Function(f, n, "labels"), int(components or 0)
        density = Density(function, components)
        if tabulate and n <= MOST_LISTED and components**n <= MOST_NAMINGS:
            listed = density.log_joint(all_labels(n)) if components else partition_scores(function)
            density = Density(function, components, listed)
        model = cls._without_data(n, CustomPrior(density.log_v[1:]))
        model.kind = density
        return model

    @property
    def n(self) -> int:
        return self.table.n

    @property
    def items(self) -> tuple[str, ...]:
        return self.table.items

    @property
    def statement(self) -> Statement:
        """The prior and the likelihoods. Like `kind`, it is not promised to stay."""
        return Statement(self.prior, self.terms)

    @property
    def log_v(self) -> Array:
        """log V(k), indexed by k = 0..n."""
        return self.kind.log_v

    @property
    def log_cohesion(self) -> Array:
        """log c(m), indexed by m = 0..n."""
        return self.kind.log_cohesion

    def log_f_table(self, *, cohesion: bool = True) -> Array:
        """log f(A) for all 2^n subsets, where bit i of the index stands for item i.

        Parameters
        ----------
        cohesion : bool
            If false, the prior's cohesion is left out, which leaves the log marginal likelihood.
        """
        return self._product().log_f_table(cohesion=cohesion)

    def log_f(self, items: Sequence[int] | frozenset[int] | set[int]) -> float:
        """log f of one cluster.

        Parameters
        ----------
        items : iterable of int
            Its items, numbered from 0.
        """
        return self._product().log_f(members_of(self.n, items))

    def _product(self) -> Product:
        if isinstance(self.kind, Product):
            return self.kind
        why = "has hyperparameters" if self.kind.hyperparameters else "is given by a log density"
        raise InputError(f"this model {why}, so it is not a product of one f for each cluster")

    def log_joint(self, labels: ArrayLike) -> Any:
        """log p(S, y). Hyperparameters are integrated out, by a quadrature for each partition.

        Parameters
        ----------
        labels : array_like
            One partition, or an array of them whose last axis is the items.
        """
        draws = canonical(labels, self.n)
        return self.kind.log_joint(draws.reshape(-1, self.n)).reshape(draws.shape[:-1])[()]

    def to_dict(self) -> dict[str, Any]:
        """The prior and likelihoods in full, as in a model file."""
        return self.statement.to_dict()

    def describe(self) -> list[str]:
        """The model in words, a line for the prior and one for each likelihood."""
        if isinstance(self.kind, Density):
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

    def __repr__(self) -> str:
        return f"<Model of {self.n} items; {'; '.join(self.describe())}>"


def _kind_of(model: Model, blocks: Sequence[Block]) -> Kind:
    statement = model.statement
    return (Hierarchical if statement.with_nodes else Product)(model.table, statement, blocks)


def members_of(n: int, items: Any) -> Array:
    members = np.array(list(items))
    valid = members.ndim == 1 and members.size and members.dtype.kind in "iu"
    numbers = set(members.tolist()) if valid else set()
    if not valid or len(numbers) < len(members) or min(numbers) < 0 or max(numbers) >= n:
        raise InputError(f"a cluster is a set of distinct item numbers from 0 to {n - 1}")
    return members.astype(np.int64)


def cells_of(model: Model) -> list[Array]:
    """Each term's values. They are kept, as a test draws thousands of states."""
    if "_cells" not in vars(model):
        vars(model)["_cells"] = [term.values(model.table) for term in model.terms]
    return list(vars(model)["_cells"])


def columns_of(model: Model) -> list[str]:
    """Those that are modelled."""
    return (
        list(model.table.columns) if model.program else [x for t in model.terms for x in t.columns]
    )


def require_no_program(model: Model) -> None:
    if model.program:
        raise InputError(
            "a program has no marginal likelihood, so the oracle and the samplers of partitions "
            "cannot take it: use check, sample, or compare with saved runs"
        )
