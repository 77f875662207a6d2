"""Noticing points that lie far from the data, or outside their distribution."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._scales import spans_decades

# A point is far if it lies beyond the data by this share of their width.
_MARGIN = 0.5
# Few rows cover less of their distribution, so the margin grows by this over their number.
_FEW_ROWS = 4
# A distribution is outside the data if this share of it is far.
_NOTABLE = 0.01
# Draws that measure that share.
_N_DRAWS = 2000
# Fractions that were rounded to two decimals miss their sum by up to this much each.
_FRACTION_ROUNDING = 5e-3
# Rounding to three digits moves a point past a bound by up to this share of its size.
_ROUNDING = 5e-3
# Nobody samples an unbounded input beyond this normal score, but this package.
_IMPLAUSIBLE = 7.0


class ExtrapolationWarning(UserWarning):
    """Points lie far from the data, or outside the distribution. Often their units are wrong.

    Examples
    --------
    >>> import warnings
    >>> from sksrfe import ExtrapolationWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ExtrapolationWarning)  # Refuse to extrapolate.
    """


def _listed(X: Array, outside: Array, ends: Any, names: Sequence[str] | None) -> str:
    low, high = ends

    def one(j: int) -> str:
        name, value = (f"x{j}" if names is None else names[j]), X[outside[:, j], j][0]
        return f"{name} = {value:.4g} against {low[j]:.4g} to {high[j]:.4g}"

    columns = np.flatnonzero(outside.any(axis=0))
    return "; ".join(map(one, columns[:5])) + "; and more" * (len(columns) > 5)


@dataclass(frozen=True)
class Reach(Stored):
    """The data's range, and the wider one within which a prediction gets no warning."""

    seen: Array
    limits: Array

    @classmethod
    def of(cls, X: Array, unordered: Sequence[int] = ()) -> "Reach":
        """The `unordered` inputs, which are categorical or periodic, have no limits."""
        low, middle, high = np.quantile(X, [0, 0.5, 1], axis=0)
        margin = _MARGIN + _FEW_ROWS / len(X)
        room = margin * (high - low) + 1e-5 * np.abs(middle)
        limits = np.array([low - room, high + room])
        logs = spans_decades(X)
        factor = np.exp(np.minimum(margin * (np.log(high[logs]) - np.log(low[logs])), 100))
        limits[:, logs] = low[logs] / factor, high[logs] * factor
        limits[:, list(unordered)] = [[-np.inf], [np.inf]]
        return cls(np.array([low, high]), limits)

    @property
    def units(self) -> tuple[Array, Array]:
        """A centre and a deviation for each input."""
        width = np.ptp(self.seen, axis=0)
        return self.seen.mean(axis=0), np.where(width > 0, width / np.sqrt(12), 1)

    def _outside(self, X: Array) -> Array:
        return (self.limits[0] > X) | (self.limits[1] < X)

    def check_points(self, X: Array, names: Sequence[str] | None) -> None:
        if len(X) and self._outside(np.array([X.min(axis=0), X.max(axis=0)])).any():
            outside = self._outside(X)
            warnings.warn(
                f"{outside.any(axis=1).sum()} of {len(X)} points lie far outside the data: "
                f"{_listed(X, outside, self.seen, names)}. Check their units. Otherwise the "
                "prediction there is a guess; add runs nearby.",
                ExtrapolationWarning,
                stacklevel=4,
            )

    def check_distribution(
        self,
        inputs: Distribution,
        names: Sequence[str],
        success: Callable[[Array], Array] | None = None,
    ) -> None:
        """No data can reach the points whose probability of `success` is low, so they pass."""
        X = inputs.sample(_N_DRAWS, np.random.default_rng(0))
        outside = self._outside(X)
        if success and outside.any():
            outside &= success(X)[:, None] > 0.5
        outside &= outside.mean(axis=0) > _NOTABLE
        if outside.any():
            warnings.warn(
                f"{outside.any(axis=1).mean():.0%} of the distribution lies far outside the data: "
                f"{_listed(X, outside, self.seen, names)}. Check its units, or add runs there.",
                ExtrapolationWarning,
                stacklevel=4,
            )


def plausible_range(inputs: Distribution) -> tuple[Array, Array]:
    low, high = inputs.center + np.outer(
        [-_IMPLAUSIBLE, _IMPLAUSIBLE], inputs.scale * inputs.varies
    )
    if inputs.candidates is not None:
        low, high = inputs.candidates.min(axis=0), inputs.candidates.max(axis=0)
    for j, margin in enumerate(inputs.margins):
        if margin is not None:
            ends = margin.from_normal(np.array([-_IMPLAUSIBLE, _IMPLAUSIBLE]))
            low[j], high[j] = np.where(
                np.isfinite([margin.low, margin.high]), [margin.low, margin.high], ends
            )
    return low, high


def implausible(X: Array, inputs: Distribution) -> Array:
    """Which entries lie outside the distribution, by more than rounding explains."""
    low, high = plausible_range(inputs)
    slack = _ROUNDING * np.minimum(np.abs(X), np.where(high > low, 10 * (high - low), np.inf))
    return ((low - slack > X) | (high + slack < X)) & (inputs.periods == 0)


def check_told(X: Array, inputs: Distribution) -> None:
    if (outside := implausible(X, inputs)).any():
        warnings.warn(
            f"{outside.any(axis=1).sum()} of the points given lie outside the distribution: "
            f"{_listed(X, outside, plausible_range(inputs), inputs.names)}. They were kept. If "
            "their units or columns are wrong, withdraw them with forget.",
            ExtrapolationWarning,
            stacklevel=6,
        )
        return
    for mixture in inputs.mixtures:
        sums = X[:, mixture].sum(axis=1)
        if (wrong := np.abs(sums - 1) > _FRACTION_ROUNDING * len(mixture)).any():
            warnings.warn(
                f"In {wrong.sum()} of the points given, the fractions "
                f"{[inputs.input_names()[j] for j in mixture]} do not sum to one; the first sum is "
                f"{sums[wrong][0]:.4g}. They were kept. If they are wrong, withdraw them with "
                "forget.",
                ExtrapolationWarning,
                stacklevel=6,
            )
