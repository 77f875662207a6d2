"""The distribution of one input."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from sksrfe._persist import Stored
from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._waves import cis
from sksrfe.inputs._inversion import NumericalInverse, numerical_inverse
from sksrfe.inputs._labels import Categorical
from sksrfe.inputs._quadrature import oscillatory_rule
from sksrfe.inputs._scipy import has_quantile_formula, list_values, scipy_quantiles, support_of

# Normal scores beyond this have probability 1e-17, and are never drawn.
REACH = 8.5
# The score of a value at a bound, or beyond it. Larger ones have probabilities that round to one.
MAX_SCORE = 8
# Enough quantiles for a centre and a scale, and too few to feel a heavy tail.
_N_BULK = 128
# Knots of the quantile table: this many give about eight digits.
_KNOTS = np.linspace(-REACH, REACH, 2001)
# A smooth quantile's steps change by a few per cent from cell to cell, so this ratio is a jump.
_JUMP_RATIO = 1.5


class Marginal(Protocol):
    """One input's distribution. `center` and `scale` are finite, near its mean and deviation."""

    center: float
    scale: float
    low: float
    high: float
    period: float  # Zero unless the input is periodic.
    law: Any  # The distribution as the user gave it. Files hold it under this name.

    def quantile(self, z: Array) -> Array:
        """The values whose normal scores are z."""

    def from_normal(self, z: Array) -> Array:
        """`quantile`, fast enough to call at every step of a chain."""

    def to_normal(self, x: Array) -> Array:
        """The normal scores of x."""

    def logpdf(self, x: Array) -> Array:
        """The log density, or the log probability of a discrete value."""

    def values(self) -> Array | None:
        """Every value that the input can take, if they can be listed."""

    def rule(self, frequency: float) -> tuple[Array, Array]:
        """Nodes, as distances from `center`, and weights for sinusoids up to this frequency."""

    def characteristic(self, left: Array, right: Array) -> Array:
        """E[exp(i (right[b] - left[a]) (x - center))], for all a and b."""


class Continuous(Stored):
    """A continuous `scipy.stats` distribution, classic or new-style."""

    period: float = 0.0

    def __init__(self, distribution: Any) -> None:
        self.law = distribution
        self.low, self.high = support_of(distribution)
        bulk = self.quantile(special.ndtri((np.arange(_N_BULK) + 0.5) / _N_BULK))
        self.center = float(bulk.mean())
        self.scale = float(bulk.std()) or 1.0

    def __getstate__(self) -> dict[str, Any]:
        # SciPy's interpolators do not unpickle in its later versions.
        caches = "_inverse", "_table", "_jumps"
        return {name: value for name, value in vars(self).items() if name not in caches}

    @cached_property
    def _inverse(self) -> NumericalInverse | None:
        return None if has_quantile_formula(self.law) else numerical_inverse(self.law)

    def quantile(self, z: Array) -> Array:
        x = self._inverse.quantile(z) if self._inverse else scipy_quantiles(self.law, z)
        return np.clip(x, self.low, self.high)

    @cached_property
    def _table(self) -> PchipInterpolator:
        return PchipInterpolator(_KNOTS, np.maximum.accumulate(self.quantile(_KNOTS)))

    @cached_property
    def _jumps(self) -> Array:
        """The table's cells in which the quantile jumps over a gap in the support."""
        widths = np.diff(self._table(_KNOTS))
        neighbours = np.minimum(np.r_[np.inf, widths[:-1]], np.r_[widths[1:], np.inf])
        return widths > _JUMP_RATIO * neighbours + 1e-9 * self.scale

    def from_normal(self, z: Array) -> Array:
        z = np.clip(z, -REACH, REACH)
        x = self._table(z)
        if self._jumps.any() and (exact := self._jumps[np.searchsorted(_KNOTS[1:-1], z)]).any():
            x[exact] = self.quantile(z[exact])
        return np.clip(x, self.low, self.high)

    def to_normal(self, x: Array) -> Array:
        below = (self._inverse or self.law).cdf(x)
        return np.clip(special.ndtri(below), -MAX_SCORE, MAX_SCORE)

    def logpdf(self, x: Array) -> Array:
        return self.law.logpdf(x)

    def values(self) -> Array | None:
        return None

    def _standardized(self, z: Array) -> Array:
        return (self.quantile(z) - self.center) / self.scale

    def rule(self, frequency: float) -> tuple[Array, Array]:
        nodes, weights = oscillatory_rule(self._standardized, frequency * self.scale, REACH)
        return nodes * self.scale, weights

    def characteristic(self, left: Array, right: Array) -> Array:
        nodes, weights = self.rule(np.abs(left).max() + np.abs(right).max())
        result = np.zeros((len(left), len(right)), complex)
        for part in chunks(len(nodes), len(right), 2**20):
            bra = cis(np.outer(-left, nodes[part])) * weights[part]
            result += bra @ cis(np.outer(nodes[part], right))
        return result


