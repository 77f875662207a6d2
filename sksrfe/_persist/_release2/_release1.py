"""The error bars of the default model of release 0.1, whose prediction is an `Expansion`."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sksrfe._persist import Stored
from sksrfe._persist._release2._processes import Process
from sksrfe._typing import Array
from sksrfe.solvers._refine import Tangent

# The variance follows the held-out errors of about this many points nearby,
_N_NEIGHBOURS = 6
# but for this share of it.
_GLOBAL_SHARE = 0.3


@dataclass(frozen=True)
class Posterior(Stored, tag="release2-posterior"):
    """The variance of the best dense and the best sparse member, recalibrated."""

    process: Process
    Z: Array
    metric: Array
    surprises: Array
    dense_gain: Array
    tangent: Tangent | None
    sparse_gain: Array
    sparse_share: float
    floor: Array

    def _local(self, Z: Array) -> Array:
        distances = cdist(Z * self.metric, self.Z * self.metric, "sqeuclidean")
        k = min(_N_NEIGHBOURS, len(self.Z) - 1)
        bandwidth = np.partition(distances, k, axis=1)[:, [k]]
        closeness = np.exp(-2 * np.minimum(distances / (bandwidth + 1e-300), 30))
        nearby = closeness @ self.surprises / closeness.sum(axis=1)
        return _GLOBAL_SHARE + (1 - _GLOBAL_SHARE) * nearby[:, None]

    def variance(self, Z: Array) -> Array:
        """The variance of the error, by output."""
        variance = np.tile(self.floor, (len(Z), 1))
        if self.sparse_share < 1:
            variance += self.process.moments(Z)[1] * self._local(Z) * self.dense_gain
        if self.tangent is not None:
            leverage = np.sum(self.tangent.features(Z) ** 2, axis=1, keepdims=True)
            variance += (1 + leverage) * self.sparse_gain
        return variance


@dataclass(frozen=True)
class SamplingVariance(Stored, tag="release2-first-design"):
    """That variance, as a sampling measure asks for it."""

    posterior: Posterior
    center: Array
    scale: Array

    def group_errors(self, X: Array) -> Array:
        return self.posterior.variance((X - self.center) / self.scale).mean(axis=1, keepdims=True)
