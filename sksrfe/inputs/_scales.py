"""Recognising values that belong on a logarithmic axis."""

from typing import Any

import numpy as np

from sksrfe._typing import Array

# The greatest value is at least this many times the least.
_RATIO = 30
# Half of the values lie within this share of the range from its low end.
_CROWDED = 0.2


def spans_decades(X: Array) -> Any:
    """By column, whether the values are positive, and crowd at the low end of a wide range."""
    low, middle, high = np.quantile(X, [0, 0.5, 1], axis=0)
    return (low > 0) & (high > _RATIO * low) & (middle - low < _CROWDED * (high - low))
