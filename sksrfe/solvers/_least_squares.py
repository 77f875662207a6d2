"""Weighted least squares on chosen atoms, in one pass over any number of rows."""

import numpy as np
from scipy import linalg

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms


def triangle(matrix: Array) -> Array:
    """R of a QR factorisation, square even if the matrix is wide."""
    n, width = matrix.shape
    (geqrt,) = linalg.get_lapack_funcs(("geqrt",), (matrix,))
    factored = geqrt(min(32, n, width), matrix, overwrite_a=True)[0]
    R = np.zeros((width, width), matrix.dtype)
    R[:n] = np.triu(factored[:width])
    return R


def solve_upper(R: Array, right: Array) -> Array:
    """Solve R c = right; with the least norm, if columns depend on earlier ones."""
    norms = np.linalg.norm(R, axis=0)
    if not len(R):
        return right
    if np.all(np.abs(R.diagonal()) > 1e-13 * norms):
        return linalg.solve_triangular(R, right, check_finite=False)
    return linalg.lstsq(R, right, cond=1e-14, lapack_driver="gelsy", check_finite=False)[0]


def design(atoms: Atoms, Z: Array, intercept: bool, extra: int = 0) -> Array:
    """Rows for the constant, if any, and the atoms, with `extra` rows left to fill."""
    dtype = complex if atoms.features == "exp" else float
    rows = np.ones((intercept + len(atoms) + extra, len(Z)), dtype)
    for part in chunks(len(atoms), len(Z), 2**15):
        rows[intercept:][part] = atoms[part](Z)
    return rows


class LeastSquares:
    """The QR factor of [constant, atoms, outputs], which solves for every prefix of the atoms."""

    def __init__(
        self,
        atoms: Atoms,
        Z: Array,
        Y: Array,
        weights: Array,
        intercept: bool,
        alpha: float,
        memory: float,
    ) -> None:
        self.intercept, self.size = int(intercept), intercept + len(atoms)
        width = self.size + Y.shape[1]
        R = np.sqrt(alpha) * np.eye(len(atoms) if alpha else 0, width, self.intercept)
        for part in chunks(len(Z), width, max(min(memory / 64, 2**22), width**2)):
            rows = design(atoms, Z[part], intercept, Y.shape[1])
            rows[self.size :] = Y[part].T
            rows *= np.sqrt(weights[part])
            R = triangle(np.hstack([R.T, rows]).T if len(R) else rows.T)
        self.R = R

    def errors(self) -> Array:
        """Squared residuals of shape (n_atoms + 1, k): with no atom, with one, and so on."""
        tails = np.cumsum(np.abs(self.R[::-1, self.size :]) ** 2, axis=0)[::-1]
        return tails[self.intercept : self.size + 1]

    def solve(self, n_atoms: int) -> tuple[Array, Array]:
        """Coefficients of the constant and the first atoms, and their triangular factor."""
        size = self.intercept + n_atoms
        R = self.R[:size, :size].copy()
        return solve_upper(R, self.R[:size, self.size :]), R


def corrected(
    atoms: Atoms, coef: Array, train: tuple[Array, ...], test: tuple[Array, ...], memory: float
) -> tuple[Array, Array]:
    """Improve a fit by a ridge fit to its residuals, under the penalty that tests best.

    `train` and `test` each hold Z, Y and weights, and `coef` starts with the constant's.
    Returns the new coefficients and their mean squared test error by output.
    """
    size = len(coef)
    R, checks = (LeastSquares(atoms, Z, Y, w, True, 0, memory).R for Z, Y, w in (train, test))
    left, values, right = linalg.svd(R[:size, :size], check_finite=False)
    residual = left.T @ (R[:size, size:] - R[:size, :size] @ coef)
    options = [coef] + [
        coef + right.T @ ((values / (values**2 + penalty))[:, None] * residual)
        for penalty in values[0] ** 2 * np.logspace(-26, 0, 14)
    ]
    errors = [np.sum((checks[:, :size] @ c - checks[:, size:]) ** 2, axis=0) for c in options]
    best = int(np.argmin(np.sum(errors, axis=1)))
    return options[best], errors[best] / test[2].sum()
