"""What the runs so far say about their own designs, once noise and outliers are allowed for."""

from dataclasses import dataclass

import numpy as np

from sksrfe._typing import Array
from sksrfe.goals._hypervolume import pareto_rows
from sksrfe.goals._optimum import Criteria
from sksrfe.goals._predictor import BlendPredictor

# Replicates that differ by less than this share of the output's deviation differ by rounding.
_ROUNDING = 1e-6
# Without replicates, residuals below this share of the deviation may be the model's own error.
_VISIBLE_NOISE = 0.01
# Fewer runs than this cannot tell noise from detail.
_LEAST_RUNS = 20


def scales_of(Y: Array) -> Array:
    """A positive scale for each column: its standard deviation, where it has one."""
    deviations = np.ma.masked_invalid(Y).std(axis=0).filled(0)
    return np.where(deviations > 0, deviations, 1)


def _replicates_differ(X: Array, y: Array) -> bool | None:
    """Whether runs at one point gave different results; None if the runs do not tell."""
    _, first, point, counts = np.unique(
        X, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if np.any(np.abs(y - y[first][point.ravel()]) > _ROUNDING * y.std()):
        return True
    # Counts, and outputs at a bound, agree by chance. Then other points have that value too.
    if any(np.sum(y[first] == value) == 1 for value in y[first[counts > 1]]):
        return False
    return None


def _is_noisy(predictor: BlendPredictor, column: int, X: Array, y: Array) -> bool:
    """Whether one output scatters, by its replicates or else by the model and its residuals."""
    if (differ := _replicates_differ(X, y)) is not None:
        return differ
    if len(y) < _LEAST_RUNS or not predictor.sees_noise(X, column):
        return False
    residuals = y - predictor.select(np.array([column])).moments(X)[0][:, 0]
    # The median keeps a cliff, which the model misses at a few runs, from passing for noise.
    return bool(np.median(np.abs(residuals)) > _VISIBLE_NOISE * y.std())


def noisy_columns(predictor: BlendPredictor, X: Array, Y: Array, given_std: Array | None) -> Array:
    """Which of the predictor's columns scatter from run to run. Y holds just those columns."""
    noisy = predictor.learned
    for j in np.flatnonzero(noisy).tolist():
        declared = given_std is not None and np.any(given_std[:, j] > 0)
        noisy[j] = declared or _is_noisy(predictor, j, X, Y[:, j])
    return noisy


@dataclass(frozen=True)
class Runs:
    """The runs that have all of the criteria's columns, and that are no outliers."""

    criteria: Criteria
    rows: Array  # Their positions among all the runs.
    X: Array
    values: Array  # The results, but in a noisy column the model's mean.
    noisy: Array  # By column.

    @classmethod
    def of(
        cls,
        criteria: Criteria,
        predictor: BlendPredictor | None,
        X: Array,
        results: Array,
        outliers: Array,
        given_std: Array | None = None,
    ) -> "Runs":
        """`results` and `given_std` have every column. Without a model, results count as exact."""
        Y = results[:, criteria.columns]
        usable, noisy = np.isnan(Y).sum(axis=1) == 0, np.zeros(Y.shape[1], bool)
        usable[outliers] = False
        rows = np.flatnonzero(usable)
        X, Y = X[rows], Y[rows]
        if predictor is not None and len(rows):
            given_std = None if given_std is None else given_std[np.ix_(rows, criteria.columns)]
            if (noisy := noisy_columns(predictor, X, Y, given_std)).any():
                Y = np.where(noisy, predictor.moments(X)[0], Y)
        return cls(criteria, rows, X, Y, noisy)

    @property
    def costs(self) -> Array:
        return self.criteria.costs(self.values)

    @property
    def feasible(self) -> Array:
        return self.criteria.is_feasible(self.values)

    def ranking(self) -> Array:
        """The feasible runs by their first cost, and then the others by their violation."""
        violation = self.criteria.violation(self.values, scales_of(self.values))
        return np.lexsort((self.costs[:, 0], np.maximum(violation, 0)))

    def front(self) -> Array:
        """The feasible runs that no other dominates. With one objective, that is the best run."""
        feasible = np.flatnonzero(self.feasible)
        return feasible[pareto_rows(self.costs[feasible])]
