"""Posteriors of Gaussian processes: on values, on values and gradients, and on many rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial import KDTree

from sksrfe._persist import Stored
from sksrfe._persist._release2._kernels import Kernel, ProductKernel
from sksrfe._persist._release2._paths import N_PATHS, Paths, fourier_paths
from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._waves import cis

# Correlations per block: their temporaries then stay in cache.
_BLOCK = 2**15
# Numbers per block where the derivatives are needed too.
_GRADIENT_BLOCK = 2**19
# Each point is served by this many local fits.
OVERLAP = 3
# Their weights fall as this power towards the edge of a patch.
FALL = 3


def _correlations(kernel: Kernel, U: Array, V: Array) -> Array:
    result = np.empty((len(U), len(V)))
    for rows in chunks(len(U), len(V), _BLOCK):
        result[rows] = kernel.cross(U[rows], V)
    return result


@dataclass(frozen=True)
class OutputWarp(Stored, tag="release2-output-warp"):
    """t = log((y - low) / (high - y)) [Snelson2003]."""

    low: float
    high: float

    def inverse(self, T: Array) -> tuple[Array, Array]:
        """The outputs, and their derivatives in t."""
        share = 1 / (1 + np.exp(-np.clip(T, -100, 100)))
        width = self.high - self.low
        return self.low + width * share, width * share * (1 - share)


@dataclass(frozen=True, eq=False)
class Process(Stored, tag="release2-process"):
    """Algorithm 2.1 of [Rasmussen2006], on a warped output."""

    kernel: Kernel
    warp: OutputWarp | None
    U: Array  # The embedded training points.
    factor: Array  # The lower Cholesky factor of their correlation, with the noise.
    noise: float  # Its variance, over the amplitude.
    offset: Array
    dual: Array
    amplitude: Array

    def _unwarp(self, T: Array) -> tuple[Array, Array | float]:
        return self.warp.inverse(T) if self.warp else (T, 1.0)

    def _cross(self, Z: Array) -> Array:
        return _correlations(self.kernel, self.kernel.embed(Z), self.U)

    def _whitened(self, cross: Array) -> Array:
        return blas.dtrsm(1.0, self.factor, cross.T, lower=True, overwrite_b=True).T

    def predict(self, Z: Array) -> Array:
        return self._unwarp(self.offset + self._cross(Z) @ self.dual)[0]

    def gradient(self, Z: Array) -> Array:
        slopes = self.kernel.gradient(Z, self.U, self.dual)
        if not self.warp:
            return slopes
        return slopes * self.warp.inverse(self.offset + self._cross(Z) @ self.dual)[1][:, :, None]

    def moments(self, Z: Array, noise: bool = True) -> tuple[Array, Array]:
        cross = self._cross(Z)
        mean, slope = self._unwarp(self.offset + cross @ self.dual)
        whitened = self._whitened(cross)
        left = np.maximum(1 - np.einsum("ij,ij->i", whitened, whitened), 0)[:, None]
        return mean, (left + noise * self.noise) * slope**2 * self.amplitude

    def covariance(self, Z: Array) -> tuple[Array, float]:
        U, whitened = self.kernel.embed(Z), self._whitened(self._cross(Z))
        return _correlations(self.kernel, U, U) - whitened @ whitened.T, self.noise

    def paths(self, rng: np.random.Generator) -> tuple[Paths, float]:
        """Draws of the prior, less what the training points would make of them."""
        prior = fourier_paths(self.kernel.spectrum(N_PATHS, self.U.shape[1], rng), rng)
        seen = prior(self.U) + rng.normal(0, np.sqrt(self.noise), (len(self.U), N_PATHS))
        dual = lapack.dpotrs(self.factor, seen, lower=True)[0]
        return lambda Z: prior(self.kernel.embed(Z)) - self._cross(Z) @ dual, self.noise


class _Pairs:
    """By pair of points, a product kernel; by input, each factor's two derivatives over it."""

    def __init__(self, kernel: ProductKernel, U: Array, V: Array) -> None:
        r, exponent, inclusion = U[:, None] - V, kernel.exponent, kernel.inclusion
        base = 1 / (1 + r * r / (2 * exponent))
        profile = base**exponent
        factors = 1 - inclusion + inclusion * profile
        curvature = profile * base * ((exponent + 1) / exponent * base * r * r - 1)
        self.value = factors.prod(axis=2)
        self.slopes = inclusion * (-r * profile * base) / factors
        self.curvatures = inclusion * curvature / factors

    def cross(self, used: Array) -> Array:
        """The correlation of the values at U with the values and the derivatives at V."""
        parts = np.concatenate([np.ones((*self.value.shape, 1)), -self.slopes[:, :, used]], axis=2)
        return parts * self.value[:, :, None]


