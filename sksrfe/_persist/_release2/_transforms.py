"""The transforms through which a member sees the inputs and the outputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from sksrfe._persist import Stored
from sksrfe._typing import Array


@dataclass(frozen=True)
class Asinh(Stored, tag="release2-asinh"):
    """asinh((x - origin) / width), which is a logarithm if the width is tiny."""

    origin: float
    width: float

    def __call__(self, x: Array) -> Array:
        return np.arcsinh((x - self.origin) / self.width)

    def slope(self, x: Array) -> Array:
        return 1 / np.hypot(x - self.origin, self.width)


@dataclass(frozen=True)
class NormalScore(Stored, tag="release2-normal-score", transient=("_spline",)):
    """A spline through a distribution's quantiles, constant beyond them."""

    knots: Array
    scores: Array

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.knots, self.scores)

    def __call__(self, x: Array) -> Array:
        return self._spline(np.clip(x, self.knots[0], self.knots[-1]))

    def slope(self, x: Array) -> Array:
        inside = np.clip(x, self.knots[0], self.knots[-1])
        return self._spline(inside, 1) * (inside == x)


@dataclass(frozen=True)
class Indicator(Stored, tag="release2-indicator"):
    """One for one category, and zero for the others."""

    code: float

    def __call__(self, x: Array) -> Array:
        return (x == self.code).astype(float)

    def slope(self, x: Array) -> Array:
        return np.zeros(len(x))


@dataclass(frozen=True)
class InputMap(Stored, tag="release2-input-map"):
    """Some of the inputs, each transformed and then standardised. One may occur twice."""

    columns: Array
    scales: tuple[Asinh | NormalScore | Indicator | None, ...]
    center: Array
    spread: Array

    def __call__(self, X: Array) -> Array:
        Z = X[:, self.columns]
        for i, scale in enumerate(self.scales):
            if scale:
                Z[:, i] = scale(Z[:, i])
        return (Z - self.center) / self.spread

    def slopes(self, X: Array) -> Array:
        slopes = np.ones((len(X), len(self.columns)))
        for i, scale in enumerate(self.scales):
            if scale:
                slopes[:, i] = scale.slope(X[:, self.columns[i]])
        return slopes / self.spread


@dataclass(frozen=True)
class OutputMap(Stored, tag="release2-output-map"):
    """t = (shape((y - origin) / width) - center) / spread, by output.

    The inverse is constant where center + spread * t lies outside [low, high], unless it is linear.
    """

    shape: Literal["raw", "log", "asinh"]
    origin: Array
    width: Array
    center: Array
    spread: Array
    low: Array
    high: Array

    def __call__(self, Y: Array) -> Array:
        T = (Y - self.origin) / self.width
        if self.shape != "raw":
            T = np.log(T) if self.shape == "log" else np.arcsinh(T)
        return (T - self.center) / self.spread

    def inverse(self, T: Array) -> Array:
        T = self.center + self.spread * T
        if self.shape != "raw":
            T = np.minimum(np.maximum(T, self.low), self.high)
            T = np.exp(T) if self.shape == "log" else np.sinh(T)
        return self.origin + self.width * T

    def slope(self, T: Array) -> Array:
        """The derivative of `inverse`."""
        if self.shape == "raw":
            return np.broadcast_to(self.width * self.spread, T.shape)
        T = self.center + self.spread * T
        inside = np.clip(T, self.low, self.high)
        slope = np.exp(inside) if self.shape == "log" else np.cosh(inside)
        return self.width * self.spread * slope * (inside == T)

    def variance(self, T: Array, variance: Array) -> Array:
        """The variance in the outputs' units, from the width of the interval of two deviations."""
        if self.shape == "raw":
            return variance * (self.width * self.spread) ** 2
        T = self.center + self.spread * T
        inside = np.clip(T, self.low, self.high)
        # A prediction that was clipped is uncertain by as much as it was moved.
        reach = np.minimum(self.spread * (2 * np.sqrt(variance)) + np.abs(T - inside), 30)
        slope = np.exp(inside) if self.shape == "log" else np.cosh(inside)
        return (self.width * slope * np.sinh(np.minimum(reach, self.high - self.low)) / 2) ** 2


@dataclass(frozen=True, eq=False)
class Transforms(Stored, tag="release2-view"):
    inputs: InputMap
    output: OutputMap

    @property
    def is_linear(self) -> bool:
        return self.output.shape == "raw" and not any(self.inputs.scales)
