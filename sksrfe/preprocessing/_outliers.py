"""Finding bad runs: rows that a Gaussian process on the others misses by far, and misses alone.

A peak or a cliff is no such row, since its neighbours are missed too, or share its level.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._observations import Observations
from sksrfe.gp._quick import QuickProcess
from sksrfe.inputs._joint import Distribution
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._groups import originals, some_outputs
from sksrfe.preprocessing._inputs import non_normality
from sksrfe.preprocessing._outputs import log_output, raw_output
from sksrfe.preprocessing._selection import Features
from sksrfe.preprocessing._transforms import rounded
from sksrfe.solvers._data import Data

# At most this share of the rows can be outliers.
_MOST_SHARE = 0.15
# A pass sets aside the rows whose standardised residual is above this, and refits.
_SUSPICIOUS = 2.7
# More passes than this unmask no further outlier.
_N_PASSES = 6
# A residual below this share of the output's deviation is not worth the risk of a mistake.
_HARMLESS = 0.03
# An outlier's residual is this many deviations if the other residuals look like noise, ...
_BESIDE_NOISE = 6
# ... and this many otherwise, since an interpolant's errors have heavy tails.
_BESIDE_MISFIT = 20
# These neighbours show how well the process does near a row.
_N_NEIGHBOURS = 6
# A neighbour supports a row if it is missed on the same side, by at least this share.
_SUPPORT = 0.25
# A run that checks an outlier lies this share of the way to the nearest row.
_NEARBY = 0.1


def _residuals(
    Z: Array, y: Array, kept: Array, last: QuickProcess | None
) -> tuple[Array, Array, Array, QuickProcess]:
    """Every row's transformed value, its residual and its deviation, given the kept rows."""
    Y = y[kept, None]
    output, log = raw_output(Y), log_output(Y)
    if log and non_normality(log(Y)[:, 0]) < non_normality(Y[:, 0]) - 1:
        output = log
    seen = Observations(Z[kept], rounded(output(Y)), np.arange(len(Y)))
    process = QuickProcess.fit(seen)
    if last:  # The outliers may have left the last fit in a poor mode, or found a better one.
        process = min(process, QuickProcess.fit(seen, last.hyperparameters), key=lambda p: p.cost)
    mean, variance = process.moments(Z, noise=True)
    mean[kept], variance[kept] = (A[:, 0] for A in process.left_out())
    with np.errstate(all="ignore"):
        values = np.clip(np.nan_to_num(output(y[:, None])[:, 0], nan=-1e100), -1e100, 1e100)
    return values, values - mean, np.sqrt(variance) + 1e-100, process


def _are_supported(U: Array, residuals: Array, suspects: Array) -> Array:
    """Which suspects have a similar residual at a close neighbour, or lie next to one that has."""
    near = KDTree(U).query(U[suspects], _N_NEIGHBOURS + 1)[1]
    support = residuals[near] / residuals[suspects, None] * (near != suspects[:, None])
    directly = ((support > _SUPPORT) & (support < 1 / _SUPPORT))[:, :3].any(axis=1)
    return directly | np.any(np.isin(near, suspects[directly]) & (support > _SUPPORT), axis=1)


def _are_at_a_cliff(y: Array, around: Array) -> Array:
    """Which rows have neighbours on two levels, and lie on one of them themselves."""
    gap = np.diff(np.sort(around), axis=1).max(axis=1)
    on_a_level = np.abs(around - y[:, None]).min(axis=1) < _SUPPORT * gap
    return on_a_level & (gap > np.ptp(around, axis=1) / 3)


