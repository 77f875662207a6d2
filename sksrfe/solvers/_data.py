"""Training data in the standard form that the solvers expect."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Levels


def check_weights(sample_weight: ArrayLike | None, n: int) -> Array:
    weights = np.asarray(1.0 if sample_weight is None else sample_weight, float)
    if weights.shape not in ((), (n,)):
        raise ValueError(f"sample_weight must have shape ({n},); got {weights.shape}.")
    if not (np.isfinite(weights).all() and np.all(weights >= 0)):
        raise ValueError("sample_weight must be finite and non-negative.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero; give at least one non-zero weight.")
    return np.broadcast_to(weights, (n,))


def _location_and_spread(A: Array, weights: Array, centre: bool = True) -> tuple[Array, Array]:
    """Weighted mean and deviation by column; the latter is zero if it is only round-off."""
    share = weights / weights.sum()
    mean = A[0] + share @ (A - A[0]) if centre else np.zeros(A.shape[1])
    reach = np.abs(A - mean).max(axis=0)
    varies = reach > 8 * np.finfo(float).eps * np.abs(mean)
    # Squares of very large or small units would overflow.
    relative = (A - mean) / np.where(varies, reach, np.inf)
    return mean, reach * np.sqrt(share @ relative**2)


def filled(Y: Array) -> Array:
    """Y with each gap filled by a middling value of its column."""
    missing = np.isnan(Y)
    if not missing.any():
        return Y
    middle = np.sort(Y, axis=0)[(~missing).sum(axis=0) // 2, np.arange(Y.shape[1])]
    return np.where(missing, np.nan_to_num(middle), Y)


def _is_residue(Y: Array) -> Array:
    """Columns that are zero but for round-off: tiny numbers, each of only a few bits.

    A real output in tiny units has all its bits.
    """
    bits = np.frexp(Y)[0] * 2**8
    return np.all((bits == np.round(bits)) & (np.abs(Y) < 1e-12), axis=0)


@dataclass(frozen=True)
class Data(Stored):
    """Distinct rows in a fixed order, standardised.

    Merging repeats makes a weight of 2 the same as a repeated row, keeps copies of one row
    out of different folds, and makes the fit independent of the order of the rows.
    """

    X: Array  # As given, with y; Z and Y are standardised.
    y: Array
    Z: Array
    Y: Array
    weights: Array
    row_of: Array  # For each row given, its row here; -1 if its weight was zero.
    center: Array
    scale: Array
    varies: Array
    y_center: Array
    y_scale: Array
    output_shape: tuple[int, ...]
    n_levels: Array  # By input; zero unless it is unordered.
    # Derivatives by row, output and input, NaN where unknown: of y in X, and of Y in Z.
    g: Array | None = None
    G: Array | None = None
    std: Array | None = None  # The results' standard errors, NaN where unknown.

    @classmethod
    def prepare(
        cls,
        X: Array,
        y: Array,
        weights: Array,
        distribution: Distribution | None,
        standardize: bool = True,
        intercept: bool = True,
        levels: Levels | None = None,
    ) -> "Data":
        """An output that is NaN stays so."""
        d, used = X.shape[1], weights > 0
        table = np.column_stack([X, y])[used]
        order = np.lexsort(table.T[::-1])
        table = table[order]
        first = np.r_[True, np.any(table[1:] != table[:-1], axis=1)]
        row_of = np.full(len(X), -1)
        row_of[np.flatnonzero(used)[order]] = np.cumsum(first) - 1
        weights = np.bincount(row_of[used], weights[used])
        X, Y = table[first, :d], table[first, d:]
        given = X, Y

        center, scale = _location_and_spread(X, weights)
        varies = scale > 0
        if not standardize:
            center, scale = np.zeros(d), np.ones(d)
        elif distribution is not None:
            center = np.where(distribution.varies, distribution.center, center)
            scale = np.where(distribution.varies, distribution.scale, scale)
        scale = np.where(scale > 0, scale, 1)
        y_center, y_scale = _location_and_spread(filled(Y), weights, intercept)
        y_scale[_is_residue(filled(Y))] = 0
        n_levels = np.array([len((levels or {}).get(j, ())) for j in range(d)])
        Y = (Y - y_center) / np.where(y_scale > 0, y_scale, np.inf)
        Z = (X - center) / scale
        return cls(
            *given,
            Z,
            Y,
            weights,
            row_of,
            center,
            scale,
            varies,
            y_center,
            y_scale,
            y.shape[1:],
            n_levels,
        )

    def with_own_units(self) -> "Data":
        """The same, with each output's scale rounded as it would be with no other output."""
        columns = (np.ascontiguousarray(y[:, None]) for y in filled(self.y).T)
        scales = np.concatenate([_location_and_spread(y, self.weights)[1] for y in columns])
        return replace(self, y_scale=scales * (self.y_scale > 0))

    def remade(
        self, X: Array, y: Array, weights: Array, place: Array, distribution: Distribution | None
    ) -> "Data":
        """Other rows for the same problem. Row i here is their row place[i], or -1 if none."""
        new = Data.prepare(X, y, weights, distribution)
        row_of = np.r_[np.r_[new.row_of, -1][place], -1][self.row_of]
        new = replace(new, row_of=row_of, output_shape=self.output_shape)
        return replace(new, n_levels=self.n_levels) if X.shape[1] == self.X.shape[1] else new

    def with_gradients(self, given: Array | None, row_of: Array | None = None) -> "Data":
        """`given` holds those of the rows that `row_of` maps here. Replicates are averaged."""
        if given is None:
            return self
        sums = np.zeros((2, len(self) + 1, *given.shape[1:]))
        for total, terms in zip(sums, (np.nan_to_num(given), ~np.isnan(given)), strict=True):
            np.add.at(total, self.row_of if row_of is None else row_of, terms)
        known = (sums[1] > 0) & (self.n_levels == 0) & self.varies
        g = np.where(known, sums[0] / np.maximum(sums[1], 1), np.nan)[:-1]
        units = self.scale / np.where(self.y_scale > 0, self.y_scale, np.inf)[:, None]
        return (
            replace(self, g=g, G=g * units) if known[:-1].any() else replace(self, g=None, G=None)
        )

    def with_std(self, given: Array | None, row_of: Array | None = None) -> "Data":
        """`given` holds the standard errors of the rows that `row_of` maps here."""
        if given is None or np.isnan(given).all():
            return self
        std = np.full((len(self) + 1, given.shape[1]), np.nan)
        np.fmax.at(std, self.row_of if row_of is None else row_of, given)
        return replace(self, std=std[:-1])

    def without(self, dropped: Array, distribution: Distribution | None) -> "Data":
        """The other rows, standardised anew."""
        if not dropped.any():
            return self
        kept, place = self[~dropped], np.where(dropped, -1, np.cumsum(~dropped) - 1)
        new = self.remade(kept.X, kept.y, kept.weights, place, distribution)
        order = np.arange(len(kept))
        return new.with_gradients(kept.g, order).with_std(kept.std, order)

    def outputs(self, columns: Array) -> "Data":
        """Some outputs, over their deviation so that no square overflows, where all are known."""
        units = self.y_scale[columns]
        data = replace(
            self,
            y=self.y[:, columns] / units,
            Y=self.Y[:, columns],
            g=None if self.g is None else self.g[:, columns] / units[:, None],
            G=None,
            std=None if self.std is None else self.std[:, columns] / units,
        )
        data = data[~np.isnan(data.y).any(axis=1)]
        return data if data.std is None or np.any(data.std > 0) else replace(data, std=None)

    @property
    def point_of(self) -> Array:
        """The number of each row's point. Replicates are adjacent rows."""
        return np.cumsum(np.r_[False, np.any(self.X[1:] != self.X[:-1], axis=1)])

    @property
    def n_points(self) -> int:
        return int(self.point_of[-1]) + 1

    @property
    def has_replicates(self) -> bool:
        """Whether some point has different results."""
        return self.n_points < len(self)

    @property
    def functionals(self) -> tuple[Array, Array, Array, Array]:
        """`rows`, and below them each derivative that all outputs have; then its input, or -1."""
        Z, Y, weights = self.rows
        if self.G is None:
            return Z, Y, weights, np.full(len(Z), -1)
        rows, along = np.nonzero(~np.isnan(self.G).any(axis=1))
        slopes = self.G[rows, :, along]
        # A steep function's derivatives must not drown its values.
        weight = 1 / max(np.sum(slopes**2) / Y.size, 1)
        stacked = (
            np.vstack([Z, Z[rows]]),
            np.vstack([Y, slopes]),
            np.r_[weights, weight * weights[rows]],
        )
        return *stacked, np.r_[np.full(len(Z), -1), along]

    def __len__(self) -> int:
        return len(self.Z)

    def __getitem__(self, rows: Any) -> "Data":
        by_row = {
            name: getattr(self, name) for name in ("X", "y", "Z", "Y", "weights", "g", "G", "std")
        }
        return replace(self, **{name: A[rows] for name, A in by_row.items() if A is not None})

    def at_most(self, n: int, rng: np.random.Generator) -> "Data":
        return self if len(self) <= n else self[np.sort(rng.choice(len(self), n, replace=False))]

    @property
    def root(self) -> Array:
        """Square roots of the weights, scaled to a mean weight of one."""
        return np.sqrt(self.weights / self.weights.mean())

    @property
    def rows(self) -> tuple[Array, Array, Array]:
        """The standardised inputs and outputs, and weights of mean one."""
        return self.Z, self.Y, self.weights / self.weights.mean()

    def expansion(self, atoms: Atoms, coef: Array, intercept: Array, names: Any) -> Expansion:
        """Return a fit of the standardised data to the user's units."""
        return Expansion(
            atoms.frequencies,
            (coef * self.y_scale).reshape(len(atoms), *self.output_shape),
            (self.y_center + intercept * self.y_scale).reshape(self.output_shape),
            center=self.center,
            scale=self.scale,
            kinds=atoms.kinds,
            offsets=atoms.offsets,
            input_names=names,
        )
