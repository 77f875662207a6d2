"""Fast cosines and sines."""

import numpy as np

from sksrfe._typing import Array


def cos_sin(angle: Array) -> tuple[Array, Array]:
    """Both at once, to an absolute error of a few units in the last place."""
    if angle.dtype == np.float32:
        return np.cos(angle), np.sin(angle)
    # NumPy vectorises the float64 tangent but not the sine or cosine, and one tangent of
    # the half angle gives both.
    sine = np.multiply(angle, 0.5)
    np.tan(sine, out=sine)
    cosine = np.square(sine)
    cosine += 1
    np.divide(2, cosine, out=cosine)
    sine *= cosine
    cosine -= 1
    return cosine, sine


def cis(angle: Array) -> Array:
    """exp(i angle)."""
    result = np.empty(angle.shape, np.result_type(angle, np.complex64))
    result.real, result.imag = cos_sin(angle)
    return result
