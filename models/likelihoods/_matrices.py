"""Small symmetric matrices in compiled code, stored by rows in their lower triangle."""

import math

from ...core.compilation import hot, inline
from ..compiled.statistics import Doubles

_MOST_SWEEPS = 30
_NEGLIGIBLE = 1e-26
"""A squared entry off the diagonal, beside the product of its two on it."""


@inline
def factor(matrix: Doubles, d: int) -> float:
    """Write it as L·D·Lᵀ with ones on L's diagonal, and return its log determinant.

    D is left on the diagonal, and L·D below it.
    """
    log_determinant, product = 0.0, 1.0
    for j in range(d):
        product *= eliminate(matrix, d, j)
        if j == d - 1 or not 1e-50 < product < 1e50:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant


@inline
def eliminate(matrix: Doubles, d: int, j: int) -> float:
    """The step of `factor` for column j. It returns that entry of D."""
    pivot = matrix[j * d + j]
    for i in range(j + 1, d):
        ratio = matrix[i * d + j] / pivot
        for k in range(j + 1, i + 1):
            matrix[i * d + k] -= ratio * matrix[k * d + j]
    return pivot


@hot
def diagonalise(matrix: Doubles, vector: Doubles, d: int) -> None:
    """Leave the eigenvalues on the diagonal, and the vector along the eigenvectors.

    Jacobi's rotations keep small eigenvalues accurate where columns differ greatly in scale.
    """
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for q in range(1, d):
            for p in range(q):
                if matrix[q * d + p] ** 2 > _NEGLIGIBLE * matrix[p * d + p] * matrix[q * d + q]:
                    _rotate(matrix, vector, d, p, q)
                    rotated = True
        if not rotated:
            return


@inline
def _rotate(matrix: Doubles, vector: Doubles, d: int, p: int, q: int) -> None:
    """In the plane of p < q, so that their entry becomes zero."""
    entry = matrix[q * d + p]
    cotangent = (matrix[q * d + q] - matrix[p * d + p]) / (2 * entry)  # Of twice the angle.
    tangent = math.copysign(1 / (abs(cotangent) + math.sqrt(1 + cotangent**2)), cotangent)
    cosine = 1 / math.sqrt(1 + tangent**2)
    matrix[p * d + p] -= tangent * entry
    matrix[q * d + q] += tangent * entry
    matrix[q * d + p] = 0.0
    _turn(vector, p, q, cosine, tangent)
    for r in range(d):
        if r != p and r != q:
            _turn(matrix, max(r, p) * d + min(r, p), max(r, q) * d + min(r, q), cosine, tangent)


@inline
def _turn(values: Doubles, first: int, second: int, cosine: float, tangent: float) -> None:
    a, b = values[first], values[second]
    values[first], values[second] = cosine * (a - tangent * b), cosine * (b + tangent * a)
