"""A program in the place of a model, so that partitions drawn from it get the usual statistics."""

from typing import Any

import numpy as np

from ..core.errors import listing
from ..formats.data import observed_table
from ..formats.table import Table, row_numbers
from ..models import FiniteMixture, Model
from ..models.kinds.density import prior_alone
from .program import Program


class StandIn(Model):
    """It has no marginal likelihood, so a partition's score is that of a mixture's prior alone."""

    program: Program

    def __init__(self, program: Program, table: Table | None = None) -> None:
        """The `table` names the items, if it has a row for each."""
        per_item = {x: y for x, y in program.observed.items() if np.shape(y)[:1] == (program.n,)}
        tables = [table, observed_table(per_item), Table({}, row_numbers(program.n))]
        self.table = next(each for each in tables if each and each.n == program.n)
        self.program, self.prior, self.terms = program, FiniteMixture(program.slots), ()
        self.kind = prior_alone(program.n, program.slots)

    def to_dict(self) -> dict[str, Any]:
        variables = {name: list(shape) for name, shape in self.program.variables.items()}
        return {
            "program": self.program.tool,
            "components": self.program.slots,
            "variables": variables,
        }

    def describe(self) -> list[str]:
        program = self.program
        return [
            f"model: your {program.tool} program, with {program.n:,} items in {program.slots} "
            f"components, and the variables {listing(program.variables, 30)}"
        ]


def as_model(given: Any, table: Table | None = None) -> Any:
    """A program or a PyMC model as a `Model`, and anything else as it is."""
    if any(kind.__module__.startswith("pymc.model") for kind in type(given).__mro__):
        given = Program.from_pymc(given)
    return StandIn(given, table) if isinstance(given, Program) else given
