"""A function as an input."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, stats
from scipy.spatial.distance import cdist

from sksrfe._persist import Stored
from sksrfe._resources import require_memory
from sksrfe._typing import Array
from sksrfe._validation import check_integer
from sksrfe.inputs._joint import Distribution, Gaussian, ScoreMap

# By default the modes hold all but this share of the variance.
_LEFT_OUT = 1e-3
# More modes than this are more inputs than a few hundred runs can explain.
_MOST_MODES = 100


def _matrix(covariance: Any, grid: Array) -> Array:
    points = grid.reshape(len(grid), -1)
    if hasattr(covariance, "diag") and callable(covariance):  # One of scikit-learn's kernels.
        return covariance(points)
    if not callable(covariance):
        return np.array(covariance, float)
    try:
        inspect.signature(covariance).bind(None)
    except TypeError:
        return np.asarray(covariance(grid[:, None], grid[None]), float)
    return np.asarray(covariance(cdist(points, points)), float)


class RandomField(Stored):
    """A Gaussian random function, as the inputs: the oracle gets its values on a grid.

    It is a truncated Karhunen-Loève expansion, and the regressors work in its modes. So their
    error hardly depends on how fine the grid is.

    Parameters
    ----------
    covariance : callable, kernel or array-like of shape (n_grid, n_grid)
        A function of the distance; a function of two points, which must broadcast; one of
        scikit-learn's kernels; or the matrix.
    grid : array-like of shape (n_grid,) or (n_grid, n_dimensions)
        The points.
    mean : float, callable or array-like of shape (n_grid,), default=0
        The mean. A function is called on the grid.
    n_modes : int, default=None
        How many modes to keep. None keeps 99.9% of the variance, in at most 100.

    Attributes
    ----------
    modes : ndarray of shape (n_modes, n_grid)
        A draw is `mean` plus these times independent standard normal numbers.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import ActiveSampler, RandomField
    >>> field = RandomField(lambda r: np.exp(-8 * r**2), np.linspace(0, 1, 300))
    >>> len(field.modes), ActiveSampler(distribution=field).ask(4).shape
    (6, (4, 300))
    """

    def __init__(
        self,
        covariance: Callable[..., ArrayLike] | ArrayLike,
        grid: ArrayLike,
        mean: Callable[[Array], ArrayLike] | ArrayLike = 0,
        *,
        n_modes: int | None = None,
    ) -> None:
        check_integer("n_modes", n_modes, also=[None])
        self.grid = np.array(grid, float)
        if self.grid.ndim not in (1, 2) or not self.grid.size or not np.isfinite(self.grid).all():
            raise ValueError(
                f"grid must hold finite points, one per row; got shape {self.grid.shape}."
            )
        n, centre = len(self.grid), np.array(mean(self.grid) if callable(mean) else mean, float)
        if centre.shape not in ((), (n,)) or not np.isfinite(centre).all():
            raise ValueError(
                f"mean must be a finite number, or {n} of them; got shape {centre.shape}."
            )
        require_memory(
            40 * n**2, f"A grid of {n:,} points", "Coarsen it, and interpolate in the oracle."
        )
        matrix = _matrix(covariance, self.grid)
        size = np.abs(matrix).max(initial=0)
        if matrix.shape != (n, n) or not (
            size > 0 and np.abs(matrix - matrix.T).max() < 1e-8 * size
        ):
            raise ValueError(
                f"covariance must give a finite, symmetric {n} × {n} matrix on the grid; it gave "
                f"shape {matrix.shape}."
            )
        values, vectors = linalg.eigh(
            matrix, subset_by_index=(max(n - (n_modes or _MOST_MODES), 0), n - 1)
        )
        values, vectors, total = values[::-1], vectors[:, ::-1], np.trace(matrix)
        if values.sum() > total * (1 + _LEFT_OUT) or values[-1] < -_LEFT_OUT * total:
            raise ValueError(
                "covariance is not positive semi-definite on the grid. Check its formula."
            )
        kept = (
            n_modes
            or np.searchsorted(np.cumsum(np.maximum(values, 0)), (1 - _LEFT_OUT) * total) + 1
        )
        # Modes of one size, such as a cosine and a sine, have no order, so they stay together.
        least = values[min(kept, len(values)) - 1] * (1 - 1e-6)
        kept = np.sum(values[:n_modes] >= max(least, 1e-12 * values[0]))
        self.mean, self.modes = centre + np.zeros(n), (vectors[:, :kept] * np.sqrt(values[:kept])).T

    def __sksrfe_distribution__(self) -> Distribution:
        return Modes(self.mean, self.modes.T)

    def __repr__(self) -> str:
        return f"<RandomField: {len(self.modes)} modes on {len(self.grid)} points>"


class Modes(Gaussian):
    """A `RandomField`, as the sampler sees it. It never forms a matrix of all pairs of inputs."""

    def __init__(self, mean: Array, factor: Array) -> None:
        deviation = np.linalg.norm(factor, axis=1)
        self.center, self.varies = mean, deviation > 1e-12 * deviation.max()
        self.scale, self.factor = np.where(self.varies, deviation, 1), factor * self.varies[:, None]
        self._root, self.n_latent = self.factor / self.scale[:, None], factor.shape[1]

    def logpdf(self, X: Array) -> Array:
        """That of the modes' weights, since the field has no density."""
        return stats.norm.logpdf(self.to_normal(X)).sum(axis=1)

    def in_order(self, order: Array) -> ScoreMap:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        correlations = self._root @ self._root[:: -(-len(self._root) // 4)].T
        rows = (
            self.center[:, None]
            + self.scale[:, None] * np.c_[np.ones(len(self._root)), correlations]
        )
        return {"kind": "field", "values": np.c_[self.center, rows].tolist()}
