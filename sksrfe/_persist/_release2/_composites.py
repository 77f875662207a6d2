"""Parts that build on other parts: for several fidelities, and for many rows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sksrfe._persist import Stored
from sksrfe._persist._release2._part import DISAGREEMENT, Part
from sksrfe._persist._release2._processes import KernelSum, Patches
from sksrfe._persist._release2._transforms import Transforms
from sksrfe._typing import Array


class CoarseModel(Protocol):
    """The blend of the next coarser simulator, in the user's units."""

    def predict(self, X: Array) -> Array: ...

    def with_std(self, X: Array) -> tuple[Array, Array]: ...

    def gradient(self, X: Array) -> Array: ...


@dataclass(frozen=True)
class FidelityLink(Stored, tag="release2-layer"):
    """t(y) = ratio * t(C) + part, for coarse values C [Kennedy2000], [Perdikaris2017]."""

    part: Part
    ratio: Array
    floor: Array | None  # If given, t(y) = log(max(y / floor, 1)). Otherwise t(y) = y.
    sees_coarse: bool  # Whether t(C) is one more input of the part.
    gain: float = 1.0
    share: float = 1.0

    def _transformed(self, C: Array) -> Array:
        return C if self.floor is None else np.log(np.maximum(C / self.floor, 1))

    def _inputs(self, X: Array, C: Array) -> Array:
        return np.hstack([X, self._transformed(C)]) if self.sees_coarse else X

    def _values(self, C: Array, correction: Array) -> Array:
        T = self.ratio * self._transformed(C) + correction
        return T if self.floor is None else self.floor * np.exp(np.minimum(T, 100))

    def predict(self, X: Array, C: Array) -> Array:
        return self._values(C, self.part.predict(self._inputs(X, C)))

    def moments(self, X: Array, C: Array) -> tuple[Array, Array]:
        correction, variance = self.part.moments(self._inputs(X, C))
        values = self._values(C, correction)
        return values, self.gain * variance * (1 if self.floor is None else values**2)

    def gradient(self, X: Array, C: Array, coarse_slopes: Array) -> Array:
        if self.floor is not None:
            coarse_slopes = coarse_slopes / np.where(C / self.floor > 1, C, np.inf)[:, :, None]
        own, d = self.part.gradient(self._inputs(X, C)), X.shape[1]
        slopes = own[:, :, :d] + self.ratio[:, None] * coarse_slopes
        if self.sees_coarse:
            slopes += own[:, :, d:] @ coarse_slopes
        return slopes if self.floor is None else slopes * self.predict(X, C)[:, :, None]


@dataclass(frozen=True)
class MultiFidelityPart(Stored, tag="release2-layered"):
    """A weighted sum of links to the model of a coarser simulator."""

    layers: tuple[FidelityLink, ...]
    part: Part  # The best of those that see the inputs alone.
    coarse: CoarseModel
    outputs: Array
    units: Array

    @property
    def base(self) -> Part:
        return self.part

    def _own(self, values: Array) -> Array:
        return values[:, self.outputs] / self.units

    def _mean(self, X: Array, C: Array) -> Array:
        return np.sum([link.share * link.predict(X, C) for link in self.layers], axis=0)

    def predict(self, X: Array) -> Array:
        return self._mean(X, self._own(self.coarse.predict(X)))

    def split_moments(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean, its own variance, and that which it inherits from the coarse model."""
        C, std = map(self._own, self.coarse.with_std(X))
        values, variances = np.swapaxes([link.moments(X, C) for link in self.layers], 0, 1)
        weights = np.array([link.share for link in self.layers])
        mean = np.tensordot(weights, values, 1)
        own = np.tensordot(weights, variances + DISAGREEMENT * (values - mean) ** 2, 1)
        return mean, own, (self._mean(X, C + np.where(C < 0, -std, std)) - mean) ** 2

    def moments(self, X: Array) -> tuple[Array, Array]:
        mean, own, inherited = self.split_moments(X)
        return mean, own + inherited

    def gradient(self, X: Array) -> Array:
        C = self._own(self.coarse.predict(X))
        slopes = self.coarse.gradient(X)[:, self.outputs] / self.units[:, None]
        return np.sum([link.share * link.gradient(X, C, slopes) for link in self.layers], axis=0)


@dataclass(frozen=True)
class CorrectedPart(Stored, tag="release2-corrected"):
    """A part plus fits to its residuals, for more rows than its members could take."""

    part: Part | MultiFidelityPart
    view: Transforms
    corrections: tuple[KernelSum | Patches, ...]
    gain: Array | float = 1.0  # The held-out squared error, over what the part expected.

    @property
    def base(self) -> Part:
        return self.part.base

    def _latent(self, X: Array, uncorrected: Array) -> Array:
        Z = self.view.inputs(X)
        return self.view.output(uncorrected) + sum(c.predict(Z) for c in self.corrections)

    def predict(self, X: Array) -> Array:
        return self.view.output.inverse(self._latent(X, self.part.predict(X)))

    def moments(self, X: Array) -> tuple[Array, Array]:
        uncorrected, variance = self.part.moments(X)
        return self.view.output.inverse(self._latent(X, uncorrected)), self.gain * variance

    def gradient(self, X: Array) -> Array:
        uncorrected, inputs, output = self.part.predict(X), self.view.inputs, self.view.output
        inner = output.slope(output(uncorrected))[:, :, None]
        result = self.part.gradient(X) / np.where(inner == 0, np.inf, inner)
        for correction in self.corrections:
            slopes = correction.gradient(inputs(X)) * inputs.slopes(X)[:, None]
            result[:, :, inputs.columns] += slopes
        return result * output.slope(self._latent(X, uncorrected))[:, :, None]


AnyPart = Part | MultiFidelityPart | CorrectedPart
