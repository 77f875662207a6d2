"""Many correlated columns as a few principal components."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._joint import Distribution, Product
from sksrfe.inputs._marginals import Normal

# Up to this many columns are left as they are, or that many if they have no spread in some way.
_MANY, _MANY_IF_FLAT = 50, 12
# The components hold all but this share of the variance, and are no more than that many.
_LEFT_OUT, _MOST_COMPONENTS = 1e-6, 60
# They must hold this share of the variance of rows that did not shape them.
_LEAST_HELD = 0.9
# No more rows than this shape them.
_MOST_ROWS = 1000
# A point is foreign once it lies this many times further off the components than is usual.
_FOREIGN = 3


@dataclass(frozen=True)
class Reduction(Stored):
    """Scores of unit variance: ``(X - center) / scale @ forth``. `back` returns from them."""

    center: Array
    scale: Array
    forth: Array
    back: Array
    usual: float  # How far a typical point lies off the components, in the columns' deviations.

    def __call__(self, X: Array) -> Array:
        return (X - self.center) / self.scale @ self.forth

    def pushed(self, gradients: Array | None) -> Array | None:
        return None if gradients is None else gradients * self.scale @ self.back.T

    def pulled(self, gradients: Array) -> Array:
        return gradients @ self.forth.T / self.scale

    def doubt(self, X: Array) -> Array:
        """A column of errors, over the output's deviation, for what the scores miss."""
        off = np.sqrt(np.mean(((X - self.center) / self.scale - self(X) @ self.back) ** 2, axis=1))
        return np.maximum(off - _FOREIGN * self.usual, 0)[:, None]

    def lifted(self, inner: Expansion, names: Any) -> Expansion:
        """An expansion in the scores as one in the columns."""
        return Expansion(
            inner.frequencies / inner.scale @ self.forth.T,
            inner.coef,
            inner.intercept,
            center=self.center + self.scale * (inner.center @ self.back),
            scale=self.scale,
            kinds=inner.kinds,
            offsets=inner.offsets,
            input_names=names,
        )


@dataclass(frozen=True)
class ReducedError(Stored):
    """Error bars of an expansion in the scores."""

    inner: Any
    reduction: Reduction
    y_scale: Array

    def std(self, X: Array) -> Array:
        return np.hypot(self.inner.std(self.reduction(X)), self.reduction.doubt(X) * self.y_scale)


def _components(Z: Array) -> tuple[Array, Array]:
    _, values, directions = np.linalg.svd(Z, full_matrices=False)
    left = 1 - np.cumsum(values**2) / np.sum(values**2)
    size = min(np.sum(left > _LEFT_OUT) + 1, _MOST_COMPONENTS, Z.shape[1] // 2, len(Z) // 2)
    return directions[:size], values[:size] / np.sqrt(len(Z))


def reduction_for(
    X: Array, inputs: Distribution | None
) -> tuple[Reduction, Distribution | None] | None:
    """The reduction and the scores' distribution, if the columns are many and correlated."""
    factor, d = getattr(inputs, "factor", None), X.shape[1]
    if (
        inputs
        and factor is not None
        and d > _MANY_IF_FLAT
        and 0 < inputs.n_latent < inputs.varies.sum()
    ):
        back = factor.T / inputs.scale
        scores = Product([Normal(stats.norm(), 0, 1)] * inputs.n_latent, None)
        return Reduction(inputs.center, inputs.scale, np.linalg.pinv(back), back, 1e-7), scores
    if d <= _MANY or (inputs and (inputs.marginals is not None or inputs.periods.any())):
        return None
    typical = inputs.sample(_MOST_ROWS, np.random.default_rng(0)) if inputs else X
    typical = typical[:: -(-len(typical) // _MOST_ROWS)]
    center = typical.mean(axis=0)
    scale = np.where(np.ptp(typical, axis=0) > 0, typical.std(axis=0), 1)
    Z, held = (typical - center) / scale, np.arange(len(typical)) % 4 == 1
    if held.sum() < 2 or not Z[~held].any():
        return None
    directions = _components(Z[~held])[0]
    off = np.mean((Z[held] - Z[held] @ directions.T @ directions) ** 2)
    if off > (1 - _LEAST_HELD) * np.mean(Z[held] ** 2):
        return None
    directions, spreads = _components(Z)
    forth, back = directions.T / spreads, directions * spreads[:, None]
    return Reduction(center, scale, forth, back, np.sqrt(off) + 1e-7), None
