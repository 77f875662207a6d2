"""Numbers that stand for a failed run, such as -9999."""

from collections.abc import Sequence

import numpy as np

from sksrfe._typing import Array

# The gap beside a repeated value is compared with the spacing of up to this many other values.
_N_NEIGHBOURS = 20
# Fewer other values than this show no spacing.
_LEAST_NEIGHBOURS = 4
# The gap must be at least this share of the stretch that those neighbours cover.
_LEAST_GAP = 0.5
# Evenly spread values must leave so wide a gap with less than this probability.
_SIGNIFICANCE = 1e-4


def failure_value_in(result: Array | float, failure_values: Sequence[float]) -> float | None:
    """The first of the failure values that the result holds, perhaps in single precision."""
    for value in failure_values:
        with np.errstate(over="ignore", under="ignore"):
            single = float(np.float32(value))
        if np.any(result == value) or (0 < abs(single) < np.inf and np.any(result == single)):
            return value
    return None


def _is_detached(distances: Array) -> bool:
    """Whether the nearest of these rising distances from a value is too far to be chance.

    If the values ran evenly up to it, all m nearer than the last would lie beyond the gap with
    probability (1 - gap / last) ** m.
    """
    gap, last = distances[0], distances[-1]
    is_wide = gap > _LEAST_GAP * (last - gap)
    return bool(is_wide and (1 - gap / last) ** (len(distances) - 1) < _SIGNIFICANCE)


def suspected_failure_value(values: Array) -> float | None:
    """The least or greatest of the values, if it repeats exactly and lies far from all others.

    An output that is clipped at a bound repeats it too, but its other values come close to it.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) <= _LEAST_NEIGHBOURS:
        return None
    for ordered, count in ((distinct, counts[0]), (distinct[::-1], counts[-1])):
        nearest = ordered[: _N_NEIGHBOURS + 1]
        scales = [nearest / np.abs(nearest).max()]
        if np.all(nearest > 0) or np.all(nearest < 0):  # The output may span decades.
            scales.append(np.log(np.abs(nearest)))
        if count > 1 and all(_is_detached(np.abs(s[1:] - s[0])) for s in scales):
            return float(ordered[0])
    return None
