"""The error of a model that makes no estimate of its own."""

import numpy as np

from sksrfe.journal._ledger import Ledger

# Whole rounds are pooled until they hold this many points; under that many, there is no estimate.
_ENOUGH, _TOO_FEW = 10, 5


def error_on_new_points(ledger: Ledger) -> float:
    """The error of the predictions made for the latest points, before their results came."""
    predicted = [e for e in ledger.having("done") if e.prediction is not None]
    tested = [e for e in predicted if e.y is not None and np.isfinite(e.y).all()]
    first = tested[max(len(tested) - _ENOUGH, 0)].round if tested else 0
    tested = [e for e in tested if (e.round or 0) >= (first or 0)]
    if len(tested) < _TOO_FEW:
        return float("nan")
    y = np.array([e.y for e in tested]).reshape(len(tested), -1)
    errors = y - np.array([e.prediction for e in tested]).reshape(y.shape)
    weights = np.array([1 / (e.density or 1) for e in tested])
    variance = weights @ (y - np.average(y, axis=0, weights=weights)) ** 2
    varies = np.ptp(y, axis=0) > 0
    if not varies.any():
        return float("nan")
    return float(np.sqrt(np.mean((weights @ errors**2)[varies] / variance[varies])))
