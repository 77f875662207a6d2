"""The rule that weighs the members: by a power of their held-out error."""

from sksrfe._typing import Array

# Weights fall as this power of the squared error. One would suit only independent errors.
_POWER = 1.5
# A member with less than this share of the best one's weight is not worth its time in `predict`.
_LEAST_WEIGHT = 0.1


def weights_for(squared_errors: Array) -> Array:
    """w ∝ error^-3, and zero for a member that is more than about twice as wrong as the best."""
    weights = (squared_errors.min() / squared_errors) ** _POWER
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / weights.sum()
