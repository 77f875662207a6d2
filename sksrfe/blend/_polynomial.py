"""A sparse polynomial: for near-polynomials and, on logarithmic scales, for power laws."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.preprocessing import PolynomialFeatures

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._task import EXACT, HOPELESS, PROMISING, Candidate, Fold, HeldOut, Task
from sksrfe.preprocessing._loss import ROUND_OFF
from sksrfe.preprocessing._transforms import Transforms
from sksrfe.solvers._data import Data
from sksrfe.solvers._least_squares import solve_upper, triangle
from sksrfe.solvers._polynomials import MOST_TERMS, Polynomials, observer, sparse_terms

# Each term must earn this times the log of the number of candidates, as a Fourier feature must.
_PRICE = 1.5
# A row with a leverage above this is fitted by a term of its own, to round-off.
_FULL_LEVERAGE = 1 - 1e-9
# Such rows may have this mean squared weight in a prediction. One far in a tail has much less.
_MOST_INFLUENCE = 1e-3


@dataclass(frozen=True)
class PolynomialFit(Stored, tag="polynomial-fit"):
    """Σ_m coef_m Π_i p(degrees[i, m])(z[inputs[i, m]]), for orthonormal polynomials p."""

    family: Polynomials
    degrees: Array
    inputs: Array
    coef: Array
    whitening: Array
    residual_variance: Array

    @classmethod
    def of(cls, family: Polynomials, degrees: Array, inputs: Array, data: Data) -> "PolynomialFit":
        Z, Y, weights, along = data.functionals
        rows = observer(family, Z, along, degrees.max())(degrees, inputs)
        size = len(rows)
        R = triangle((np.vstack([rows, Y.T]) * np.sqrt(weights)).T)
        coef, whitening = (solve_upper(R[:size, :size], b) for b in (R[:size, size:], np.eye(size)))
        variance = np.sum(R[size:, size:] ** 2, axis=0) / max(len(Z) - size, 1)
        return cls(family, degrees, inputs, coef, whitening, variance + ROUND_OFF)

    @property
    def kind(self) -> str:
        return "polynomial"

    def _terms(self, Z: Array) -> Array:
        return self.family.table(Z, self.degrees.max())[self.degrees, self.inputs].prod(axis=0).T

    def predict(self, Z: Array) -> Array:
        return self._terms(Z) @ self.coef

    def gradient(self, Z: Array) -> Array:
        table = self.family.table(Z, self.degrees.max())
        factors = table[self.degrees, self.inputs]
        slopes = self.family.slopes(Z, table)[self.degrees, self.inputs]
        result = np.zeros((len(Z), self.coef.shape[1], Z.shape[1]))
        for i, inputs in enumerate(self.inputs):
            terms = slopes[i] * np.delete(factors, i, axis=0).prod(axis=0)
            for j in np.unique(inputs):
                result[:, :, j] += terms[inputs == j].T @ self.coef[inputs == j]
        return result

    def features(self, Z: Array) -> Array:
        return self._terms(Z) @ self.whitening

    def refitted(self, data: Data) -> "PolynomialFit":
        return self.of(self.family, self.degrees, self.inputs, data)


def _fit(task: Task, transforms: Transforms, seen: Data) -> PolynomialFit:
    typical = transforms.inputs(task.selection.features.typical)
    return PolynomialFit.of(*sparse_terms(seen, typical, _PRICE), seen)


def _test(task: Task, transforms: Transforms, fold: Fold) -> HeldOut:
    seen = task.rows(transforms, fold[0])
    return task.test(_fit(task, transforms, seen), transforms, seen, fold[1])


def _in_general_position(Z: Array) -> bool:
    """Whether the rows tell all quadratics apart. On a curved surface, they do not."""
    if (Z.shape[1] + 1) * (Z.shape[1] + 2) / 2 > min(len(Z), MOST_TERMS):
        return False
    return bool(np.linalg.cond(PolynomialFeatures(2).fit_transform(Z)) < 1e6)


def _rests_on_untested_rows(fit: PolynomialFit, seen: Data, typical: Array) -> bool:
    """Whether typical predictions depend on rows of leverage one, as in a category with few rows.

    The fit reproduces such a row whatever its value is, so being exact there proves nothing.
    """
    Z, _, weights, along = seen.functionals
    rows = observer(fit.family, Z, along, fit.degrees.max())(fit.degrees, fit.inputs)
    features = (rows * np.sqrt(weights)).T @ fit.whitening
    untested = np.sum(features**2, axis=1) > _FULL_LEVERAGE
    influence = fit.features(typical) @ (features * np.sqrt(weights)[:, None])[untested].T
    return bool(np.mean(np.sum(influence**2, axis=1)) > _MOST_INFLUENCE)


def polynomial_candidates(task: Task) -> list[Candidate]:
    """Test each choice of transforms on one fold, and the best on two more if it has a chance."""
    selection = task.selection
    options = dict.fromkeys(filter(None, [selection.plain, selection.best, selection.logarithmic]))
    tests = {transforms: _test(task, transforms, task.folds[0]) for transforms in options}
    for transforms, held_out in sorted(tests.items(), key=lambda item: task.error(item[1])):
        if task.error(held_out) < PROMISING * task.lowest_error:
            held_out = sum((_test(task, transforms, fold) for fold in task.folds[1:3]), held_out)
        seemed_exact = held_out.variances.min() < EXACT
        if task.error(held_out) > HOPELESS * task.lowest_error and not seemed_exact:
            break
        fit = _fit(task, transforms, seen := task.rows(transforms))
        if _rests_on_untested_rows(fit, seen, transforms.inputs(selection.features.typical)):
            continue
        # An exact fit to twice as many points as it has terms has been tested by the spare ones.
        # On a small grid a fold can fail where the whole does not, as its rows fit two polynomials.
        is_exact = seemed_exact and fit.residual_variance.max() < EXACT
        if is_exact and 2 * len(fit.coef) <= seen.n_points:
            held_out = task.test(fit, transforms, seen, np.arange(len(task.data)))
        is_identified = task.error(held_out) < EXACT and _in_general_position(seen.Z)
        return [replace(task.candidate(fit, transforms, held_out), is_identified=is_identified)]
    return []
