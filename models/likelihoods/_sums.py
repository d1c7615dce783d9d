"""Routines for statistics that are plain sums, `d` of them, with log densities linear in them."""

from ..compiled.statistics import Doubles, combiner, density


@combiner
def add(a: Doubles, b: Doubles, sign: float, out: Doubles, d: int) -> None:
    for j in range(d):
        out[j] = a[j] + sign * b[j]


@density
def dot(parameters: Doubles, row: Doubles, d: int) -> float:
    total = 0.0
    for j in range(d):
        total += parameters[j] * row[j]
    return total
