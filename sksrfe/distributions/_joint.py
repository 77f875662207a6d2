"""The distribution of all inputs together."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from sksrfe._typing import Array
from sksrfe.distributions._marginals import Marginal


class Distribution:
    """What the sampler needs to know about the inputs.

    Except for a pool, a distribution is the image of `n_latent` standard normal scores.
    Chains walk in those scores, so they know nothing of units or bounds.
    """

    _names: tuple[str, ...] | None = None
    _center: Array
    _scale: Array
    _varies: Array
    _n_latent: int

    @property
    def _n_inputs(self) -> int:
        return len(self._center)

    def _from_normal(self, Z: Array) -> Array:
        raise NotImplementedError

    def _to_normal(self, X: Array) -> Array:
        raise NotImplementedError

    def _logpdf(self, X: Array) -> Array:
        raise NotImplementedError

    def _describe(self) -> dict[str, Any]:
        """A kind and numbers that identify the distribution, for a journal."""
        raise NotImplementedError

    def _allows(self, X: Array) -> Array:
        """Which images of normal scores belong to the support."""
        return np.ones(len(X), bool)

    def _all_points(self) -> Array | None:
        """The whole support, if it is small enough to list."""
        return None

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._from_normal(rng.standard_normal((n, self._n_latent)))

    def _stratified(self, n: int, rng: np.random.Generator) -> Array:
        """Up to n points that cover the distribution more evenly than independent draws."""
        cube = qmc.LatinHypercube(max(self._n_latent, 1), seed=rng).random(n)
        X = self._from_normal(special.ndtri(cube[:, : self._n_latent]))
        return X[self._allows(X)]

    def _input_names(self) -> tuple[str, ...]:
        return self._names or tuple(f"x{i}" for i in range(self._n_inputs))


class Product(Distribution):
    """Independent inputs."""

    def __init__(self, marginals: Sequence[Marginal], names: tuple[str, ...] | None) -> None:
        self.marginals, self._names = list(marginals), names
        self._center = np.array([m.center for m in marginals])
        self._scale = np.array([m.scale for m in marginals])
        self._varies = np.array([m.low < m.high for m in marginals])
        self._n_latent = int(self._varies.sum())

    def _from_normal(self, Z: Array) -> Array:
        X = np.empty((len(Z), self._n_inputs))
        X[:] = self._center
        for z, i in zip(Z.T, self._varies.nonzero()[0], strict=True):
            X[:, i] = self.marginals[i].from_normal(z)
        return X

    def _to_normal(self, X: Array) -> Array:
        scores = [m.to_normal(x) for m, x in zip(self.marginals, X.T, strict=True)]
        return np.column_stack(scores)[:, self._varies]

    def _logpdf(self, X: Array) -> Array:
        return np.sum([m.logpdf(x) for m, x in zip(self.marginals, X.T, strict=True)], axis=0)

    def _describe(self) -> dict[str, Any]:
        scores = np.linspace(-3, 3, 13) + 0.01
        return {"kind": "product", "values": [m.quantile(scores).tolist() for m in self.marginals]}

    def _all_points(self) -> Array | None:
        axes = [values for m in self.marginals if (values := m.values()) is not None]
        if len(axes) < self._n_inputs or math.prod(map(len, axes)) > 10**6:
            return None
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self._n_inputs)

    def _characteristic(self, left: Array, right: Array) -> Array:
        """E[exp(i <right[b] - left[a], x - center>)], for all a and b."""
        result = np.ones((len(left), len(right)))
        for marginal, a, b in zip(self.marginals, left.T, right.T, strict=True):
            if a.any() or b.any():
                result = result * marginal.characteristic(a, b)
        return result


class Gaussian(Distribution):
    """Correlated normal inputs: center + factor @ z."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        deviation = np.sqrt(np.diag(covariance))
        self._center, self._varies = mean, deviation > 0
        self._scale = np.where(self._varies, deviation, 1)
        # Factor the correlations, so that inputs in small units keep their digits.
        self._correlation = covariance / np.outer(self._scale, self._scale)
        values, vectors = np.linalg.eigh(self._correlation)
        keep = values > 1e-13
        self._root = vectors[:, keep] * np.sqrt(values[keep]) * self._varies[:, None]
        self.factor = self._scale[:, None] * self._root
        self._n_latent = int(keep.sum())

    def _from_normal(self, Z: Array) -> Array:
        return self._center + Z @ self.factor.T

    def _to_normal(self, X: Array) -> Array:
        return (X - self._center) / self._scale @ np.linalg.pinv(self._root).T

    def _logpdf(self, X: Array) -> Array:
        law = stats.multivariate_normal(cov=self._correlation, allow_singular=True)
        standardized = law.logpdf((X - self._center) / self._scale)
        return np.atleast_1d(standardized) - np.log(self._scale).sum()

    def _describe(self) -> dict[str, Any]:
        rows = self._center[:, None] + self._scale[:, None] * self._correlation
        return {"kind": "gaussian", "values": np.c_[self._center, rows].tolist()}

    def _characteristic(self, left: Array, right: Array) -> Array:
        squared = np.zeros((len(left), len(right)))
        for a, b in zip((left @ self.factor).T, (right @ self.factor).T, strict=True):
            squared += (b - a[:, None]) ** 2
        return np.exp(-squared / 2)