def outlying_rows(Z: Array, y: Array, rng: np.random.Generator) -> Array:
    """Which rows of one output are bad runs."""
    kept = np.sort(rng.permutation(len(Z))[: QuickProcess.MOST_ENTRIES])
    least_kept, process, found = (1 - _MOST_SHARE) * len(kept), None, np.zeros(len(Z), bool)
    for remaining in range(_N_PASSES, -1, -1):
        if np.ptp(y[kept]) == 0:  # A plateau with a few rows off it is a threshold.
            return found
        values, residuals, std, process = _residuals(Z, y, kept, process)
        scores = (np.abs(residuals) / std * (np.abs(residuals) > _HARMLESS))[kept]
        worst = np.argsort(-scores)[: int(len(kept) - least_kept)]
        # An outlier also spoils its neighbours' residuals, though by less than its own.
        worst = worst[scores[worst] > max(_SUSPICIOUS, 0.6 * scores.max())]
        if not (len(worst) and remaining):
            break
        kept = np.delete(kept, worst)
    assert process is not None
    even = np.ptp(np.log(np.quantile(std[kept], [0.1, 0.9]))) < 0.5
    noisy = even and np.max(np.abs(residuals / std)[kept]) < 4
    factor = _BESIDE_NOISE if noisy else _BESIDE_MISFIT
    suspects = np.flatnonzero(np.abs(residuals) > np.maximum(_HARMLESS, factor * std))
    if not 0 < len(suspects) <= _MOST_SHARE * len(Z):
        return found
    U, others = Z * np.sqrt(process.inverse_length_scales), np.delete(np.arange(len(Z)), suspects)
    around = others[KDTree(U[others]).query(U[suspects], min(5 * _N_NEIGHBOURS, len(others)))[1]]
    usual = np.sqrt(np.mean(residuals[around[:, : _N_NEIGHBOURS * (1 + 2 * noisy)]] ** 2, axis=1))
    real = _are_supported(U, residuals, suspects)
    real |= _are_at_a_cliff(values[suspects], values[around])
    found[suspects[(np.abs(residuals[suspects]) > factor * usual) & ~real]] = True
    return found


def find_outliers(data: Data, distribution: Distribution | None, seed: int) -> Array:
    """Which rows are bad runs. The scatter of a stochastic simulator is none."""
    found, least = np.zeros(len(data), bool), 2 * (_N_NEIGHBOURS + data.varies.sum())
    stochastic = data.std is not None or len(data) - data.n_points > _MOST_SHARE * len(data)
    if len(data) < least or stochastic or not data.varies.any():
        return found
    Z = rounded(
        Features(Domain(data, distribution, np.random.default_rng(seed))).transform()(data.X)
    )
    for j in some_outputs(np.unique(originals(np.nan_to_num(data.Y))[0][data.y_scale > 0])):
        known = ~np.isnan(data.y[:, j])
        if known.sum() >= least:
            y = data.y[known, j] / data.y_scale[j]
            found[known] |= outlying_rows(Z[known], y, np.random.default_rng(seed))
    return found


@dataclass(frozen=True)
class SuspectedOutliers(Stored, tag="suspected-outliers"):
    """Rows that were set aside. Until a run nearby agrees with the others, one may be a peak."""

    X: Array
    y: Array
    checks: Array  # Where a run would settle each.
    scale: Array  # The inputs' deviations.
    radii: Array  # How far the doubt reaches. Zero once a run nearby has settled it.

    @classmethod
    def of(cls, X: Array, y: Array, kept: Array, scale: Array) -> "SuspectedOutliers":
        distances, nearest = KDTree(kept / scale).query(X / scale, 3)
        unsettled = distances[:, 0] > 1.5 * _NEARBY * distances[:, 2]
        checks = X + _NEARBY * (kept[nearest[:, 0]] - X)
        return cls(X, y, checks, scale, 3 * _NEARBY * distances[:, 0] * unsettled)

    def select(self, columns: Array) -> "SuspectedOutliers":
        return replace(self, y=self.y[:, columns])

    def closeness(self, X: Array) -> Array:
        """By point and outlier: one at an unsettled outlier, and zero beyond its radius."""
        squares = cdist(X / self.scale, self.X / self.scale, "sqeuclidean")
        return np.maximum(1 - squares / (self.radii**2 + 1e-100), 0) * (self.radii > 0)

    def unchecked(self, tried: Array) -> tuple[Array, Array]:
        """The unsettled ones that none of these points lies near, and where to check each."""
        wanted = (self.radii > 0) & ~self.closeness(tried).any(axis=0)
        return self.X[wanted], self.checks[wanted]

    def std(self, X: Array, mean: Array) -> Array:
        """The deviation that they add: at an unsettled one, half its residual."""
        closeness = self.closeness(X)
        residuals = np.nan_to_num(np.abs(self.y[closeness.argmax(axis=1)] - mean))
        return closeness.max(axis=1, keepdims=True) * residuals / 2
