"""The error of predictions at the rows, as the user counts it."""

from dataclasses import dataclass

import numpy as np

from sksrfe._typing import Array
from sksrfe.preprocessing._outputs import least_sizes

# Below this squared error, models differ only by round-off.
ROUND_OFF = 1e-26


def typical_square(squares: Array, masses: Array | None = None) -> Array:
    """A mean square by column that one or two extreme rows do not dominate.

    It is the geometric mean of the plain one and of that which the mean absolute value implies
    for normal errors.
    """
    plain, absolute = (np.average(a, axis=0, weights=masses) for a in (squares, np.sqrt(squares)))
    return np.sqrt(plain * np.pi / 2) * absolute


@dataclass(frozen=True)
class Loss:
    y: Array
    masses: Array  # The share of the distribution that each row stands for.
    least_sizes: Array | None  # Set if errors count relative to each value.

    @classmethod
    def of(cls, y: Array, masses: Array, relative: bool) -> "Loss":
        return cls(y, masses, least_sizes(y) if relative else None)

    def sizes(self, values: Array) -> Array | float:
        """What an error at these values is divided by."""
        return 1.0 if self.least_sizes is None else np.maximum(np.abs(values), self.least_sizes)

    def squares(self, predicted: Array, rows: Array | slice = slice(None)) -> Array:
        """Each row's squared error, averaged over the outputs."""
        errors = (predicted - self.y[rows]) / self.sizes(self.y[rows])
        return np.mean(errors**2, axis=1) + ROUND_OFF
