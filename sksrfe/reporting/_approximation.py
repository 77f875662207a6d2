"""A sparse Fourier expansion of values at given points, small enough to put in a page.

`page.js` repeats `Approximation.__call__`, so the two must change together.
"""

import base64
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from sksrfe._typing import Array
from sksrfe.blend._projection import project
from sksrfe.reporting._study import root_mean_square

Transform = Literal["identity", "log", "reciprocal"]

# A reciprocal could blow up, so it is cut off at this multiple of the largest value fitted.
_ROOM = 2
# A curve is reduced to at most this many principal components.
_MOST_COMPONENTS = 32
# This share of the points is kept from the fit, to decide when it stops.
_HELD_OUT = 0.15


def _encoded(values: Array) -> str:
    return base64.b64encode(np.ascontiguousarray(values, "<f8").tobytes()).decode()


def _transformed(Y: Array, transform: Transform) -> Array:
    return np.log(Y) if transform == "log" else 1 / Y if transform == "reciprocal" else Y


def _restored(T: Array, transform: Transform, high: float) -> Array:
    if transform == "reciprocal":
        return 1 / np.maximum(T, 1 / high)
    return np.exp(T) if transform == "log" else T


def simplest_transform(Z: Array, Y: Array) -> Transform:
    """The transform under which a sum of quartics, one in each coordinate, follows Y best.

    A function that is nearly additive needs far fewer Fourier features.
    """
    if Y.min() <= 0:
        return "identity"
    basis = np.hstack([np.ones((len(Z), 1)), Z, Z**2, Z**3, Z**4])
    inverse, errors = np.linalg.pinv(basis), {}
    for transform in get_args(Transform):
        fitted = basis @ (inverse @ _transformed(Y, transform))
        errors[transform] = root_mean_square(_restored(fitted, transform, _ROOM * Y.max()) - Y)
    return min(errors, key=errors.__getitem__)


@dataclass(frozen=True)
class Approximation:
    """transform(f(z)) = offset + cos(z @ frequencies.T + phases) @ coef @ loadings.

    The result is then clipped to the range from `low` to `high`.
    """

    frequencies: Array
    phases: Array
    coef: Array
    loadings: Array
    offset: Array
    transform: Transform
    low: float
    high: float

    @classmethod
    def fit(
        cls,
        Z: Array,
        Y: Array,
        scales: Array,
        tolerance: float,
        rng: np.random.Generator,
        *,
        transform: Transform = "identity",
        bounds: tuple[float, float] = (-np.inf, np.inf),
    ) -> "Approximation":
        """Aim at an RMS error of `tolerance` times the standard deviation of the transformed Y.

        `scales` holds the usual size of a frequency along each column of Z.
        """
        target = _transformed(Y, transform)
        if transform == "reciprocal":
            bounds = bounds[0], min(bounds[1], _ROOM * float(Y.max()))
        offset = target.mean(axis=0)
        unit = root_mean_square(target - offset)
        if unit <= 1e-13 * np.abs(offset).max():
            nothing = np.empty((0, Z.shape[1])), np.empty(0), np.empty((0, 0))
            return cls(*nothing, np.empty((0, len(offset))), offset, transform, *bounds)
        standardized = (target - offset) / unit
        variances, components = np.linalg.eigh(standardized.T @ standardized / standardized.size)
        n_components = np.sum(np.cumsum(variances) > tolerance**2 / 4)
        components = components[:, ::-1][:, : min(n_components, _MOST_COMPONENTS)]
        # With this factor, the scores have the same mean squared error as the columns.
        factor = np.sqrt(components.shape[1] / len(offset))
        scores, n = factor * standardized @ components, int(len(Z) * (1 - _HELD_OUT))
        train, test = (Z[:n], scores[:n], np.ones(n)), (Z[n:], scores[n:])
        atoms, coef = project(train, test, scales, tolerance, rng)
        loadings = components.T * unit / factor
        phases = np.where(atoms.kinds == "sin", -np.pi / 2, 0)
        offset = offset + coef[0] @ loadings
        return cls(atoms.frequencies, phases, coef[1:], loadings, offset, transform, *bounds)

    def __call__(self, Z: Array) -> Array:
        features = np.cos(Z @ self.frequencies.T + self.phases)
        values = self.offset + features @ self.coef @ self.loadings
        return np.clip(_restored(values, self.transform, self.high), self.low, self.high)

    def as_json(self) -> dict[str, Any]:
        arrays = ("frequencies", "phases", "coef", "loadings", "offset")
        return {name: _encoded(getattr(self, name)) for name in arrays} | {
            "transform": self.transform,
            "low": self.low if np.isfinite(self.low) else None,
            "high": self.high if np.isfinite(self.high) else None,
        }
