"""The whole self-tuned function: one part per group of outputs, in the user's units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel

from sksrfe._persist import Stored
from sksrfe._resources import affordable, chunks
from sksrfe._typing import Array
from sksrfe.blend._cleaning import Cleaned
from sksrfe.blend._corrected import correct
from sksrfe.blend._fields import Field, part_field
from sksrfe.blend._groups import groups_of, originals
from sksrfe.blend._layers import layered
from sksrfe.blend._outliers import Doubts
from sksrfe.blend._part import fit_part
from sksrfe.inputs._joint import Distribution
from sksrfe.members._domain import Domain
from sksrfe.members._outputs import least_sizes, sign_limits
from sksrfe.members._table import KINDS
from sksrfe.members._task import Fold
from sksrfe.solvers._data import Data, filled

# Rows times this many numbers are worked on at once, which bounds the memory of a prediction.
_WIDTH, _BLOCK = 200, 2**19
# Points at which the error is averaged, and those that suffice for its order of size.
_N_POINTS, _N_ROUGH = 2000, 300
# With far too few rows a member's variance has no bound, but its squared error does.
_LARGEST_ERROR = 4
# A polynomial's variance explodes in the far tails, which must not draw every run there.
_LARGEST_LOCAL_ERROR = 100
# A fold with fewer training or test rows than these tells nothing.
_LEAST_TRAIN, _LEAST_TEST = 12, 3
# A new row calls for a new tuning if it is off by this many error bars, and that many deviations.
_SHOCK, _LEAST_SHOCK = 20, 0.1


def columns_of(data: Data, outputs: Array) -> Data:
    """Some outputs, in units of their deviation so that no square overflows.

    Only the rows that have all of them are kept.
    """
    y = data.y[:, outputs] / data.y_scale[outputs]
    g = None if data.g is None else data.g[:, outputs] / data.y_scale[outputs, None]
    data = replace(data, y=y, Y=data.Y[:, outputs], g=g, G=None)
    return data[~np.isnan(y).any(axis=1)] if np.isnan(y).any() else data


def _folds_of(data: Data, outputs: Array, folds: Sequence[Fold]) -> list[Fold]:
    """The folds within the rows of `columns_of`, if they are large enough to use."""
    known = np.isnan(data.y[:, outputs]).sum(axis=1) == 0
    place = np.cumsum(known) - 1
    folds = [(place[train[known[train]]], place[test[known[test]]]) for train, test in folds]
    return [(a, b) for a, b in folds if len(a) >= _LEAST_TRAIN and len(b) >= _LEAST_TEST]


@dataclass(frozen=True)
class Blend(Stored):
    """Output i is ``offset[i] + factor[i] * column[source[i]]``, within its limits.

    The columns are those of the parts, side by side, and then one of zeros for constant outputs.
    """

    parts: tuple[Any, ...]
    outputs: tuple[Array, ...]  # That each part was fitted on.
    units: Array
    source: Array
    offset: Array
    factor: Array
    limits: tuple[Array, Array]
    least_sizes: Array | None  # Set if errors count relative to each value.
    damping: Array  # Multiplies each output's deviation.
    floor: Array  # A further deviation, of replicates or of an output with too few rows to fit.
    doubts: Doubts | None = None

    def _columns(self, X: Array, evaluate: Callable[[Any, Array], Any], n: int = 1) -> Array:
        """n arrays of each part's results, side by side and then picked by output."""
        result = np.zeros((n, len(X), sum(map(len, self.outputs)) + 1))
        for rows in chunks(len(X), _WIDTH + X.shape[1] + len(self.source) // 4, _BLOCK):
            start, block = 0, np.asarray(X[rows], float)
            for part, outputs in zip(self.parts, self.outputs, strict=True):
                result[:, rows, start : start + len(outputs)] = evaluate(part, block)
                start += len(outputs)
        return result[:, :, self.source]

    def _limited(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.limits[0]), self.limits[1])

    def _unlimited(self, X: Array) -> Array:
        return self.offset + self.factor * self._columns(X, lambda part, X: part.predict(X))[0]

    def predict(self, X: Array) -> Array:
        return self._limited(self._unlimited(X))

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

    def learns(self, column: int) -> bool:
        """Whether this output column has a model, and is not a constant."""
        return bool(self.part_of[column] < len(self.parts))

    def with_std(self, X: Array, noise: bool = True) -> tuple[Array, Array]:
        mean, variance = self._columns(X, lambda part, X: part.moments(X), 2)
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

    @property
    def shares(self) -> dict[str, float]:
        """Each kind of member's weight, averaged over the outputs that were fitted."""
        shares, total = dict.fromkeys(KINDS, 0.0), sum(map(len, self.outputs))
        for part, outputs in zip(self.parts, self.outputs, strict=True):
            for voice in part.voices:
                shares[voice.kind] += voice.share * len(outputs) / total
        return shares

    @property
    def part_of(self) -> Array:
        """By output, its part; one past the last for a constant."""
        sizes = [*map(len, self.outputs), 1]
        return np.repeat(np.arange(len(sizes)), sizes)[self.source]

    def correlation(self, X: Array, mass: Array, output: int) -> tuple[Array, Array]:
        """That of one output's errors, less the share of each that is noise."""
        return self.parts[self.part_of[output]].correlation(X, mass)

    def field(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Field:
        """The errors over their deviation. An output's copies share its draws."""
        fields = [part_field(part, n_draws, noise, rng) for part in self.parts]
        level, signs = rng.standard_normal(n_draws), np.where(self.factor < 0, -1, 1)[:, None]

        def field(X: Array) -> Array:
            draws = np.stack([*(f(X) for f in fields), np.tile(level, (len(X), 1))], axis=1)
            return draws[:, self.part_of] * signs

        return field

    def errors(self, X: Array) -> Array:
        """The variance by output, over that of the output or over each value squared."""
        mean, std = self.with_std(X)
        if self.least_sizes is None:
            return (std / self.units) ** 2
        return (std / np.maximum(np.abs(mean), self.least_sizes)) ** 2

    def part_errors(self, X: Array) -> Array:
        """`errors` by part, without doubts or a coarse surrogate's: those get runs of their own."""
        result, settled = np.empty((len(X), len(self.parts))), replace(self, doubts=None)
        for rows in chunks(len(X), len(self.source), _BLOCK):
            errors = np.minimum(settled.errors(X[rows]), _LARGEST_LOCAL_ERROR)
            result[rows] = np.transpose([errors[:, group].mean(axis=1) for group in self.outputs])
        for errors, part in zip(result.T, self.parts, strict=True):
            if hasattr(part, "split_moments"):
                own, inherited = np.sum(part.split_moments(X)[1:], axis=2)
                errors *= (own + 1e-300) / (own + inherited + 1e-300)
        return result

    def inherited(self, X: Array) -> float:
        """The share of the variance at typical points that more coarse runs could remove."""
        splits = [
            part.split_moments(X)[1:] for part in self.parts if hasattr(part, "split_moments")
        ]
        return sum(b.mean() / (a.mean() + b.mean() + 1e-300) for a, b in splits) / len(self.parts)

    def covariance(self, X: Array, mass: Array) -> tuple[Array, Array]:
        """The errors' covariance and noise, with every part's mean variance set to one."""
        covariance, noise = np.zeros((len(X), len(X))), np.zeros(len(X))
        for part, variance in zip(self.parts, self.part_errors(X).T, strict=True):
            variance = variance / (mass @ variance + 1e-300)
            correlation, share = part.correlation(X, mass)
            correlation *= np.sqrt(variance)
            correlation *= np.sqrt(variance)[:, None]
            covariance += correlation
            noise += share * variance
        return covariance, noise

    def error_estimate(self, domain: Domain, added: Array | float = 0.0) -> Array:
        """Each output's RMSE over the domain. `added` is a further deviation, by output."""
        if not self.parts:
            return np.full(len(self.source), np.nan)
        X, weights = domain.weighted(affordable(_N_POINTS, len(self.source)))
        weights = weights / weights.sum()
        # A row that is most likely a bad run should not rule the estimate.
        (mean, std), varies = (
            replace(self, doubts=None).with_std(X),
            (self.factor != 0) | (self.floor != 0),
        )
        std = np.hypot(std, added)
        if self.least_sizes is not None:
            ratios = weights @ (std / np.maximum(np.abs(mean), self.least_sizes)) ** 2
        else:
            ratios = weights @ (std / self.units) ** 2
            if domain.distribution is not None:
                # Chosen rows reach far into the tails, so their spread would flatter the error.
                values = (mean - mean[0]) / self.units
                ratios /= weights @ (values - weights @ values) ** 2 + ratios + 1e-300
        return np.where(varies, np.sqrt(ratios), np.nan)

    def conditioned(self, data: Data) -> "Blend | None":
        """The same tuning on other rows; None if they call for a new one."""
        copies = self.offset + self.factor * self._given(data)
        if np.any(np.abs(copies - data.y) > 1e-10 * np.abs(self.factor) + 1e-14 * np.abs(data.y)):
            return None
        mean, std = self.with_std(data.X)
        if np.any(np.abs(mean - data.y) > np.maximum(_SHOCK * std, _LEAST_SHOCK * self.units)):
            return None
        if self.doubts and self.doubts.closeness(data.X).any():
            return None
        data = replace(data, y_scale=self.units)
        pairs = zip(self.parts, self.outputs, strict=True)
        parts = tuple(part.conditioned(columns_of(data, outputs)) for part, outputs in pairs)
        return (
            replace(self, parts=parts, limits=sign_limits(filled(data.y))) if all(parts) else None
        )

    def _given(self, data: Data) -> Array:
        """What the columns are at the rows."""
        fitted = np.concatenate([*self.outputs, np.empty(0, int)])
        return np.c_[data.y[:, fitted] / self.units[fitted], np.zeros(len(data))][:, self.source]


def typical_points(data: Data, distribution: Distribution | None, seed: int) -> Array:
    return Domain(data, distribution, np.random.default_rng([seed, 1])).typical(
        affordable(_N_POINTS, data.y.shape[1])
    )


def fit_blend(
    rows: Cleaned,
    distribution: Distribution | None,
    folds: Sequence[Fold],
    relative: bool,
    seed: int,
    parallel: Parallel,
    coarse: Blend | None = None,
) -> Blend:
    data, y = rows.data, filled(rows.data.y)
    k, counts = y.shape[1], np.sum(~np.isnan(data.y), axis=0)
    learnable = (counts > 2) & data.varies.any()
    varies = (np.ptp(filled(data.Y), axis=0) > 0) & learnable
    # With nothing to fit, the spread of the values is the error.
    floor = np.hypot(rows.scatter, np.where(learnable, 0, data.y_scale * np.sqrt(2)))
    floor[counts == 0] = np.nan
    first, signs = originals(np.nan_to_num(data.Y))
    first = np.where(varies & ~varies[first], np.arange(k), first)
    units = np.where(data.y_scale > 0, data.y_scale, 1)
    factor = signs * units * varies
    offset = data.y_center - factor * (data.y_center / units)[first]
    if relative:  # A shifted copy has other relative errors.
        shifted = np.abs(offset) > 1e-9 * np.abs(y).min(axis=0)
        first[shifted], factor[shifted] = np.flatnonzero(shifted), (units * varies)[shifted]
    offset[counts == 0] = np.nan
    offset[varies & (first == np.arange(k))] = 0
    distinct = np.unique(first[varies])
    outputs = [distinct[group] for group in groups_of(data.Y[:, distinct])]

    def part_for(group: Array) -> Any:
        # Each part draws the same numbers, so an output is fitted as it would be alone.
        domain = Domain(columns_of(data, group), distribution, np.random.default_rng(seed))
        fit = partial(fit_part, folds=_folds_of(data, group, folds), parallel=parallel)
        part = fit(domain, relative=relative)
        if coarse is None:
            return part
        return layered(
            part, domain, coarse, (group, units[group]), relative, partial(fit, relative=False)
        )

    parts = tuple(map(part_for, outputs))
    column = np.full(k, len(distinct))
    column[np.concatenate([*outputs, np.empty(0, int)])] = np.arange(len(distinct))
    source, sizes = np.where(varies, column[first], -1), least_sizes(y) if relative else None
    blend = Blend(
        parts,
        tuple(outputs),
        units,
        source,
        offset,
        factor,
        sign_limits(y),
        sizes,
        np.ones(k),
        floor,
        rows.doubts,
    )
    if relative or not parts:
        return blend
    errors = blend.errors(typical_points(data, distribution, seed)[:_N_ROUGH])
    errors = np.minimum(np.nan_to_num(errors), _LARGEST_LOCAL_ERROR).mean(axis=0)
    return replace(blend, damping=np.sqrt(_LARGEST_ERROR / np.maximum(errors, _LARGEST_ERROR)))


def with_more_rows(blend: Blend, train: Data, test: Data, seed: int) -> Blend:
    relative = blend.least_sizes is not None
    parts = tuple(
        correct(part, columns_of(train, outputs), columns_of(test, outputs), relative, seed)
        for part, outputs in zip(blend.parts, blend.outputs, strict=True)
    )
    return replace(blend, parts=parts, limits=sign_limits(filled(np.vstack([train.y, test.y]))))
