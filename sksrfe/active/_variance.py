"""Sampling that suits the self-tuning model."""

from functools import partial

import numpy as np

from sksrfe._resources import chunks
from sksrfe._typing import Array, Seed
from sksrfe.christoffel._measure import ChristoffelMeasure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.christoffel._selection import least_variance
from sksrfe.distributions._joint import Distribution
from sksrfe.regression._unwrap import Unwrapped

_N_CANDIDATES = 1000
# Selection costs (candidates)^2 a point, so a larger batch takes the rest from the measure.
MAX_SELECTED = 400


class VarianceMeasure(ChristoffelMeasure):
    """Half the distribution itself, and half that times the model's posterior variance.

    The variance is the ridge-regularised Christoffel function of the dense member's features
    and the sparse member's tangent space, under the data so far. As a `ChristoffelMeasure`
    this has rank one: its basis is the square root of its density.
    """

    def __init__(self, model: Unwrapped, distribution: Distribution, seed: int) -> None:
        # Only what the members left is kept, so merging them later changes nothing here.
        self._posterior, self._center, self._scale = model.last._design
        self._model = Unwrapped(model.transformers, None)
        typical = self._variance(distribution._sample(1000, np.random.default_rng(seed)))
        super().__init__(partial(self._root_density, typical.mean() + 1e-300), distribution)

    @classmethod
    def of(
        cls, model: Unwrapped, distribution: Distribution, seed: int
    ) -> "VarianceMeasure | None":
        return cls(model, distribution, seed) if model.last._design else None

    def _gram(self, size: int, tol: float, random_state: Seed) -> Array:
        return np.ones((1, 1))

    def _standardize(self, X: Array) -> Array:
        return (np.asarray(self._model.transform(X), float) - self._center) / self._scale

    def _variance(self, X: Array) -> Array:
        Z, variance = self._standardize(X), np.empty(len(X))
        for rows in chunks(len(X), len(self._posterior.Z), 2**18):
            variance[rows] = self._posterior.variance(Z[rows]).mean(axis=1)
        return variance

    def _root_density(self, mean_variance: float, X: Array) -> Array:
        return np.sqrt(0.5 + 0.5 * self._variance(X) / mean_variance)[:, None]

    def candidates(
        self, n: int, chain: MetropolisHastings | None, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Distinct draws, and the masses by which they represent the distribution."""
        # The starts already follow the measure, and selection does the rest.
        chain = chain or MetropolisHastings(burn_in=0, thinning=1)
        drawn = self._walk(max(_N_CANDIDATES, 4 * n), chain, rng).draws
        X, counts = np.unique(drawn, axis=0, return_counts=True)
        return X, counts / self._density(X)

    def select(self, X: Array, mass: Array, appeal: Array, pending: Array, n: int) -> Array:
        """The n candidates that lower the mean variance most, once `pending` are known."""
        pending = pending[-2 * MAX_SELECTED :]
        X, nothing = np.vstack([pending, X]), np.zeros(len(pending))
        mass = np.r_[nothing, mass / (mass.sum() + 1e-300)]
        covariance, noise = self._posterior.covariance(self._standardize(X), mass)
        return X[least_variance(covariance, noise, mass, len(pending), n, np.r_[nothing, appeal])]
