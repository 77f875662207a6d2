"""Weighted values of the uncertain inputs, over which a design's means and risk are computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from sksrfe._typing import Array
from sksrfe.christoffel._rare import Margin, tail_sample
from sksrfe.goals._space import SearchSpace
from sksrfe.inputs._joint import Distribution

# A quantile is averaged over tail probabilities that differ by about this share, to be smooth.
_SMOOTHING = 0.1


@dataclass(frozen=True)
class Scenarios:
    X: Array  # Whole points, of which the design inputs are yet to be replaced.
    noise: Array  # A normal score for the scatter of each noisy limit.
    weights: Array


class UncertainInputs(Distribution, tag="uncertain-inputs", saved=False):
    """The uncertain inputs at one design, followed by `n_noises` standard normal variables."""

    def __init__(
        self, space: SearchSpace, design_columns: Sequence[int], design: Array, n_noises: int
    ) -> None:
        self._inputs, self._design_columns, self._design = space.inputs, design_columns, design
        others = np.delete(np.arange(space.inputs.n_inputs), design_columns)
        self._scores = space.coordinates_of(others)
        self.n_latent = len(self._scores) + n_noises
        self.center = self.from_normal(np.zeros((1, self.n_latent)))[0]

    def from_normal(self, Z: Array) -> Array:
        scores = np.zeros((len(Z), self._inputs.n_latent))
        scores[:, self._scores] = Z[:, : len(self._scores)]
        X = self._inputs.from_normal(scores)
        X[:, self._design_columns] = self._design
        return np.hstack([X, Z[:, len(self._scores) :]])

    def split(self, points: Array, weights: Array) -> Scenarios:
        return Scenarios(*np.split(points, [self._inputs.n_inputs], axis=1), weights)  # type: ignore[call-arg]

    def scenarios(self, n: int, rng: np.random.Generator, radius: float = 0) -> Scenarios:
        """Sobol' points, widened so that many lie at about this radius in the normal scores."""
        if not self.n_latent:
            return self.split(self.center[None], np.ones(1))
        width = np.sqrt(1 + radius**2 / self.n_latent)
        cube = qmc.Sobol(self.n_latent, seed=rng).random(n // 2) + 2.0**-31
        # Mirrored pairs make the mean of a linear function exact.
        Z = width * special.ndtri(np.vstack([cube, 1 - cube]))
        weights = special.softmax(np.sum(Z**2, axis=1) * (width**-2 - 1) / 2)
        return self.split(self.from_normal(Z), weights)

    def tails(
        self,
        margins: Sequence[Margin],
        risk: float,
        sizes: tuple[int, int],
        rng: np.random.Generator,
    ) -> Scenarios:
        """An importance sample of the share `risk` in which each margin is highest."""
        # Subset simulation stops where a margin turns positive, so each is mapped below zero.
        negative = [lambda X, m=margin: -np.exp(-np.arcsinh(m(X))) for margin in margins]
        return self.split(*tail_sample(negative, self, sizes, rng, least=risk))


def upper_quantile(values: Array, weights: Array, risk: float) -> Array:
    """For each row, the value that is exceeded with probability `risk`.

    It is a weighted mean of neighbouring order statistics, so that it has a useful gradient.
    """
    order = np.argsort(-values, axis=1)
    tail = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    kernel = special.ndtr(np.log(tail / risk + 1e-300) / _SMOOTHING)
    kernel[:, -1] = 1
    shares = np.diff(kernel, axis=1, prepend=0)
    return np.sum(shares * np.take_along_axis(values, order, axis=1), axis=1)
