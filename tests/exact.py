"""A formula in the place of a fitted model, for tests of what is computed from a model."""

import numpy as np
from sklearn.base import BaseEstimator


class Exact(BaseEstimator):
    """`function` maps the inputs' columns to an array, or to a tuple of outputs."""

    def __init__(self, function, distribution, output_names=None):
        self.function, self.distribution, self.output_names = function, distribution, output_names
        if output_names:
            self.output_names_ = np.array(output_names, object)

    def fit(self, X, y):
        return self

    def __sklearn_is_fitted__(self):
        return True

    def predict(self, X):
        values = self.function(*np.asarray(X).T)
        return np.column_stack(values).astype(float) if isinstance(values, tuple) else values


def derivative(function, X, step):
    """Along `step`, by a five-point stencil.

    Its step can be long enough that the round-off of an ill-conditioned fit does not show.
    """
    near, far = (function(X + k * step) - function(X - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * np.sum(step, axis=-1))
