"""The Christoffel function of Fourier features, arranged for the many small calls of a chain."""

import numpy as np

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._expansion import Expansion, has_constant
from sksrfe.features._waves import cis


class FourierChristoffel:
    """K(x) = |expansion.basis(x) @ transform|^2, for points that need no checking."""

    def __init__(self, expansion: Expansion, transform: Array) -> None:
        self.center, self.is_complex = expansion.center, "exp" in expansion.kinds
        frequencies, is_sine = expansion.frequencies / expansion.scale, expansion.kinds == "sin"
        if has_constant(expansion):
            frequencies = np.vstack([frequencies, np.zeros(len(self.center))])
            is_sine = np.append(is_sine, False)
        self.frequencies, self.is_sine = frequencies, is_sine[:, None]
        # Under a distribution that is symmetric about zero it is real, which halves the work.
        self.transform = np.ascontiguousarray(
            (transform if transform.imag.any() else transform.real).T
        )

    def __call__(self, X: Array) -> Array:
        result = np.empty(len(X))
        for rows in chunks(len(X), len(self.frequencies)):
            result[rows] = self._evaluate(X[rows])
        return result

    def _evaluate(self, X: Array) -> Array:
        features = cis(self.frequencies @ (X - self.center).T)
        if not self.is_complex:
            values = self.transform @ np.where(self.is_sine, features.imag, features.real)
            return np.einsum("ij,ij->j", values, values)
        # Seen as real numbers, each point has two columns: its real and its imaginary part.
        values = (self.transform @ features.view(self.transform.dtype)).view(float)
        squares = np.einsum("ij,ij->j", values, values)
        return squares[::2] + squares[1::2]
