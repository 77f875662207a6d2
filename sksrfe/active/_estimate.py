"""The errors of a run's model, where it does not estimate them itself."""

from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._joint import Distribution
from sksrfe.journal._ledger import Ledger

# The latest rounds are pooled until they hold this many points.
_ENOUGH = 10
# Fewer points than this give no estimate.
_TOO_FEW = 5
# Draws over which error bars are averaged: enough for a few per cent.
_N_DRAWS = 2000


def _errors_on_new_points(ledger: Ledger) -> Array:
    """By column, the RMSE over the standard deviation; NaN for a constant. Empty if unknown."""
    predicted = [e for e in ledger.having("done") if e.prediction is not None]
    tested = [e for e in predicted if e.y is not None and np.isfinite(e.y).all()]
    first = tested[max(len(tested) - _ENOUGH, 0)].round if tested else 0
    tested = [e for e in tested if (e.round or 0) >= (first or 0)]
    if len(tested) < _TOO_FEW:
        return np.empty(0)
    y = np.array([e.y for e in tested]).reshape(len(tested), -1)
    errors = y - np.array([e.prediction for e in tested]).reshape(y.shape)
    weights = np.array([1 / (e.density or 1) for e in tested])
    variance = weights @ (y - np.average(y, axis=0, weights=weights)) ** 2
    return np.sqrt(weights @ errors**2 / np.where(np.ptp(y, axis=0) > 0, variance, np.nan))


def error_on_new_points(ledger: Ledger) -> float:
    """The error of the predictions made for the latest points, before their results came."""
    errors = _errors_on_new_points(ledger)
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else float("nan")


def column_errors(estimator: Any, distribution: Distribution | None, ledger: Ledger) -> Array:
    """Each output column's error, from the same source as the run's error estimate."""
    model = Unwrapped.of(estimator)
    own = getattr(model.last, "column_errors_", None)
    if own is None or (model.targets and distribution is None):
        return _errors_on_new_points(ledger)
    if not model.targets or distribution is None:
        return np.asarray(own)
    # The model's own estimates are of the transformed targets.
    mean, std = model.with_std(distribution.sample(_N_DRAWS, np.random.default_rng(0)))
    squared = np.mean(std**2, axis=0)
    return np.sqrt(squared / (mean.var(axis=0) + squared + 1e-300))
