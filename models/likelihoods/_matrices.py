"""Small symmetric matrices in compiled code, stored by rows in their lower triangle."""

import math

from ...core.compilation import hot, inline
from ..compiled.statistics import Doubles

_MOST_SWEEPS = 30
_NEGLIGIBLE = 1e-26
"""A squared entry off the diagonal, beside the product of its two on it."""


@hot
def factor(matrix: Doubles, d: int) -> float:
    """Replace it by its Cholesky factor, and return its log determinant."""
    log_determinant, product = 0.0, 1.0
    for i in range(d):
        for j in range(i + 1):
            value = matrix[i * d + j]
            for k in range(j):
                value -= matrix[i * d + k] * matrix[j * d + k]
            matrix[i * d + j] = math.sqrt(value) if i == j else value / matrix[j * d + j]
        product *= matrix[i * d + i]
        if i == d - 1 or not 1e-100 < product < 1e100:
            log_determinant, product = log_determinant + 2 * math.log(product), 1.0
    return log_determinant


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
