"""The kernels. Each first embeds the standardised inputs Z, and compares the embedded points U."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from sksrfe._persist import SmallCount, Stored
from sksrfe._typing import Array

# The stored parameter of an input warp is in these units.
_WARP_UNIT = 0.2
# Past this many standard deviations an input warp becomes a shift.
WARP_RANGE = 4
# An input that is included less often than once in this many counts as less relevant.
_RARE = 30
# The shapes of a learned feature.
STEP, CORNER, LINE = range(3)
# The size at which squared inputs enter a learned feature.
CURVATURE = 0.2


def squared_distances(U: Array, V: Array, shift: float = 0.0) -> Array:
    """|u - v|^2 + shift, as one matrix product. It may fall short of `shift` by round-off."""
    left, right = np.empty((len(U), U.shape[1] + 2)), np.empty((len(V), U.shape[1] + 2))
    left[:, 0], left[:, 1], left[:, 2:] = np.einsum("ij,ij->i", U, U) + shift, 1, -2 * U
    right[:, 0], right[:, 1], right[:, 2:] = 1, np.einsum("ij,ij->i", V, V), V
    return left @ right.T


def _radial_gradient(slope: Array, U: Array, V: Array, dual: Array) -> Array:
    """The gradient in U of k(|u - v|^2) @ dual, of shape (n, k, width), given k'."""
    moments = slope @ (dual[:, :, None] * V[:, None]).reshape(len(V), -1)
    moments = moments.reshape(len(U), dual.shape[1], -1)
    return 2 * ((slope @ dual)[:, :, None] * U[:, None] - moments)


