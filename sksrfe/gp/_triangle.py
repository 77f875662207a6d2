"""Inverting a Cholesky factor."""

import numpy as np
from scipy.linalg import blas, lapack

from sksrfe._typing import Array

# Up to this size LAPACK inverts a triangle faster than the recursion below does.
_SMALL_TRIANGLE = 40


def inverse_triangle(L: Array) -> Array:
    """The inverse W of a lower triangular matrix, by halves.

    The lower block comes from a triangular solve. A product with the upper block's inverse would
    be faster, but leaves W L far from the identity if L is ill conditioned [DuCroz1992].
    """
    if len(L) <= _SMALL_TRIANGLE:
        return lapack.dtrtri(L, lower=1)[0]
    half, result = len(L) // 2, np.zeros(L.shape, order="F")
    result[:half, :half] = inverse_triangle(L[:half, :half])
    result[half:, half:] = bottom = inverse_triangle(L[half:, half:])
    product = blas.dtrmm(-1.0, bottom, L[half:, :half], lower=1)
    result[half:, :half] = blas.dtrsm(1.0, L[:half, :half], product, side=1, lower=1, overwrite_b=1)
    return result
