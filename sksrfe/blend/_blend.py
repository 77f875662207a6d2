"""The whole default model: one surrogate for each group of outputs, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sksrfe._persist import Stored
from sksrfe._resources import affordable, chunks
from sksrfe._typing import Array
from sksrfe.blend._fidelities import MultiFidelity
from sksrfe.blend._members import KINDS, Tuning
from sksrfe.blend._sharing import SharedPrior
from sksrfe.blend._surrogate import Moments, Sampler, Surrogate, rescaled
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._outliers import SuspectedOutliers

# The points that are evaluated at once, so that their kernel matrix stays in cache.
_BLOCK = 512
# The points over which the error is averaged.
N_ERROR_POINTS = 2000
# A polynomial's variance explodes in the far tails, which must not draw every run there.
_LARGEST_LOCAL_ERROR = 100


@dataclass(frozen=True)
class Group(Stored, tag="output-group"):
    outputs: Array  # The surrogate's columns are these outputs, each over its deviation.
    surrogate: Surrogate
    tuning: Tuning


@dataclass(frozen=True)
class Blend(Stored, tag="blend"):
    """Output i is ``offset[i] + factor[i] * column[source[i]]``, within its limits.

    The columns are those of the groups, side by side, and then one of zeros for constant outputs.
    An output that is a copy of another in other units shares its column.
    """

    groups: tuple[Group, ...]
    units: Array  # The outputs' standard deviations.
    source: Array
    offset: Array
    factor: Array
    limits: Array  # The least and the greatest value of each output.
    least_sizes: Array | None  # Set if errors count relative to each value.
    floor: Array  # The deviation of an output that has too few rows for a fit.
    outliers: SuspectedOutliers | None = None
    shared: SharedPrior | None = None

    @property
    def group_of(self) -> Array:
        """By output, its group; one past the last for a constant."""
        sizes = [*(len(group.outputs) for group in self.groups), 1]
        return np.repeat(np.arange(len(sizes)), sizes)[self.source]

    def learns(self, column: int) -> bool:
        """Whether this output has a model, and is not a constant."""
        return bool(self.source[column] >= 0)

    def select(self, columns: Array) -> "Blend":
        """The same model for some outputs, which evaluates only their groups."""
        needed = np.isin(np.arange(len(self.groups)), self.group_of[columns])
        kept = np.repeat(needed, [len(group.outputs) for group in self.groups])
        return replace(
            self,
            **{
                name: getattr(self, name)[columns]
                for name in ("units", "offset", "factor", "floor")
            },
            groups=tuple(self.groups[i] for i in np.flatnonzero(needed)),
            source=np.r_[np.cumsum(kept) - 1, -1][self.source[columns]],
            limits=self.limits[:, columns],
            least_sizes=None if self.least_sizes is None else self.least_sizes[columns],
            outliers=self.outliers and self.outliers.select(columns),
        )

    @property
    def kinds(self) -> dict[str, float]:
        """Each kind of member's weight, averaged over the outputs that were fitted."""
        kinds, total = dict.fromkeys(KINDS, 0.0), sum(len(group.outputs) for group in self.groups)
        for group in self.groups:
            for kind, weight in group.surrogate.kinds.items():
                kinds[kind] += weight * len(group.outputs) / total
        return kinds

    def _by_output(self, X: Array, evaluate: Callable[[int, Array], Array], *shape: int) -> Array:
        """The groups' results, each by point, column and then `shape`, picked by output."""
        result = np.empty((len(X), len(self.source), *shape))
        for rows in chunks(len(X), 1 + len(self.source) // 64, _BLOCK):
            block = np.asarray(X[rows], float)
            columns = [evaluate(i, block) for i in range(len(self.groups))]
            columns.append(np.zeros((len(block), 1, *shape)))
            result[rows] = np.concatenate(columns, axis=1)[:, self.source]
        return result

    def _limited(self, values: Array) -> Array:
        """A mean of values at a limit can miss it by round-off, and is put back there."""
        if not np.isfinite(self.limits).any():
            return values
        for limit, side in zip(self.limits, (1, -1), strict=True):
            round_off = 1e-14 * np.abs(np.nan_to_num(limit, posinf=0, neginf=0))
            values = np.where(side * (values - limit) < round_off, limit, values)
        return values

    def _unlimited(self, X: Array) -> Array:
        columns = self._by_output(X, lambda i, X: self.groups[i].surrogate.predict(X))
        return self.offset + self.factor * columns

    def predict(self, X: Array) -> Array:
        return self._limited(self._unlimited(X))

    def gradient(self, X: Array) -> Array:
        slopes = self._by_output(X, lambda i, X: self.groups[i].surrogate.gradient(X), X.shape[1])
        if np.isfinite(self.limits).any():
            values = self._unlimited(X)
            slopes[values != self._limited(values)] = 0
        return slopes * self.factor[:, None]

    def _moments(self, X: Array) -> Moments:
        """Those of the columns, by output."""
        each = self._by_output(X, lambda i, X: np.stack(self.groups[i].surrogate.moments(X), 2), 3)
        return Moments(*np.moveaxis(each, 2, 0))

    def with_std(self, X: Array, noise: bool = True) -> tuple[Array, Array]:
        """The mean, and the deviation of a run's result; without `noise`, that of the mean."""
        columns, variance, scatter = self._moments(X)
        mean = self._limited(unlimited := self.offset + self.factor * columns)
        std = np.hypot(self.factor * np.sqrt(variance + noise * scatter), unlimited - mean)
        if self.outliers:
            std = np.hypot(std, self.outliers.std(np.asarray(X, float), mean))
        return mean, np.hypot(std, self.floor)

    def is_noisy(self, column: int, X: Array) -> bool:
        if not self.learns(column):
            return False
        return bool(self.groups[self.group_of[column]].surrogate.moments(X[:_BLOCK]).noise.any())

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        """Each group has a random stream of its own, so `select` does not change its draws."""
        seed, level = int(rng.integers(2**32)), rng.standard_normal(n_draws)
        samplers = [
            group.surrogate.sampler(n_draws, noise, np.random.default_rng([seed, group.outputs[0]]))
            for group in self.groups
        ]

        def sample(X: Array, gains: Array | float) -> Array:
            draws = self._by_output(X, lambda i, X: samplers[i](X, gains), n_draws)
            draws = self.offset + self.factor * np.moveaxis(draws, 2, 0)
            if self.outliers or self.floor.any():
                std = self.outliers.std(X, self.predict(X)) if self.outliers else 0
                draws += (gains * level)[:, None, None] * np.hypot(std, self.floor)
            return np.moveaxis(self._limited(draws), 0, 2)

        return sample

    def correlation(self, X: Array, mass: Array, output: int) -> tuple[Array, Array]:
        """That of one output's errors, and the share of each one's variance that nothing shares."""
        covariance, white = self.groups[self.group_of[output]].surrogate.covariance(X)
        white += 1e-200  # An output at its bound has no variance at all.
        return rescaled(covariance, white, np.ones(len(X)))

    def _sizes(self, mean: Array) -> Array:
        if self.least_sizes is None:
            return self.units
        return np.maximum(np.abs(mean), self.least_sizes)

    def _own(self) -> "Blend":
        """Without the variance of outliers or of a coarse model: those get runs of their own."""
        groups = (
            replace(g, surrogate=replace(g.surrogate, inherits=False))
            if isinstance(g.surrogate, MultiFidelity)
            else g
            for g in self.groups
        )
        return replace(self, groups=tuple(groups), outliers=None)

    def inherited(self, X: Array) -> float:
        own, whole = (b.with_std(X, False)[1] / self.units for b in (self._own(), self))
        shares = 1 - np.mean(own**2 + 1e-300, axis=0) / np.mean(whole**2 + 1e-300, axis=0)
        return float(shares[self.source >= 0].mean())

    def outlier_checks(self, tried: Array) -> tuple[Array, Array]:
        return self.outliers.unchecked(tried) if self.outliers else (tried[:0], tried[:0])

    def group_errors(self, X: Array, noise: bool = False) -> Array:
        result, settled = np.empty((len(X), len(self.groups))), self._own()
        for rows in chunks(len(X), len(self.source), 2**19):
            mean, std = settled.with_std(X[rows], noise)
            errors = np.minimum((std / self._sizes(mean)) ** 2, _LARGEST_LOCAL_ERROR)
            result[rows] = np.transpose([errors[:, g.outputs].mean(axis=1) for g in self.groups])
        return result

    def covariance(self, X: Array, mass: Array) -> tuple[Array, Array]:
        """The groups' summed covariance, and white variance, each with a mean variance of one."""
        total, total_white = np.zeros((len(X), len(X))), np.zeros(len(X))
        for group, errors in zip(self.groups, self.group_errors(X, True).T, strict=True):
            covariance, white = group.surrogate.covariance(X)
            covariance, white = rescaled(covariance, white, errors / (mass @ errors + 1e-300))
            total += covariance
            total_white += white
        return total, total_white

    def error_estimate(self, domain: Domain, added: Array | float = 0.0) -> Array:
        """Each output's RMSE over the domain. `added` is a further deviation, by output."""
        if not self.groups:
            return np.full(len(self.source), np.nan)
        X, weights = domain.weighted(affordable(N_ERROR_POINTS, len(self.source)))
        # A row that is most likely a bad run should not rule the estimate.
        weights, (mean, std) = weights / weights.sum(), replace(self, outliers=None).with_std(X)
        ratios = weights @ (np.hypot(std, added) / self._sizes(mean)) ** 2
        if self.least_sizes is None and domain.distribution is not None:
            # Chosen rows reach far into the tails, so their spread would flatter the error.
            values = (mean - mean[0]) / self.units
            ratios /= weights @ (values - weights @ values) ** 2 + ratios + 1e-300
        elif self.least_sizes is None:
            # However few the rows, the error is not far above the spread.
            ratios = np.minimum(ratios, 4)
        return np.where((self.factor != 0) | (self.floor != 0), np.sqrt(ratios), np.nan)
