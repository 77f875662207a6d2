"""A model of a few principal components, as a function of the many inputs behind them."""

from dataclasses import dataclass, replace

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._model import Model
from sksrfe.blend._surrogate import Sampler
from sksrfe.inputs._reduction import Reduction


@dataclass(frozen=True)
class ReducedModel(Stored, tag="reduced-model"):
    """Its error bars widen at points that lie off the components."""

    model: Model
    reduction: Reduction
    spread: Array  # The outputs' standard deviations.

    def learns(self, column: int) -> bool:
        return self.model.learns(column)

    def select(self, columns: Array) -> "ReducedModel":
        return replace(self, model=self.model.select(columns), spread=self.spread[columns])

    def predict(self, X: Array) -> Array:
        return self.model.predict(self.reduction(X))

    def gradient(self, X: Array) -> Array:
        return self.reduction.pulled(self.model.gradient(self.reduction(X)))

    def with_std(self, X: Array, noise: bool = True) -> tuple[Array, Array]:
        mean, std = self.model.with_std(self.reduction(X), noise)
        return mean, np.hypot(std, self.reduction.doubt(X) * self.spread)

    def is_noisy(self, column: int, X: Array) -> bool:
        return self.model.is_noisy(column, self.reduction(X))

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        inner = self.model.sampler(n_draws, noise, rng)

        def sample(X: Array, gains: Array | float) -> Array:
            draws, off = inner(self.reduction(X), gains), self.reduction.doubt(X) * self.spread
            if not off.any():
                return draws
            mean, std = self.model.with_std(self.reduction(X), noise)
            widening = np.hypot(std, off) / (std + 1e-300) * (std > 0)
            return mean[:, :, None] + widening[:, :, None] * (draws - mean[:, :, None])

        return sample

    def correlation(self, X: Array, mass: Array, output: int) -> tuple[Array, Array]:
        return self.model.correlation(self.reduction(X), mass, output)

    def covariance(self, X: Array, mass: Array) -> tuple[Array, Array]:
        return self.model.covariance(self.reduction(X), mass)

    def group_errors(self, X: Array) -> Array:
        return self.model.group_errors(self.reduction(X))

    def inherited(self, X: Array) -> float:
        return self.model.inherited(self.reduction(X))

    def outlier_checks(self, tried: Array) -> tuple[Array, Array]:
        """None: they lie among the components, where no run can be placed."""
        return tried[:0], tried[:0]
