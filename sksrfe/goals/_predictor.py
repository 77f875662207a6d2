"""A fitted blend, reduced to the output columns that a goal is about."""

from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.estimators._draws import Draws
from sksrfe.estimators._unwrap import Unwrapped


def positive_std(mean: Array, std: Array) -> Array:
    """A std of at least the mean's rounding error, so that one may divide by it or its square."""
    return std + 1e-15 * np.abs(mean) + 1e-140


class BlendPredictor:
    """The `Predictor` for one of the two blends. A column may be listed more than once."""

    def __init__(self, model: Any, columns: Array) -> None:
        self.model = model if isinstance(model, Unwrapped) else Unwrapped.of(model)
        self.columns = columns
        self.posterior = self.model.last.__sksrfe_posterior__()
        self._distinct, self._positions = np.unique(columns, return_inverse=True)
        self._selected = self.posterior and self.posterior.select(self._distinct)

    def select(self, positions: Array) -> "BlendPredictor":
        return BlendPredictor(self.model, self.columns[positions])

    @property
    def learned(self) -> Array:
        """Which columns have a model. The others are constant so far."""
        return np.array([bool(self.posterior and self.posterior.learns(j)) for j in self.columns])

    @property
    def outliers(self) -> Array:
        """The rows that the model has set aside as bad runs."""
        return self.model.last.outliers_

    def _transformed(self, X: Array) -> Array:
        return np.asarray(self.model.transform(X), float)

    def moments(self, X: Array, noise: bool = False) -> tuple[Array, Array]:
        inner = self._transformed(X)
        if self.model.targets:  # A transformer of the targets needs all the columns.
            mean, std = self.posterior.with_std(inner, noise=noise)
            with np.errstate(all="ignore"):
                mean, above, below = (self.model.untransform(mean + s * std) for s in (0, 1, -1))
            sides = np.abs([above - mean, below - mean])
            std = np.fmax(sides.mean(axis=0), np.fmin(*sides))
            mean, std = mean[:, self.columns], std[:, self.columns]
        else:
            mean, std = self._selected.with_std(inner, noise=noise)
            mean, std = mean[:, self._positions], std[:, self._positions]
        return mean, positive_std(mean, std)

    def draws(self, X: Array, n_draws: int) -> Array:
        units = X.mean(axis=0), np.ones(X.shape[1])  # A blend's draws need no units.
        if self.model.targets:
            return Draws(self.model, units, n_draws, True, 0)(X)[1][:, self.columns]
        draws = Draws(self.model, units, n_draws, True, 0, self._distinct.tolist())
        return draws(X)[1][:, self._positions]

    def sees_noise(self, X: Array, position: int) -> bool:
        """Whether the model takes one column's runs at these points to scatter."""
        return self.posterior.is_noisy(self.columns[position], self._transformed(X))

    def correlation(self, X: Array, position: int) -> tuple[Array, Array]:
        """The correlation of one column's errors between points, and the noise's share at each."""
        mass = np.full(len(X), 1 / len(X))
        return self.posterior.correlation(self._transformed(X), mass, self.columns[position])
