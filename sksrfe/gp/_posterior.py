"""A Gaussian process with fixed hyperparameters, given its observations."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_solve

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.features._waves import cis
from sksrfe.gp._gram import Functionals
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._observations import Observations
from sksrfe.gp._paths import N_PATHS, Paths
from sksrfe.gp._terms import Points
from sksrfe.gp._triangle import inverse_triangle
from sksrfe.gp._warp import OutputWarp


def noise_variance(h: dict[str, Array], points: Points) -> Array:
    """The noise's variance over the amplitude: exp(log_noise + w · (t, (t² - 1) / 2))."""
    if "noise_weights" not in h:
        return np.full(len(points.Z), np.exp(h["log_noise"][0]))
    return np.exp(h["log_noise"] + points.trend_basis @ h["noise_weights"])


@dataclass(frozen=True)
class KernelSum(Stored, tag="kernel-sum"):
    """offset + Σ_b dual_b k(z, b), over the observations b."""

    kernel: Kernel
    hyperparameters: dict[str, Array]
    functionals: Functionals
    dual: Array
    offset: Array

    def _embed(self, points: Points) -> tuple[Array, Array]:
        return self.kernel.embed(self.hyperparameters, points)[:2]

    def mean(self, points: Points) -> Array:
        (U, F), seen = self._embed(points), self.functionals
        return self.offset + seen.cross(self.kernel, U) @ self.dual + F @ (seen.F.T @ self.dual)

    def gradient(self, points: Points) -> Array:
        """That of the mean, of shape (n, n_outputs, n_inputs)."""
        h, seen = self.hyperparameters, self.functionals
        U, F, pull_back = self.kernel.embed(h, points)
        unused, slopes = {name: np.zeros(value.shape) for name, value in h.items()}, []
        for dual in self.dual.T:
            by_F = np.broadcast_to(dual @ seen.F, F.shape)
            slopes.append(pull_back(seen.cross_gradient(self.kernel, U, dual), by_F, unused, True))
        return np.stack(slopes, axis=1)


@dataclass(frozen=True)
class Posterior(KernelSum, tag="gp-posterior"):
    """Algorithm 2.1 of [Rasmussen2006]. Every result is on the warped scale, without noise."""

    factor: Array  # The lower Cholesky factor of the observations' covariance.
    targets: Array  # What was observed at each point: a value, a mean of replicates or a site.
    amplitude: Array
    warp: OutputWarp | None
    least_variance: float  # Over the amplitude. Anything less is round-off.

    def _cross(self, U: Array, F: Array) -> Array:
        cross = self.functionals.cross(self.kernel, U)
        return blas.dgemm(1.0, self.functionals.F, F, 1.0, cross.T, trans_b=1, overwrite_c=1).T

    def whitened(self, rows: Array) -> Array:
        """The rows times the factor's inverse transpose. They are overwritten.

        A product with the explicit inverse would lose three digits of a small variance.
        """
        return blas.dtrsm(1.0, self.factor, rows.T, lower=1, overwrite_b=1).T

    def moments(self, points: Points) -> tuple[Array, Array]:
        """The mean and the variance, by point and output."""
        U, F = self._embed(points)
        cross = self._cross(U, F)
        mean, whitened = self.offset + cross @ self.dual, self.whitened(cross)
        left = 1 + np.einsum("ij,ij->i", F, F) - np.einsum("ij,ij->i", whitened, whitened)
        return mean, np.maximum(left, self.least_variance)[:, None] * self.amplitude

    def noise(self, points: Points) -> Array:
        """The variance of a new run's noise, by point and output."""
        return noise_variance(self.hyperparameters, points)[:, None] * self.amplitude

    def left_out(self, seen: Observations) -> tuple[Array, Array]:
        """Each row's mean and variance, noise included, given what was seen at the other points.

        Equation 5.12 of [Rasmussen2006], by blocks if a point has derivatives.
        """
        n, U = self.functionals.n_values, self.functionals.U
        whitening = inverse_triangle(self.factor)
        precision = np.einsum("ij,ij->j", whitening[:, :n], whitening[:, :n])[:, None]
        residuals, variances = self.dual[:n] / precision, 1 / precision
        for i in range(n if len(U) > n else 0):
            block = np.r_[i, n + np.flatnonzero(np.all(U[n:] == U[i], axis=1))]
            inverse = np.linalg.pinv(whitening[:, block], rcond=1e-15)
            covariance = inverse @ inverse[0]
            residuals[i], variances[i] = covariance @ self.dual[block], covariance[0]
        return (self.targets - residuals)[seen.point_of], variances[seen.point_of] * self.amplitude

    def covariance(self, points: Points) -> Array:
        """Between the points, over the amplitude."""
        U, F = self._embed(points)
        whitened, result = self.whitened(self._cross(U, F)), self.kernel.base(U, U)
        self.kernel.correlation(result, out=result)
        left, right = np.hstack([F, whitened]), np.hstack([F, -whitened])
        result = blas.dgemm(1.0, left, right, 1.0, result.T, trans_b=1, overwrite_c=1).T
        np.fill_diagonal(result, np.maximum(result.diagonal(), 0) + self.least_variance)
        return result

    def paths(self, rng: np.random.Generator) -> Paths:
        """Random functions of Z with that covariance, by Matheron's rule [Wilson2020]."""
        seen, n = self.functionals, self.functionals.n_values
        frequencies = self.kernel.frequencies(N_PATHS, seen.U.shape[1], rng).T
        weights = rng.normal(0, N_PATHS**-0.5, (2 * N_PATHS, N_PATHS))
        linear_weights = rng.normal(size=(seen.F.shape[1], N_PATHS))
        features = cis(seen.U @ frequencies)
        features[n:] *= 1j * (seen.directions @ frequencies)
        observed = features.view(float) @ weights + seen.F @ linear_weights
        observed += np.exp(self.hyperparameters["log_noise"] / 2) * rng.normal(size=observed.shape)
        dual = cho_solve((self.factor, True), observed)

        def paths(Z: Array) -> Array:
            U, F = self._embed(self.kernel.points(Z))
            prior = cis(U @ frequencies).view(float) @ weights + F @ linear_weights
            return prior - self._cross(U, F) @ dual

        return paths
