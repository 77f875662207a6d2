"""The range of each input that a model's runs cover."""

from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._reach import plausible_range

# Runs seldom reach the very ends of a range, so this share of their span is allowed beyond them.
_MARGIN = 0.05
# A value that was rounded for a table may lie beyond a run by this share of its size.
_ROUNDING = 1e-5


def covered_range(model: Any, n_inputs: int, inputs: Distribution | None) -> Array:
    """The low and the high end of each input; infinite for a category, an angle or no record."""
    reach = getattr(model, "__sksrfe_reach__", lambda: None)()
    if reach is None:
        return np.outer([-np.inf, np.inf], np.ones(n_inputs))
    low, high = reach.seen
    margin = _MARGIN * (high - low)
    # Near zero that margin may span decades, so it stops where `predict` warns,
    ends = np.clip([low - margin, high + margin], *reach.limits)
    if inputs is not None:  # and where the distribution ends.
        least, most = plausible_range(inputs)
        ends = np.clip(ends, np.minimum(least, low), np.maximum(most, high))
    ends += _ROUNDING * np.abs(ends) * [[-1], [1]]
    return np.where(np.isfinite(reach.limits), ends, reach.limits)
