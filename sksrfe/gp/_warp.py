"""The warp of the output, which is sampled with the kernel [Snelson2003]."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sksrfe._persist import Stored
from sksrfe._typing import Array


@dataclass(frozen=True)
class OutputWarp(Stored, tag="output-warp"):
    """t = scale log((y - low) / (high - y)).

    It is linear if both ends are far from the data, and a logarithm if one is near.
    """

    low: float
    high: float
    scale: float

    @classmethod
    def around(cls, y: Array, log_margins: Array) -> "OutputWarp":
        """The warp whose ends lie this far beyond y, and that keeps the range of y."""
        (below, above), least, width = np.exp(log_margins), y.min(), np.ptp(y)
        scale = width / (np.log1p(width / below) + np.log1p(width / above))
        return cls(float(least - below), float(least + width + above), float(scale))

    def __call__(self, y: Array) -> Array:
        return self.scale * np.log((y - self.low) / (self.high - y))

    def inverse(self, t: Array) -> Array:
        return self.low + (self.high - self.low) * expit(t / self.scale)

    def slope(self, t: Array) -> Array:
        """The derivative of `inverse`."""
        return (self.high - self.low) / self.scale * expit(t / self.scale) * expit(-t / self.scale)

    def pull_back(self, y: Array, by_t: Array) -> Array:
        """From a gradient in t to that in the distances from the data to `low` and to `high`.

        `scale` counts as a constant here and below: with the amplitude profiled out, the two
        changes cancel.
        """
        return self.scale * np.array([by_t @ (1 / (y - self.low)), -by_t @ (1 / (self.high - y))])

    def log_jacobian(self, y: Array, counts: Array) -> tuple[float, Array]:
        """That of values that count so often, and its gradient in the same distances."""
        lower, upper = 1 / (y - self.low), 1 / (self.high - y)
        shares = counts / (lower + upper)
        value = float(counts @ np.log(self.scale * (lower + upper)))
        return value, -np.array([shares @ lower**2, shares @ upper**2])
