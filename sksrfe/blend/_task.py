"""What a kind of sparse expansion is given, and how it is tested against the Gaussian process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sksrfe._typing import Array
from sksrfe.blend._expansion import ExpansionSurrogate, SparseFit, uncensored
from sksrfe.preprocessing._loss import ROUND_OFF, typical_square
from sksrfe.preprocessing._selection import Selection
from sksrfe.preprocessing._transforms import Transforms
from sksrfe.solvers._data import Data

# The training rows and the test rows.
Fold = tuple[Array, Array]
# A squared error below this is round-off, and no other member can improve on it.
EXACT = 100 * ROUND_OFF
# An expansion within this factor of the best squared error is tested on more folds.
PROMISING = 2
# One that is beyond this factor is dropped.
HOPELESS = 8
# The share of an expansion's squared error on its fold that is left once it has seen that fold.
_FOLD_GAIN = 0.6


@dataclass(frozen=True)
class HeldOut:
    """An expansion's errors at rows that it had not seen."""

    rows: Array
    squares: Array  # By row, as the user counts them.
    residuals: Array  # By row and output, on its own scale.
    variances: Array  # What it expected of their squares.

    def __add__(self, other: "HeldOut") -> "HeldOut":
        return HeldOut(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Candidate:
    """An expansion that was fitted on every row, and its test."""

    surrogate: ExpansionSurrogate
    held_out: HeldOut
    # Whether the rows leave no doubt of its form, so that it may overrule the process between them.
    is_identified: bool = False


@dataclass
class Task:
    data: Data
    folds: Sequence[Fold]
    selection: Selection
    bounds: Array
    rng: np.random.Generator
    reference: Array  # By row, the best Gaussian process's leave-one-out squared error so far.
    candidates: list[Candidate]

    def rows(self, transforms: Transforms, rows: Array | slice = slice(None)) -> Data:
        """Those of these rows that an expansion can fit, transformed."""
        return transforms.apply(uncensored(self.data[rows], self.bounds))

    def test(self, fit: SparseFit, transforms: Transforms, seen: Data, rows: Array) -> HeldOut:
        surrogate, data = ExpansionSurrogate.of(fit, transforms, self.bounds, seen), self.data[rows]
        predicted = surrogate.predict(data.X)
        residuals = transforms.output(predicted) - transforms.output(data.y)
        variances = surrogate.latent_moments(transforms.inputs(data.X)).variance
        squares = self.selection.loss.squares(predicted, rows)
        return HeldOut(rows, squares, np.nan_to_num(residuals), variances)

    def candidate(self, fit: SparseFit, transforms: Transforms, held_out: HeldOut) -> Candidate:
        """Its variance is scaled by how far the held-out errors passed what it expected."""
        surrogate = ExpansionSurrogate.of(fit, transforms, self.bounds, self.rows(transforms))
        squares, own = held_out.residuals**2, fit.residual_variance
        scaled = own * typical_square(squares / (held_out.variances + 1e-300))
        # A fit that seemed exact on its fold, and was not, makes that factor vast.
        variance = np.minimum(scaled, np.maximum(squares.mean(axis=0), own)) + ROUND_OFF
        return Candidate(replace(surrogate, residual_variance=variance), held_out)

    @property
    def reference_error(self) -> float:
        return float(typical_square(self.reference, self.selection.loss.masses))

    def error(self, held_out: HeldOut) -> float:
        """A squared error. A fold is small, so it is paired with the process's on those rows."""
        masses = self.selection.loss.masses[held_out.rows]
        own, paired = (
            typical_square(s, masses) for s in (held_out.squares, self.reference[held_out.rows])
        )
        return float(_FOLD_GAIN * own / paired * self.reference_error)

    @property
    def lowest_error(self) -> float:
        return min([self.reference_error, *(self.error(c.held_out) for c in self.candidates)])
