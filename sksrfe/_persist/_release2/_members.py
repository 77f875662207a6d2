"""The members: fitted functions of the standardised inputs Z.

Each has `predict`, of shape (n, k); `gradient`, of shape (n, k, d); `moments`, the prediction and
the variance of its error with the noise; `covariance`, that of the errors between points and the
noise, up to a common factor; and `paths`, random functions with that covariance, and the noise.
"""

from dataclasses import dataclass

import numpy as np

from sksrfe._persist import Stored
from sksrfe._persist._release2._paths import Paths, feature_paths
from sksrfe._persist._release2._processes import GradientProcess, Process
from sksrfe._typing import Array
from sksrfe.features._waves import cos_sin
from sksrfe.solvers._polynomials import Polynomials
from sksrfe.solvers._refine import Priors, Tangent

# A committee's variance holds this times the squared mean distance from its median.
_DISAGREEMENT = 1.4


@dataclass(frozen=True)
class ProcessMember(Stored, tag="release2-dense-member"):
    process: Process
    gain: Array  # By output, the held-out squared error over what the process expected.

    def predict(self, Z: Array) -> Array:
        return self.process.predict(Z)

    def gradient(self, Z: Array) -> Array:
        return self.process.gradient(Z)

    def moments(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = self.process.moments(Z)
        return mean, self.gain * variance

    def covariance(self, Z: Array) -> tuple[Array, float]:
        return self.process.covariance(Z)

    def paths(self, rng: np.random.Generator) -> tuple[Paths, float]:
        return self.process.paths(rng)


@dataclass(frozen=True)
class Committee(Stored, tag="release2-committee"):
    """The trimmed mean of several processes."""

    processes: tuple[Process, ...]
    gain: Array
    noise: Array

    @property
    def middle(self) -> slice:
        trimmed = (len(self.processes) + 1) // 4
        return slice(trimmed, len(self.processes) - trimmed)

    def _values(self, Z: Array) -> Array:
        return np.array([process.predict(Z) for process in self.processes])

    def predict(self, Z: Array) -> Array:
        return np.sort(self._values(Z), axis=0)[self.middle].mean(axis=0)

    def gradient(self, Z: Array) -> Array:
        middle = np.argsort(self._values(Z), axis=0)[self.middle, :, :, None]
        slopes = np.array([process.gradient(Z) for process in self.processes])
        return np.take_along_axis(slopes, middle, axis=0).mean(axis=0)

    def moments(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = self.processes[0].moments(Z, noise=False)
        values = np.sort([mean, *(process.predict(Z) for process in self.processes[1:])], axis=0)
        spread = np.abs(values - values[len(values) // 2]).mean(axis=0) ** 2
        variance = self.noise + self.gain * variance + _DISAGREEMENT * spread
        return values[self.middle].mean(axis=0), variance

    def covariance(self, Z: Array) -> tuple[Array, float]:
        return self.processes[0].covariance(Z)

    def paths(self, rng: np.random.Generator) -> tuple[Paths, float]:
        return self.processes[0].paths(rng)


@dataclass(frozen=True)
class GradientMember(Stored, tag="release2-slope-member"):
    process: GradientProcess
    turn: Array | None  # An orthogonal matrix, whose columns are the kernel's axes.
    gain: Array

    def _rotated(self, Z: Array) -> Array:
        return Z if self.turn is None else Z @ self.turn

    def predict(self, Z: Array) -> Array:
        return self.process.predict(self._rotated(Z))

    def gradient(self, Z: Array) -> Array:
        slopes = self.process.gradient(self._rotated(Z))
        return slopes if self.turn is None else slopes @ self.turn.T

    def moments(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = self.process.moments(self._rotated(Z))
        return mean, self.gain * variance

    def covariance(self, Z: Array) -> tuple[Array, float]:
        return self.process.covariance(self._rotated(Z))

    def paths(self, rng: np.random.Generator) -> tuple[Paths, float]:
        paths, noise = self.process.paths(rng)
        return lambda Z: paths(self._rotated(Z)), noise


class _SparseExpansion(Stored):
    """The variance of a new observation is noise * (1 + leverage)."""

    noise: Array

    def predict(self, Z: Array) -> Array:
        raise NotImplementedError

    def features(self, Z: Array) -> Array:
        """The tangent space at Z, in a basis that is orthonormal over the training points."""
        raise NotImplementedError

    def moments(self, Z: Array) -> tuple[Array, Array]:
        return self.predict(Z), np.outer(1 + np.sum(self.features(Z) ** 2, axis=1), self.noise)

    def covariance(self, Z: Array) -> tuple[Array, float]:
        features = self.features(Z)
        return features @ features.T, 1.0

    def paths(self, rng: np.random.Generator) -> tuple[Paths, float]:
        return feature_paths(self.features, rng), 1.0


@dataclass(frozen=True)
class FourierMember(_SparseExpansion, tag="release2-wave-member"):
    frequencies: Array
    amplitudes: Array  # Of the cosines, the sines and the constant.
    priors: Priors
    tangent: Tangent
    noise: Array

    def predict(self, Z: Array) -> Array:
        features = np.hstack(cos_sin(Z @ self.frequencies.T))
        return features @ self.amplitudes[:-1] + self.amplitudes[-1]

    def gradient(self, Z: Array) -> Array:
        (cosine, sine), (a, b) = cos_sin(Z @ self.frequencies.T), np.split(self.amplitudes[:-1], 2)
        return (cosine[:, None] * b.T - sine[:, None] * a.T) @ self.frequencies

    def features(self, Z: Array) -> Array:
        return self.tangent.features(Z)


def polynomial_table(family: Polynomials, Z: Array, degrees: Array) -> Array:
    """The values of each input's polynomials, up to the highest of these degrees."""
    if degrees.max() >= len(family.steps):
        raise ValueError("This model is damaged: it holds a polynomial of an unknown degree.")
    return family.table(Z, degrees.max())


@dataclass(frozen=True)
class PolynomialMember(_SparseExpansion, tag="release2-polynomial-member"):
    family: Polynomials
    degrees: Array  # By factor and term, as is `inputs`.
    inputs: Array
    coef: Array
    whitening: Array
    noise: Array

    def _terms(self, Z: Array) -> Array:
        table = polynomial_table(self.family, Z, self.degrees)
        return table[self.degrees, self.inputs].prod(axis=0).T

    def predict(self, Z: Array) -> Array:
        return self._terms(Z) @ self.coef

    def gradient(self, Z: Array) -> Array:
        table = polynomial_table(self.family, Z, self.degrees)
        factors = table[self.degrees, self.inputs]
        slopes = self.family.slopes(Z, table)[self.degrees, self.inputs]
        result = np.zeros((len(Z), self.coef.shape[1], Z.shape[1]))
        for i, inputs in enumerate(self.inputs):
            terms = slopes[i] * np.delete(factors, i, axis=0).prod(axis=0)
            for j in np.unique(inputs):
                result[:, :, j] += terms[inputs == j].T @ self.coef[inputs == j]
        return result

    def features(self, Z: Array) -> Array:
        return self._terms(Z) @ self.whitening


Member = ProcessMember | Committee | GradientMember | FourierMember | PolynomialMember
