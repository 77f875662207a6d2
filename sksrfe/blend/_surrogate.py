"""What every model of a group of outputs can do."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sksrfe._typing import Array
from sksrfe.gp._paths import N_PATHS, Paths, normalised
from sksrfe.solvers._data import Data

# Maps points and gains to values by point, output and draw. The gains, one for each draw,
# multiply the model's error but not a run's noise.
Sampler = Callable[[Array, Array | float], Array]
# The errors of a group's outputs are drawn as this many independent fields, mixed.
_ERROR_RANK = 4


class Moments(NamedTuple):
    """Each is by point and output."""

    mean: Array
    variance: Array  # Of the model's error.
    noise: Array  # The variance of one run about the mean. Zero for a deterministic simulator.


class Surrogate(Protocol):
    """A fitted function of the inputs X, with a model of its own error."""

    @property
    def kinds(self) -> dict[str, float]:
        """The weight of each kind of member in its prediction."""

    def predict(self, X: Array) -> Array:
        """The mean, of shape (n, n_outputs)."""

    def gradient(self, X: Array) -> Array:
        """Its derivatives, of shape (n, n_outputs, n_inputs)."""

    def moments(self, X: Array) -> Moments: ...

    def covariance(self, X: Array) -> tuple[Array, Array]:
        """The errors' covariance between points, and each one's variance that nothing shares.

        Both are averaged over the outputs.
        """

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        """Random functions with these moments; with `noise`, results of random runs."""

    def updated(self, data: Data) -> "Surrogate | None":
        """The same hyperparameters on other rows; None if those need a new fit."""


def error_loadings(residuals: Array) -> Array:
    """Unit rows L such that L Lᵀ is near the correlation between the outputs' residuals."""
    unit = residuals / (np.linalg.norm(residuals, axis=0) + 1e-300)
    _, values, directions = np.linalg.svd(unit, full_matrices=False)
    loadings = (directions.T * values)[:, :_ERROR_RANK] + 1e-100
    loadings *= np.where(loadings[0] < 0, -1, 1)  # The sign of a singular vector is arbitrary.
    return loadings / np.linalg.norm(loadings, axis=1, keepdims=True)


def unit_field(
    paths: Paths, loadings: Array, n_draws: int, rng: np.random.Generator
) -> Callable[[Array], Array]:
    """Draws by point, output and draw, of variance one and correlated as the paths are."""
    weights = rng.normal(0, N_PATHS**-0.5, (loadings.shape[1], N_PATHS, n_draws))
    return lambda Z: loadings @ (normalised(paths(Z)) @ weights).transpose(1, 0, 2)


def allot(weights: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """For each draw a component of a mixture, by systematic sampling."""
    places = (rng.permutation(n_draws) + rng.random()) / n_draws
    return np.minimum(np.searchsorted(np.cumsum(weights), places), len(weights) - 1)


def rescaled(covariance: Array, white: Array, variance: Array) -> tuple[Array, Array]:
    """The same correlation with this total variance. `covariance` is overwritten."""
    factor = variance / (np.abs(covariance.diagonal()) + white + 1e-300)
    covariance *= np.sqrt(factor)
    covariance *= np.sqrt(factor)[:, None]
    return covariance, white * factor
