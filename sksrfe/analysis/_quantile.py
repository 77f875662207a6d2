"""A quantile of one output column, with the errors of the model and of the sampling."""

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._typing import Array
from sksrfe.analysis._events import Event
from sksrfe.analysis._subject import Subject
from sksrfe.analysis._tail_sample import HALF_WIDTH, N_DRAWS, PERCENTILES, TailSample, interval

# A value this many ranges beyond the typical ones is never reached.
_UNREACHABLE = 1e4
# A quantile is resolved if this many sampled runs lie beyond it.
_LEAST_BEYOND = 10


def _exceeded(values: Array, weights: Array, masses: ArrayLike) -> Array:
    """The values above which these probabilities lie."""
    order = np.argsort(-values, kind="stable")
    places = np.searchsorted(np.cumsum(weights[order]), masses, side="right")
    return values[order[np.minimum(places, len(values) - 1)]]


def _beyond(value: float, sign: int) -> Event:
    """That sign times the output exceeds the value."""
    above, below = (value, np.inf) if sign > 0 else (-np.inf, -value)
    return Event(np.array([above]), np.array([below]))


def _upper_quantile(subject: Subject, sign: int, mass: float, noise: bool) -> Array:
    """The value that sign times the output exceeds with probability `mass`, and its interval."""
    typical = sign * subject(subject.typical_points)[:, 0]
    # The search must end at the probability wanted, and not at an event.
    unreachable = typical.max() + _UNREACHABLE * np.ptp(typical)
    sample = TailSample(subject, _beyond(unreachable, sign), mass)
    values = sign * sample.mean[:, 0]
    predicted = float(_exceeded(values, sample.weights, mass))
    error = HALF_WIDTH * sample.standard_error(values > predicted)
    sampling = _exceeded(values, sample.weights, [mass + error, mass - error]) - predicted
    failures = [float(_exceeded(values, w, mass)) - predicted for w in sample.other_weights()]
    points = sample.uncertain(_beyond(predicted, sign), noise)
    if not len(points.rows):
        return interval(predicted, sampling, failures)
    # Sorted once, the certain points cost next to nothing in each later sort.
    certain = np.flatnonzero(points.certain)
    certain = certain[np.argsort(-values[certain])]
    weights = points.weights * sample.weights[~points.certain].sum() / points.weights.sum()

    def quantile_with(drawn: Array) -> float:
        """That of the certain points, and of one or more values at each uncertain point."""
        shares = np.repeat(weights / drawn.shape[1], drawn.shape[1])
        pooled = np.r_[values[certain], drawn.ravel()], np.r_[sample.weights[certain], shares]
        return float(_exceeded(*pooled, mass))

    draws = sign * points.values[:, :, 0]
    quantiles = np.array([quantile_with(draws[:, [j]]) for j in range(N_DRAWS)])
    if not noise:
        shifts = quantiles - quantile_with(values[points.rows, None])
        return interval(predicted, np.percentile(shifts, PERCENTILES), sampling, failures)
    estimate = middle = float(np.median(quantiles))
    if np.sum(draws >= middle) < _LEAST_BEYOND * N_DRAWS:  # One draw has too few runs out there.
        estimate = quantile_with(draws)
    result = interval(estimate, np.percentile(quantiles, PERCENTILES) - middle, sampling, failures)
    if np.sum(draws >= estimate) < _LEAST_BEYOND:
        result[2] = np.inf
    return result


def quantile_of(subject: Subject, q: float, noise: bool) -> Array:
    """The estimate, and the two ends of its interval."""
    noise = noise and subject.is_noisy
    if q >= 0.5:
        return _upper_quantile(subject, 1, 1 - q, noise)
    return 0.0 - _upper_quantile(subject, -1, q, noise)[[0, 2, 1]]
