"""Unlabelled points that stand for where the model will be used."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sksrfe._typing import Array
from sksrfe.distributions._joint import Distribution
from sksrfe.distributions._pool import Pool
from sksrfe.regression._data import Data


@dataclass
class Domain:
    """The inputs' distribution if it is known, and otherwise the neighbourhood of the data."""

    data: Data
    distribution: Distribution | None
    rng: np.random.Generator

    def _standardized(self, X: Array) -> Array:
        return (X - self.data.center) / self.data.scale

    def _near_data(self, n: int, reach: float, margin: float) -> Array:
        Z = self.data.Z
        a, b, c = Z[self.rng.integers(len(Z), size=(3, n))]
        # Differences of rows follow the data's own correlations.
        points = a + (b - c) * self.rng.uniform(0, reach, (n, 1))
        low, high = Z.min(axis=0), Z.max(axis=0)
        return np.clip(points, low - margin * (high - low), high + margin * (high - low))

    def typical(self, n: int) -> Array:
        if self.distribution is None:
            return self._near_data(n, 0.4, 0.01)
        return self._standardized(self.distribution._sample(n, self.rng))

    def outlying(self, n: int) -> Array:
        """Points at the edges and in the tails."""
        distribution = self.distribution
        if distribution is None or isinstance(distribution, Pool):
            return self._near_data(n, 0.8, 0.1)
        Z = self.data.Z
        scores = self.rng.standard_normal((n, distribution._n_latent))
        widened = self.rng.random(scores.shape) < 2.5 / max(distribution._n_latent, 1)
        scores = np.where(widened, self.rng.uniform(-5, 5, scores.shape), scores)
        points = self._standardized(distribution._from_normal(scores))
        margin = 0.3 * np.ptp(Z, axis=0)
        return np.clip(points, Z.min(axis=0) - margin, Z.max(axis=0) + margin)

    def masses(self, metric: Array) -> Array:
        """The share of the distribution that each row stands for.

        Chosen rows crowd where the function is hard, so each gets the draws nearest to it.
        """
        masses = self.data.weights
        if self.distribution is not None:
            distances = cdist(self.typical(3000) * metric, self.data.Z * metric, "sqeuclidean")
            masses = np.bincount(distances.argmin(axis=1), minlength=len(self.data)) + 0.3
        return masses / masses.sum()