class _ClosedForm(Continuous):
    """A marginal whose quantiles and characteristic function are elementary."""

    def _standardized(self, z: Array) -> Array:
        raise NotImplementedError

    def _characteristic(self, t: Array) -> Array:
        raise NotImplementedError

    def __init__(self, distribution: Any, center: float, scale: float) -> None:
        self.law, self.center, self.scale = distribution, float(center), float(scale)
        self.low, self.high = support_of(distribution)

    def quantile(self, z: Array) -> Array:
        x = self.center + self.scale * self._standardized(z)
        return np.minimum(np.maximum(x, self.low), self.high)

    def from_normal(self, z: Array) -> Array:
        return self.quantile(z)

    def characteristic(self, left: Array, right: Array) -> Array:
        return self._characteristic((right - left[:, None]) * self.scale)


class Normal(_ClosedForm):
    def _standardized(self, z: Array) -> Array:
        return z

    def _characteristic(self, t: Array) -> Array:
        return np.exp(-(t**2) / 2)


class Exponential(_ClosedForm):
    def _standardized(self, z: Array) -> Array:
        return -special.log_ndtr(-z) - 1

    def _characteristic(self, t: Array) -> Array:
        return cis(-t) / (1 - 1j * t)


class Uniform(_ClosedForm):
    def __init__(self, low: float, high: float) -> None:
        width = high - low
        super().__init__(stats.uniform(low, width), low + width / 2, width / np.sqrt(12))
        self.high = high

    def _standardized(self, z: Array) -> Array:
        return np.sqrt(3) * special.erf(z / np.sqrt(2))

    def _characteristic(self, t: Array) -> Array:
        return np.sinc(t * (np.sqrt(3) / np.pi))


class Discrete(Continuous):
    """A discrete `scipy.stats` distribution, held as the list of its values."""

    def __init__(self, distribution: Any) -> None:
        self._hold(*list_values(distribution))
        super().__init__(distribution)

    def quantile(self, z: Array) -> Array:
        if has_quantile_formula(self.law):
            return np.clip(scipy_quantiles(self.law, z), self.low, self.high)
        return self.from_normal(z)

    def _hold(self, points: Array, masses: Array) -> None:
        self.points, self.masses = points.astype(float), masses / masses.sum()
        self._edges = special.ndtri(np.minimum(np.cumsum(self.masses)[:-1], 1))

    def _nearest(self, x: Array) -> Array:
        return np.searchsorted((self.points[1:] + self.points[:-1]) / 2, x)

    def from_normal(self, z: Array) -> Array:
        return self.points[np.searchsorted(self._edges, z)]

    def to_normal(self, x: Array) -> Array:
        middles = np.minimum(np.cumsum(self.masses) - self.masses / 2, 1)
        return np.clip(special.ndtri(middles[self._nearest(x)]), -MAX_SCORE, MAX_SCORE)

    def logpdf(self, x: Array) -> Array:
        nearest = self._nearest(x)
        on_a_value = np.isclose(x, self.points[nearest], rtol=1e-12, atol=1e-12 * self.scale)
        return np.where(on_a_value, np.log(self.masses[nearest]), -np.inf)

    def values(self) -> Array:
        return self.points

    def rule(self, frequency: float) -> tuple[Array, Array]:
        return self.points - self.center, self.masses


class Labelled(Discrete):
    """A categorical input. Its values are the codes of its categories, `labels`."""

    def __init__(self, categorical: Categorical) -> None:
        self.law, self.labels = categorical, categorical.levels
        self._hold(np.arange(len(categorical.levels)), categorical.weights)
        self.low, self.high, self.center = 0.0, self.points[-1], self.masses @ self.points
        self.scale = float(np.sqrt(self.masses @ (self.points - self.center) ** 2)) or 1.0

    def quantile(self, z: Array) -> Array:
        return self.from_normal(z)


class Fixed(Stored):
    """An input held at one value."""

    law: Any = None
    period: float = 0.0

    def __init__(self, value: float) -> None:
        self.center = self.low = self.high = value
        self.scale = 1.0

    def from_normal(self, z: Array) -> Array:
        return np.full(z.shape, self.center)

    quantile = from_normal

    def to_normal(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def logpdf(self, x: Array) -> Array:
        return np.where(x == self.center, 0.0, -np.inf)

    def values(self) -> Array:
        return np.array([self.center])

    def rule(self, frequency: float) -> tuple[Array, Array]:
        return np.zeros(1), np.ones(1)

    def characteristic(self, left: Array, right: Array) -> Array:
        return np.ones((len(left), len(right)))
