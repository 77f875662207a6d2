"""The unit cube in which every search takes place."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution

# An unbounded input is searched up to this normal score.
OPEN_SCORE = 4
# At this normal score a bounded input is at its bound, to rounding.
_BOUND_SCORE = 8


class SearchSpace:
    """Maps the unit cube onto the inputs, with one coordinate for each of their normal scores.

    The coordinate of a bounded input is its cumulative probability. That of an unbounded input is
    linear in its normal score, so that the tails are as easy to search as the middle.
    """

    def __init__(self, inputs: Distribution) -> None:
        self.inputs, self.n_coordinates = inputs, inputs.n_latent
        steps = _BOUND_SCORE * np.eye(inputs.n_latent)
        # Entry (i, j) says whether coordinate i changes input j.
        self._changes = inputs.from_normal(steps) != inputs.from_normal(-steps)
        self.bounded = np.asarray(inputs.bounded_scores.all(axis=1))
        self.categorical = self._changes[:, list(inputs.levels)].any(axis=1)

    def coordinates_of(self, columns: Sequence[int] | Array) -> Array:
        """The coordinates on which these inputs depend."""
        return np.flatnonzero(self._changes[:, columns].any(axis=1))

    def points(self, U: Array) -> Array:
        probit = np.clip(special.ndtri(np.clip(U, 0, 1)), -_BOUND_SCORE, _BOUND_SCORE)
        return self.inputs.from_normal(np.where(self.bounded, probit, OPEN_SCORE * (2 * U - 1)))

    def from_scores(self, Z: Array) -> Array:
        return np.where(self.bounded, special.ndtr(Z), (Z / OPEN_SCORE + 1) / 2)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Random coordinates: even over the cube, unless a narrow region would miss them all."""
        if self.inputs.narrow:
            return self.from_scores(self.inputs.sample_scores(n, rng)).clip(0, 1)
        return rng.random((n, self.n_coordinates))

    def coordinates(self, X: Array) -> Array:
        return self.from_scores(self.inputs.to_normal(X))

    def features(self, X: Array) -> Array:
        """Coordinates between which distances make sense: categories are one-hot encoded."""
        one_hot = [
            (X[:, [j]] == np.arange(len(labels))) / 2 for j, labels in self.inputs.levels.items()
        ]
        return np.hstack([self.coordinates(X)[:, ~self.categorical], *one_hot])
