"""How often an output passes a value, and the value that it passes so often."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe._validation import check_option, is_number
from sksrfe.analysis._events import Event, limits_by_column
from sksrfe.analysis._probability import probability_of
from sksrfe.analysis._quantile import quantile_of
from sksrfe.analysis._results import Estimate
from sksrfe.analysis._statistics import CONSTANT, checked_failure_share
from sksrfe.analysis._subject import Subject
from sksrfe.christoffel._rare import LEAST_MASS

# A run came near a value if it missed it by less than this share of the results' range.
_NEAR = 0.15

Limits = ArrayLike | Mapping[str | int, ArrayLike] | None


def _is_far(value: float, low: float, high: float) -> bool:
    """On the linear scale, or on the logarithmic one if the results span a decade."""
    if not np.isfinite(value):
        return False
    scales = [np.array([value, low, high])]
    if np.all(scales[0] * low > 0) and not 0.1 < low / high < 10:
        scales.append(np.sign(low) * np.log(np.abs(scales[0])))
    return any(max(a - v, v - b) > _NEAR * (b - a) for v, a, b in scales)


def _warn_if_constant(subject: Subject) -> bool:
    """Whether some output has had one value in every run. A curve counts as one output."""
    if (seen := subject.seen) is None:
        return False
    constant = np.ptp(seen, axis=0) <= CONSTANT * np.abs(seen[0])
    for columns in subject.columns_by_output:
        if constant[columns].all():
            warnings.warn(
                f"Output {subject.column_name(columns[0])} is constant in every run, so nothing is "
                "known of its tails. Check that the inputs reach the simulator.",
                RuntimeWarning,
                stacklevel=4,
            )
            return True
    return False


def _checked_probability(subject: Subject, event: Event, noise: bool) -> Array:
    """The probability, with an interval that claims nothing about values beyond the runs."""
    result, seen = probability_of(subject, event, noise), subject.seen
    if _warn_if_constant(subject):
        return np.array([result[0], 0, 1])
    if seen is None:
        return result
    for limits in (event.above, event.below):
        far = np.array([_is_far(*numbers) for numbers in zip(limits, *seen, strict=True)])
        for columns in subject.columns_by_output:
            if not far[columns].all():
                continue
            # Of a curve, the column whose results came nearest speaks for the rest.
            j = columns[np.argmin(np.abs(limits - np.clip(limits, *seen))[columns])]
            low, high = seen[:, [j]]
            warnings.warn(
                f"No run came near {limits[j]:.6g}: output {subject.column_name(j)} went from "
                f"{low[0]:.6g} to {high[0]:.6g}. The estimate is an extrapolation, and the "
                "interval allows anything beyond the runs. Check the units, or add runs with "
                "goal=Threshold.",
                RuntimeWarning,
                stacklevel=3,
            )
            infinite = np.full(1, np.inf)
            beyond = Event(high, infinite) if limits[j] > high[0] else Event(-infinite, low)
            unknown = probability_of(subject.column(j), beyond, noise)[2]
            result[1:] = max(result[1] - unknown, 0), min(result[2] + unknown, 1)
    return result


def probability(
    model: Any,
    *,
    above: Limits = None,
    below: Limits = None,
    distribution: Any = None,
    output: int | str | None = None,
    when: str | None = None,
    noise: bool = True,
) -> Estimate:
    """Estimate how often an output lies above or below a value, down to about 1e-9.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate. One with no ``return_std`` is taken as exact.
    above, below : float, array-like of shape (n_outputs,) or dict, default=None
        Give one or both. The comparisons are strict, so a result of exactly 0 is not ``above=0``.
        ``above=1, below=2`` is between the two, and ``below=1, above=2`` is outside them. Dicts
        give limits to several outputs, by name or position.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`. None is the model's own.
    output : int or str, default=None
        Which output. None takes all of them.
    when : {"any", "all"}, default=None
        Gives one probability: that any of the outputs meets its limits, or that all do. Each
        value of a curve counts as an output. None means "any" if the limits are dicts, and
        otherwise gives a result for each output.
    noise : bool, default=True
        For a random simulator, True asks about the result of one run, with its scatter. False
        asks about the mean of many runs at the same inputs.

    Returns
    -------
    Estimate
        The tuple ``(estimate, low, high)``. The 95% interval holds the surrogate's error and that
        of the sampling. Where runs fail, the probability is among those that succeed, and the
        attribute `failure_share` says how much of the distribution fails.

    Examples
    --------
    >>> from sksrfe import Expansion, probability
    >>> result = probability(Expansion([[1.0]], [1.0]), above=0.5, distribution=[(0, 3.14159)])
    >>> round(result.estimate, 2)  # cos(x) > 1/2 on a third of the range.
    0.33
    >>> both = Expansion([[1.0]], [[1.0, -1j]])  # cos(x) and sin(x)
    >>> limits = {"above": {0: 0.5, 1: 0.5}, "when": "all"}
    >>> round(probability(both, **limits, distribution=[(0, 3.14159)]).estimate, 2)
    0.17
    """
    check_option("when", when, ["any", "all", None])
    check_option("noise", noise, [True, False])
    subject = Subject.of(model, distribution, "probability")
    chosen, lower, upper = limits_by_column(subject, above, below, output)
    subject, rows = subject.select(chosen), []
    is_joint = when is not None or isinstance(above, Mapping) or isinstance(below, Mapping)
    with single_thread():
        failure_share = checked_failure_share(subject)
        if is_joint:
            rows.append(_checked_probability(subject, Event(lower, upper, when != "all"), noise))
        else:
            for j in range(len(lower)):
                event = Event(lower[[j]], upper[[j]])
                rows.append(_checked_probability(subject.column(j), event, noise))
    return Estimate.of(rows, () if is_joint else chosen.shape, failure_share)


def _checked_quantile(subject: Subject, q: float, noise: bool) -> Array:
    """The quantile, with an interval that claims nothing about values beyond the runs."""
    (estimate, low, high), seen = quantile_of(subject, q, noise), subject.seen
    if _warn_if_constant(subject):
        low, high = -np.inf, np.inf
    elif seen is not None and _is_far(estimate, *seen[:, 0]):
        least, greatest = seen[:, 0]
        warnings.warn(
            f"No run came near this quantile, {estimate:.6g}: output {subject.column_name(0)} "
            f"went from {least:.6g} to {greatest:.6g}. It is an extrapolation. Add runs with "
            "goal=Threshold at that value.",
            RuntimeWarning,
            stacklevel=3,
        )
        is_above = estimate > greatest
        low, high = (min(greatest, low), np.inf) if is_above else (-np.inf, max(least, high))
    return np.array([estimate, low, high])


def quantile(
    model: Any,
    q: ArrayLike,
    distribution: Any = None,
    *,
    output: int | str | None = None,
    noise: bool = True,
) -> Estimate:
    """Estimate the value that an output stays below with probability q.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate. One with no ``return_std`` is taken as exact.
    q : float or array-like
        Strictly between 0 and 1. An array's axes come first in the result.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`. None is the model's own.
    output : int or str, default=None
        Which output. None gives a result for each.
    noise : bool, default=True
        For a random simulator, True asks about the result of one run, with its scatter. False
        asks about the mean of many runs at the same inputs.

    Returns
    -------
    Estimate
        As for :func:`probability`.

    Examples
    --------
    >>> from sksrfe import Expansion, quantile
    >>> round(quantile(Expansion([[1.0]], [1.0]), 2 / 3, [(0, 3.14159)]).estimate, 2)
    0.5
    """
    levels = np.ravel(np.array(q, object))
    if not (
        len(levels) and all(is_number(v) and LEAST_MASS <= v <= 1 - LEAST_MASS for v in levels)
    ):
        raise ValueError(
            f"q must lie strictly between 0 and 1, as 0.99 does for the 99th percentile; got {q!r}."
        )
    check_option("noise", noise, [True, False])
    subject, rows = Subject.of(model, distribution, "quantile", output), []
    with single_thread():
        failure_share = checked_failure_share(subject)
        for level in levels:
            for j in range(len(subject.output.columns)):
                rows.append(_checked_quantile(subject.column(j), level, noise))
    return Estimate.of(rows, (*np.shape(q), *subject.output_shape), failure_share)
