"""What the estimators, the strategies and the statistics ask of the whole default model."""

from typing import Protocol

import numpy as np

from sksrfe._typing import Array
from sksrfe.blend._surrogate import Sampler


class Model(Protocol):
    """A fitted function of coded points, with one column for each output, in the user's units.

    `Blend` is one, and so is the model in a file from an earlier release.
    """

    def learns(self, column: int) -> bool:
        """Whether this output has a model, and is not a constant."""

    def select(self, columns: Array) -> "Model":
        """The same model for some outputs, which computes only those."""

    def predict(self, X: Array) -> Array: ...

    def gradient(self, X: Array) -> Array: ...

    def with_std(self, X: Array, noise: bool = True) -> tuple[Array, Array]:
        """The mean, and the deviation of a run's result; without `noise`, that of the mean."""

    def is_noisy(self, column: int, X: Array) -> bool:
        """Whether runs of this output at these points scatter about the mean."""

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        """Random functions with those moments."""

    def correlation(self, X: Array, mass: Array, output: int) -> tuple[Array, Array]:
        """That of one output's errors, and the share of each one's variance that nothing shares."""

    def covariance(self, X: Array, mass: Array) -> tuple[Array, Array]:
        """The same summed over the groups of outputs, each with a mean variance of one."""

    def group_errors(self, X: Array) -> Array:
        """By point and group of outputs, the relative variance that further runs could remove."""

    def inherited(self, X: Array) -> float:
        """The share of the variance at these points that more coarse runs could remove."""

    def outlier_checks(self, tried: Array) -> tuple[Array, Array]:
        """The unsettled outliers that none of these points lies near, and a point to check each."""
