"""Ridge regression on more atoms than rows."""

from scipy import linalg

from sksrfe._typing import Array


def ridge(rows: Array, targets: Array, alpha: float) -> tuple[Array, Array, Array]:
    """Minimise |c.T @ rows - targets|^2 + alpha |c|^2; at alpha = 0, take the least norm.

    Also returns the singular values of the design that count, and their directions.
    """
    left, values, right = linalg.svd(rows.T, full_matrices=False, check_finite=False)
    keep = values > 1e-13 * values[0]
    values, directions = values[keep], right[keep].conj().T
    shrunk = (values / (values**2 + alpha))[:, None] * (left[:, keep].conj().T @ targets.T)
    return directions @ shrunk, values, directions
