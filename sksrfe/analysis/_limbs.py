"""Fixed-point arithmetic on arrays, in as many digits as a sum that cancels needs.

A number of modulus at most one is a list of float limbs. All limbs but the last are short
multiples of a power of two, so that their products and sums are exact, even through BLAS.
Each extra limb gains `BITS` bits.
"""

from collections.abc import Callable

import numpy as np

from sksrfe._typing import Array

BITS = 22
Limbs = list[Array]


def _rounded(values: Array, limb: int) -> Array:
    # Adding a large number pushes the unwanted bits off the end.
    shift = 1.5 * 2.0 ** (52 - BITS * (limb + 1)) * (1 + 1j)
    rounded = values + shift
    rounded -= shift
    return rounded


def split(values: Array, n_limbs: int) -> Limbs:
    limbs = [np.asarray(values, complex)]
    for limb in range(n_limbs - 1):
        head = _rounded(limbs[-1], limb)
        limbs[-1:] = head, limbs[-1] - head
    return limbs


def add(a: Limbs, b: Limbs) -> Limbs:
    return [x + y for x, y in zip(a, b, strict=True)]


def multiply(a: Limbs, b: Limbs, times: Callable[[Array, Array], Array] = np.multiply) -> Limbs:
    """Apply a bilinear operation, such as a product by element or of matrices."""
    last = len(a) - 1
    result = [times(a[0], limb) for limb in b]
    tail = b[last]
    for i in range(1, last + 1):
        for j in range(last - i):
            result[i + j] += times(a[i], b[j])
        tail = tail + b[last - i]
        result[last] += times(a[i], tail)
    for limb in range(last):
        head = _rounded(result[limb], limb)
        result[limb] -= head
        result[limb + 1] += result[limb]
        result[limb] = head
    return result
