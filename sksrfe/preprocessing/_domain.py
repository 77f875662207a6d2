"""Unlabelled points that stand for where the model will be used."""

from itertools import combinations

import numpy as np

from sksrfe._typing import Array
from sksrfe.gp._kernel import squared_distances
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._spread import draw_spread, spread_ratio
from sksrfe.preprocessing._inputs import InputTransform, logarithm, scales_for
from sksrfe.solvers._data import Data

# With no distribution, a typical point strays from a row by this share of the gap between two.
_JITTER = 0.4
# A mean square follows the tails to this normal score: one point in 30,000 lies beyond.
_TAIL_SCORE = 4
# A copy in Fourier features follows a heavy tail for this many standard deviations at most.
_COVERED_DEVIATIONS = 40
# The least weight of a point in such a copy, so that the tails are not left free.
_LEAST_WEIGHT = 0.05


def _is_stepped(data: Data) -> Array:
    """Which inputs have nothing between their values.

    Categories and switches do not. Nor do inputs whose few levels come in fixed pairs, as the
    properties of a few materials do.
    """
    X = data.X
    stepped = (data.n_levels > 0) | np.all((X == 0) | (X == 1), axis=0) | (np.ptp(X, axis=0) == 0)
    counts = np.array([len(np.unique(x)) for x in X.T])
    with_few_levels = np.flatnonzero((counts > 1) & (3 * counts <= len(X)))[:30]
    for pair in map(list, combinations(with_few_levels, 2)):
        stepped[pair] |= len(np.unique(X[:, pair], axis=0)) == counts[pair].max()
    return stepped


class Domain:
    """The inputs' distribution if it is known, and otherwise the neighbourhood of the data."""

    def __init__(
        self, data: Data, distribution: Distribution | None, rng: np.random.Generator
    ) -> None:
        self.data, self.distribution, self.rng = data, distribution, rng
        # Rows that span decades have their neighbourhoods on a logarithmic scale.
        self._logs = [
            logarithm(x) if distribution is None and scales_for(x, x, None)[0] else None
            for x in data.X.T
        ]

    def _near_data(self, n: int, reach: float, margin: float) -> Array:
        """Rows moved by up to `reach` times a difference of rows, and `margin` past the range."""
        U = np.column_stack(
            [log(x) if log else x for log, x in zip(self._logs, self.data.X.T, strict=True)]
        )
        picked = self.rng.integers(len(U), size=(3, n))
        a, b, c = U[picked]
        # Differences of rows follow the data's own correlations.
        points = a + (b - c) * self.rng.uniform(0, reach, (n, 1))
        low, high = U.min(axis=0), U.max(axis=0)
        points = np.clip(points, low - margin * (high - low), high + margin * (high - low))
        pairs = zip(self._logs, points.T, strict=True)
        points = np.column_stack([log.inverse(u) if log else u for log, u in pairs])
        return np.where(_is_stepped(self.data), self.data.X[picked[0]], points)

    def typical(self, n: int) -> Array:
        if self.distribution is None:
            return self._near_data(n, _JITTER, 0.01)
        return self.distribution.sample(n, self.rng)

    def weighted(self, n: int) -> tuple[Array, Array]:
        """Points and weights for a mean square, of which the tails often hold the most."""
        distribution = self.distribution
        if distribution is None or distribution.candidates is not None or distribution.share < 1:
            return self.typical(n), np.ones(n)
        scores = draw_spread(n, distribution.n_latent, self.rng)
        points = distribution.from_normal(np.clip(scores, -_TAIL_SCORE, _TAIL_SCORE))
        return points, 1 / spread_ratio(scores)

    def covering(self, n: int) -> tuple[Array, Array]:
        """Points that reach the edges and the tails, with weights that favour the bulk."""
        distribution, data = self.distribution, self.data
        if distribution is not None and distribution.separable:
            scores = draw_spread(n, distribution.n_latent, self.rng)
            scores = np.clip(scores, -_TAIL_SCORE - 1, _TAIL_SCORE + 1)
            reach = _COVERED_DEVIATIONS * data.scale
            low = np.minimum(data.X.min(axis=0), data.center - reach)
            high = np.maximum(data.X.max(axis=0), data.center + reach)
            points = np.clip(distribution.from_normal(scores), low, high)
            weights = 1 / spread_ratio(scores)
        else:
            points = np.vstack(
                [self.typical(n - n // 3), self._near_data(n // 3, 2 * _JITTER, 0.1)]
            )
            weights = np.repeat([1.0, 0.0], [n - n // 3, n // 3])
        return np.vstack([points, data.X]), np.r_[weights, np.zeros(len(data))] + _LEAST_WEIGHT

    def masses(self, inputs: InputTransform, metric: Array) -> Array:
        """The share of the distribution that each row stands for.

        Chosen rows crowd where the function is hard, so each gets the draws nearest to it.
        """
        masses = self.data.weights
        if self.distribution is not None:
            draws, rows = (inputs(X) * metric for X in (self.typical(3000), self.data.X))
            nearest = squared_distances(draws, rows).argmin(axis=1)
            masses = np.bincount(nearest, minlength=len(self.data)) + 0.3  # No row counts nothing.
            point_of = self.data.point_of  # Replicates share their point's draws.
            masses = (np.bincount(point_of, masses) / np.bincount(point_of))[point_of]
        return masses / masses.sum()
