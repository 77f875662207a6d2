"""A sparse expansion as a surrogate, whatever its basis."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._surrogate import Moments, Sampler, error_loadings, rescaled, unit_field
from sksrfe.gp._paths import linear_paths
from sksrfe.preprocessing._transforms import Transforms
from sksrfe.solvers._data import Data


class SparseFit(Protocol):
    """A few basis functions of the transformed inputs Z, fitted to the transformed outputs."""

    @property
    def kind(self) -> str:
        """Its key in `member_weights_`."""

    @property
    def residual_variance(self) -> Array:
        """By output."""

    def predict(self, Z: Array) -> Array: ...

    def gradient(self, Z: Array) -> Array: ...

    def features(self, Z: Array) -> Array:
        """Its derivatives in its parameters, in a basis that is orthonormal over the rows."""

    def refitted(self, data: Data) -> "SparseFit":
        """The same basis functions on other rows."""


@dataclass(frozen=True)
class Envelope(Stored, tag="envelope"):
    """Bounds on an expansion, whose terms cease to cancel beyond its data.

    |t - level| ≤ room + growth Σ_j max(|z_j - middle_j| / width_j - 1/2, 0).
    """

    middle: Array
    width: Array
    level: Array
    room: Array
    growth: Array

    @classmethod
    def of(cls, Z: Array, Y: Array) -> "Envelope":
        """Among the rows it allows one more range on each side, and beyond a parabola's slope."""
        middle, level = ((A.min(axis=0) + A.max(axis=0)) / 2 for A in (Z, Y))
        height = np.ptp(Y, axis=0)
        return cls(middle, np.ptp(Z, axis=0) + 1e-100, level, 1.5 * height, 4 * height)

    def _excess(self, Z: Array) -> Array:
        return np.maximum(np.abs(Z - self.middle) / self.width - 0.5, 0)

    def clip(self, Z: Array, T: Array) -> Array:
        room = self.room + np.outer(self._excess(Z).sum(axis=1), self.growth)
        return np.minimum(np.maximum(T, self.level - room), self.level + room)

    def gradient(self, Z: Array, T: Array, slopes: Array) -> Array:
        """That of `clip`, given that of T."""
        side = np.sign(T - self.clip(Z, T))[:, :, None]
        outwards = np.sign(Z - self.middle) * (self._excess(Z) > 0) / self.width
        return np.where(side, side * self.growth[:, None] * outwards[:, None], slopes)


def uncensored(data: Data, bounds: Array) -> Data:
    """The rows that are not at a bound. An expansion is fitted to those, and then clipped."""
    return data[np.all((bounds[0] < data.y) & (data.y < bounds[1]), axis=1)]


@dataclass(frozen=True)
class ExpansionSurrogate(Stored, tag="expansion-surrogate"):
    """The variance is that of least squares: residual_variance (1 + leverage)."""

    transforms: Transforms
    fit: SparseFit
    residual_variance: Array
    envelope: Envelope
    bounds: Array
    loadings: Array
    is_stochastic: bool = False  # Whether the residuals are noise.

    @classmethod
    def of(
        cls, fit: SparseFit, transforms: Transforms, bounds: Array, seen: Data
    ) -> "ExpansionSurrogate":
        """`seen` holds the transformed rows of the fit."""
        envelope = Envelope.of(seen.Z, seen.Y)
        loadings = error_loadings(fit.predict(seen.Z) - seen.Y)
        return cls(transforms, fit, fit.residual_variance, envelope, bounds, loadings)

    @property
    def kinds(self) -> dict[str, float]:
        return {self.fit.kind: 1.0}

    def _link(self, T: Array) -> Array:
        Y = self.transforms.output.inverse(T)
        return np.minimum(np.maximum(Y, self.bounds[0]), self.bounds[1])

    def predict(self, X: Array) -> Array:
        Z = self.transforms.inputs(X)
        return self._link(self.envelope.clip(Z, self.fit.predict(Z)))

    def gradient(self, X: Array) -> Array:
        Z = self.transforms.inputs(X)
        free = self.fit.predict(Z)
        T = self.envelope.clip(Z, free)
        slopes = self.envelope.gradient(Z, free, self.fit.gradient(Z))
        inside = (self.bounds[0] < self._link(T)) & (self._link(T) < self.bounds[1])
        slopes *= (self.transforms.output.slope(T) * inside)[:, :, None]
        return self.transforms.inputs.pull_back(X, slopes)

    def latent_moments(self, Z: Array) -> Moments:
        """On the transformed scale. A value that was clipped is uncertain by that much."""
        free, leverage = self.fit.predict(Z), np.sum(self.fit.features(Z) ** 2, axis=1)
        T, residual = self.envelope.clip(Z, free), np.tile(self.residual_variance, (len(Z), 1))
        variance = (leverage[:, None] + (not self.is_stochastic)) * residual
        variance += np.minimum(np.abs(free - T), 1e100) ** 2
        return Moments(T, variance, self.is_stochastic * residual)

    def moments(self, X: Array) -> Moments:
        T, *variances = self.latent_moments(self.transforms.inputs(X))
        mean, output = self._link(T), self.transforms.output
        # Of three deviations, what lies beyond a bound is no error.
        beyond = np.abs(output.inverse(T) - mean) / 3
        std, noise = (np.maximum(np.sqrt(output.variance(T, v)) - beyond, 0) for v in variances)
        return Moments(mean, std**2, noise**2)

    def covariance(self, X: Array) -> tuple[Array, Array]:
        features, (_, *variances) = self.fit.features(self.transforms.inputs(X)), self.moments(X)
        return rescaled(features @ features.T, np.ones(len(X)), np.mean(sum(variances), axis=1))

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        field = unit_field(linear_paths(self.fit.features, rng), self.loadings, n_draws, rng)

        def sample(X: Array, gains: Array | float) -> Array:
            mean, variance, scatter = self.latent_moments(Z := self.transforms.inputs(X))
            T = mean + np.sqrt(variance) * np.moveaxis(field(Z) * gains, 2, 0)
            if noise and self.is_stochastic:
                T += np.sqrt(scatter) * rng.standard_normal(T.shape)
            return np.moveaxis(self._link(T), 0, 2)

        return sample

    def updated(self, data: Data) -> "ExpansionSurrogate | None":
        if not self.transforms.output.accepts(data.y):
            return None
        seen = self.transforms.apply(uncensored(data, self.bounds))
        return replace(self, fit=self.fit.refitted(seen), envelope=Envelope.of(seen.Z, seen.Y))
