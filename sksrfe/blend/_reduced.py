"""A blend of a few components, as a function of the many columns behind them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._blend import Blend
from sksrfe.blend._fields import Field
from sksrfe.inputs._reduction import Reduction


@dataclass(frozen=True)
class Reduced(Stored):
    blend: Blend
    reduction: Reduction
    doubts = None  # They lie among the scores, where no run can be placed.

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.blend.parts

    @property
    def part_of(self) -> Array:
        return self.blend.part_of

    @property
    def limits(self) -> tuple[Array, Array]:
        return self.blend.limits

    def predict(self, X: Array) -> Array:
        return self.blend.predict(self.reduction(X))

    def select(self, columns: Array) -> "Reduced":
        return Reduced(self.blend.select(columns), self.reduction)

    def learns(self, column: int) -> bool:
        return self.blend.learns(column)

    def with_std(self, X: Array, noise: bool = True) -> tuple[Array, Array]:
        mean, std = self.blend.with_std(self.reduction(X), noise)
        return mean, np.hypot(std, self.reduction.doubt(X) * np.abs(self.blend.factor))

    def gradient(self, X: Array) -> Array:
        return self.reduction.pulled(self.blend.gradient(self.reduction(X)))

    def part_errors(self, X: Array) -> Array:
        return self.blend.part_errors(self.reduction(X))

    def inherited(self, X: Array) -> float:
        return self.blend.inherited(self.reduction(X))

    def covariance(self, X: Array, mass: Array) -> tuple[Array, Array]:
        return self.blend.covariance(self.reduction(X), mass)

    def correlation(self, X: Array, mass: Array, output: int) -> tuple[Array, Array]:
        return self.blend.correlation(self.reduction(X), mass, output)

    def field(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Field:
        field = self.blend.field(n_draws, noise, rng)
        return lambda X: field(self.reduction(X))
