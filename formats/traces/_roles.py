"""What the columns of a table of draws stand for, and the gathering of their cells."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core import Array
from ._cells import Block, Cells, name_of, take
from ._headings import CHAIN, DRAW, ROW, WEIGHT
from ._indexed import assembled, grids
from ._order import Counter
from ._request import Request


class Roles:
    """Which columns number the chains and the draws, and which could hold anything else."""

    def __init__(self, names: Sequence[Any], request: Request) -> None:
        taken = {*request.items, request.variable, *request.columns, *request.arrays}
        self.names = [name_of(name) for name in names]
        free = [j for j, name in enumerate(self.names) if name not in taken]
        self.chains, self.draws, self.rows, self.weights = (
            [j for j in free if pattern.fullmatch(self.names[j])]
            for pattern in (CHAIN, DRAW, ROW, WEIGHT)
        )
        if "lp__" in self.names:  # Stan's draws have no weights, so these are its model's own.
            self.weights = [j for j in self.weights if self.names[j].endswith("__")]
        self.asked = [j for j, name in enumerate(self.names) if name in request.columns]
        self.grids = grids(names, request)
        self.asked += [j for grid in self.grids.values() for j in grid.ravel().tolist()]
        self.special = [*self.chains, *self.draws, *self.rows, *self.weights, *self.asked]
        self._columns = request.columns
        self.rest = sorted(set(range(len(names))) - set(self.special))

    def ordering(
        self, cells: dict[int, Cells], request: Request, rows: Array | slice = slice(None)
    ) -> tuple[Array | None, list[Counter]]:
        """The chain of each row, and its counters."""
        for j in self.weights:
            require_unweighted(self.names[j], cells[j].values, request)
        chain, counters = None, []
        for j in self.chains:
            if (counts := cells[j].counts()) is None:
                raise request.error("the chain column has a missing or damaged cell; mend it")
            of_rows = counts[rows]
            chain = (
                of_rows
                if chain is None
                else chain.astype(np.int64) * (int(of_rows.max()) + 1) + of_rows
            )
        for j in self.draws + self.rows:
            if j in cells and (counts := cells[j].counts()) is not None:
                counters.append(Counter(self.names[j], counts[rows], sure=j in self.draws))
        return chain, counters

    def beside(
        self, cells: dict[int, Cells], rows: Array | slice = slice(None)
    ) -> dict[str, Array]:
        def column(j: int) -> Array:
            return cells[j].reals()[rows]

        single = {self.names[j]: column(j) for j in self.asked if self.names[j] in self._columns}
        return single | assembled(self.grids, column)


def require_unweighted(name: str, weights: Array, request: Request) -> None:
    if request.unweighted or name in request.columns:
        return
    if (weights != weights.flat[0]).any():
        raise request.error(
            f"{name!r} looks like a weight for each draw: name it with --weights or --log-weights "
            "if it is one, or say --no-weights if it is something else"
        )


def gather(
    blocks: Iterator[Block], singles: Sequence[int], *groups: tuple[Cells, Sequence[int]]
) -> dict[int, Cells]:
    cells = {j: Cells() for j in singles}
    wanted = [(of_group, np.array(columns)) for of_group, columns in groups]
    wanted += [(of_column, np.array([j])) for j, of_column in cells.items()]
    for block in blocks:
        for gathered, columns in wanted:
            gathered.add(take(block, columns))
    return cells