@dataclass(frozen=True, eq=False)
class GradientProcess(Stored, tag="release2-slope-process"):
    """A process that has seen gradients too: section 9.4 of [Rasmussen2006]."""

    kernel: ProductKernel
    noises: Array  # Of the values, and of the derivatives.
    U: Array
    offset: Array
    used: Array  # The inputs that have derivatives.
    known: Array  # By training point, which of its value and derivatives were given.
    dual: Array
    amplitude: Array
    whitening: Array  # The inverse of the Cholesky factor.

    def _pairs(self, Z: Array) -> Iterator[_Pairs]:
        U = self.kernel.embed(Z)
        for rows in chunks(len(U), 8 * self.U.size, _GRADIENT_BLOCK):
            yield _Pairs(self.kernel, U[rows], self.U)

    def _cross(self, Z: Array) -> Array:
        return np.vstack([pairs.cross(self.used) for pairs in self._pairs(Z)]).reshape(len(Z), -1)

    def predict(self, Z: Array) -> Array:
        crosses = (pairs.cross(self.used).reshape(-1, len(self.dual)) for pairs in self._pairs(Z))
        return self.offset + np.vstack([cross @ self.dual for cross in crosses])

    def gradient(self, Z: Array) -> Array:
        dual, used, blocks = self.dual.reshape(*self.known.shape, -1), self.used, []
        for pairs in self._pairs(Z):
            terms = np.einsum("pqi,qik->pqk", pairs.cross(used), dual)
            slopes = np.einsum("pqk,pqj->pkj", terms, pairs.slopes)
            own = (pairs.slopes**2 - pairs.curvatures)[:, :, used] * pairs.value[:, :, None]
            slopes[:, :, used] += np.einsum("pqj,qjk->pkj", own, dual[:, 1:])
            blocks.append(slopes)
        return np.vstack(blocks) * self.kernel.embedding_slopes(Z)[:, None]

    def moments(self, Z: Array) -> tuple[Array, Array]:
        cross = self._cross(Z)
        left = np.maximum(1 - np.sum((cross @ self.whitening.T) ** 2, axis=1, keepdims=True), 0)
        return self.offset + cross @ self.dual, (left + self.noises[0]) * self.amplitude

    def covariance(self, Z: Array) -> tuple[Array, float]:
        U, whitened = self.kernel.embed(Z), self._cross(Z) @ self.whitening.T
        return self.kernel.cross(U, U) - whitened @ whitened.T, self.noises[0]

    def paths(self, rng: np.random.Generator) -> tuple[Paths, float]:
        frequencies = self.kernel.spectrum(N_PATHS, self.U.shape[1], rng)
        weights = rng.normal(0, N_PATHS**-0.5, (2 * N_PATHS, N_PATHS))
        derivatives = np.vstack([np.ones(N_PATHS), 1j * frequencies.T[self.used]])
        features = np.ascontiguousarray(cis(self.U @ frequencies.T)[:, None] * derivatives)
        seen = features.view(float) @ weights
        deviations = np.sqrt(np.repeat(self.noises, [1, len(self.used)]))
        seen += deviations[:, None] * rng.normal(size=seen.shape)
        dual = self.whitening.T @ (self.whitening @ seen.reshape(-1, N_PATHS))

        def paths(Z: Array) -> Array:
            prior = cis(self.kernel.embed(Z) @ frequencies.T).view(float) @ weights
            return prior - self._cross(Z) @ dual

        return paths, self.noises[0]


@dataclass(frozen=True)
class KernelSum(Stored, tag="release2-kernel-sum"):
    """``offset + k((Z - center) / scale, U) @ dual``."""

    kernel: Kernel
    U: Array
    dual: Array
    offset: Array | float = 0.0
    center: Array | float = 0.0
    scale: Array | float = 1.0

    def predict(self, Z: Array) -> Array:
        U = self.kernel.embed((Z - self.center) / self.scale)
        return self.offset + _correlations(self.kernel, U, self.U) @ self.dual

    def gradient(self, Z: Array) -> Array:
        return self.kernel.gradient((Z - self.center) / self.scale, self.U, self.dual) / self.scale


@dataclass(frozen=True)
class Patches(Stored, tag="release2-patches"):
    """Local fits, joined by a continuous partition of unity [Franke1980]."""

    metric: Array
    centres: Array
    fits: tuple[KernelSum, ...]

    def _partition(self, Z: Array) -> tuple[Array, Array, Array]:
        """Each point's patches, their weights, and the gradients of the weights' logarithms."""
        distances, nearest = KDTree(self.centres).query(Z * self.metric, OVERLAP + 1)
        # A weight vanishes just as its patch leaves the nearest few.
        room = distances[:, -1:] ** 2 - distances[:, :-1] ** 2 + 1e-50
        weights = (room / room[:, :1]) ** FALL
        toward = 2 * self.metric * (self.centres[nearest[:, :-1]] - self.centres[nearest[:, -1:]])
        slopes = FALL * toward / room[:, :, None]
        return nearest[:, :-1], weights / weights.sum(axis=1, keepdims=True), slopes

    def _each(self, method: str, Z: Array, nearest: Array, shape: tuple[int, ...]) -> Array:
        result = np.empty((*nearest.shape, self.fits[0].dual.shape[1], *shape))
        for patch in np.unique(nearest):
            rows, places = np.nonzero(nearest == patch)
            result[rows, places] = getattr(self.fits[patch], method)(Z[rows])
        return result

    def predict(self, Z: Array) -> Array:
        nearest, weights, _ = self._partition(Z)
        return np.einsum("np,npk->nk", weights, self._each("predict", Z, nearest, ()))

    def gradient(self, Z: Array) -> Array:
        nearest, weights, slopes = self._partition(Z)
        values = self._each("predict", Z, nearest, ())
        values -= np.einsum("np,npk->nk", weights, values)[:, None]
        own = self._each("gradient", Z, nearest, Z.shape[1:])
        return np.einsum("np,npkd->nkd", weights, own + values[..., None] * slopes[:, :, None])
