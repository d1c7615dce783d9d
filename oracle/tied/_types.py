"""Items that the model cannot tell apart, and log f for every count of each such type."""

import numpy as np

from ...core import Array
from ...core.compilation import kernel
from ...models.compiled.statistics import Layout, include, log_marginal
from ...models.kinds import Product


def find_types(model: Product) -> Array:
    """Each item's type. The rarest comes first, so that the tables' long axes come last."""
    rows = np.column_stack([*(block.rows for block in model.blocks), model.log_constant]) + 0.0
    keys = np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel()
    _, first, which, counts = np.unique(keys, True, True, True)
    return np.argsort(np.lexsort((first, counts)))[which]


def totals(counts: Array, by_type: list[Array] | None = None) -> Array:
    """Σ_t by_type[t][a_t] for every vector a of counts, by default |a|."""
    return sum(np.ix_(*(by_type or [np.arange(count + 1) for count in counts])), np.zeros((), int))


def log_f_table(model: Product, types: Array) -> Array:
    (layout, rows), (_, first, counts) = model.packed, np.unique(types, True, return_counts=True)
    constants = [
        np.arange(c + 1) * constant
        for c, constant in zip(counts, model.log_constant[first], strict=True)
    ]
    table = totals(counts, constants) + model.log_cohesion[totals(counts)]
    stack = np.zeros((len(counts), layout.width))
    _add_marginals(layout, rows[first], counts, model.n, stack, 0 * counts, table.ravel())
    table.flat[0] = -np.inf  # No cluster is empty.
    return table


@kernel
def _add_marginals(
    layout: Layout, rows: Array, counts: Array, n: int, stack: Array, digits: Array, table: Array
) -> None:
    """stack[t] holds the statistics of the items of the types up to t."""
    last = len(counts) - 1
    for entry in range(1, len(table)):
        axis = last
        while digits[axis] == counts[axis]:
            digits[axis], axis = 0, axis - 1
        digits[axis] += 1
        include(layout, stack[axis], rows[axis], 1.0)
        for later in range(axis + 1, last + 1):
            for j in range(stack.shape[1]):
                stack[later, j] = stack[axis, j]
        table[entry] += log_marginal(layout, n, stack[last])
