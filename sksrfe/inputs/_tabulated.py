"""A distribution as a table of quantiles, which a file can hold without its code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._parse import as_marginal

# These steps give about seven digits, and include the scores that a journal compares.
_SCORES = np.arange(-850, 851) / 100


@dataclass(frozen=True)
class Tabulated(Stored):
    """It has the methods of a frozen `scipy.stats` distribution that this package uses."""

    quantiles: Array
    bounds: tuple[float, float]

    @classmethod
    def of(cls, distribution: Any) -> "Tabulated | tuple[Array, Array]":
        """For a discrete distribution, its values and their probabilities instead."""
        marginal = as_marginal(distribution)
        if (values := marginal.values()) is not None:
            return values, marginal.rule(0)[1]
        return cls(np.maximum.accumulate(marginal.quantile(_SCORES)), (marginal.low, marginal.high))

    def _at(self, z: Array, derivative: int = 0) -> Array:
        return PchipInterpolator(_SCORES, self.quantiles)(np.clip(z, *_SCORES[[0, -1]]), derivative)

    def _score(self, x: Array) -> Array:
        return np.interp(x, self.quantiles, _SCORES)

    def support(self) -> tuple[float, float]:
        return self.bounds

    def median(self) -> float:
        return float(self.ppf(np.array(0.5)))

    def ppf(self, q: Array) -> Array:
        return self._at(special.ndtri(q))

    def isf(self, q: Array) -> Array:
        return self._at(-special.ndtri(q))

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self._score(x))

    def logpdf(self, x: Array) -> Array:
        z, inside = self._score(x), (self.bounds[0] <= x) & (x <= self.bounds[1])
        return np.where(inside, stats.norm.logpdf(z) - np.log(self._at(z, 1) + 1e-300), -np.inf)
