"""The transforms of outputs, and the bounds that they keep."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sksrfe._outputs import suspected_failure_value
from sksrfe._persist import Stored
from sksrfe._typing import Array

Shape = Literal["raw", "log", "asinh"]
# Values pile up at an end if their median is within this share of the range from it.
_PILED = 0.2
# Tails are heavy if the largest deviation is this many times the median one; 4 if they are normal.
_HEAVY = 10
# An output spans decades if its extremes differ by this factor.
_DECADES = 100
# A bound needs at least this many runs exactly at it.
_LEAST_AT_BOUND = 3


@dataclass(frozen=True)
class OutputTransform(Stored, tag="output-transform"):
    """t = (shape((y - origin) / width) - center) / spread, by output.

    The inverse of a nonlinear shape stops at `low` and `high`, one range beyond the data.
    """

    shape: Shape
    origin: Array
    width: Array
    center: Array
    spread: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, shape: Shape, Y: Array, origin: Array, width: Array) -> "OutputTransform":
        zero, one = np.zeros(Y.shape[1]), np.ones(Y.shape[1])
        T = cls(shape, origin, width, zero, one, zero, zero)(Y)
        center, spread = T.mean(axis=0), np.where(np.ptp(T, axis=0) > 0, T.std(axis=0), 1)
        room = np.ptp(T, axis=0) + np.minimum(np.ptp(T, axis=0), 1) + 1e-9
        return cls(shape, origin, width, center, spread, T.min(axis=0) - room, T.max(axis=0) + room)

    def accepts(self, Y: Array) -> bool:
        return self.shape != "log" or bool(np.all((Y - self.origin) / self.width > 0))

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
        """A variance in the outputs' units, from the width of the interval of two deviations."""
        if self.shape == "raw":
            return variance * (self.width * self.spread) ** 2
        middle = np.clip(self.center + self.spread * T, self.low, self.high)
        # A prediction that was stopped is uncertain by as much as it was held back.
        reach = 2 * self.spread * np.sqrt(variance) + np.abs(self.center + self.spread * T - middle)
        reach = np.minimum(reach, np.minimum(self.high - self.low, 30))
        slope = np.exp(middle) if self.shape == "log" else np.cosh(middle)
        return (self.width * slope * np.sinh(reach) / 2) ** 2


def raw_output(Y: Array) -> OutputTransform:
    return OutputTransform.of("raw", Y, Y[0], np.ones(Y.shape[1]))


def log_output(Y: Array) -> OutputTransform | None:
    """The logarithm, if each output keeps one sign."""
    if np.all(Y * np.sign(Y[0]) > 0):
        return OutputTransform.of("log", Y, np.zeros(Y.shape[1]), Y[0])
    return None


def output_transforms(Y: Array, relative: bool) -> list[OutputTransform]:
    """The transforms that are worth a trial, raw first."""
    found, log = [raw_output(Y)], log_output(Y)
    low, near_low, middle, near_high, high = np.quantile(Y, [0, 0.1, 0.5, 0.9, 1], axis=0)
    if not np.all(high > low):
        return found
    found += [log] if log else []
    for end, near, side in ((low, near_low, 1), (high, near_high, -1)):
        if np.all(np.abs(middle - end) < _PILED * (high - low)) and np.all(near != end):
            gap = np.abs(near - end) + 1e-4 * (high - low)
            # Close to zero, this asymptote would only repeat the logarithm.
            if not (log and np.all(np.abs(end) < 3 * gap)):
                found.append(OutputTransform.of("log", Y, end - side * gap, side * gap))
    width = np.median(np.abs(Y - middle), axis=0)
    if np.all(width > 0) and np.all(np.minimum(high - middle, middle - low) > _HEAVY * width):
        found.append(OutputTransform.of("asinh", Y, middle, width))
    if relative and not log:
        found.append(OutputTransform.of("asinh", Y, np.zeros(Y.shape[1]), least_sizes(Y)))
    return [transform for transform in found if transform.accepts(Y)]


def least_sizes(Y: Array) -> Array:
    """By output, the size below which an error is no longer measured relative to the value.

    It is the least size seen, or the lowest decile if the output comes to zero.
    """
    sizes = [np.abs(y[y != 0]) for y in Y.T]
    pairs = zip(sizes, 0.1 * np.any(Y * np.sign(Y[0]) <= 0, axis=0), strict=True)
    return np.array([np.quantile(size, q) if len(size) else 1.0 for size, q in pairs])


def censoring_bounds(Y: Array, point_of: Array) -> Array:
    """The least and the greatest value of each output, where it sits exactly at them; else ∓inf.

    Rounding or a symmetric design repeats other values too, so a bound must be taken at more than
    twice as many points as any value between the extremes. A value far from all the others is a
    failure code or a jump, and no bound.
    """
    bounds = np.repeat([[-np.inf], [np.inf]], Y.shape[1], axis=1)
    extremes = np.array([np.fmin.reduce(Y), np.fmax.reduce(Y)])
    repeated = np.sum(extremes[:, None] == Y, axis=1) >= _LEAST_AT_BOUND
    for j in np.flatnonzero(repeated.any(axis=0)):
        pairs = np.unique(np.c_[Y[:, j], point_of][~np.isnan(Y[:, j])], axis=0)
        counts = np.unique(pairs[:, 0], return_counts=True)[1]
        if len(counts) > 2:
            is_bound = counts[[0, -1]] >= max(_LEAST_AT_BOUND, 2 * counts[1:-1].max() + 1)
            is_bound &= extremes[:, j] != suspected_failure_value(Y[:, j])
            bounds[is_bound, j] = extremes[is_bound, j]
    return bounds


def sign_bounds(Y: Array) -> Array:
    """Bounds that keep the sign of each output that kept it over decades.

    An output that merely comes near zero, such as a safety margin, gets none: the top half of its
    values must span a decade, or the middle 80% nearly two.
    """
    bounds = np.repeat([[-np.inf], [np.inf]], Y.shape[1], axis=1)
    for bound, sign in zip(bounds, (1, -1), strict=True):
        least, low, middle, high, most = np.quantile(sign * Y, [0, 0.1, 0.5, 0.9, 1], axis=0)
        wide = (most > np.sqrt(_DECADES) * middle) | (high > _DECADES / 2 * low)
        kept = (least >= 0) & (most > _DECADES * least) & wide
        bound[kept] = sign * 1e-6 * least[kept]
    return bounds
