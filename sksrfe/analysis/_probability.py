"""The probability of an event, with the errors of the model and of the sampling."""

import warnings

import numpy as np

from sksrfe._typing import Array
from sksrfe.analysis._events import Event
from sksrfe.analysis._subject import Subject
from sksrfe.analysis._tail_sample import HALF_WIDTH, N_DRAWS, PERCENTILES, TailSample, interval
from sksrfe.christoffel._rare import LEAST_MASS

# Above this probability the complement is the rare event, and is measured instead.
_COMMON = 0.9
# With no hit among n trials, the probability is below this over n, at 95% confidence.
_RULE_OF_THREE = 3
# A limit is at an extreme of the results if it is within this share of their range.
_AT_EXTREME = 1e-6
# A model that passes an extreme with this probability is ringing around a bound of the output.
_RINGING = 0.05
# Its predictions within this many deviations count as at the bound: for the estimate, then for
# the two ends of the interval.
_SNAPPED_DEVIATIONS = 1, 0.25, 3


def _snapped_to_bounds(sample: TailSample, event: Event) -> Array | None:
    """The result, if a limit is at a bound of the output and the model does not keep to it."""
    if (seen := sample.subject.seen) is None:
        return None
    gaps = np.minimum(np.abs(event.above - seen), np.abs(event.below - seen))
    passed = [sample.weights @ (sample.mean < seen[0]), sample.weights @ (sample.mean > seen[1])]
    bounds = (gaps <= _AT_EXTREME * np.ptp(seen, axis=0)) & (np.array(passed) > _RINGING)
    if not bounds.any():
        return None
    side, column = np.argwhere(bounds)[0]
    warnings.warn(
        f"Output {sample.subject.column_name(column)} seems to stay at {seen[side, column]:.6g} "
        "over a region, but this model does not predict that value exactly, so the probability is "
        "rough. The default model does, once several runs have given the value.",
        RuntimeWarning,
        stacklevel=5,
    )
    found = []
    for deviations in _SNAPPED_DEVIATIONS:
        values, slack = sample.mean, deviations * sample.std
        values = np.where(bounds[0] & (values < seen[0] + slack), seen[0], values)
        values = np.where(bounds[1] & (values > seen[1] - slack), seen[1], values)
        found.append(float(sample.weights @ event.holds(values)))
    error = HALF_WIDTH * sample.standard_error(event.holds(sample.mean))
    return interval(found[0], np.array(found[1:]) - found[0], [-error, error])


def _without_binomial_scatter(changes: Array, variance: float) -> Array:
    """Shrink values towards their mean, so that their variance falls by this much."""
    kept_variance = max(changes.var() - variance, 0)
    return changes.mean() + (changes - changes.mean()) * np.sqrt(
        kept_variance / (changes.var() + 1e-300)
    )


def _measured(sample: TailSample, event: Event, noise: bool) -> Array:
    """Each draw's probability is the prediction's, corrected at the uncertain points."""
    inside = event.holds(sample.mean)
    predicted = sample.weights @ inside
    points = sample.uncertain(event, noise)
    hits = event.holds(points.values)
    flips = hits.astype(float) - inside[points.rows, None]
    changes, squared_weights = points.weights @ flips, points.weights**2
    variance, unseen = sample.standard_error(inside) ** 2, LEAST_MASS * (not sample.is_exhaustive)
    center = 0.0
    if noise:
        # A draw has one run at each point, so its probability scatters more than the truth would.
        binomial = squared_weights @ hits.var(axis=1)
        changes = _without_binomial_scatter(changes, binomial)
        center = float(np.median(changes))
        variance += binomial / N_DRAWS + squared_weights @ flips.mean(axis=1) ** 2
        if len(points.rows):
            unseen += _RULE_OF_THREE * np.median(points.weights) / N_DRAWS
    # No search finds an event beyond a plateau, so there only the plain points can show one.
    on_plateau = event.join(event.margins(sample.mean)) == 0
    if on_plateau.any() and not sample.is_exhaustive:
        unseen += _RULE_OF_THREE * sample.weights[on_plateau].mean()
    error = HALF_WIDTH * np.sqrt(variance)
    result = interval(
        predicted + center,
        np.percentile(changes, PERCENTILES) - center,
        [-error, error],
        [weights @ inside - predicted for weights in sample.other_weights()],
    )
    return result + [0, 0, unseen]


def probability_of(subject: Subject, event: Event, noise: bool) -> Array:
    """The estimate, and the two ends of its interval."""
    sample = TailSample(subject, event, LEAST_MASS)
    if sample.weights @ event.holds(sample.mean) > _COMMON and not event.negated:
        return 1 - probability_of(subject, event.complement(), noise)[[0, 2, 1]]
    result = _snapped_to_bounds(sample, event)
    if result is None:
        result = _measured(sample, event, noise and subject.is_noisy)
    return np.clip(result, 0, 1)
