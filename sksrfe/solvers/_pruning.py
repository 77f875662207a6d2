"""Iterative magnitude pruning (ShRIMP)."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from sksrfe._typing import Array
from sksrfe.solvers._dictionary import squared_norms


def _least_norm(rows: Array, targets: Array, alpha: float) -> Array:
    """A ridge solution through the smaller Gram matrix, with the least penalty it resolves."""
    wide = len(rows) > rows.shape[1]
    gram = rows.T @ rows.conj() if wide else rows.conj() @ rows.T
    gram.flat[:: len(gram) + 1] += alpha + 1e-15 * gram.trace().real + 1e-300
    factor = linalg.lu_factor(gram, check_finite=False)
    if wide:
        return rows.conj() @ linalg.lu_solve(factor, targets.T)
    return linalg.lu_solve(factor, rows.conj() @ targets.T)


def pruning_path(
    rows: Array, targets: Array, sparsity: int, alpha: float
) -> Iterator[tuple[Array, Array]]:
    """Fit, drop the fifth of the atoms with the smallest coefficients, and repeat.

    Yields each support with its coefficients, down to `sparsity` atoms.
    """
    support = np.arange(len(rows))
    while True:
        coef = _least_norm(rows[support], targets, alpha)
        yield support, coef
        if len(support) <= sparsity:
            return
        size = max(int(0.8 * len(support)), sparsity)
        strongest = np.argsort(-squared_norms(np.ascontiguousarray(coef)), kind="stable")[:size]
        support = np.sort(support[strongest])