@dataclass(frozen=True)
class Stationary(Stored):
    """A rational quadratic or, if `rough`, a Matérn 3/2 kernel of warped inputs.

    `parameters` holds the logarithms of the inverse length scales, the input warps, a product
    kernel's logits of inclusion, and last the logarithm of the rational quadratic's exponent.
    """

    parameters: Array
    rough: bool = False
    _N_PER_INPUT: ClassVar[int]

    @property
    def by_input(self) -> Array:
        return self.parameters[:-1].reshape(self._N_PER_INPUT, -1)

    @property
    def inverse_length_scales(self) -> Array:
        return np.exp(self.by_input[0])

    @property
    def warps(self) -> Array:
        warps = _WARP_UNIT * self.by_input[1]
        return np.where(np.abs(warps) < 1e-7, 1e-7, warps)

    @property
    def exponent(self) -> float:
        return np.exp(self.parameters[-1])

    def embed(self, Z: Array) -> Array:
        near, warps = WARP_RANGE * np.tanh(Z / WARP_RANGE), self.warps
        return (Z - near + np.expm1(warps * near) / warps) * self.inverse_length_scales

    def embedding_slopes(self, Z: Array) -> Array:
        near = WARP_RANGE * np.tanh(Z / WARP_RANGE)
        slopes = 1 + np.expm1(self.warps * near) * (1 - (near / WARP_RANGE) ** 2)
        return slopes * self.inverse_length_scales

    def _profile(self, squared: Array) -> Array:
        """The correlation at these squared distances."""
        if self.rough:
            distance = np.sqrt(3 * np.abs(squared))
            return (distance + 1) * np.exp(-distance)
        return np.exp(np.log1p(squared * (0.5 / self.exponent)) * -self.exponent)

    def _profile_slope(self, squared: Array) -> Array:
        """Its derivative in the squared distance."""
        if self.rough:
            return -1.5 * np.exp(-np.sqrt(3 * np.abs(squared)))
        return -0.5 * self._profile(squared) / (1 + squared * (0.5 / self.exponent))

    def _frequency_scales(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Both spectra are mixtures of normal distributions, with these standard deviations."""
        if self.rough:
            return np.sqrt(1.5 / rng.gamma(1.5, 1, shape))
        return np.sqrt(rng.gamma(self.exponent, 1 / self.exponent, shape))


@dataclass(frozen=True)
class RadialKernel(Stationary, tag="release2-radial-kernel"):
    """A function of the scaled distance: section 4.2 of [Rasmussen2006]."""

    _N_PER_INPUT = 2

    @property
    def relevance(self) -> Array:
        return self.inverse_length_scales

    def cross(self, U: Array, V: Array) -> Array:
        return self._profile(squared_distances(U, V))

    def spectrum(self, n: int, width: int, rng: np.random.Generator) -> Array:
        return rng.normal(size=(n, width)) * self._frequency_scales((n, 1), rng)

    def gradient(self, Z: Array, V: Array, dual: Array) -> Array:
        U = self.embed(Z)
        slope = self._profile_slope(squared_distances(U, V))
        return _radial_gradient(slope, U, V, dual) * self.embedding_slopes(Z)[:, None]


@dataclass(frozen=True)
class ProductKernel(Stationary, tag="release2-product-kernel"):
    """The product over the inputs of 1 - inclusion + inclusion * profile [Durrande2013]."""

    doublings: SmallCount | None = None  # If given, the exponent is 2 to this power.
    _N_PER_INPUT = 3

    @property
    def exponent(self) -> float:
        return super().exponent if self.doublings is None else 2.0**self.doublings

    @property
    def inclusion(self) -> Array:
        return special.expit(self.by_input[2])

    @property
    def relevance(self) -> Array:
        # In an additive function every inclusion is tiny, and only their ratios matter.
        use = np.minimum(_RARE * self.inclusion, 1)
        return self.inverse_length_scales * (use / use.max()) ** 0.25

    def _profile(self, squared: Array) -> Array:
        if self.rough or self.doublings is None:
            return super()._profile(squared)
        value = 2 * self.exponent / (squared + 2 * self.exponent)
        for _ in range(self.doublings):
            np.square(value, out=value)
        return value

    def cross(self, U: Array, V: Array) -> Array:
        result = np.ones((len(U), len(V)))
        for u, v, inclusion in zip(U.T, V.T, self.inclusion, strict=True):
            result *= inclusion * self._profile(np.square(u[:, None] - v)) + (1 - inclusion)
        return result

    def spectrum(self, n: int, width: int, rng: np.random.Generator) -> Array:
        included = rng.random((n, width)) < self.inclusion
        return rng.normal(size=(n, width)) * self._frequency_scales((n, width), rng) * included

    def gradient(self, Z: Array, V: Array, dual: Array) -> Array:
        U = self.embed(Z)
        value, result = self.cross(U, V), np.empty((len(U), dual.shape[1], U.shape[1]))
        for j, inclusion in enumerate(self.inclusion):
            difference = U[:, [j]] - V[:, j]
            factor = 1 - inclusion + inclusion * self._profile(difference**2)
            share = inclusion * self._profile_slope(difference**2) / factor
            result[:, :, j] = (2 * value * share * difference) @ dual
        return result * self.embedding_slopes(Z)[:, None]


class _Weights(NamedTuple):
    log_relevance: Array
    log_scale: Array
    linear: Array
    quadratic: Array
    inner: Array
    inner_bias: Array
    outer: Array
    bias: Array
    log_sharpness: Array
    log_height: Array


@dataclass(frozen=True)
class DeepKernel(Stored, tag="release2-gated-kernel", transient=("weights",)):
    """1 / (1 + |u - v|^2 / 4)^2, on the inputs and a few learned features [Wilson2016].

    With r = relevance * z, each feature is a step, a corner or a line in
    ``r @ linear + (squares of z) @ quadratic + tanh(r @ inner + inner_bias) @ outer + bias``.
    """

    parameters: Array
    shapes: Array
    n_inputs: int
    n_hidden: int

    @cached_property
    def weights(self) -> _Weights:
        d, m, h = self.n_inputs, len(self.shapes), self.n_hidden
        shapes = (d,), (d,), (d, m), (d, m), (d, h), (h,), (h, m), (m,), (m,), (m,)
        pieces = np.split(self.parameters, np.cumsum([np.prod(shape) for shape in shapes[:-1]]))
        return _Weights(*map(np.reshape, pieces, shapes))

    @property
    def relevance(self) -> Array:
        w = self.weights
        features = np.sum((w.linear * np.exp(w.log_height)) ** 2, axis=1)
        return np.exp(w.log_relevance) * np.sqrt(np.exp(2 * w.log_scale) + features)

    def _layers(self, Z: Array) -> tuple[Array, Array]:
        """The hidden units, and the arguments of the features."""
        w, relevance = self.weights, np.exp(self.weights.log_relevance)
        scaled, squares = Z * relevance, (Z * Z - 1) * (CURVATURE * relevance)
        hidden = np.tanh(scaled @ w.inner + w.inner_bias)
        return hidden, scaled @ w.linear + squares @ w.quadratic + hidden @ w.outer + w.bias

    def embed(self, Z: Array) -> Array:
        w, argument = self.weights, self._layers(Z)[1]
        sharpness = np.exp(w.log_sharpness)
        u = argument * sharpness
        features = self.shapes.choose((np.tanh(u), np.sqrt(1 + u * u) / sharpness, argument))
        inputs = Z * np.exp(w.log_relevance) * np.exp(w.log_scale)
        return np.hstack([inputs, features * np.exp(w.log_height)])

    def cross(self, U: Array, V: Array) -> Array:
        return np.square(1 / squared_distances(U / 2, V / 2, 1.0))

    def spectrum(self, n: int, width: int, rng: np.random.Generator) -> Array:
        return rng.normal(size=(n, width)) * np.sqrt(rng.gamma(2, 1 / 2, (n, 1)))

    def gradient(self, Z: Array, V: Array, dual: Array) -> Array:
        w, d, U = self.weights, self.n_inputs, self.embed(Z)
        (hidden, argument), sharpness = self._layers(Z), np.exp(w.log_sharpness)
        u = argument * sharpness
        slopes = self.shapes.choose(((1 - np.tanh(u) ** 2) * sharpness, u / np.sqrt(1 + u * u), 1))
        by_point = _radial_gradient(-0.5 / squared_distances(U / 2, V / 2, 1.0) ** 3, U, V, dual)
        by_argument = by_point[:, :, d:] * (slopes * np.exp(w.log_height))[:, None]
        by_hidden = by_argument @ w.outer.T * (1 - hidden**2)[:, None]
        result = by_point[:, :, :d] * np.exp(w.log_scale) + by_argument @ w.linear.T
        result += by_hidden @ w.inner.T + by_argument @ w.quadratic.T * (2 * CURVATURE * Z[:, None])
        return result * np.exp(w.log_relevance)


Kernel = RadialKernel | ProductKernel | DeepKernel
