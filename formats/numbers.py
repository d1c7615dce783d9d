"""Numbers as people write them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arguments import option
from ..core.errors import InputError
from .text import MISSING, TRUTH

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.I)


def number(cell: str, decimal: str) -> float | None:
    cell = cell.replace("−", "-")
    if decimal == ",":
        cell = cell.replace(".", "").replace(",", ".") if _dots_group(cell) else ""
    return float(cell) if NUMBER.fullmatch(cell) else TRUTH.get(cell.lower())


def _dots_group(cell: str) -> bool:
    return "." not in cell or bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", cell))


def decimal_mark(columns: list[list[str]], delimiter: str, source: str) -> str:
    def marked(mark: str) -> list[str]:
        cells = (cell for column in columns for cell in column if mark in cell)
        return [cell for cell in cells if number(cell, mark) is not None]

    commas = marked(",")
    if any(not _GROUPED.fullmatch(cell) for cell in commas):
        return ","
    if not commas and delimiter != ";":
        return "."
    points = marked(".")
    if any(not _GROUPED.fullmatch(cell) for cell in points) or not (commas or points):
        return "."
    if delimiter == ";" and not points:
        return ","
    raise InputError(
        f"{source}: {(commas or points)[0]} could hold a decimal mark or a thousands separator; "
        f"say which mark is decimal with {option('decimal', of='read_table')}, and save numbers "
        "without separators"
    )


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and number(cell, ".") is None and number(cell, ",") is None


def counts_rows(cells: Sequence[Any]) -> bool:
    numbers = [number(cell, ".") if isinstance(cell, str) else cell for cell in cells]
    return numbers[0] in (0, 1) and numbers == list(np.arange(len(cells)) + numbers[0])


def looks_numeric(cell: str) -> bool:
    """True also of numbers with separators, units of money or a percent sign."""
    return not is_word(re.sub(r"[\s'’,%$€£()]", "", cell) or "text")
