"""What a Gaussian process is told about the outputs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sksrfe._typing import Array


@dataclass(frozen=True)
class Observations:
    """Standardised results, by row. Replicates of a point are adjacent rows."""

    Z: Array
    Y: Array  # The outputs in one set share their hyperparameters.
    point_of: Array  # The number of each row's point.
    weights: Array | None = None  # They divide the noise's variance.
    counts: Array | None = None  # How many runs gave this very row.
    variances: Array | None = None  # Of the noise, where it is known; else NaN.
    censored: Array | None = None  # 1 if the true value may be greater, -1 if less, else 0.
    gradients: Array | None = None  # By row, output and input; NaN where unknown.

    @cached_property
    def is_first(self) -> Array:
        """Which rows are the first at their point."""
        return np.r_[True, np.diff(self.point_of) > 0]

    @property
    def n_points(self) -> int:
        return int(self.point_of[-1]) + 1

    @property
    def n_entries(self) -> int:
        """The size of the covariance matrix."""
        return self.n_points + len(self.derivatives[0])

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The point and the input of each derivative that all the outputs have."""
        if self.gradients is None:
            return np.empty(0, int), np.empty(0, int)
        rows, along = np.nonzero(~np.isnan(self.gradients[self.is_first]).any(axis=1))
        return rows, along

    def __getitem__(self, rows: Array) -> "Observations":
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        some = replace(self, **{name: A[rows] for name, A in fields.items() if A is not None})
        return replace(some, point_of=np.cumsum(some.is_first) - 1)

    def with_few_outputs(self) -> "Observations":
        """Up to two dozen outputs, evenly spread. More add nothing about the hyperparameters."""
        step = -(-self.Y.shape[1] // 24)
        gradients = None if self.gradients is None else self.gradients[:, ::step]
        return replace(self, Y=self.Y[:, ::step], gradients=gradients)

    def at_most(self, n_entries: int, rng: np.random.Generator) -> "Observations":
        """Random points, with all their rows, and random derivatives for up to two thirds."""
        if self.n_entries <= n_entries:
            return self
        size = max(n_entries - len(self.derivatives[0]), n_entries // 3)
        some = self[rng.permutation(self.n_points)[self.point_of] < size]
        if some.gradients is None:
            return some
        (points, along), gradients = some.derivatives, some.gradients.copy()
        dropped = rng.permutation(len(points))[n_entries - some.n_points :]
        gradients[np.flatnonzero(some.is_first)[points[dropped]], :, along[dropped]] = np.nan
        return replace(some, gradients=gradients)
