"""The data that ship with the package."""

from pathlib import Path

from ...formats.data import read_table
from ...formats.table import Table


def example_data() -> Table:
    """Twenty of the Palmer penguins (Gorman, Williams and Fraser 2014; CC0)."""
    return read_table(Path(__file__).with_name("penguins.csv"))
