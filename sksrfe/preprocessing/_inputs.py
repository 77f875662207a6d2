"""The transforms of an input: logarithm, normal score, indicator, or cosine and sine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._marginals import Marginal

# A logarithm turns linear this far below the least value seen, and so stays finite at zero.
_LOG_FLOOR = 1e-7
# The knots of a normal score. They reach as far as chosen points do, and give seven digits.
_SCORES = np.linspace(-7, 7, 701)
# A transform must lower the non-normality by this much to be preferred to a simpler one.
_MARGIN = 0.25


class Scale(Protocol):
    """A function of one input. None stands for the identity."""

    def __call__(self, x: Array) -> Array: ...

    def slope(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class Asinh(Stored, tag="scale/asinh"):
    """asinh((x - origin) / width): a logarithm if the width is tiny, else one in the tails."""

    origin: float
    width: float

    def __call__(self, x: Array) -> Array:
        return np.arcsinh((x - self.origin) / self.width)

    def slope(self, x: Array) -> Array:
        return 1 / np.hypot(x - self.origin, self.width)

    def inverse(self, u: Array) -> Array:
        return self.origin + self.width * np.sinh(u)


@dataclass(frozen=True)
class NormalScore(Stored, tag="scale/normal-score", transient=("_spline",)):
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
class Indicator(Stored, tag="scale/indicator"):
    """One for one category of an input, and zero for the others."""

    code: float

    def __call__(self, x: Array) -> Array:
        return (x == self.code).astype(float)

    def slope(self, x: Array) -> Array:
        return np.zeros(len(x))


@dataclass(frozen=True)
class Harmonic(Stored, tag="scale/harmonic"):
    """sin(2π x / period + phase). A model of the sine and the cosine is exactly periodic."""

    period: float
    phase: float

    def _angle(self, x: Array) -> Array:
        return 2 * np.pi / self.period * np.mod(x, self.period) + self.phase

    def __call__(self, x: Array) -> Array:
        return np.sin(self._angle(x))

    def slope(self, x: Array) -> Array:
        return 2 * np.pi / self.period * np.cos(self._angle(x))


def non_normality(x: Array) -> float:
    """|skewness| + excess kurtosis / 4. It is zero for a normal or a uniform sample."""
    z = (x - x.mean()) / np.abs(x - x.mean()).max()
    z /= z.std()
    return float(abs(np.mean(z**3)) + max(np.mean(z**4) - 3, 0) / 4)


def logarithm(x: Array) -> Asinh | None:
    """The logarithm, if x keeps one sign."""
    return Asinh(0.0, _LOG_FLOOR * float(np.abs(x).min())) if x.min() > 0 or x.max() < 0 else None


def _normal_score(x: Array, marginal: Marginal | None) -> Scale:
    if marginal is not None and marginal.values() is None:
        knots = marginal.quantile(_SCORES)
        # Near a bound the quantiles run out of digits.
        distinct = np.r_[np.diff(knots) > 1e-9 * np.abs(knots[1:]) + 1e-100, False]
        if np.isfinite(knots).all() and distinct.sum() > len(knots) // 4:
            score = NormalScore(knots[distinct], _SCORES[distinct])
            middles = (score.knots[1:] + score.knots[:-1]) / 2
            # A gap in the distribution makes the spline oscillate.
            if np.all(score.slope(middles) > 0):
                return score
    # With only a sample, use the nearest of Johnson's unbounded distributions [Johnson1949].
    x, scores = np.sort(x), special.ndtri((np.arange(len(x)) + 0.5) / len(x))
    middle, spread = np.median(x), np.mean(np.abs(x - np.median(x)))

    def scale(p: Array) -> Asinh:
        return Asinh(middle + spread * p[0], spread * np.exp(p[1]))

    def misfit(p: Array) -> float:
        return -np.corrcoef(scale(p)(x), scores)[0, 1]

    best = optimize.minimize(misfit, [0, -1], method="Powell", bounds=[(-5, 5), (-5, 2)]).x
    return scale(best.round(2))  # Rounded, so that it does not depend on the input's units.


def scales_for(x: Array, seen: Array, marginal: Marginal | None) -> list[Scale | None]:
    """The scales that suit typical values x and the values `seen`, the most even one first."""
    scales: list[Scale | None] = [None]
    if len(np.unique(x)) < 3:
        return scales
    if log := logarithm(np.r_[x, seen]):
        scales.append(log)
    standard_error = np.sqrt(6 / len(x))  # Of a skewness.
    costs = [non_normality(scale(x) if scale else x) for scale in scales]
    if min(costs) > 2 * _MARGIN + standard_error:
        scales.append(score := _normal_score(x, marginal))
        costs.append(non_normality(score(x)))
    order = np.argsort(costs + (_MARGIN + standard_error) * np.arange(len(costs)), kind="stable")
    return [scales[i] for i in order]


@dataclass(frozen=True)
class InputTransform(Stored, tag="input-transform"):
    """Some of the inputs, each on its scale and standardised there. One may come several times."""

    columns: Array
    scales: tuple[Scale | None, ...]
    center: Array
    spread: Array

    @classmethod
    def of(
        cls,
        columns: Array,
        scales: Sequence[Scale | None],
        typical: Array,
        center: Array,
        spread: Array,
    ) -> "InputTransform":
        """A raw input keeps the given centre and spread; the others get those of `typical`."""
        center, spread = center[columns], spread[columns]
        for i, scale in enumerate(scales):
            if scale:
                values = scale(typical[:, columns[i]])
                center[i], spread[i] = values.mean(), values.std() or 1
            if isinstance(scale, Indicator):  # A rare category is no further than a common one.
                spread[i] = 0.5
        return cls(columns, tuple(scales), center, spread)

    def __call__(self, X: Array) -> Array:
        Z = X[:, self.columns]
        for i, scale in enumerate(self.scales):
            if scale:
                Z[:, i] = scale(Z[:, i])
        return (Z - self.center) / self.spread

    def slopes(self, X: Array) -> Array:
        """The derivative of each column in its input."""
        slopes = np.ones((len(X), len(self.columns)))
        for i, scale in enumerate(self.scales):
            if scale:
                slopes[:, i] = scale.slope(X[:, self.columns[i]])
        return slopes / self.spread

    def pull_back(self, X: Array, gradient: Array) -> Array:
        """From a gradient in the columns, by point and output, to that in the inputs."""
        return (gradient * self.slopes(X)[:, None]) @ np.eye(X.shape[1])[self.columns]
