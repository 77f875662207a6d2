"""The rule that weighs models: by a power of their held-out error."""

from sksrfe._typing import Array

# A model with less than this share of the best one's weight is not worth its time in `predict`.
_LEAST_WEIGHT = 0.1


def weights_for(squared_errors: Array, power: float) -> Array:
    """w ∝ squared_errors^-power, and zero where that is less than a tenth of the greatest."""
    weights = (squared_errors.min() / squared_errors) ** power
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / weights.sum()
