"""Fast quantiles of a continuous distribution that has no formula for them.

The density is approximated by a Legendre series on each of a few hundred panels. The series'
integrals give the distribution function, and Newton's method inverts it at many points at once.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from sksrfe._typing import Array
from sksrfe.inputs._scipy import family_of, scipy_quantiles, support_of, without_warnings

# A journal identifies a distribution by its quantiles at these normal scores, so they must never
# change. They are taken from SciPy, and the approximation passes through them exactly.
JOURNAL_SCORES = np.linspace(-3, 3, 13) + 0.01

# Sixteen nodes give twelve digits of a power law on a panel whose ends differ by a factor of two.
_NODES, _WEIGHTS = legendre.leggauss(16)
# Turns the values at the nodes into the coefficients of the series.
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)).T
# A panel's error may be this times the root of the probability beyond it: ten digits in the bulk,
# and three at the end of a tail.
_TOLERANCE = 1e-10
# A tail ends at a panel of less than this probability, which no normal score in use reaches.
_NEGLIGIBLE = 1e-18
# Doubling this often reaches that probability in any tail lighter than x ** -0.2.
_MAX_TAIL_PANELS = 300
# Bounds the cost of a density that is itself computed with errors above the tolerance.
_MAX_SPLITS = 300
# The integral must agree with SciPy's quantiles to this probability, or a mode has been missed.
_AGREEMENT = 1e-6
# Newton's method needs about five steps, and its fallback, bisection, fifty.
_MAX_STEPS = 50

Density = Callable[[Array], Array]


def _series(density: Density, low: Array, high: Array) -> Array:
    """By panel, the Legendre series of the probability per unit of t, for t from -1 to 1."""
    half = (high - low)[:, None] / 2
    values = density(low[:, None] + half * (1 + _NODES))
    return np.where(np.isfinite(values), values, 0) * half @ _TO_SERIES


def _tail_edges(density: Density, start: float, step: float, bound: float) -> list[float]:
    """Edges whose distance from the bulk doubles, or whose distance from the bound halves."""
    edges = [start]
    for _ in range(_MAX_TAIL_PANELS):
        edge = edges[-1] + np.sign(step) * min(abs(step), abs(bound - edges[-1]) / 2)
        if edge in (edges[-1], bound):
            break
        edges.append(edge)
        step *= 2
        if not density(np.array([edge]))[0] * abs(edge - edges[-2]) > _NEGLIGIBLE:
            break
    return edges[1:]


def _refined(density: Density, edges: Array) -> tuple[Array, Array]:
    """Bisect the panels until each series has converged. Returns the edges and the series."""
    series, spare = _series(density, edges[:-1], edges[1:]), _MAX_SPLITS
    while spare:
        masses = 2 * series[:, 0]
        beyond = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1]) - masses
        allowed = _TOLERANCE * np.sqrt(np.abs(beyond) + _NEGLIGIBLE)
        errors = np.abs(series[:, -2:]).sum(axis=1)
        # In a panel that spans few floating-point numbers, the error is that of the nodes.
        divisible = np.diff(edges) > 1e3 * np.spacing(np.abs(edges[1:]))
        rough = np.flatnonzero((errors > allowed) & divisible)
        if not len(rough):
            break
        # The largest errors come first, and leave some of the budget for the next pass.
        rough = np.sort(rough[np.argsort(-errors[rough])[: spare // 8 + 1]])
        low, high = edges[rough], edges[rough + 1]
        middle = (low + high) / 2
        series[rough] = _series(density, low, middle)
        series = np.insert(series, rough + 1, _series(density, middle, high), axis=0)
        edges = np.insert(edges, rough + 1, middle)
        spare -= len(rough)
    return edges, series


@dataclass(frozen=True)
class NumericalInverse:
    """A distribution as panels, each with the Legendre series of its density."""

    edges: Array
    series: Array

    @classmethod
    def of(cls, density: Density, anchors: Array, support: Any) -> "NumericalInverse | None":
        """`anchors` are the quantiles at `JOURNAL_SCORES`. None if the density disagrees."""
        gaps = np.diff(anchors)
        if not (np.isfinite(anchors).all() and np.all(gaps > 0)):
            return None
        lower = _tail_edges(density, anchors[0], -gaps[0], support[0])
        upper = _tail_edges(density, anchors[-1], gaps[-1], support[1])
        edges, series = _refined(density, np.r_[lower[::-1], anchors, upper])
        interval = np.searchsorted(anchors, edges[:-1], side="right")
        found = np.bincount(interval, 2 * series[:, 0], minlength=len(anchors) + 1)
        expected = np.diff(np.r_[0, special.ndtr(JOURNAL_SCORES), 1])
        if not np.abs(found - expected).max() < _AGREEMENT:
            return None
        return cls(edges, series * (expected / found)[interval, None])

    @property
    def _masses(self) -> Array:
        return 2 * self.series[:, 0]

    def _integrals(self, panels: Array) -> Array:
        """The series of the probability from each panel's lower edge, with one column each."""
        return legendre.legint(self.series.T, lbnd=-1)[:, panels]

    def cdf(self, x: Array) -> Array:
        x = np.clip(x, self.edges[0], self.edges[-1])
        panels = np.searchsorted(self.edges[1:-1], x)
        t = 2 * (x - self.edges[panels]) / np.diff(self.edges)[panels] - 1
        within = legendre.legval(t, self._integrals(panels), tensor=False)
        return np.clip(np.r_[0, np.cumsum(self._masses)][panels] + within, 0, 1)

    def quantile(self, z: Array) -> Array:
        """The values whose normal scores are z."""
        masses, tail = self._masses, special.ndtr(-np.abs(z))
        # Each tail is summed from its own end, so that it keeps its digits.
        below, above = np.cumsum(masses), np.cumsum(masses[::-1])
        from_below, from_above = np.searchsorted(below, tail), np.searchsorted(above, tail)
        panels = np.where(z <= 0, from_below, len(masses) - 1 - from_above)
        wanted = np.where(
            z <= 0, masses[panels] - (below[from_below] - tail), above[from_above] - tail
        )
        integrals, densities = self._integrals(panels), self.series.T[:, panels]
        low, high = -np.ones(z.shape), np.ones(z.shape)
        with np.errstate(all="ignore"):
            t = np.clip(np.nan_to_num(2 * wanted / masses[panels] - 1), -1, 1)
            for _ in range(_MAX_STEPS):
                excess = legendre.legval(t, integrals, tensor=False) - wanted
                unsolved = np.abs(excess) > 1e-13 * masses[panels]
                if not unsolved.any():
                    break
                low, high = np.where(excess < 0, t, low), np.where(excess < 0, high, t)
                newton = t - excess / legendre.legval(t, densities, tensor=False)
                bracketed = (low <= newton) & (newton <= high)
                t = np.where(unsolved, np.where(bracketed, newton, (low + high) / 2), t)
        return self.edges[panels] + np.diff(self.edges)[panels] * (1 + t) / 2


@dataclass(frozen=True)
class _CacheEntry:
    key: tuple[type, str]
    anchors: Array
    densities: Array  # At the anchors. A user's class may hold data that the key does not show.
    inverse: NumericalInverse | None


# Every fit and statistic interprets the distribution anew, often from a copy of it.
_CACHE: deque[_CacheEntry] = deque(maxlen=256)


def numerical_inverse(distribution: Any) -> NumericalInverse | None:
    """That of a continuous SciPy distribution; None if its density cannot be integrated."""
    parameters = getattr(distribution, "args", None), getattr(distribution, "kwds", None)
    key = family_of(distribution), repr(parameters)
    with without_warnings():
        for entry in tuple(_CACHE):
            if entry.key == key and np.array_equal(
                distribution.pdf(entry.anchors), entry.densities, equal_nan=True
            ):
                return entry.inverse
        anchors = scipy_quantiles(distribution, JOURNAL_SCORES)
        inverse = NumericalInverse.of(distribution.pdf, anchors, support_of(distribution))
        _CACHE.appendleft(_CacheEntry(key, anchors, distribution.pdf(anchors), inverse))
    return inverse
