"""The whole model, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._persist._release2._adjustments import SuspectedOutliers
from sksrfe._persist._release2._composites import AnyPart, MultiFidelityPart
from sksrfe._resources import affordable, chunks
from sksrfe._typing import Array
from sksrfe.blend._reduced import ReducedModel
from sksrfe.blend._surrogate import Sampler

# A point takes about this many numbers while it is evaluated,
_WIDTH = 200
# and this many are worked on at once, which bounds the memory of a prediction.
_BLOCK = 2**19
# Points at which the error is averaged.
N_POINTS = 2000
# A polynomial's variance explodes in the far tails, which must not draw every run there.
_LARGEST_LOCAL_ERROR = 100


@dataclass(frozen=True)
class Blend(Stored, tag="release2-blend"):
    """Output i is ``offset[i] + factor[i] * column[source[i]]``, within its limits.

    The columns are those of the parts, side by side, and then one of zeros for constant outputs.
    """

    parts: tuple[AnyPart, ...]
    outputs: tuple[Array, ...]  # That each part was fitted on.
    units: Array
    source: Array
    offset: Array
    factor: Array
    limits: tuple[Array, Array]
    least_sizes: Array | None  # Set if errors count relative to each value.
    damping: Array  # Multiplies each output's standard deviation.
    floor: Array  # A further deviation, of replicates or of an output with too few rows to fit.
    doubts: SuspectedOutliers | None = None

    @property
    def part_of(self) -> Array:
        """By output, its part; one past the last for a constant."""
        sizes = [*map(len, self.outputs), 1]
        return np.repeat(np.arange(len(sizes)), sizes)[self.source]

    def learns(self, column: int) -> bool:
        """Whether this output column has a model, and is not a constant."""
        return bool(self.part_of[column] < len(self.parts))

    def select(self, columns: Array) -> "Blend":
        """The same model for some of its output columns."""
        names = ("units", "source", "offset", "factor", "damping", "floor")
        return replace(
            self,
            **{name: getattr(self, name)[columns] for name in names},
            limits=(self.limits[0][columns], self.limits[1][columns]),
            least_sizes=None if self.least_sizes is None else self.least_sizes[columns],
            doubts=self.doubts and replace(self.doubts, y=self.doubts.y[:, columns]),
        )

    def _by_output(self, X: Array, evaluate: Callable[[AnyPart, Array], Any], n: int = 1) -> Array:
        """The n arrays that `evaluate` gives for each part, as one column per output."""
        ends, needed = np.cumsum([0, *map(len, self.outputs)]), set(self.part_of.tolist())
        result = np.zeros((n, len(X), ends[-1] + 1))
        for rows in chunks(len(X), _WIDTH + X.shape[1] + len(self.source) // 4, _BLOCK):
            block = np.asarray(X[rows], float)
            for i, part in enumerate(self.parts):
                if i in needed:
                    result[:, rows, ends[i] : ends[i + 1]] = evaluate(part, block)
        return result[:, :, self.source]

    def _limited(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.limits[0]), self.limits[1])

    def _unlimited(self, X: Array) -> Array:
        return self.offset + self.factor * self._by_output(X, lambda part, X: part.predict(X))[0]

    def predict(self, X: Array) -> Array:
        return self._limited(self._unlimited(X))

    def with_std(self, X: Array, noise: bool = True) -> tuple[Array, Array]:
        mean, variance = self._by_output(X, lambda part, X: part.moments(X), 2)
        mean = self.offset + self.factor * mean
        limited = self._limited(mean)
        std = np.hypot(self.damping * self.factor * np.sqrt(variance), mean - limited)
        if self.doubts:
            std = np.hypot(std, self.doubts.std(np.asarray(X, float), limited))
        return limited, np.hypot(std, self.floor) if noise else std

    def gradient(self, X: Array) -> Array:
        result = np.empty((len(X), len(self.source), X.shape[1]))
        for rows in chunks(len(X), _WIDTH * len(self.source), _BLOCK):
            block = np.asarray(X[rows], float)
            slopes = [part.gradient(block) for part in self.parts] + [0 * block[:, None]]
            result[rows] = np.concatenate(slopes, axis=1)[:, self.source] * self.factor[:, None]
        if np.isfinite(self.limits).any():
            values = self._unlimited(X)
            result[values != self._limited(values)] = 0
        return result

    def is_noisy(self, column: int, X: Array) -> bool:
        return self.learns(column) and bool(self.parts[self.part_of[column]].base.noisy)

    def outlier_checks(self, tried: Array) -> tuple[Array, Array]:
        if (doubts := self.doubts) is None:
            return tried[:0], tried[:0]
        wanted = doubts.unsettled & ~doubts.closeness(tried).any(axis=0)
        return doubts.X[wanted], (doubts.X + 0.1 * (doubts.nearest - doubts.X))[wanted]

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        """Copies of one output share their draws."""
        fields = [part.base.field(n_draws, noise, rng) for part in self.parts]
        constant, signs = rng.standard_normal(n_draws), np.where(self.factor < 0, -1, 1)[:, None]

        def sample(X: Array, gains: Array | float) -> Array:
            draws = np.stack([*(f(X) for f in fields), np.tile(constant, (len(X), 1))], axis=1)
            mean, std = (A[:, :, None] for A in self.with_std(X))
            values = mean + std * gains * (draws[:, self.part_of] * signs)
            return np.clip(values, *(limit[:, None] for limit in self.limits))

        return sample

    def correlation(self, X: Array, mass: Array, output: int) -> tuple[Array, Array]:
        """That of one output's errors without the noise, and the noise's share."""
        return self.parts[self.part_of[output]].base.correlation(X, mass)

    def covariance(self, X: Array, mass: Array) -> tuple[Array, Array]:
        """The errors' covariance and noise, with every part's mean variance set to one."""
        covariance, noise = np.zeros((len(X), len(X))), np.zeros(len(X))
        for part, variance in zip(self.parts, self.group_errors(X).T, strict=True):
            variance = variance / (mass @ variance + 1e-300)
            correlation, noise_share = part.base.correlation(X, mass)
            covariance += correlation * np.sqrt(variance) * np.sqrt(variance)[:, None]
            noise += noise_share * variance
        return covariance, noise

    def _relative_variances(self, mean: Array, std: Array) -> Array:
        if self.least_sizes is None:
            return (std / self.units) ** 2
        return (std / np.maximum(np.abs(mean), self.least_sizes)) ** 2

    def group_errors(self, X: Array) -> Array:
        """Each part's relative variance, less that of outliers and of a coarse model."""
        result, settled = np.empty((len(X), len(self.parts))), replace(self, doubts=None)
        for rows in chunks(len(X), len(self.source), _BLOCK):
            errors = self._relative_variances(*settled.with_std(X[rows]))
            errors = np.minimum(errors, _LARGEST_LOCAL_ERROR)
            result[rows] = np.transpose([errors[:, group].mean(axis=1) for group in self.outputs])
        for errors, part in zip(result.T, self.parts, strict=True):
            if isinstance(part, MultiFidelityPart):
                own, inherited = np.sum(part.split_moments(X)[1:], axis=2)
                errors *= (own + 1e-300) / (own + inherited + 1e-300)
        return result

    def inherited(self, X: Array) -> float:
        """The share of the variance at these points that more coarse runs could remove."""
        total = 0.0
        for part in self.parts:
            if isinstance(part, MultiFidelityPart):
                own, inherited = (variance.mean() for variance in part.split_moments(X)[1:])
                total += inherited / (own + inherited + 1e-300)
        return total / len(self.parts)

    def error_estimate(self, domain: Any, added: Array | float = 0.0) -> Array:
        """Each output's relative RMSE over a `Domain`. `added` is a further deviation."""
        if not self.parts:
            return np.full(len(self.source), np.nan)
        X, weights = domain.weighted(affordable(N_POINTS, len(self.source)))
        weights = weights / weights.sum()
        mean, std = replace(self, doubts=None).with_std(X)
        ratios = weights @ self._relative_variances(mean, np.hypot(std, added))
        if self.least_sizes is None and domain.distribution is not None:
            # Chosen points reach far into the tails, so their spread would flatter the error.
            values = (mean - mean[0]) / self.units
            ratios /= weights @ (values - weights @ values) ** 2 + ratios + 1e-300
        return np.where((self.factor != 0) | (self.floor != 0), np.sqrt(ratios), np.nan)


@dataclass(frozen=True)
class Reduced(ReducedModel, tag="release2-reduced"):
    """A blend of a few principal components. It is today's class, with other fields."""

    def __restore__(self, fields: dict[str, Any]) -> None:
        if "blend" in fields:
            blend = fields.pop("blend")
            fields |= {"model": blend, "spread": np.abs(blend.factor)}
        super().__restore__(fields)
